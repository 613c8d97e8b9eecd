"""The tables of many workers and of large populations."""

from importlib.util import find_spec

from experiments.benchmark.tables.cells import Measure, Table, cells


def workers(measure: Measure) -> Table:
    """pcp-directions with 750 items and three objectives, for 80 generations."""
    table = [["workers", "evaluations a second", "ms a generation", "peak MB"]]
    for count in (128, 1280, 4096):
        sizes = {"population": 8, "workers": count, "k": 3, "generations": 80}
        run = measure("sweep", algorithm="pcp-directions", platform="cpu", **sizes)
        run = run | {"ms": 8000 * count / run["rate"]}
        table.append([f"{count:,}", *cells(run, rate=",.0f", ms=".1f", megabytes=",.0f")])
    return table


def populations(measure: Measure) -> Table:
    """Milliseconds a generation on DTLZ2, and the peak MB of our NSGA-II."""
    ours = ("nsga2", "nsga3", "pcp", "pcp-directions")
    theirs = ("nsga2", "nsga3")
    peers = ["pymoo NSGA-II", "pymoo NSGA-III", "EvoX NSGA-II"]
    table = [["objectives", "children", *ours, *peers, "pymoo ÷ our NSGA-II", "peak MB"]]
    for k, size in [(k, size) for k in (2, 3) for size in (100, 1000, 10_000, 100_000)]:
        sizes = {"k": k, "population": size}
        runs = [measure("our_generation", algorithm=name, **sizes) for name in ours]
        # Past these sizes the peers take minutes a generation, or tens of gigabytes.
        for name in theirs:
            runs.append(measure("pymoo_generation", algorithm=name, **sizes) if size < 1e5 else {})
        runs.append(measure("evox_generation", **sizes) if size < 1e4 and find_spec("evox") else {})
        own = runs[0] | ({"ratio": runs[4]["ms"] / runs[0]["ms"]} if runs[4] else {})
        times = [cells(run, ms=",.2f" if size < 1000 else ",.0f")[0] for run in runs]
        table.append([str(k), f"{size:,}", *times, *cells(own, ratio=".1f", megabytes=",.0f")])
    return table
