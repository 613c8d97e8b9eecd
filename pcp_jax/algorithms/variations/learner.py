"""What the variations share that learn where to step, each along a ray."""

from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.rays import Scale
from pcp_jax.algorithms.variations.variation import Bearing, Variation, VariationState, WorkerView
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import indices, take
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem

# A learner begins this share of the way from the middle of the space to a random sample. Networks
# and many other functions are flat or wild far out, and the exact middle is often a saddle.
START_SPREAD = 0.2
NEAR_START_SPREAD = 0.01  # likewise, round the solutions that the user gave
SOFTNESS = 0.2  # of the smooth maximum, as a share of its value


class Learner(Variation[VariationState]):
    """Holds one point of a real space, and keeps no parents."""

    uses_parents: ClassVar[bool] = False

    def with_defaults(self, problem: Problem) -> Self:
        if not problem.space.is_continuous:
            raise InputError(f"{type(self).__name__} needs real variables: a Box or Reals")
        return self

    def first_population(
        self, key: Array, problem: Problem, count: int, start: Array | None
    ) -> Array:
        space: Any = problem.space
        samples = problem.first_population(key, count)
        if start is not None:
            given = take(start, indices(count) % len(start))
            return space.clip(given + NEAR_START_SPREAD * (samples - space.middle))
        if problem.has_own_samples:
            return samples
        return space.clip(space.middle + START_SPREAD * (samples - space.middle))


def bearing_of(worker: WorkerView) -> Bearing:
    assert worker.bearing is not None, "`PCP` refuses a learner"
    return worker.bearing


def known_scale(scale: Scale, typical: Array) -> Scale:
    """The scale for a worker whose values are `typical`, and which may be ahead of the ideal point.

    Until there is a front, each objective is measured by the size of its value.
    """
    size = jnp.abs(typical).astype(jnp.float32)
    size = jnp.where(size > rays.TINY, size, 1)
    known = scale.factors > 0
    ideal = jnp.where(known, jnp.maximum(scale.ideal, typical), typical + size)
    return Scale(ideal, jnp.where(known, scale.factors, 1 / size))


def mean_objectives(rows: Population) -> Array:
    """Of the valid rows."""
    total = jnp.where(rows.mask[:, None], rows.objectives, 0).astype(float).sum(0)
    return total / jnp.maximum(rows.mask.sum(), 1)


def smooth_loss(ray: Array, scale: Scale, objectives: Array, near: Array) -> Array:
    """A smooth Tchebycheff loss (Lin and others, 2024), whose softness suits the point `near`."""
    softness = SOFTNESS * jnp.maximum(rays.along(ray, scale.shortfalls(near)).max(), rays.MARGIN)
    shortfalls = scale.shortfalls(objectives)
    smooth = softness * jax.nn.logsumexp(rays.along(ray, shortfalls) / softness, axis=-1)
    return smooth + rays.AUGMENTATION * shortfalls.sum(-1)


def leader(ray: Array, scale: Scale, front: Archive) -> Archive:
    """The front's best point along a ray. Its mask is false while the front is empty."""
    return take(front, rays.best_rows(ray[None], scale, front.objectives, front.mask)[0])


def finite(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0)
