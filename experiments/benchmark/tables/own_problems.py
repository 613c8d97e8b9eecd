"""The tables of a user's own problem beside pymoo and the compiled peers."""

import numpy as np

from experiments.benchmark.tables.cells import Measure, Table, cells


def _beside_pymoo(measure: Measure, problems: dict) -> Table:
    from experiments.benchmark.suite.runs import mean_volumes, shortfalls

    table = [["problem", "default", "pymoo", "default ÷ pymoo", "our ends", "pymoo's ends"]]
    ratios = []
    for name, problem in problems.items():
        count = 1 if hasattr(problem.space, "parts") else len(problem.goals) - 1
        ours = measure("our_fronts", name=name, algorithm=None)["fronts"]
        runs = (measure("pymoo_fronts", name=name, algorithm=x) for x in ("nsga2", "nsga3")[:count])
        peers = [run["fronts"] for run in runs]
        own, *theirs = mean_volumes(ours, *peers)
        better = peers[np.argmax(theirs)]
        ratios.append(own / max(*theirs, 1e-9))
        ends = [shortfalls(ours, *peers), shortfalls(better, ours, *peers)]
        figures = [f"{each:.3f}" for each in (own, max(theirs), ratios[-1])]
        table.append([name, *figures, *(" ".join(f"{x:.2f}" for x in each) for each in ends)])
    summary = {"median": np.median(ratios), "geometric mean": np.exp(np.log(ratios).mean())}
    return table + [[name, "", "", f"{value:.3f}", "", ""] for name, value in summary.items()]


def held_out(measure: Measure) -> Table:
    """Problems never used for tuning: mean hypervolume of five seeds at 25,000 evaluations.

    The ends are how far each objective's best falls short, as a share of the front's range.
    """
    from experiments.benchmark.suite.held_out import HELD_OUT

    return _beside_pymoo(measure, HELD_OUT)


def defaults(measure: Measure) -> Table:
    """Problems used for tuning: mean hypervolume of five seeds at 25,000 evaluations.

    The ends are how far each objective's best falls short, as a share of the front's range.
    """
    from experiments.benchmark.suite.problems import SUITE

    return _beside_pymoo(measure, SUITE)


def first_answer(measure: Measure) -> Table:
    """Seconds for a whole process on ZDT1 at 25,000 evaluations: the median of three."""
    seconds = measure("whole_processes")
    return [["process", "seconds"], *([name, f"{each:.2f}"] for name, each in seconds.items())]


def compiling(measure: Measure) -> Table:
    """The default at 24,000 evaluations with an empty cache, and then at 20,000. One run each."""
    first = ["kinds", "programs", "traces of the objectives", "solve, s", "of that search, s"]
    table = [["problem", *first, "then: new programs", "solve, s", "in your own jit, s"]]
    cases: dict[str, dict] = {"zdt1": {}, "valley": {"variables": 60}, "truss": {}, "tour": {}}
    for name, options in cases.items():
        run = measure("first_solve", name=name, **options)
        run |= measure("embedded_compile", name=name, **options)
        counts = cells(run, kinds="d", programs="d", traces="d", seconds=".1f", search=".1f")
        table.append([name, *counts, *cells(run, more="d", again=".1f", embedded=".1f")])
    return table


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
