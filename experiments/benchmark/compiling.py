"""What the default compiles for a problem that it has not seen, and how long that takes."""

import dataclasses
import os
import time
from pathlib import Path
from typing import Any

import jax
from jax import Array

import pcp_jax
from experiments.benchmark.families.problems import CASES

EVALUATIONS = 24_000
OTHER_BUDGET = 20_000  # It calls for the same kinds of worker.


def _problem(name: str, **options: int) -> Any:
    jax.config.update("jax_enable_x64", name == "truss")
    return CASES[name](**options).problem() if name in CASES else pcp_jax.make_problem(name)


def _programs() -> int:
    return len(list(Path(os.environ["PCP_JAX_CACHE"]).rglob("*.program")))


def first_solve(name: str, **options: int) -> dict[str, Any]:
    """The cache must be empty. The objectives' function runs in Python only when it is traced."""
    plain = _problem(name, **options)
    traces: list[None] = []

    def objectives(*arguments: object) -> Array:
        traces.append(None)
        return plain.objectives(*arguments)

    problem = dataclasses.replace(plain, objectives=objectives)
    began = time.perf_counter()
    result = pcp_jax.solve(problem, evaluations=EVALUATIONS)
    figures = {
        "seconds": time.perf_counter() - began,
        "search": result.run["search_seconds"],
        "kinds": len(result.run["workers"]),
        "traces": len(traces),
        "programs": (programs := _programs()),
    }
    began = time.perf_counter()
    pcp_jax.solve(problem, evaluations=OTHER_BUDGET)
    return figures | {"again": time.perf_counter() - began, "more": _programs() - programs}


def embedded_compile(name: str, **options: int) -> dict[str, float]:
    """Of `init` and `step` in a user's own `jit`."""
    problem = _problem(name, **options)
    began = time.perf_counter()
    algorithm = pcp_jax.default_algorithm(problem)
    state = jax.jit(algorithm.init)(jax.random.key(0), problem)
    jax.jit(algorithm.step).lower(state, problem).compile(pcp_jax.compiler_options())
    return {"embedded": time.perf_counter() - began}
