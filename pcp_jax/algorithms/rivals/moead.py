"""MOEA/D (Zhang and Li, 2007), with all subproblems bred at once."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms.base.state import Context
from pcp_jax.algorithms.rivals.decomposition import DirectedRival
from pcp_jax.common.defaults import SCALARISATIONS
from pcp_jax.common.errors import check_choice
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import choose, indices, join, take
from pcp_jax.kernels.orders.ranking import unit_scaled
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.kernels.reductions import any_true, reduce_max, reduce_min
from pcp_jax.problems.problem import Problem

REPLACEMENTS = 2  # the most subproblems that one child takes over
FAR_MATING = 0.1  # the share of fathers that come from outside the neighbourhood
LEAST_WEIGHT = 1e-4


class Subproblems(NamedTuple):
    population: Population  # row i is the best so far for direction i
    guide: Any


def _values(pool: Population, offers: Array, directions: np.ndarray, scalarisation: str) -> Array:
    points = take(unit_scaled(pool), offers)
    weights = directions[:, None, :]
    if scalarisation == "weighted-sum":
        return (weights * points).sum(2)
    # The pool's best values stand for the ideal point.
    return -(np.maximum(weights, LEAST_WEIGHT) * (1 - points)).max(2)


def best_offer(
    pool: Population, offers: Array, directions: np.ndarray, scalarisation: str
) -> Array:
    """For each direction the best of its [N, T] offers: least violation, then best value."""
    value = _values(pool, offers, directions, scalarisation)
    violation = take(pool.violation, offers)
    value = jnp.where(violation == violation.min(1, keepdims=True), value, -jnp.inf)
    return jnp.take_along_axis(offers, value.argmax(1)[:, None], 1)[:, 0]


def _clamped(pool: Population, parents: Population) -> Population:
    """With no value much worse than the parents' worst, so that no stray child sets the scale."""
    values = jnp.float32(pool.objectives)
    known = parents.mask[:, None]
    low = reduce_min(jnp.where(known, jnp.float32(parents.objectives), jnp.inf), 0)
    span = reduce_max(jnp.where(pool.mask[:, None], values, -jnp.inf), 0) - low
    floor = jnp.where(any_true(known) & (span > 0), low - span / 10, -jnp.inf)
    return dataclasses.replace(pool, objectives=jnp.maximum(values, floor))


def limited_offers(
    pool: Population, near: np.ndarray, directions: np.ndarray, scalarisation: str, turn: Array
) -> Array:
    """[N, T] each subproblem's neighbouring children, and in the place of most of them itself.

    A child goes to at most two of those that it would improve (Li and Zhang, 2009). Otherwise one
    lucky child fills a whole neighbourhood, and the population collapses on a local front.
    """
    size = len(near)
    own = size + indices(size)[:, None]
    offers = jnp.concatenate([near, own], 1)
    value = _values(pool, offers, directions, scalarisation)
    violation = take(pool.violation, offers)
    improves = jnp.where(
        violation == violation[:, -1:], value > value[:, -1:], violation < violation[:, -1:]
    )[:, :-1]
    # Distinct, and shuffled anew in every generation.
    luck = rng.scramble(
        jnp.arange(near.size, dtype=jnp.uint32) + rng.scramble(jnp.uint32(turn))
    ).reshape(near.shape)
    taken = jnp.zeros_like(improves)
    for _ in range(REPLACEMENTS):
        claims = jnp.where(improves & ~taken, luck, 0)
        taken |= improves & (claims == jnp.zeros(size, jnp.uint32).at[near].max(claims)[near])
    return jnp.where(taken, near, own)


class MOEAD(DirectedRival[Subproblems]):
    """MOEA/D (Zhang and Li, 2007): one scalar subproblem for each individual.

    Args:
        scalarisation: "weighted-sum", the default for bit strings, or "tchebycheff".
    """

    name: ClassVar[str] = "moead"

    scalarisation: Any = static(default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scalarisation is not None:
            check_choice("scalarisation", self.scalarisation, SCALARISATIONS)

    def with_defaults(self, problem: Problem) -> Self:
        usual = "weighted-sum" if problem.space.is_binary else "tchebycheff"
        return super().with_defaults(problem)._filled(scalarisation=usual)

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Subproblems:
        return Subproblems(population, self.guides(problem))

    def breed(self, key: Array, memory: Subproblems, context: Context) -> tuple[Subproblems, Array]:
        problem = context.problem
        genomes = memory.population.genomes
        mother_key, father_key, vary_key = rng.split(key, 3)
        mothers = take(genomes, self.draw_neighbours(mother_key, problem))
        fathers = take(genomes, self.draw_neighbours(father_key, problem))
        if not problem.space.is_binary:
            far_key, pick_key = rng.split(rng.split(key, 4)[3], 2)
            anyone = take(genomes, rng.below(pick_key, (len(genomes),), len(genomes)))
            fathers = choose(rng.uniform(far_key, (len(genomes),)) < FAR_MATING, anyone, fathers)
        return memory, problem.vary(vary_key, mothers, fathers, self.operators)

    def survive(self, memory: Subproblems, offspring: Population, context: Context) -> Subproblems:
        problem = context.problem
        size = len(offspring.violation)
        pool = join(offspring, memory.population)
        near: Any = self.neighbourhoods(problem)
        directions = self.directions(problem)
        judged = pool
        if not problem.space.is_binary:
            judged = _clamped(pool, memory.population)
            near = limited_offers(judged, near, directions, self.scalarisation, context.generation)
        offers = jnp.concatenate([near, size + indices(size)[:, None]], 1)
        best = best_offer(judged, offers, directions, self.scalarisation)
        return memory._replace(population=take(pool, best))
