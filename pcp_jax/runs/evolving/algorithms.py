"""Algorithms by name, and their settings as plain values."""

import dataclasses
from typing import Any

import numpy as np

from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.algorithms.pcp.algorithm import PCP
from pcp_jax.algorithms.pcp.directions import PCPDirections
from pcp_jax.algorithms.pcp_core.algorithm import PCPCore
from pcp_jax.algorithms.rivals.moead import MOEAD
from pcp_jax.algorithms.rivals.mofpa import MOFPA
from pcp_jax.algorithms.rivals.nsga2 import NSGA2
from pcp_jax.algorithms.rivals.nsga3 import NSGA3
from pcp_jax.algorithms.rivals.spea2 import SPEA2
from pcp_jax.common.defaults import ENGINES
from pcp_jax.common.errors import InputError, check_choice
from pcp_jax.problems.knapsack.problem import KnapsackProblem
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.bits import Bits
from pcp_jax.problems.spaces.box import Box
from pcp_jax.problems.spaces.integers import Integers
from pcp_jax.problems.spaces.permutation import Permutation

ALGORITHMS: dict[str, type[Algorithm]] = {
    kind.name: kind for kind in (PCPCore, PCP, PCPDirections, NSGA2, NSGA3, SPEA2, MOEAD, MOFPA)
}


# The default's shares of children that are crossed and mutated. Copies are mutated in any case.
RATES = {Bits: (1.0, 0.3), Box: (1.0, 1.0), Permutation: (0.5, 0.5)}


def make_algorithm(name: str, **settings: Any) -> Algorithm:
    """The algorithm that `--algorithm` calls `name`.

    >>> make_algorithm("pcp", alpha=0.1).alpha
    0.1
    """
    if name in ENGINES:
        raise InputError(f"{name} is no evolutionary algorithm: give its name to `solve`")
    check_choice("the algorithm", name, [*ALGORITHMS, *ENGINES])
    known = {field.name for field in dataclasses.fields(ALGORITHMS[name])}
    if unknown := sorted(set(settings) - known):
        raise InputError(f"{name} has no setting {unknown[0]!r}")
    return ALGORITHMS[name](**settings)


def default_algorithm(problem: Problem) -> Algorithm:
    """What measures best for each space on the benchmark's suite."""
    if isinstance(problem, KnapsackProblem):
        return PCPCore()
    k = problem.num_objectives
    space = problem.space
    if isinstance(space, Box) and k > 2:
        return NSGA3(mutation="two-scale")
    crossover, mutation = RATES.get(type(space), (1.0, 0.7))
    operators: Any = {"mutation": "mixed", "crossover_rate": crossover, "mutation_rate": mutation}
    if k == 2:
        return NSGA2(
            population=64 if isinstance(space, Permutation | Integers) else 100, **operators
        )
    return PCPDirections(period=5, **operators)


def settle(algorithm: Algorithm | str | None, problem: Problem) -> Algorithm:
    """The algorithm meant, with every default filled in."""
    if not isinstance(algorithm, Algorithm):
        algorithm = default_algorithm(problem) if algorithm is None else make_algorithm(algorithm)
    return algorithm.with_defaults(problem)


def as_stored(algorithm: Algorithm | str | None, stored: dict[str, Any]) -> Algorithm | str | None:
    """For a run that is resumed, a default means the one that it began with."""
    if isinstance(algorithm, str) and stored.get("algorithm") == algorithm:
        return from_settings(stored)
    if isinstance(algorithm, Algorithm) and stored.get("algorithm") == algorithm.name:
        return dataclasses.replace(
            algorithm, population=algorithm.population or stored["population"]
        )
    return algorithm


def from_settings(settings: dict[str, Any]) -> Algorithm:
    """The inverse of `settings_of`, for the algorithms that have a name here."""
    if (name := settings["algorithm"]) not in ALGORITHMS:
        raise InputError(f"the run was made by {name}, which is not one of ours: pass it again")
    known = {field.name for field in dataclasses.fields(ALGORITHMS[name])}
    return ALGORITHMS[name](**{key: value for key, value in settings.items() if key in known})


def takes_padding(algorithm: Algorithm | str | None) -> bool:
    """Whether it never reads the length of a solution."""
    kind = type(algorithm) if isinstance(algorithm, Algorithm) else ALGORITHMS.get(str(algorithm))
    return kind in ALGORITHMS.values() and kind is not MOFPA


def settings_of(algorithm: Algorithm) -> dict[str, Any]:
    values = {field.name: getattr(algorithm, field.name) for field in dataclasses.fields(algorithm)}
    return {"algorithm": algorithm.name} | {
        name: np.asarray(value).tolist() for name, value in values.items()
    }
