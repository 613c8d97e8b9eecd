"""The tables of proofs."""

import numpy as np

from experiments.benchmark.tables.cells import Measure, Table, cells

QUICK = (
    *("knapsack.100.2", "knapsack.250.2", "knapsack.500.2", "knapsack.750.2", "random-2D-750_1.in"),
    *("random-3D-100_1.in", "random-4D-50_1.in", "random-6D-20_1.in", "MOKP_p-3_n-100_1.dat"),
    *("W3-250.dat", "U3-750.dat", "W2-750.dat", "knapsack.100.3"),
    *("correlated.dat", "constraints-5.dat", "four-slots.csv"),
)
SAMPLES = 12
MODELS = (
    *("facility:6", "facility:10", "coverage:50", "assignment:25", "conflicts:80"),
    *("assignment3:10", "covering:300", "next_release:100", "quantities:15", "long_tails:40"),
)


def _row(name: str, run: dict) -> list[str]:
    proven = f"within {run['bound']:.4%}" if run["bound"] else "complete"
    return [name, *cells(run, points=",.0f", seconds=".2f"), proven, *cells(run, megabytes=".0f")]


def proof(measure: Measure) -> Table:
    """Seconds of search to a proven front: the median of three runs, or one long run."""
    runs = {instance: measure("proof", instance=instance) for instance in QUICK}
    runs["mostly-zero.csv"] = measure("proof", instance="mostly-zero.csv", runs=1, seconds=30)
    runs["knapsack.250.3"] = measure(
        "proof", instance="knapsack.250.3", runs=1, archive_capacity=200_000
    )
    return [
        ["instance", "points", "seconds", "proven", "peak MB"],
        *(_row(*each) for each in runs.items()),
    ]


def _cp_sat_seconds(measure: Measure, instance: str, to_the_end: bool = True) -> float:
    """With the branching that is faster on a sample of this instance's points."""

    def seconds(by_lp: bool, samples: int = SAMPLES) -> float:
        run = {"instance": instance, "by_lp": by_lp, "samples": samples}
        return measure("by_epsilon", solver="cp_sat", **run)["seconds"]

    return seconds(min(True, False, key=seconds), 0 if to_the_end else SAMPLES)


def peers(measure: Measure) -> Table:
    """Seconds for the ε-constraint method with CP-SAT, and how many times ours that is."""
    table = [["instance", "CP-SAT", "÷ ours", "how"]]
    for instance, to_the_end in zip(QUICK, (True, True, False, False), strict=False):
        theirs = _cp_sat_seconds(measure, instance, to_the_end)
        ratio = theirs / measure("proof", instance=instance)["seconds"]
        how = "run to the end" if to_the_end else f"**extrapolated** from {SAMPLES} points"
        table.append([instance, f"{theirs:,.1f}", f"{ratio:,.0f}", how])
    return table


def rules(measure: Measure) -> Table:
    """Seconds to a proven front under rules, beside the tuned CP-SAT loop on one core."""
    table = [["model", "points", "exact", "CP-SAT", "CP-SAT ÷ exact", "peak MB"]]
    ratios: list[float] = []
    for name in (*MODELS, "sites.csv", "squad.csv", "features-40.csv", "features-200.csv"):
        instances = [f"{name}:{seed}" for seed in (1, 2, 3)] if name in MODELS else [name]
        runs = [measure("proof", instance=each, runs=1) for each in instances]
        theirs = [measure("by_loop", instance=each)["seconds"] for each in instances]
        own = np.divide(theirs, ours := [run["seconds"] for run in runs])
        ratios += own.tolist() if name in MODELS else []
        columns = ([run["points"] for run in runs], ours, theirs, own)
        shown = zip(columns, (",d", ".2f", ".2f", ".1f"), strict=True)
        row = [", ".join(format(value, spec) for value in column) for column, spec in shown]
        table.append([name, *row, f"{max(run['megabytes'] for run in runs):.0f}"])
    mean = np.exp(np.log(ratios).mean())
    return [*table, ["geometric mean of the models", "", "", "", f"{mean:.1f}", ""]]


def unproven(measure: Measure) -> Table:
    """auto for 20 s under rules, where no proof is in reach."""
    table = [["table", "points", "seconds", "proven", "peak MB"]]
    instances: dict = {name: name for name in ("depots.csv", "reserve.csv")}
    for name, instance in (instances | {"1,000 sites of 5 options": ["sites", 1000]}).items():
        run = measure("proof", instance=instance, algorithm="auto", runs=1, seconds=20)
        table.append(_row(name, run))
    return table


def tolerance(measure: Measure) -> Table:
    """Long tails and tolerances, for at most a minute. Bounds are shares of the front's range."""
    cases = [("power-sites.csv", None), ("treatments.csv", None), ("treatments.csv", 0.001)]
    large = ("knapsack.500.3", "knapsack.750.3", "knapsack.750.4")
    cases += [(name, within) for name in large for within in (0.01, 0.005)]
    table = [["instance", "asked for", "points", "seconds", "proven within"]]
    for name, within in cases:
        budget = {"within": within, "seconds": 60} if within else {"seconds": 20}
        run = measure("proof", instance=name, algorithm="auto", runs=1, **budget)
        asked = f"{within:.1%}" if within else "all, in 20 s"
        table.append([name, asked, *cells(run, points=",d", seconds=".1f", within=".3%")])
    peer = measure("by_steps", instance="treatments.csv", within=0.001)
    row = ["treatments.csv, by a CP-SAT loop", "0.1%", *cells(peer, points=",d", seconds=".1f")]
    return [*table, [*row, "0.100%"]]


def serial_share(measure: Measure) -> Table:
    """The share of a proof on one core that is outside its searches, and Amdahl's projection."""
    share = measure("serial_seconds", instance="knapsack.250.3")
    serial = share["serial"] / share["seconds"]
    speeds = (f"{1 / (serial + (1 - serial) / count):.1f}" for count in (8, 64))
    return [
        ["seconds on one core", "serial share", "projected speed-up, 8 cores", "64 cores"],
        [f"{share['seconds']:.0f}", f"{serial:.1%}", *speeds],
    ]


def proof_growth(measure: Measure) -> Table:
    """The exact engine at the usual size and at ten times it, for at most 20 s."""
    instances: dict = {f"{n:,} items, 2 constraints": [n, 2, 2] for n in (750, 7500)}
    instances |= {f"{n:,} sites of 5 options": ["sites", n] for n in (100,)}
    rows = (
        _row(name, measure("proof", instance=each, runs=1, seconds=20))
        for name, each in instances.items()
    )
    return [["instance", "points", "seconds", "proven", "peak MB"], *rows]
