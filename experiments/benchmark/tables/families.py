"""The tables of the families that have rivals of their own."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from experiments.benchmark.tables.cells import Measure, Table, cells

TITLES = ["problem", "evaluations", "solver", "share", "least share", "each objective's best"]
TITLES += ["first run, s", "later runs, s"]
LOCAL_SEARCHES = [("tour", 200_000), ("tour", 2_000_000), ("assignment", 200_000)]
LOCAL_SEARCHES += [("rugged", 200_000), ("sensors", 20_000), ("sequence", 20_000)]


def _row(name: str, evaluations: int | None, solver: str, run: dict[str, Any]) -> list[str]:
    bests = "; ".join(f"{best:.4g}" for best in run["bests"])
    shares = cells(run, share=".3f", least_share=".3f")
    budget = f"{evaluations:,}" if evaluations else "-"
    return [name, budget, solver, *shares, bests, *cells(run, first_seconds=".1f", seconds=".1f")]


def ends(measure: Measure) -> Table:
    """Problems with derivatives: the share of a box that the front covers, over five seeds."""
    sweeps = [measure("adam_sweep", evaluations=24_000, rate=rate) for rate in (1e-3, 3e-3)]
    rows: list[tuple] = [
        ("fairness", 24_000, "default", measure("our_family", name="fairness", evaluations=24_000)),
        ("fairness", 24_000, "optax", max(sweeps, key=lambda run: run["share"])),
        ("truss", 15_000, "default", measure("our_family", name="truss", evaluations=15_000)),
        ("truss", None, "SLSQP", measure("slsqp")),
    ]
    return [TITLES, *(_row(*row) for row in rows)]


def thin_regions(measure: Measure) -> Table:
    """LIR-CMOP at 50,000 evaluations: the mean share of the published hypervolume, of five seeds.

    A share counts as at most 1, since the published front of the fifth can be beaten.
    """
    numbers = range(1, 14, 2)
    table = [["solver", *map(str, numbers), "mean"]]
    for solver, title in (("ours", "default, by ask/tell"), ("pymoo", "pymoo's NSGA-II")):
        shares = [measure("lir_cmop", number=each, solver=solver)["share"] for each in numbers]
        shares = [min(share, 1) for share in shares]
        table.append([title, *(f"{share:.2f}" for share in (*shares, np.mean(shares)))])
    return table


def local_search(measure: Measure) -> Table:
    """Combinatorial problems: the share of a box that the front covers, over five seeds.

    pymoo and LKH have one seed.
    """
    table = [TITLES]
    for name, budget in LOCAL_SEARCHES:
        jobs = {"default": "our_family", "hill climbers": "plain_local_search"}
        if budget == 200_000:  # pymoo has no subsets or categories, and is slow for millions.
            jobs["pymoo"] = "pymoo_family"
        for solver, job in jobs.items():
            table.append(_row(name, budget, solver, measure(job, name=name, evaluations=budget)))
    if find_spec("elkai"):
        table.insert(6, _row("tour", None, "LKH", measure("lkh")))
    return table
