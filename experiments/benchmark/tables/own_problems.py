"""The tables of a user's own problem beside pymoo and the compiled peers."""

import numpy as np

from experiments.benchmark.tables.cells import Measure, Table, cells


def defaults(measure: Measure) -> Table:
    """Mean hypervolume of five seeds at 25,000 evaluations, ÷ that of pymoo's better algorithm."""
    from experiments.benchmark.suite.runs import SUITE, mean_volumes

    table = [["problem", "objectives", "default", "pcp-directions"]]
    ratios = []
    for name, problem in SUITE.items():
        k = len(problem.goals)
        names = ("nsga2", "nsga3")[: 1 if hasattr(problem.space, "parts") else k - 1]
        ours = [measure("our_fronts", name=name, algorithm=x) for x in (None, "pcp-directions")]
        peers = [measure("pymoo_fronts", name=name, algorithm=x) for x in names]
        volumes = mean_volumes(*(run["fronts"] for run in (*ours, *peers)))
        ratios.append(np.divide(volumes[:2], max(volumes[2:])))
        table.append([name, str(k), *(f"{ratio:.3f}" for ratio in ratios[-1])])
    means = np.exp(np.log(np.maximum(ratios, 1e-9)).mean(0))
    return [*table, ["geometric mean", "", *(f"{mean:.3f}" for mean in means)]]


def first_answer(measure: Measure) -> Table:
    """Seconds for a whole process on ZDT1 at 25,000 evaluations: the median of three."""
    seconds = measure("whole_processes")
    return [["process", "seconds"], *([name, f"{each:.2f}"] for name, each in seconds.items())]


def fastest(measure: Measure) -> Table:
    """NSGA-II beside the compiled peer, as medians of five runs. Only we keep the front."""
    cases = [
        (name, size, max(100_000, 50 * size))
        for name in ("zdt1", "dtlz2")
        for size in (100, 1000, 10_000)
    ]
    titles = ["evaluations a second", "ours ÷ this", "hypervolume ÷ ours"]
    table = [["problem", "population", "solver", *titles]]
    for name, size, budget in (*cases, ("knapsack.750.2", 100, 25_000)):
        runs = measure("beside_compiled", name=name, population=size, evaluations=budget)
        ours = runs["ours"]
        for solver, run in runs.items():
            run |= {"speed": ours["rate"] / run["rate"], "share": run["volume"] / ours["volume"]}
            table.append(
                [name, f"{size:,}", solver, *cells(run, rate=",.0f", speed=".2f", share=".3f")]
            )
    return table
