"""The time of a generation on DTLZ2, as the population grows: ours, pymoo's and EvoX's."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import pcp_jax
from experiments.common.data import peak_megabytes

WARM_UP = 2  # generations left out: the first is random, and EvoX compiles in them


def _generations(population: int) -> int:
    return int(np.clip(100_000 // population, 4, 200))


def _milliseconds(generation: Callable[[], Any], population: int) -> dict[str, Any]:
    for _ in range(WARM_UP):
        generation()
    began = time.perf_counter()
    count = _generations(population)
    for _ in range(count):
        generation()
    return {"ms": 1000 * (time.perf_counter() - began) / count, "megabytes": peak_megabytes()}


def our_generation(algorithm: str, k: int, population: int) -> dict[str, Any]:
    """`population` children in all. Keeping the front of all that was evaluated is included."""
    workers = {"pcp": k, "pcp-directions": max(k, population // 8)}.get(algorithm)
    sizes = {"population": population // (workers or 1)} | ({"workers": workers} if workers else {})
    count = _generations(population)
    period = min(count // 2, pcp_jax.make_algorithm(algorithm).period)
    method = pcp_jax.make_algorithm(algorithm, period=period, **sizes)
    marks = []
    pcp_jax.solve(
        pcp_jax.make_problem("dtlz2", objectives=k),
        method,
        generations=period + count // period * period,
        callback=lambda progress: marks.append((progress.seconds, progress.generations)),
    )
    seconds, generations = np.subtract(marks[-1], marks[0])
    return {"ms": 1000 * seconds / generations, "megabytes": peak_megabytes()}


def pymoo_generation(algorithm: str, k: int, population: int) -> dict[str, Any]:
    """Without its search for duplicates, which is quadratic."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.problems import get_problem
    from pymoo.util.ref_dirs import get_reference_directions

    method = NSGA2(population, eliminate_duplicates=False)
    if algorithm == "nsga3":
        partitions = population - 1 if k == 2 else int((2 * population) ** 0.5 - 1.5)
        directions = get_reference_directions("das-dennis", k, n_partitions=partitions)
        method = NSGA3(directions, population, eliminate_duplicates=False)
    problem = get_problem("dtlz2", n_var=k + 9, n_obj=k)
    method.setup(problem, termination=("n_gen", 10**6), seed=0)
    return _milliseconds(method.next, population)


def evox_generation(k: int, population: int) -> dict[str, Any]:
    """Its NSGA-II under `torch.compile`, whose time is not counted."""
    import torch
    from evox.algorithms import NSGA2
    from evox.core import compile as compiled
    from evox.problems.numerical import DTLZ2
    from evox.workflows import StdWorkflow

    n = k + 9
    workflow = StdWorkflow(NSGA2(population, k, torch.zeros(n), torch.ones(n)), DTLZ2(n, k))
    workflow.init_step()
    return _milliseconds(compiled(workflow.step), population)
