"""Descend the exact gradient of a worker's criterion."""

from typing import Any, ClassVar, NamedTuple

import jax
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
from pcp_jax.algorithms.variations.learner import bearing_of, finite
from pcp_jax.algorithms.variations.variation import Bearing, WorkerView
from pcp_jax.common.defaults import Sizes
from pcp_jax.common.errors import InputError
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
# Points stay this share of a span inside the bounds, where roots and logarithms have no slope.
INSIDE = 1e-6
# The weight of the constraints' slope beside the loss's. It rises while they are broken.
PRESSURE_RISE = 1.2
PRESSURE_FALL = 0.95
PRESSURES = (1.5, 100.0)


class Climb(NamedTuple):
    walker: Walker
    slope: Array  # [n] of the loss at the last point
    violation: Array  # of the point before
    pressure: Array


class Gradient(Descent[Climb]):
    """Each worker descends the gradient of a smooth Tchebycheff criterion (Lin and others, 2024).

    It needs one reverse pass for any number of objectives. A value with its gradient counts as
    three evaluations. Steps stay within the bounds, keep the equalities, and turn back where a
    constraint is broken. A slope that is NaN or infinite counts as zero.

    >>> import optax, pcp_jax
    >>> algorithm = pcp_jax.PCPDirections(variation=Gradient(optax.adam(1e-2)))
    >>> pcp_jax.solve(pcp_jax.make_problem("zdt1"), algorithm, generations=10).evaluations
    180
    """

    name: ClassVar[str] = "gradient"
    evaluations_per_child: ClassVar[int] = 3
    takes_gradients: ClassVar[bool] = True

    def sizes(self, problem: Problem) -> Sizes:
        return Sizes(workers=9 * problem.num_objectives - 12, population=1)

    def init(self, problem: Problem, genomes: Array) -> Climb:
        # Each of a worker's children is a walker of its own.
        if not problem.is_differentiable():
            raise InputError(
                "Gradient needs objectives that JAX can differentiate in reverse mode, and so no "
                "ask/tell; EstimatedGradient and Gaussian need only values"
            )

        def one(point: Array) -> Climb:
            walker = self._new_walker(problem, point)
            return Climb(walker, jnp.zeros_like(point), jnp.float32(jnp.inf), jnp.float32(1))

        return jax.vmap(one)(genomes)

    def receive(self, state: Climb, front: Archive, bearing: Bearing) -> Climb:
        walkers = over_rows(lambda walker: adopted(walker, front, bearing), state.walker)
        return state._replace(walker=walkers)

    def renew(self, state: Climb, fresh: Climb) -> Climb:
        pace = jnp.maximum(state.walker.pace, fresh.walker.pace)
        return fresh._replace(walker=state.walker._replace(pace=pace))

    def centre(self, state: Climb) -> Array:
        return state.walker.average[0]

    def propose(self, key: Array, state: Climb, worker: WorkerView) -> tuple[Climb, Array]:
        space: Any = worker.problem.space
        lower, upper = space.genome_bounds
        inside = INSIDE * space.spans
        points = space.clip(jnp.clip(state.walker.point, lower + inside, upper - inside))
        bearing = bearing_of(worker)
        keys = rng.split(key, worker.size)
        walkers = over_rows(lambda key, own: with_waypoint(key, own, bearing), keys, state.walker)
        return state._replace(walker=walkers), points

    def evaluate(
        self, key: Array, state: Climb, genomes: Array, worker: WorkerView
    ) -> tuple[Climb, Population]:
        problem = worker.problem

        def values(genomes: Array) -> tuple[Array, Population]:
            offspring = problem.evaluate_with(key, genomes)
            return offspring.objectives.astype(float), offspring

        objectives, pull_back, offspring = jax.vjp(values, genomes, has_aux=True)
        if problem.noisy:
            objectives = _smoothed(state.walker.objectives, objectives, state.walker.age[:, None])
        bearing = bearing_of(worker)
        weights = over_rows(
            lambda own, at: loss_weights(own, bearing, at), state.walker, objectives
        )
        (slopes,) = pull_back(weights.astype(float))
        return state._replace(slope=finite(slopes)), offspring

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
        pressure = climb.pressure * jnp.where(child.feasible, PRESSURE_FALL, PRESSURE_RISE)
        pressure = jnp.clip(pressure, *PRESSURES)
        slope = climb.slope
        if problem.is_constrained:
            slope += pressure * _towards_violation(slope, child.genomes, problem)
        slope = problem.along_equalities(child.genomes, slope)
        here = old._replace(point=child.genomes, objectives=objectives)
        walker = self._stepped(here, slope, factor, problem.space)
        # From a point that has no values, it goes back towards the points that had them.
        retreat = old._replace(
            point=(old.point - 2 * old.last_step + old.average) / 2,
            pace=old.pace / 2 if self.adapt else old.pace,
            last_step=jnp.zeros_like(old.last_step),
            age=old.age + 1,
        )
        return Climb(choose(child.mask, walker, retreat), climb.slope, child.violation, pressure)


def _smoothed(mean: Array, newest: Array, age: Array) -> Array:
    return mean + jnp.maximum(SMOOTHING, 1 / (age + 1)) * (newest - mean)


def _succeeded(climb: Climb, child: Population, bearing: Bearing) -> Array:
    """By the weights that the step was taken for, or the maximum's bend would stop all progress."""
    before = climb.walker.objectives
    rise = ((child.objectives - before) * loss_weights(climb.walker, bearing, before)).sum()
    both_feasible = child.feasible & (climb.violation == 0)
    return jnp.where(both_feasible, rise <= 0, child.violation < climb.violation)


def _towards_violation(slope: Array, genome: Array, problem: Any) -> Array:
    """The broken constraints' slope, made as long as the loss's."""
    spans = problem.space.spans
    worse = finite(problem.violation_gradient(genome))
    length = jnp.linalg.norm(slope * spans)
    wanted = jnp.where(length > TINY, length, 1)
    return worse * (wanted / jnp.maximum(jnp.linalg.norm(worse * spans), 1e-12))
