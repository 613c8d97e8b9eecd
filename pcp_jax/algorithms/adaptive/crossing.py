"""A kind of worker that may cross infeasible ground, and follow a thin feasible region.

It holds two solutions for each of some rays, which share all children. The *strict* one puts
feasibility first. The *lenient* one ignores the constraints for a while, and then tightens its
tolerance to zero, as in push and pull search (Fan and others, 2019). That is repeated, ever
longer, so it needs no budget in advance. Children differ by differences of near neighbours (Li and
Zhang, 2009), which lie along whatever ties the variables.
"""

from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.kind import Kind, too_few
from pcp_jax.algorithms.base.state import Context, State
from pcp_jax.common.directions import even_directions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import choose, indices, take
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.section import reals_of

RAYS = 48
MATES = 10  # the nearest rays, among whose solutions a child's parents are
RIVALS = 2  # the nearest rays, whose solutions a child may replace
FAR_SHARE = 0.1  # of the children, whose parents come from anywhere
STEP = 0.5  # times the difference of two parents
FIRST_CYCLE = 12_000  # evaluations
# Between these shares of a cycle, the tolerance falls from the largest violation to a share of it.
TIGHTENING = (0.5, 0.85)
LAST_TOLERANCE = 1e-4
EVALUATIONS_TO_A_VARIABLE = 200


class Layers(NamedTuple):
    solutions: Population  # [2·RAYS] the strict ones, and then the lenient ones
    largest_violation: Array  # among the lenient ones, when they began to tighten
    places: Array  # [N] the rays that the children were made for


def _nearest_rays(k: int) -> tuple[np.ndarray, np.ndarray]:
    """The rays, and for each of them all rays by their distance."""
    lines = even_directions(k, max(RAYS, k))[:RAYS]
    distances = np.square(lines[:, None] - lines).sum(2)
    return lines, distances.argsort(1, kind="stable").astype(np.int32)


def _best_for_each(
    solutions: Population, rivals: Population, losses: Array, tolerance: Array
) -> Population:
    """`losses` is [2·RAYS, 1 + N]: each solution's own, and its rivals' or infinity."""
    violations = jnp.column_stack(
        [solutions.violation, jnp.broadcast_to(rivals.violation, losses[:, 1:].shape)]
    )
    excess = jnp.where(violations <= tolerance[:, None], 0, violations)
    excess = jnp.where((losses < jnp.inf) & (violations < jnp.inf), excess, jnp.inf)
    best = jnp.where(excess == excess.min(1, keepdims=True), losses, jnp.inf).argmin(1)
    return choose(best > 0, take(rivals, best - 1), solutions)


class Crossing(Algorithm[Layers], Kind):
    """Differential evolution along rays, with and without regard to the constraints."""

    name: ClassVar[str] = "crossing"

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        if not problem.space.real_count:
            return "it needs real variables"
        if not (problem.is_constrained or problem.is_told):  # Violations may yet be told.
            return "there are no constraints to cross"
        if problem.is_differentiable():
            return "the kinds that take gradients cross infeasible ground by their prices"
        needed = EVALUATIONS_TO_A_VARIABLE * (problem.space.real_count + 10)
        return too_few(evaluations, needed, "to cross and come back")

    def with_defaults(self, problem: Problem) -> Self:
        if not problem.space.real_count:
            raise InputError("crossing needs real variables: a Box or Reals")
        return super().with_defaults(problem)

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Layers:
        solutions = take(population, indices(2 * RAYS) % self.population)
        return Layers(solutions, jnp.float32(0), indices(self.population) % RAYS)

    def receive(self, memory: Layers, state: State) -> Layers:
        """A ray takes the front's best point for it, if that point suits no other ray better."""
        front = state.archive
        lines, _ = _nearest_rays(front.objectives.shape[1])
        own = memory.solutions
        losses = rays.ray_losses(
            jnp.asarray(lines), state.shared.scale, front.objectives, front.mask
        )
        losses = jnp.where(
            indices(RAYS)[:, None]
            == _nearest(lines, state.shared.scale.shortfalls(front.objectives)),
            losses,
            jnp.inf,
        )
        both = jnp.column_stack(
            [_own_losses(lines, state.shared.scale, own), jnp.tile(losses, (2, 1))]
        )
        tolerance = jnp.repeat(jnp.array([0, jnp.inf]), RAYS)
        return memory._replace(
            solutions=_best_for_each(own, front.as_population(), both, tolerance)
        )

    def breed(self, key: Array, memory: Layers, context: Context) -> tuple[Layers, Array]:
        problem = context.problem
        space = problem.space
        count = self.population
        _, nearest = _nearest_rays(problem.num_objectives)
        mate_key, luck_key, vary_key = rng.split(key, 3)
        places = (context.generation * count + indices(count)) % RAYS
        far, layer, length = rng.uniform(luck_key, (3, count))
        ranks = rng.below(mate_key, (2, count), jnp.where(far < FAR_SHARE, RAYS, MATES))
        ranks = ranks.at[1].add(ranks[0] == ranks[1])
        rows = jnp.concatenate([places[None], jnp.asarray(nearest)[places, ranks % RAYS]])
        mothers, one, other = take(memory.solutions.genomes, rows + RAYS * (layer < 0.5))
        reals = reals_of(space, mothers) + STEP * (reals_of(space, one) - reals_of(space, other))
        children = space.confine(jax.vmap(space.with_reals)(mothers, reals))
        mutation = self.operators._replace(
            mutation="two-scale", crossover_rate=0.0, mutation_rate=0.5
        )
        return memory._replace(places=places), problem.vary(vary_key, children, children, mutation)

    def survive(self, memory: Layers, offspring: Population, context: Context) -> Layers:
        own = memory.solutions
        lines, nearest = _nearest_rays(own.objectives.shape[1])
        cycles = jnp.log2(1 + jnp.float32(context.generation) * self.population / FIRST_CYCLE)
        begins, ends = TIGHTENING
        tightness = (jnp.exp2(cycles % 1) - 1 - begins) / (ends - begins)
        lenient = jnp.where(own.mask, own.violation, 0)[RAYS:].max()
        largest = jnp.where(tightness < 0, lenient, memory.largest_violation)
        tolerance = jnp.select(
            [tightness < 0, tightness < 1], [jnp.inf, largest * LAST_TOLERANCE**tightness]
        )
        scale = rays.plain_scale(own.objectives, own.mask)
        scale = scale._replace(factors=jnp.where(scale.factors > 0, scale.factors, 1))
        losses = rays.ray_losses(jnp.asarray(lines), scale, offspring.objectives, offspring.mask)
        may_replace = (
            take(nearest, memory.places)[:, :RIVALS] == indices(RAYS)[:, None, None]
        ).any(2)
        losses = jnp.where(may_replace, losses, jnp.inf)
        both = jnp.column_stack([_own_losses(lines, scale, own), jnp.tile(losses, (2, 1))])
        solutions = _best_for_each(
            own, offspring, both, jnp.repeat(jnp.array([0, tolerance]), RAYS)
        )
        return Layers(solutions, largest.astype(jnp.float32), memory.places)


def _nearest(lines: np.ndarray, shortfalls: Array) -> Array:
    shares = (shortfalls + rays.MARGIN / 2) / (shortfalls + rays.MARGIN / 2).sum(1, keepdims=True)
    return jnp.square(shares[:, None] - lines).sum(2).argmin(1)


def _own_losses(lines: np.ndarray, scale: rays.Scale, solutions: Population) -> Array:
    return rays.own_losses(jnp.tile(lines, (2, 1)), scale, solutions.objectives)
