"""Descend a gradient that is estimated from mirrored children."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.rays import TINY
from pcp_jax.algorithms.variations.descent import (
    Descent,
    Walker,
    adopted,
    loss_weights,
    with_waypoint,
)
from pcp_jax.algorithms.variations.gaussian import MOST_FULL
from pcp_jax.algorithms.variations.learner import bearing_of, real_space, typical_objectives
from pcp_jax.algorithms.variations.variation import Bearing, WorkerView
from pcp_jax.common.defaults import Sizes
from pcp_jax.common.errors import InputError, check_positive
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import choose, indices
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem

DEVIATION = 0.025  # of the children at a pace of one, as a share of each variable's span
FIRST_PACE = 2.5  # of our own optimiser: an estimate moves less far downhill than a gradient
# The pace follows the agreement of the new slope with the last step, in standard deviations.
PACE_GAIN = 0.02
SMOOTHING = 0.2  # the newest generation's share in the objectives' running mean
VIOLATION_WEIGHT = 2.0
EVALUATIONS_TO_A_VARIABLE = 50  # One gradient costs two, and each worker needs several.


class Estimate(NamedTuple):
    walker: Walker
    key: Array  # of the offsets, which are drawn again rather than kept


class EstimatedGradient(Descent[Estimate]):
    """Each worker descends a gradient that it estimates from mirrored children, x ± σε.

    This is the evolution strategy of Salimans and others (2017), for many variables and for
    functions that have no useful gradient. Under noise, both children of a pair get the same draw.

    Args:
        deviation: σ, in the variables' own units. By default it follows the space and the steps.
    """

    name: ClassVar[str] = "estimated-gradient"

    deviation: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("deviation", self.deviation)

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        if 0 < problem.space.real_count <= MOST_FULL:
            return "with so few variables the Gaussian kind learns more from the same children"
        return super().objection(problem, evaluations)

    def _evaluations_needed(self, problem: Problem) -> float:
        return EVALUATIONS_TO_A_VARIABLE * problem.space.real_count

    def sizes(self, problem: Problem) -> Sizes:
        return Sizes(workers=3 * problem.num_objectives, population=16)

    def init(self, problem: Problem, genomes: Array) -> Estimate:
        if len(genomes) < 2:
            raise InputError("EstimatedGradient needs a population of two or more")
        walker = self._new_walker(problem, genomes[0])
        if self.optimiser is None:
            walker = walker._replace(pace=jnp.float32(FIRST_PACE))
        return Estimate(walker, jnp.zeros(2, jnp.uint32))

    def receive(self, state: Estimate, front: Archive, bearing: Bearing) -> Estimate:
        return state._replace(walker=adopted(state.walker, front, bearing))

    def renew(self, state: Estimate, fresh: Estimate) -> Estimate:
        pace = jnp.maximum(state.walker.pace, fresh.walker.pace)
        return state._replace(walker=state.walker._replace(pace=pace))

    def centre(self, state: Estimate) -> Array:
        return state.walker.average

    def _offsets(self, state: Estimate, worker: WorkerView) -> Array:
        """[pairs, n] σε. Without noise, one or two children are kept for the point itself."""
        space = real_space(worker)
        shows_point = not worker.problem.noisy and worker.size > 2
        pairs = (worker.size - 1) // 2 if shows_point else worker.size // 2
        deviation = self.deviation
        if deviation is None:
            deviation = DEVIATION * state.walker.pace * space.spans
        return deviation * rng.normal(state.key, (pairs, space.length))

    def propose(self, key: Array, state: Estimate, worker: WorkerView) -> tuple[Estimate, Array]:
        space = real_space(worker)
        waypoint_key, offset_key = rng.split(key, 2)
        walker = with_waypoint(waypoint_key, state.walker, bearing_of(worker))
        state = Estimate(walker, offset_key)
        offsets = self._offsets(state, worker)
        rest = jnp.stack([walker.point, walker.average])[: worker.size - 2 * len(offsets)]
        children = jnp.concatenate([walker.point + offsets, walker.point - offsets, rest])
        return state, space.clip(children)

    def evaluate(
        self, key: Array, state: Estimate, genomes: Array, worker: WorkerView
    ) -> tuple[Estimate, Population]:
        pairs = worker.size // 2
        keys = rng.split(key, pairs)[indices(worker.size) % pairs]
        return state, worker.problem.evaluate_on(keys, genomes)

    def update(self, state: Estimate, offspring: Population, worker: WorkerView) -> Estimate:
        space = real_space(worker)
        old = state.walker
        share = jnp.maximum(SMOOTHING, 1 / (old.age + 1))
        objectives = old.objectives + share * (typical_objectives(offspring) - old.objectives)
        objectives = jnp.where(offspring.mask.any(), objectives, old.objectives)
        weights = loss_weights(old, bearing_of(worker), objectives)
        losses = ((offspring.objectives - objectives) * weights).sum(1)

        offsets = self._offsets(state, worker) / jnp.maximum(space.spans, TINY)
        rises = _rises(losses, offspring, len(offsets))
        slope = (rises[:, None] * offsets).sum(0)
        slope /= jnp.sqrt(jnp.square(slope).mean()) + TINY
        last = old.last_step / jnp.maximum(space.spans, TINY)
        agreement = -(slope * last).sum() / (jnp.linalg.norm(last) + TINY)
        factor = jnp.exp(PACE_GAIN * jnp.clip(agreement, -3, 3))

        here = old._replace(objectives=objectives)
        walker = self._stepped(here, slope / jnp.maximum(space.spans, TINY), factor, space)
        first = old._replace(point=offspring.genomes[0], average=offspring.genomes[0])
        return state._replace(walker=choose(worker.context.queued, first, walker))


def _rises(losses: Array, offspring: Population, pairs: int) -> Array:
    """How much worse each pair's first child is than its second, in units of the usual amount."""

    def between(values: Array) -> Array:
        return values[:pairs] - values[pairs : 2 * pairs]

    def standardised(differences: Array) -> Array:
        return differences / (jnp.abs(differences).mean() + TINY)

    valid = offspring.mask[:pairs] & offspring.mask[pairs : 2 * pairs]
    by_loss = standardised(jnp.where(valid, between(losses), 0))
    by_violation = standardised(jnp.where(valid, between(offspring.violation), 0))
    broken = (offspring.mask & ~offspring.feasible).mean()
    by_validity = -between(offspring.mask.astype(jnp.float32))
    return by_loss + VIOLATION_WEIGHT * (2 * broken * by_violation + by_validity)
