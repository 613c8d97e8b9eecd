"""Descend along a ray with an optax optimiser, whether the slope is exact or estimated."""

import re
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import chex
import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.variations.learner import (
    Learner,
    finite,
    is_clearly_better,
    known_scale,
    leader,
    smooth_slopes,
)
from pcp_jax.algorithms.variations.variation import Bearing, VariationState
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import choose
from pcp_jax.kernels.pytree import static
from pcp_jax.kernels.reductions import any_true, reduce_min, reduce_sum
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.box import RealSpace
from pcp_jax.problems.spaces.space import Space

if TYPE_CHECKING:
    import optax

# Our own optimiser is Adam, with steps that are shares of each variable's span.
FIRST_STEP = 0.01
ADAM_DECAYS = {"b1": 0.9, "b2": 0.99}
LEAST_PACE = 1e-3
MOST_PACE = 30.0  # of our own optimiser; the user's never gets more than its own rate
# A worker's ray wanders to a waypoint among its neighbours and back, so that the workers sweep the
# front. This many generations make the round trip.
ROUND_TRIP = 80
# Early fronts are narrow, and workers that adopt their points lose the rest of the front for good.
# So a worker adopts only when it has had time of its own, and only a clearly better point.
ADOPTION_AGE = 100
CLEARLY_BETTER = 0.7
AVERAGING = 0.1  # the newest point's share in the running mean


Moments: TypeAlias = chex.ArrayTree


class Walker(NamedTuple):
    """One point on its way down."""

    point: Array  # [n]
    average: Array  # [n] of its recent points, which is better than the last under noise
    objectives: Array  # [k] of the last point; under noise, a running mean
    moments: Moments  # the optimiser's state
    pace: Array  # multiplies the optimiser's steps
    last_step: Array  # [n]
    waypoint: Array  # [k] a ray
    age: Array  # generations since it began, or adopted a point


class Descent(Learner[VariationState]):
    """The settings and the steps of `Gradient` and `EstimatedGradient`.

    Args:
        optimiser: Any optax optimiser that needs only gradients and parameters. It gets them in
            the form of a solution. By default it is Adam, scaled to the space.
        adapt: Whether the steps grow while they succeed and shrink when they fail. They never
            exceed those of an optimiser that you give.
    """

    optimiser: "optax.GradientTransformation | None" = static(default=None)
    adapt: bool = static(default=True, kw_only=True)

    def __post_init__(self) -> None:
        if not (self.optimiser is None or hasattr(self.optimiser, "update")):
            raise InputError("optimiser must be an optax optimiser, such as optax.adam(1e-2)")

    @property
    def is_built_in(self) -> bool:
        return super().is_built_in and self.optimiser is None

    def _first_moments(self, point: Array, space: Space) -> Moments:
        if self.optimiser is None:
            return _adam().init(point)
        return self.optimiser.init(space.unflatten(point))

    def _new_walker(self, problem: Problem, point: Array) -> Walker:
        k = problem.num_objectives
        return Walker(
            point=point,
            average=point,
            objectives=jnp.zeros(k, float),
            moments=self._first_moments(point, problem.space),
            pace=jnp.float32(1),
            last_step=jnp.zeros_like(point),
            waypoint=jnp.zeros(k, jnp.float32),
            age=jnp.int32(0),
        )

    def _stepped(self, walker: Walker, slope: Array, factor: Array, space: RealSpace) -> Walker:
        """One step against the slope, at a pace that `factor` has changed."""
        most = MOST_PACE if self.optimiser is None else 1.0
        pace = jnp.clip(walker.pace * factor, LEAST_PACE, most) if self.adapt else walker.pace
        slope = finite(slope).astype(walker.point.dtype)
        # At a point that it has adopted, an optimiser's old state could throw it straight back.
        fresh = self._first_moments(walker.point, space)
        walker = walker._replace(moments=choose(walker.age == 0, fresh, walker.moments))
        if self.optimiser is None:
            step, moments = _adam().update(
                slope * jnp.asarray(space.spans, slope.dtype), walker.moments
            )
            step *= FIRST_STEP * space.spans
        else:
            step, moments = self._users_step(walker, slope, space)
        point = space.clip(walker.point + pace * finite(step))
        return walker._replace(
            point=point,
            average=walker.average + AVERAGING * (point - walker.average),
            moments=jax.tree.map(_in_dtype_of, walker.moments, moments),
            pace=pace.astype(jnp.float32),
            last_step=point - walker.point,
            age=walker.age + 1,
        )

    def _users_step(self, walker: Walker, slope: Array, space: RealSpace) -> tuple[Array, Moments]:
        assert self.optimiser is not None
        try:
            step, moments = self.optimiser.update(
                space.unflatten(slope), walker.moments, space.unflatten(walker.point)
            )
        except TypeError as error:
            if "missing" not in str(error):
                raise
            raise InputError(_needs_more(re.findall(r"'(\w+)'", str(error)))) from error
        return space.flatten(jax.tree.map(lambda leaf: leaf[None], step))[0], moments


