"""A reconstruction of MOFPA (Zouache, Moussaoui and Ben Abdelaziz, 2018).

From its description: individuals move in pairs; one that dominates the other takes a
particle-swarm step, and otherwise a firefly step towards it; tanh turns positions into bits; the
external archive is bounded by ε-dominance. The equations are the textbook ones. Added to make it
strong: each individual has a direction, which guides its repair and picks its personal best,
its partner and its leader.
"""

from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms.base.state import Context
from pcp_jax.algorithms.rivals.decomposition import DirectedRival
from pcp_jax.algorithms.rivals.moead import best_offer
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import barrier, choose, indices, join, take
from pcp_jax.kernels.orders.dominance import dominated_by, equal_to
from pcp_jax.kernels.orders.ranking import unit_scaled
from pcp_jax.kernels.orders.sorting import best_first, in_row_blocks
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import any_true, count_true
from pcp_jax.problems.problem import Problem

INERTIA = 0.4
ACCELERATION = 1.0  # towards the personal best, and towards the leader
ABSORPTION = 1.0
LEADER_DRAWS = 4
RANDOM_STEP = 0.2  # the longest, at a mutation rate of one, where a coordinate spans 2
STEP_POWER = 31  # It is odd, and keeps most of the random steps small.


class Swarm(NamedTuple):
    current: Population
    velocity: Array  # [N, n]
    best: Population  # personal bests
    leaders: Population  # the ε-archive
    guide: Any


def _position(space: Any, genomes: Array) -> Array:
    """Every coordinate between -1 and 1."""
    if space.is_binary:
        return 2 * jnp.float32(space.decode(genomes)) - 1
    lower, upper = space.genome_bounds
    return jnp.float32(2 * (genomes - lower) / jnp.maximum(upper - lower, 1e-30) - 1)


def _genomes(key: Array, space: Any, position: Array, randomness: Any) -> Array:
    """Bits by the tanh transfer, steep enough that about `randomness` settled bits flip."""
    chance = 2 * rng.uniform(key, position.shape) - 1
    if space.is_binary:
        steepness = barrier(0.5 * jnp.log(space.length / (jnp.float32(randomness) + 1e-6) + 1))
        return space.encode(chance < jnp.tanh(steepness * position))
    position += RANDOM_STEP * randomness * chance**STEP_POWER
    lower, upper = space.genome_bounds
    return space.confine(lower + (position + 1) / 2 * (upper - lower))


def epsilon_archive(pool: Population, count: int) -> Population:
    """One point from each non-dominated box, with ε such that about `count` boxes remain."""
    pool = pool.only(pool.feasible)
    feasible = pool.mask
    rows = indices(len(pool.violation))

    def dominated(own: Array) -> Array:
        return any_true(dominated_by(own, pool.objectives) & feasible, 1)

    pool = pool.only(~in_row_blocks(dominated, pool.objectives))
    points = unit_scaled(pool) * (count ** (1 / (pool.objectives.shape[1] - 1)))
    boxes, depth = barrier((jnp.floor(points), points.sum(1)))

    def ousted(some: tuple[Array, Array, Array]) -> Array:
        box = some[0]
        own = some[1][:, None]
        row = some[2][:, None]
        deeper = (depth > own) | ((depth == own) & (rows < row))
        return any_true((dominated_by(box, boxes) | (equal_to(box, boxes) & deeper)) & pool.mask, 1)

    pool = barrier(pool.only(~in_row_blocks(ousted, (boxes, depth, rows))))
    return take(pool, best_first(pool.violation, -depth, count))


class MOFPA(DirectedRival[Swarm]):
    """A reconstruction of MOFPA (Zouache, Moussaoui and Ben Abdelaziz, 2018), a swarm method.

    Args:
        crossover: Not used.
        mutation: Not used.
        crossover_rate: Not used.
        mutation_rate: The size of the random step.
    """

    name: ClassVar[str] = "mofpa"
    reads_length: ClassVar[bool] = True

    mutation_rate: Any = 0.5

    def with_defaults(self, problem: Problem) -> Self:
        if not problem.space.has_coordinates:
            raise InputError(
                "mofpa moves through coordinates, which a permutation, a choice, a dict and "
                "Reals lack"
            )
        return super().with_defaults(problem)

    def operators_used(self, problem: Problem) -> JsonDict:
        return {"crossover": None, "mutation": None}

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Swarm:
        velocity = jnp.zeros((self.population, problem.space.length), jnp.float32)
        return Swarm(population, velocity, population, population, self.guides(problem))

    def breed(self, key: Array, memory: Swarm, context: Context) -> tuple[Swarm, Array]:
        problem = context.problem
        space = context.problem.space
        size = len(memory.velocity)
        partner_key, leader_key, pull_key, transfer_key = rng.split(key, 4)
        partners = take(memory.best, self.draw_neighbours(partner_key, problem))
        own = memory.best.objectives
        dominates = (own >= partners.objectives).all(1) & (own > partners.objectives).any(1)
        alike = memory.best.violation == partners.violation
        dominates = jnp.where(alike, dominates, memory.best.violation < partners.violation)
        draws = rng.below(leader_key, (size, LEADER_DRAWS), count_true(memory.leaders.mask))
        leaders = best_offer(memory.leaders, draws, self.directions(problem), "weighted-sum")

        dominates, leaders = barrier((dominates, leaders))
        guides = choose(dominates, take(memory.leaders.genomes, leaders), partners.genomes)
        here, best, target = (
            _position(space, genomes)
            for genomes in barrier((memory.current.genomes, memory.best.genomes, guides))
        )
        pulls = barrier(ACCELERATION * rng.uniform(pull_key, (2, size, 1)))
        velocity = INERTIA * memory.velocity + pulls[0] * (best - here) + pulls[1] * (target - here)
        distance = jnp.square(target - best).mean(1, keepdims=True)
        attraction = barrier(pulls[1] * jnp.exp(-ABSORPTION * distance))
        position = choose(
            dominates, jnp.clip(here + velocity, -1, 1), best + attraction * (target - best)
        )
        position = barrier(position)
        genomes = _genomes(transfer_key, space, position, self.mutation_rate)
        return memory._replace(velocity=position - here), genomes

    def survive(self, memory: Swarm, offspring: Population, context: Context) -> Swarm:
        problem = context.problem
        size = len(memory.velocity)
        pool = join(offspring, memory.best)
        offers = indices(size)[:, None] + np.array([0, size], np.int32)
        scalarisation = "weighted-sum" if problem.space.is_binary else "tchebycheff"
        best = take(pool, best_offer(pool, offers, self.directions(problem), scalarisation))
        leaders = epsilon_archive(join(memory.leaders, offspring), size)
        return memory._replace(current=offspring, best=best, leaders=leaders)
