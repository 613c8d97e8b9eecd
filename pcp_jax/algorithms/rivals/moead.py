"""MOEA/D (Zhang and Li, 2007), with all subproblems bred at once."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms.rivals.decomposition import DirectedRival
from pcp_jax.algorithms.state import Context
from pcp_jax.common.errors import check_choice
from pcp_jax.kernels import noise
from pcp_jax.kernels.arrays import indices, join, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.kernels.ranking import unit_scaled
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces import Bits

SCALARISATIONS = ("weighted-sum", "tchebycheff")


class Subproblems(NamedTuple):
    population: Population  # row i is the best so far for direction i
    guide: Any


def best_offer(
    pool: Population, offers: Array, directions: np.ndarray, scalarisation: str
) -> Array:
    """For each direction the best of its [N, T] offers: least violation, then best value."""
    points, weights = take(unit_scaled(pool), offers), directions[:, None, :]
    if scalarisation == "weighted-sum":
        value = (weights * points).sum(2)
    else:  # The pool's best values stand for the ideal point.
        value = -(np.maximum(weights, 1e-4) * (1 - points)).max(2)
    violation = take(pool.violation, offers)
    value = jnp.where(violation == violation.min(1, keepdims=True), value, -jnp.inf)
    return jnp.take_along_axis(offers, value.argmax(1)[:, None], 1)[:, 0]


class MOEAD(DirectedRival):
    """One scalar subproblem for each individual, whose weights also guide its repair.

    `scalarisation` defaults to the weighted sum for bit strings and to Tchebycheff otherwise.
    """

    name: ClassVar[str] = "moead"

    scalarisation: Any = static(default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scalarisation is not None:
            check_choice("scalarisation", self.scalarisation, SCALARISATIONS)

    def with_defaults(self, problem: Problem) -> Self:
        chosen = self.scalarisation or SCALARISATIONS[not isinstance(problem.space, Bits)]
        return dataclasses.replace(super().with_defaults(problem), scalarisation=chosen)

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Subproblems:
        return Subproblems(population, self.guides(problem))

    def breed(self, key: Array, memory: Subproblems, context: Context) -> tuple[Subproblems, Array]:
        problem, genomes = context.problem, memory.population.genomes
        mother_key, father_key, vary_key = noise.split(key, 3)
        mothers = take(genomes, self.draw_neighbours(mother_key, problem))
        fathers = take(genomes, self.draw_neighbours(father_key, problem))
        return memory, problem.vary(vary_key, mothers, fathers, self.operators)

    def survive(self, memory: Subproblems, offspring: Population, context: Context) -> Subproblems:
        problem, size = context.problem, len(offspring.violation)
        pool = join(offspring, memory.population)
        offers = jnp.concatenate([self.neighbourhoods(problem), size + indices(size)[:, None]], 1)
        best = best_offer(pool, offers, self.directions(problem), self.scalarisation)
        return memory._replace(population=take(pool, best))
