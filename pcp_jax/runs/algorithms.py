"""Algorithms by name, and their settings as plain values."""

import dataclasses
from typing import Any

import numpy as np

from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.algorithms.pcp.algorithm import PCP
from pcp_jax.algorithms.pcp_core.algorithm import PCPCore
from pcp_jax.algorithms.rivals.moead import MOEAD
from pcp_jax.algorithms.rivals.mofpa import MOFPA
from pcp_jax.algorithms.rivals.nsga2 import NSGA2
from pcp_jax.algorithms.rivals.spea2 import SPEA2
from pcp_jax.common.errors import InputError, check_choice
from pcp_jax.problems.knapsack.problem import KnapsackProblem
from pcp_jax.problems.problem import Problem

ALGORITHMS: dict[str, type[Algorithm]] = {
    kind.name: kind for kind in (PCPCore, PCP, NSGA2, SPEA2, MOEAD, MOFPA)
}


def make_algorithm(name: str, **settings: Any) -> Algorithm:
    """The algorithm that `--algorithm` calls `name`.

    >>> make_algorithm("pcp", alpha=0.1).alpha
    0.1
    """
    check_choice("the algorithm", name, ALGORITHMS)
    known = {field.name for field in dataclasses.fields(ALGORITHMS[name])}
    if unknown := sorted(set(settings) - known):
        raise InputError(f"{name} has no setting {unknown[0]!r}")
    return ALGORITHMS[name](**settings)


def settle(algorithm: Algorithm | str | None, problem: Problem) -> Algorithm:
    """The algorithm meant, with every default filled in."""
    if algorithm is None:
        algorithm = "pcp-core" if isinstance(problem, KnapsackProblem) else "pcp"
    if not isinstance(algorithm, Algorithm):
        algorithm = make_algorithm(algorithm)
    return algorithm.with_defaults(problem)


def settings_of(algorithm: Algorithm) -> dict[str, Any]:
    values = {field.name: getattr(algorithm, field.name) for field in dataclasses.fields(algorithm)}
    return {"algorithm": algorithm.name} | {
        name: np.asarray(value).tolist() for name, value in values.items()
    }
