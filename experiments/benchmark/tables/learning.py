"""The tables of networks, gradients, noise, hard landscapes and small budgets."""

from importlib.util import find_spec

from experiments.benchmark.tables.cells import Measure, Table, cells

RIVALS = {
    "zdt2": None,
    "dtlz2": None,
    "network": "optax_sweep",
    "two_heads": "optax_sweep",
    "ellipsoids": "optax_sweep",
    "pendulum": "plain_strategy",
}


def learning(measure: Measure) -> Table:
    """Mean hypervolume of five seeds. The noisy pendulum's is that of 200 fresh episodes."""
    table = [["problem", "default", "claimed", "at a third of the cost", "tuned rival"]]
    for name, rival in RIVALS.items():
        runs = [
            measure("our_learning", name=name),
            measure("our_learning", name=name, share=1 / 3),
            measure(rival, name=name) if rival else {},
        ]
        full, third, theirs = (cells(run, volume=".4f")[0] for run in runs)
        table.append([name, full, f"{runs[0]['claimed']:.4f}", third, theirs])
    return table


def learning_cost(measure: Measure) -> Table:
    """pcp-directions with each variation on ZDT2: ms a generation, and the process's peak MB."""
    sizes = (1000, 10_000, 100_000)
    table = [["variation", *(f"{size:,} variables" for size in sizes)]]
    for variation in ("gradient", "estimated-gradient", "gaussian"):
        runs = (measure("learner_cost", variation=variation, variables=size) for size in sizes)
        table.append([variation, *("{ms:,.1f} ms, {megabytes:,.0f} MB".format(**x) for x in runs)])
    return table


def landscapes(measure: Measure) -> Table:
    """The share of COCO's targets that the default reaches on bbob-biobj with ten variables."""
    budgets = (200, 1000, 100_000)
    shares: dict[str, float] = {}
    for budget in budgets:  # The default depends on the budget.
        shares |= measure("landscapes", budgets=[budget])
    return [
        [f"{budget:,} evaluations" for budget in budgets],
        [f"{shares[str(budget)]:.3f}" for budget in budgets],
    ]


def small_budgets(measure: Measure) -> Table:
    """Mean hypervolume of five seeds, divided by that of Optuna's TPE."""
    from experiments.benchmark.learning.small_budgets import PROBLEMS, WITH_SIX_VARIABLES
    from experiments.benchmark.suite.runs import mean_volumes

    table = [["problem", "evaluations", "default", "GPSampler"]]
    cases = [(name, 100) for name in WITH_SIX_VARIABLES] + [(name, 200) for name in PROBLEMS]
    for name, budget in (*cases, ("osy", 150)):
        case = {"name": name, "evaluations": budget}
        runs = [measure("our_small_fronts", **case)]
        # Beyond these it takes several minutes a run.
        if name in WITH_SIX_VARIABLES and find_spec("torch"):
            runs.append(measure("optuna_fronts", sampler="gp", **case))
        tpe = measure("optuna_fronts", sampler="tpe", **case)
        *volumes, base = mean_volumes(*(run["fronts"] for run in (*runs, tpe)), far_apart=True)
        ratios = [f"{volume / base:.3f}" for volume in volumes] + ["-"]
        table.append([name, str(budget), *ratios[:2]])
    return table
