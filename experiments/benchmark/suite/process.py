"""Whole processes on ZDT1, imports included, as a user would write them."""

import subprocess
import sys
import time

import numpy as np

from experiments.benchmark.cache import empty_cache
from experiments.benchmark.fastest import installed_peers

OURS = """
import jax.numpy as jnp, pcp_jax
def zdt1(x):
    g = 1 + 9 * x[1:].mean()
    return [x[0], g * (1 - jnp.sqrt(x[0] / g))]
problem = pcp_jax.CustomProblem(pcp_jax.Box(0, 1, shape=30), ("min", "min"), zdt1)
pcp_jax.solve(problem, {}, evaluations=25_000)
"""
PYMOO = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
minimize(get_problem("zdt1"), NSGA2(100), ("n_eval", 25_000), seed=0)
"""
COMPILED = """
from experiments.benchmark.peers.compiled import BATCHES, timed
timed({!r}, BATCHES["zdt1"], 100, 25_000, 0)
"""


def whole_processes(runs: int = 3) -> dict[str, float]:
    """Median seconds, taken in turn. Each pair of ours begins with an empty cache."""
    groups = [
        dict.fromkeys((f"{name}, first run", f"{name}, second run"), OURS.format(algorithm))
        for name, algorithm in (("our default", None), ("our NSGA-II", "'nsga2'"))
    ]
    groups.append({"pymoo": PYMOO} | {peer: COMPILED.format(peer) for peer in installed_peers()})
    seconds: dict[str, list[float]] = {name: [] for group in groups for name in group}
    for group in groups * runs:
        with empty_cache() as environment:
            for name, code in group.items():
                began = time.perf_counter()
                subprocess.run([sys.executable, "-c", code], check=True, env=environment)
                seconds[name].append(time.perf_counter() - began)
    return {name: float(np.median(times)) for name, times in seconds.items()}
