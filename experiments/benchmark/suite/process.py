"""Whole processes on ZDT1, imports included, as a user would write them."""

import subprocess
import sys
import time

import numpy as np

from experiments.benchmark.cache import empty_cache

OURS = """
import jax.numpy as jnp, pcp_jax
def zdt1(x):
    g = 1 + 9 * x[1:].mean()
    return [x[0], g * (1 - jnp.sqrt(x[0] / g))]
problem = pcp_jax.CustomProblem(pcp_jax.Box(0, 1, shape=30), ("min", "min"), zdt1)
pcp_jax.solve(problem, evaluations=25_000)
"""
PYMOO = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
minimize(get_problem("zdt1"), NSGA2(100), ("n_eval", 25_000), seed=0)
"""


def whole_processes(runs: int = 5) -> dict[str, float]:
    """Median seconds, taken in turn. The first of ours finds an empty cache."""
    seconds: dict[str, list[float]] = {"first": [], "second": [], "pymoo": []}
    for _ in range(runs):
        with empty_cache() as environment:
            for name, times in seconds.items():
                began = time.perf_counter()
                code = PYMOO if name == "pymoo" else OURS
                subprocess.run([sys.executable, "-c", code], check=True, env=environment)
                times.append(time.perf_counter() - began)
    return {name: float(np.median(times)) for name, times in seconds.items()}
