"""The tables of proofs."""

from experiments.benchmark.cells import Measure, Table, cells

QUICK = (
    *("knapsack.100.2", "knapsack.250.2", "knapsack.500.2", "knapsack.750.2", "random-2D-750_1.in"),
    *("random-3D-100_1.in", "random-4D-50_1.in", "random-6D-20_1.in", "MOKP_p-3_n-100_1.dat"),
    *("W3-250.dat", "U3-750.dat", "W2-750.dat", "knapsack.100.3"),
    *("correlated.dat", "constraints-5.dat"),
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


def peers(measure: Measure) -> Table:
    """Seconds for the ε-constraint method with CP-SAT, and how many times ours that is."""
    table = [["instance", "CP-SAT", "÷ ours", "how"]]
    for instance, samples in zip(QUICK, (0, 0, 4, 4), strict=False):
        theirs = measure("by_epsilon", instance=instance, solver="cp_sat", samples=samples)[
            "seconds"
        ]
        how = f"extrapolated from {samples} points" if samples else "run to the end"
        table.append(
            [
                instance,
                f"{theirs:,.0f}",
                f"{theirs / measure('proof', instance=instance)['seconds']:,.0f}",
                how,
            ]
        )
    return table


def rules(measure: Measure) -> Table:
    """Seconds to a proven front under rules, beside the ε-constraint method with HiGHS."""
    table = [["table", "points", "exact", "HiGHS", "÷ ours"]]
    for instance in ("sites.csv", "squad.csv", "features-40.csv", "features-200.csv"):
        ours, theirs = (
            measure("proof", instance=instance),
            measure("by_epsilon", instance=instance, solver="highs"),
        )
        row = cells(ours, points=",.0f", seconds=".2f") + cells(theirs, seconds=".1f")
        table.append([instance, *row, f"{theirs['seconds'] / ours['seconds']:.0f}"])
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
