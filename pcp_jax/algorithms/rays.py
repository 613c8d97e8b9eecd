"""Compare points along rays, which run from just beyond the ideal point through the front.

A ray is k shares that sum to one. It says how much shortfall it tolerates in each objective, so
the ray (1, 0) leads to the point that is best in the second. All of this runs in NumPy or traced.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from pcp_jax.common.directions import even_directions
from pcp_jax.common.errors import InputError
from pcp_jax.problems.spaces.space import arrays_for

# How far beyond the ideal point the rays begin, as a share of each objective's range.
MARGIN = 0.1
# The share of the summed shortfalls that breaks ties. It also passes over points that are far off
# in one objective and escape dominance only by a rounding error in another.
AUGMENTATION = 0.01
# A range keeps at least this share from one period to the next. Early fronts collapse for a while.
LEAST_KEPT = 0.7
RAYS_TO_AN_OBJECTIVE = 4  # that find the front's range
TINY = 1e-30

Weights = tuple[tuple[float, ...], ...]


class Scale(NamedTuple):
    """Makes the objectives comparable, whatever their units."""

    ideal: Array  # [k] the front's best values
    factors: Array  # [k] one over a typical difference; zero while there is none

    def shortfalls(self, objectives: Array) -> Array:
        """Subtracted first, since float32 would round away the differences between large totals."""
        return (self.ideal - objectives).astype(np.float32) * self.factors


def checked_weights(directions: Any) -> Weights | None:
    """A user's weight vectors in a form that can be static."""
    if directions is None:
        return None
    try:
        weights = np.atleast_2d(np.asarray(directions, float))
    except (TypeError, ValueError):
        raise InputError("directions must be rows of numbers, and cannot be traced") from None
    usable = weights.ndim == 2 and weights.size and np.isfinite(weights).all()
    if not (usable and (weights >= 0).all() and (weights.sum(1) > 0).all()):
        raise InputError("directions must be rows of weights: none negative, and not all zero")
    return tuple(map(tuple, weights.tolist()))


def as_shares(weights: Weights, objectives: int) -> np.ndarray:
    if len(weights[0]) != objectives:
        raise InputError(f"each direction needs {objectives} weights, not {len(weights[0])}")
    return (np.array(weights) / np.sum(weights, 1, keepdims=True)).astype(np.float32)


def as_rays(weights: Weights, objectives: int) -> np.ndarray:
    """The more an objective weighs, the less shortfall the ray tolerates in it."""
    tolerated = 1 / np.maximum(as_shares(weights, objectives), 1e-6)
    return tolerated / tolerated.sum(1, keepdims=True)


def rays_within(corners: np.ndarray, uniforms: Array) -> Array:
    """A random mixture of the [m, k] rays for each row of [..., m] uniform numbers."""
    arrays = arrays_for(uniforms)
    count, objectives = corners.shape
    # An even mixture of many rays would lie near their mean, so then a few get nearly all of it.
    shares = arrays.log(uniforms) / arrays.log(uniforms).min(-1, keepdims=True)
    shares = shares ** max(1, count / objectives)
    rays = (shares[..., None] * corners).sum(-2)
    return rays / rays.sum(-1, keepdims=True)


def along(rays: Array, shortfalls: Array) -> Array:
    """How far along a ray each objective's shortfall is reached. The largest is Tchebycheff's."""
    # Half of the margin lets the outermost rays reach past the ends of the front.
    return (shortfalls + MARGIN) / (rays + MARGIN / 2)


def lengths_by_objective(rays: Array, shortfalls: Array) -> list[Array]:
    """`along` for every pair of [R, k] rays and [A, k] rows, as k arrays [R, A]."""
    return [along(ray[:, None], own) for ray, own in zip(rays.T, shortfalls.T, strict=True)]


def ray_losses(lengths: list[Array], shortfalls: Array, mask: Array) -> Array:
    """[R, A] the augmented Tchebycheff loss, which is infinite for an empty row."""
    arrays = arrays_for((lengths, mask))
    extra = arrays.where(mask, AUGMENTATION * shortfalls.sum(1), np.float32(np.inf))
    return functools.reduce(arrays.maximum, lengths) + extra


def best_rows(rays: Array, scale: Scale, objectives: Array, mask: Array) -> Array:
    """For each ray, the occupied row that is best along it."""
    shortfalls = scale.shortfalls(objectives)
    return ray_losses(lengths_by_objective(rays, shortfalls), shortfalls, mask).argmin(1)


def _inverse(spans: Array) -> Array:
    arrays = arrays_for(spans)
    return arrays.where(spans > TINY, 1 / arrays.maximum(spans, TINY), 0).astype(np.float32)


def plain_scale(objectives: Array, mask: Array) -> Scale:
    """From the best and the worst values of the occupied rows."""
    arrays = arrays_for((objectives, mask))
    best = arrays.where(mask[:, None], objectives, objectives.min(0)).max(0)
    ideal = arrays.where(mask.any(), best, 0).astype(objectives.dtype)
    spans = arrays.where(mask[:, None], (ideal - objectives).astype(np.float32), 0).max(0)
    return Scale(ideal, _inverse(spans))


def next_scale(old: Scale, objectives: Array, mask: Array) -> Scale:
    """A scale whose ranges follow the front slowly, and ignore its strays."""
    arrays = arrays_for((old, objectives, mask))
    k = objectives.shape[1]
    plain = plain_scale(objectives, mask)
    guess = Scale(plain.ideal, arrays.where(old.factors > 0, old.factors, plain.factors))
    rays: Any = even_directions(k, RAYS_TO_AN_OBJECTIVE * k)
    leaders = objectives[best_rows(rays, guess, objectives, mask)]
    spans = arrays.where(mask.any(), (plain.ideal - leaders).astype(np.float32).max(0), 0)
    spans = arrays.maximum(spans, LEAST_KEPT * _inverse(guess.factors))
    # A front of one point says nothing of the ranges.
    return Scale(plain.ideal, arrays.where(plain.factors > 0, _inverse(spans), guess.factors))


def spread_rows(objectives: Array, mask: Array, count: int) -> Array:
    """The best rows for `count` evenly spread rays. A row may be the best for several."""
    k = objectives.shape[1]
    rays: Any = even_directions(k, max(count, k))[:count]
    return best_rows(rays, plain_scale(objectives, mask), objectives, mask)
