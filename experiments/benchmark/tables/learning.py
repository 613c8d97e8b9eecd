"""The tables of networks, gradients, noise, hard landscapes and small budgets."""

import numpy as np

from experiments.benchmark.tables.cells import Measure, Table, cells

RIVALS = {
    "zdt2": None,
    "dtlz2": None,
    "network": "optax_sweep",
    "two_heads": "optax_sweep",
    "ellipsoids": "optax_sweep",
    "pendulum": "plain_strategy",
}
KINDS = ("genetic", "gradient", "lines", "estimated-gradient", "gaussian")
SMALL_BUDGETS = [200, 1000]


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


def learning_parts(measure: Measure) -> Table:
    """Mean hypervolume of two seeds when one part of pcp-adaptive is left out."""
    names = ("zdt2", "dtlz2", "ellipsoids")
    variants: dict[str, dict] = {"nothing": {}, "migration": {"migration": False}}
    variants |= {kind: {"kinds": [each for each in KINDS if each != kind]} for kind in KINDS}
    table = [["left out", *names]]
    for part, settings in variants.items():
        runs = (measure("our_learning", name=name, seeds=2, **settings) for name in names)
        table.append([part, *(f"{run['volume']:.4f}" for run in runs)])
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
    shares = measure("landscapes", budgets=[1000]) | measure(
        "landscapes", budgets=[25_000, 100_000]
    )
    budgets = (1000, 25_000, 100_000)
    return [
        [f"{budget:,} evaluations" for budget in budgets],
        [f"{shares[str(budget)]:.3f}" for budget in budgets],
    ]


def small_budgets(measure: Measure) -> Table:
    """Mean hypervolume of three seeds, divided by that of Optuna's TPE."""
    from experiments.benchmark.learning.small_budgets import PROBLEMS
    from experiments.benchmark.suite.runs import mean_volumes

    titles = [f"{who}, {budget:,}" for budget in SMALL_BUDGETS for who in ("default", "random")]
    ratios: dict[str, list[float]] = {name: [] for name in PROBLEMS}
    for name in PROBLEMS:
        peers = [
            measure("optuna_fronts", name=name, budgets=SMALL_BUDGETS, sampler=sampler)
            for sampler in ("random", "tpe")
        ]
        for budget in SMALL_BUDGETS:
            ours = measure("our_small_fronts", name=name, evaluations=budget)["fronts"]
            theirs = [peer[str(budget)] for peer in peers]
            *others, tpe = mean_volumes(ours, *theirs, far_apart=True)
            ratios[name] += [volume / tpe for volume in others]
    ratios["geometric mean"] = np.prod(list(ratios.values()), axis=0) ** (1 / len(ratios))
    return [
        ["problem", *titles],
        *([name, *(f"{x:.3f}" for x in row)] for name, row in ratios.items()),
    ]
