"""The default on the families of `problems.py`, and on LIR-CMOP."""

import time
from collections.abc import Callable
from typing import Any

import jax
import moocore
import numpy as np

import pcp_jax
from experiments.benchmark.families.problems import CASES, Case
from experiments.common.data import peak_megabytes

SEEDS = 5
LIR_EVALUATIONS = 50_000


def scored(case: Case, search: Callable[[int], Any], seeds: int = SEEDS) -> dict[str, Any]:
    """`search(seed)` gives a front. The first run's seconds include compiling."""
    fronts = []
    seconds = []
    for seed in range(seeds):
        began = time.perf_counter()
        fronts.append(np.asarray(search(seed), float))
        seconds.append(time.perf_counter() - began)
    shares = [float(case.share(front)) for front in fronts]
    bests = np.array([front.min(0) for front in fronts])
    return {
        "share": np.mean(shares),
        "least_share": min(shares),
        "bests": bests.mean(0).tolist(),
        "worst_bests": bests.max(0).tolist(),
        "first_seconds": seconds[0],
        "seconds": np.median(seconds[1:] or seconds),
        "megabytes": peak_megabytes(),
    }


def our_family(name: str, evaluations: int, seeds: int = SEEDS, **options: int) -> dict[str, Any]:
    """With no settings. A case with held-out rows is scored on those, which no search sees."""
    jax.config.update("jax_enable_x64", name == "truss")
    case = CASES[name](**options)
    problem = case.problem()

    def search(seed: int) -> Any:
        result = pcp_jax.solve(problem, seed=seed, evaluations=evaluations)
        if case.held_out is None:
            return result.objectives
        return jax.vmap(case.held_out)(result.solutions)

    return scored(case, search, seeds)


def lir_cmop(number: int, solver: str) -> dict[str, Any]:
    """The share of the published front's hypervolume (Fan and others, 2019), by ask/tell."""
    from cmo.problems import lircmop
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    published = getattr(lircmop, f"LIRCMOP{number}")()
    k = published.n_obj
    true = published.pareto_front()
    feasible = []

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        objectives, limits = np.split(published._fn(x.astype(float)), [k], axis=1)
        feasible.append(objectives[(limits <= 0).all(1)])
        return objectives, limits

    class Wrapped(Problem):
        def _evaluate(self, x: np.ndarray, out: dict, *_: object, **__: object) -> None:
            out["F"], out["G"] = evaluate(x)

    def volume(front: np.ndarray) -> float:
        return moocore.hypervolume((front - true.min(0)) / np.ptp(true, axis=0), ref=1.1)

    ours = pcp_jax.CustomProblem(pcp_jax.Box(0, 1, shape=published.n_var), ("min",) * k)
    limit_count = evaluate(np.zeros((1, published.n_var)))[1].shape[1]
    theirs = Wrapped(n_var=published.n_var, n_obj=k, n_ieq_constr=limit_count, xl=0, xu=1)
    shares = []
    for seed in range(SEEDS):
        feasible.clear()
        if solver == "pymoo":
            minimize(theirs, NSGA2(100), ("n_eval", LIR_EVALUATIONS), seed=seed)
        else:
            search = pcp_jax.AskTell(ours, seed=seed, evaluations=LIR_EVALUATIONS)
            spent = 0
            while spent < LIR_EVALUATIONS:
                x = search.ask()
                search.tell(*evaluate(x))
                spent += len(x)
        found = np.concatenate(feasible)
        shares.append(volume(found) / volume(true) if len(found) else 0)
    return {"share": np.mean(shares)}