def _in_dtype_of(old: Array, new: Array) -> Array:
    return new if rng.is_typed_key(old) else jnp.asarray(new, old.dtype)


def _needs_more(arguments: list[str]) -> str:
    needs = f"this optimiser needs more than gradients and parameters: {', '.join(arguments)}"
    if "value_fn" in arguments:
        return (
            f"{needs}. A line search would evaluate outside the budget, so use `QuasiNewton()` or "
            "`optax.lbfgs(rate, linesearch=None)`"
        )
    if arguments == ["value"]:
        return (
            f"{needs}. A worker's loss changes with its direction, so it has no one value to "
            "follow; take an optimiser without it, since `adapt` sets the size of the steps"
        )
    return f"{needs}. A worker has none to give, so take one that needs only gradients"


def _adam() -> "optax.GradientTransformation":
    import optax  # Slow to import.

    return optax.adam(1.0, eps=1e-12, **ADAM_DECAYS)


def with_waypoint(key: Array, walker: Walker, bearing: Bearing) -> Walker:
    """A new waypoint for each round trip, among the rays next to the worker's own."""
    apart = reduce_sum(jnp.square(bearing.rays - bearing.ray), 1)
    # On a lattice, an inner ray has k(k − 1) nearest others.
    near = apart <= 1.5 * reduce_min(jnp.where(apart > 0, apart, jnp.inf))
    if not rays.is_whole_front(bearing.region):
        near &= (apart == 0) | (bearing.rays.max(1) < 1) & (bearing.ray.max() < 1)
    shares = jnp.where(near, rng.uniform(key, near.shape) ** 4 * jnp.where(apart > 0, 1, 1e-6), 0)
    waypoint = (shares[:, None] * bearing.rays).sum(0) / jnp.maximum(shares.sum(), rays.TINY)
    at_home = walker.age % ROUND_TRIP == 0
    return walker._replace(
        waypoint=jnp.where(at_home, waypoint, walker.waypoint).astype(jnp.float32)
    )


def current_ray(walker: Walker, bearing: Bearing) -> Array:
    phase = jnp.float32(walker.age % ROUND_TRIP) / ROUND_TRIP
    away = 1 - jnp.abs(2 * phase - 1)
    # An end keeps to its one objective for half of each trip, since the ends set the scale.
    away = jnp.where(rays.is_end(bearing.ray), jnp.maximum(2 * away - 1, 0), away)
    return bearing.ray + away * (walker.waypoint - bearing.ray)


def loss_weights(walker: Walker, bearing: Bearing, objectives: Array) -> Array:
    """[k] the slope of the walker's loss in each objective. In scaled units they sum to one."""
    scale = known_scale(bearing.scale, objectives)
    slopes = smooth_slopes(current_ray(walker, bearing), scale, objectives, objectives)
    return -scale.factors * slopes / reduce_sum(slopes)


def adopted(walker: Walker, front: Archive, bearing: Bearing) -> Walker:
    """At the front's best point for its ray, if the walker is old and clearly behind."""
    ray = current_ray(walker, bearing)
    scale = known_scale(bearing.scale, walker.objectives)
    best = leader(ray, scale, front)
    moved = walker._replace(
        point=best.genomes,
        average=best.genomes,
        objectives=best.objectives.astype(float),
        age=jnp.int32(0),
    )
    behind = best.mask & is_clearly_better(
        ray, scale, best.objectives, walker.objectives, CLEARLY_BETTER
    )
    is_stuck = (walker.age > 0) & ~any_true(walker.last_step != 0)  # on flat ground
    return choose(behind & (is_stuck | (walker.age >= ADOPTION_AGE)), moved, walker)
