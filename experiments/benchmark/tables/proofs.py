"""The tables of proofs."""

from experiments.benchmark.tables.cells import Measure, Table, cells

QUICK = (
    *("knapsack.100.2", "knapsack.250.2", "knapsack.500.2", "knapsack.750.2", "random-2D-750_1.in"),
    *("random-3D-100_1.in", "random-4D-50_1.in", "random-6D-20_1.in", "MOKP_p-3_n-100_1.dat"),
    *("W3-250.dat", "U3-750.dat", "W2-750.dat", "knapsack.100.3"),
    *("correlated.dat", "constraints-5.dat"),
)
SAMPLES = 12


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
    """Seconds to a proven front under rules, beside the ε-constraint method run to the end."""
    table = [["table", "points", "exact", "CP-SAT", "HiGHS", "the faster ÷ ours"]]
    for instance in ("sites.csv", "squad.csv", "features-40.csv", "features-200.csv"):
        ours = measure("proof", instance=instance)
        highs = measure("by_epsilon", instance=instance, solver="highs")["seconds"]
        theirs = [_cp_sat_seconds(measure, instance), highs]
        row = cells(ours, points=",.0f", seconds=".2f") + [f"{each:.1f}" for each in theirs]
        table.append([instance, *row, f"{min(theirs) / ours['seconds']:.0f}"])
    return table


def proof_growth(measure: Measure) -> Table:
    """The exact engine at the usual size and at ten times it, for at most 20 s."""
    instances: dict = {f"{n:,} items, 2 constraints": [n, 2, 2] for n in (750, 7500)}
    instances |= {f"{n:,} sites of 5 options": ["sites", n] for n in (100, 1000)}
    rows = (
        _row(name, measure("proof", instance=each, runs=1, seconds=20))
        for name, each in instances.items()
    )
    return [["instance", "points", "seconds", "proven", "peak MB"], *rows]
