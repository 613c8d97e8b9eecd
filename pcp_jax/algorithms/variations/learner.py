"""What the variations share that learn where to step, each along a ray."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.base.kind import too_few
from pcp_jax.algorithms.rays import Scale
from pcp_jax.algorithms.variations.on_reals import OnReals
from pcp_jax.algorithms.variations.variation import Bearing, Variation, VariationState, WorkerView
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import indices, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import reduce_max, reduce_sum
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.box import RealSpace

# A learner begins this share of the way from the middle of the space to a random sample. Networks
# and many other functions are flat or wild far out, and the exact middle is often a saddle.
START_SPREAD = 0.2
NEAR_START_SPREAD = 0.01  # likewise, round the solutions that the user gave
# Points stay this share of a span inside the bounds, where roots and logarithms have no slope.
INSIDE = 1e-6
SOFTNESS = 0.2  # of the smooth maximum, as a share of its value


class Learner(Variation[VariationState]):
    """Holds one point of a real space, and keeps no parents."""

    uses_parents: ClassVar[bool] = False

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        if not problem.space.real_count:
            return "it needs real variables"
        if self.takes_gradients and not problem.is_differentiable():
            return "it needs objectives that JAX can differentiate"
        return too_few(evaluations, self._evaluations_needed(problem), "to learn")

    def _evaluations_needed(self, problem: Problem) -> float:
        return 0

    def with_defaults(self, problem: Problem) -> Self:
        space: Any = problem.space
        if not space.real_count:
            raise InputError(f"{type(self).__name__} needs real variables: a Box or Reals")
        return self if space.is_continuous else OnReals(self, space)  # type: ignore[return-value]

    def _check_differentiable(self, problem: Problem) -> None:
        if not problem.is_differentiable():
            raise InputError(
                f"{type(self).__name__} needs objectives that JAX can differentiate in reverse "
                "mode, and so no ask/tell; EstimatedGradient and Gaussian need only values"
            )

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


def typical_objectives(rows: Population) -> Array:
    """The mean of the valid rows, leaving out the values that lie beyond a cliff."""
    values = rows.objectives.astype(float)
    valid = rows.mask[:, None]
    best = jnp.where(valid, values, -jnp.inf).max(0)
    second = jnp.where(valid & (values < best), values, -jnp.inf).max(0)
    reach = rays.CLIFF * jnp.maximum(jnp.abs(best), jnp.minimum(best - second, 1))
    counted = valid & (best - values <= reach)
    return jnp.where(counted, values, 0).sum(0) / jnp.maximum(counted.sum(0), 1)


def _smooth_maximum(
    ray: Array, scale: Scale, objectives: Array, near: Array
) -> tuple[Array, Array]:
    """Of the lengths along a sharpened ray, and the softness that suits the point `near`."""
    reach = reduce_max(rays.along(ray, scale.shortfalls(near)), -1)
    softness = SOFTNESS * jnp.maximum(reach, rays.MARGIN)
    lengths = rays.along(ray, scale.shortfalls(objectives))
    longest = reduce_max(lengths, -1)
    total = jnp.exp((lengths - longest[..., None]) / softness).sum(-1)
    return longest + softness * jnp.log(total), softness


def smooth_loss(ray: Array, scale: Scale, objectives: Array, near: Array) -> Array:
    """A smooth Tchebycheff loss (Lin and others, 2024), whose softness suits the point `near`."""
    smooth, _ = _smooth_maximum(rays.sharpened(ray), scale, objectives, near)
    return smooth + rays.AUGMENTATION * reduce_sum(scale.shortfalls(objectives), -1)


def smooth_slopes(ray: Array, scale: Scale, objectives: Array, near: Array) -> Array:
    """[k] the slope of `smooth_loss` in each shortfall. `jax.grad` compiles more kernels."""
    ray = rays.sharpened(ray)
    smooth, softness = _smooth_maximum(ray, scale, objectives, near)
    shares = jnp.exp((rays.along(ray, scale.shortfalls(objectives)) - smooth) / softness)
    return shares / (ray + rays.MARGIN / 2) + rays.AUGMENTATION


def is_clearly_better(ray: Array, scale: Scale, theirs: Array, own: Array, share: float) -> Array:
    """Whether their objectives' loss is less than this share of one's own."""
    their_loss, own_loss = smooth_loss(ray, scale, jnp.stack([theirs, own]), own)
    return their_loss < share * own_loss


def leader(ray: Array, scale: Scale, front: Archive) -> Archive:
    """The front's best point along a ray. Its mask is false while the front is empty."""
    losses = rays.own_losses(rays.sharpened(ray), scale, front.objectives)
    _, rows = rays.first_least(jnp.where(front.mask, losses, jnp.inf)[None])
    return take(front, rows[0])


def inner_bounds(space: RealSpace) -> tuple[Array, Array]:
    lower, upper = space.genome_bounds
    return lower + INSIDE * space.spans, upper - INSIDE * space.spans


def real_space(worker: WorkerView) -> RealSpace:
    return worker.problem.space  # type: ignore[return-value]


def finite(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0)
