"""Descend the exact gradient of a worker's criterion."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.variations.descent import (
    Descent,
    Walker,
    adopted,
    loss_weights,
    with_waypoint,
)
from pcp_jax.algorithms.variations.learner import bearing_of, finite, inner_bounds, real_space
from pcp_jax.algorithms.variations.prices import Prices, differentiated, first_prices
from pcp_jax.algorithms.variations.variation import Bearing, WorkerView
from pcp_jax.common.defaults import Sizes
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import choose, over_rows
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem

# The pace after a step that lowered the loss, and after one that did not.
FASTER = 1.04
SLOWER = 0.95
# Under noise no single step can be judged. The pace then follows the agreement of two slopes.
NOISY_GAIN = 0.02
SMOOTHING = 0.1  # the newest draw's share in the objectives' running mean
REVISION = 20  # steps between two revisions of the prices
STEPS_NEEDED = 100  # of each worker


class Climb(NamedTuple):
    walker: Walker
    slope: Array  # [n] of the loss at the last point
    prices: Prices
    inequalities: Array  # [c] at the last point
    before: Array  # [c] and at the point before


class Gradient(Descent[Climb]):
    """Each worker descends the gradient of a smooth Tchebycheff criterion (Lin and others, 2024).

    It needs one reverse pass for any number of objectives. A value with its gradient counts as
    three evaluations. Steps stay within the bounds, keep the equalities, and pay a price for each
    constraint. A slope that is NaN or infinite counts as zero.

    >>> import optax, pcp_jax
    >>> algorithm = pcp_jax.PCPDirections(variation=Gradient(optax.adam(1e-2)))
    >>> pcp_jax.solve(pcp_jax.make_problem("zdt1"), algorithm, generations=10).evaluations
    180
    """

    name: ClassVar[str] = "gradient"
    evaluations_per_child: ClassVar[int] = 3
    takes_gradients: ClassVar[bool] = True

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        if problem.is_constrained and not problem.noisy and problem.space.real_count:
            return "quasi-Newton steps follow a constraint's edge better"
        return super().objection(problem, evaluations)

    def _evaluations_needed(self, problem: Problem) -> float:
        return STEPS_NEEDED * self.evaluations_per_child * self.sizes(problem).workers

    def sizes(self, problem: Problem) -> Sizes:
        return Sizes(workers=9 * problem.num_objectives - 12, population=1)

    def init(self, problem: Problem, genomes: Array) -> Climb:
        # Each of a worker's children is a walker of its own.
        self._check_differentiable(problem)
        prices = first_prices(problem)

        def one(point: Array) -> Climb:
            unknown = jnp.zeros_like(prices.units)
            return Climb(
                self._new_walker(problem, point), jnp.zeros_like(point), prices, unknown, unknown
            )

        return jax.vmap(one)(genomes)

    def receive(self, state: Climb, front: Archive, bearing: Bearing) -> Climb:
        walkers = over_rows(lambda walker: adopted(walker, front, bearing), state.walker)
        return state._replace(walker=walkers)

    def renew(self, state: Climb, fresh: Climb) -> Climb:
        pace = jnp.maximum(state.walker.pace, fresh.walker.pace)
        return state._replace(walker=state.walker._replace(pace=pace))

    def centre(self, state: Climb) -> Array:
        return state.walker.average[0]

    def propose(self, key: Array, state: Climb, worker: WorkerView) -> tuple[Climb, Array]:
        space = real_space(worker)
        points = space.clip(jnp.clip(state.walker.point, *inner_bounds(space)))
        bearing = bearing_of(worker)
        keys = rng.split(key, worker.size)
        walkers = over_rows(lambda key, own: with_waypoint(key, own, bearing), keys, state.walker)
        return state._replace(walker=walkers), points

    def evaluate(
        self, key: Array, state: Climb, genomes: Array, worker: WorkerView
    ) -> tuple[Climb, Population]:
        offspring, inequalities, slopes = differentiated(worker.problem, key, genomes)
        objectives = offspring.objectives.astype(float)
        if worker.problem.noisy:
            # Weights that came from this draw would be tied to its slope, and so bias the step.
            is_first = state.walker.age[:, None] == 0
            objectives = jnp.where(is_first, objectives, state.walker.objectives)
        bearing = bearing_of(worker)
        weights = over_rows(
            lambda own, at: loss_weights(own, bearing, at), state.walker, objectives
        )
        measured = over_rows(Prices.measured, state.prices, inequalities)
        prices = choose(worker.context.generation < REVISION, measured, state.prices)
        charges = over_rows(Prices.slopes, prices, inequalities)
        slope = slopes(weights, finite(charges))
        return Climb(state.walker, slope, prices, inequalities, state.inequalities), offspring

    def update(self, state: Climb, offspring: Population, worker: WorkerView) -> Climb:
        return over_rows(lambda own, child: self._descend(own, child, worker), state, offspring)

    def _descend(self, climb: Climb, child: Population, worker: WorkerView) -> Climb:
        problem = worker.problem
        old = climb.walker
        objectives = child.objectives.astype(float)
        if problem.noisy:
            factor = jnp.exp(-NOISY_GAIN * jnp.sign((climb.slope * old.last_step).sum()))
            objectives = _smoothed(old.objectives, objectives, old.age)
        else:
            factor = jnp.where(_succeeded(climb, child, bearing_of(worker)), FASTER, SLOWER)
        slope = problem.along_equalities(child.genomes, climb.slope)
        here = old._replace(point=child.genomes, objectives=objectives)
        walker = self._stepped(here, slope, factor, real_space(worker))
        # From a point that has no values, it goes back towards the points that had them.
        retreat = old._replace(
            point=(old.point - 2 * old.last_step + old.average) / 2,
            pace=old.pace / 2 if self.adapt else old.pace,
            last_step=jnp.zeros_like(old.last_step),
            age=old.age + 1,
        )
        if problem.noisy:  # It may be the draw that failed, and not the point.
            retreat = retreat._replace(point=old.point - old.last_step, pace=old.pace)
        is_due = child.mask & (walker.age % REVISION == 0)
        prices = choose(is_due, climb.prices.revised(climb.inequalities), climb.prices)
        return climb._replace(walker=choose(child.mask, walker, retreat), prices=prices)


def _smoothed(mean: Array, newest: Array, age: Array) -> Array:
    return mean + jnp.maximum(SMOOTHING, 1 / (age + 1)) * (newest - mean)


def _succeeded(climb: Climb, child: Population, bearing: Bearing) -> Array:
    """By the weights that the step was taken for, or the maximum's bend would stop all progress."""
    before = climb.walker.objectives
    rise = ((child.objectives - before) * loss_weights(climb.walker, bearing, before)).sum()
    return rise + climb.prices.charge(climb.inequalities) - climb.prices.charge(climb.before) <= 0
