"""Compare points along rays, which run from just beyond the ideal point through the front.

A ray is k shares that sum to one. It says how much shortfall it tolerates in each objective, so
the ray (1, 0) leads to the point that is best in the second.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from pcp_jax.common.directions import even_directions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import (
    as_floats,
    as_ordered_ints,
    barrier,
    indices,
    lowest,
    max_of,
    sum_of,
    take,
)
from pcp_jax.kernels.reductions import all_true, any_true, reduce_max, reduce_min, reduce_sum

# How far beyond the ideal point the rays begin, as a share of each objective's range.
MARGIN = 0.1
# The share of the summed shortfalls that breaks ties. It also passes over points that are far off
# in one objective and escape dominance only by a rounding error in another.
AUGMENTATION = 0.01
# A range keeps at least this share from one period to the next. Early fronts collapse for a while.
LEAST_KEPT = 0.7
RAYS_TO_AN_OBJECTIVE = 4  # that find the front's range
# A range ends at a cliff if all that lies beyond is this many times further off. Users often mark a
# failed design by a huge value.
CLIFF = 1e4
# An end's ray tolerates this shortfall in its own objective, and any in the others. With the
# augmentation, each of those then counts for half a percent.
END_TOLERANCES = (0.45, 1e6)
END_SHARE = 0.2  # of the random rays
PAST_THE_CORNERS = 0.1  # Random rays are stretched by this share, so that some lie on the rim.
TINY = 1e-30

Weights = tuple[tuple[float, ...], ...]


class Scale(NamedTuple):
    """Makes the objectives comparable, whatever their units.

    Attributes:
        ideal: [k] the front's best values, maximised.
        factors: [k] one over each objective's range, or zero while it has none.
    """

    ideal: Array
    factors: Array

    def shortfalls(self, objectives: Array) -> Array:
        """Subtracted first, since float32 would round away the differences between large totals."""
        return (self.ideal - objectives).astype(np.float32) * self.factors


def checked_weights(directions: ArrayLike | Weights | None) -> Weights | None:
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
    count, objectives = corners.shape
    # An even mixture of many rays would lie near their mean, so then a few get nearly all of it.
    shares = -jnp.log(uniforms)
    if count > objectives:
        shares = (shares / shares.max(-1, keepdims=True)) ** (count / objectives)
    rays = reduce_sum(shares[..., None] * corners, -2)
    return rays / reduce_sum(rays, -1)[..., None]


def end_rays(objectives: int) -> np.ndarray:
    """[k, k] for each objective, the ray that tolerates no shortfall in it."""
    return ((1 - np.eye(objectives)) / (objectives - 1)).astype(np.float32)


def with_ends(objectives: int, count: int) -> np.ndarray:
    """`count` rays: one for each objective alone, as far as they go, and the others evenly spread.

    With two objectives the ends are the axes, which even directions have already.
    """
    k = objectives
    if count < k:
        return np.full((count, k), 1 / k, np.float32)
    if k == 2:
        return even_directions(k, count)
    others = even_directions(k, count - k) if count >= 2 * k else with_ends(k, count - k)
    return np.concatenate([end_rays(k), others])


def is_end(rays: Array) -> Array:
    """Since a ray's shares sum to one, it is enough that each is zero or an end's share."""
    share = end_rays(rays.shape[-1]).max()
    return all_true((rays == 0) | (rays == share), -1)


def sharpened(rays: Array) -> Array:
    """An end's ray follows its one objective however far the others fall, at any scale."""
    own, other = END_TOLERANCES
    return jnp.where(is_end(rays)[..., None], jnp.where(rays == 0, own, other), rays)


def is_whole_front(region: np.ndarray) -> bool:
    return bool(region.max(0).min() == 1)


def random_ray(key: Array, region: np.ndarray) -> Array:
    """Within a region. If that is the whole front, it is now and then an end's."""
    k = region.shape[1]
    uniforms = rng.uniform(key, (len(region) + 1,))
    ray = rays_within(region, uniforms[1:])
    if not is_whole_front(region):
        return ray.astype(jnp.float32)
    ray = jnp.maximum(ray - PAST_THE_CORNERS / k, 0)
    end = (uniforms[0] * k / END_SHARE).astype(jnp.int32)
    return jnp.where(end < k, take(end_rays(k), end), ray / reduce_sum(ray)).astype(jnp.float32)


def along(rays: Array, shortfalls: Array) -> Array:
    """How far along a ray each objective's shortfall is reached. The largest is Tchebycheff's."""
    # Half of the margin lets the outermost rays reach past the ends of the front.
    return (shortfalls + MARGIN) / (rays + MARGIN / 2)


def own_losses(rays: Array, scale: Scale, objectives: Array) -> Array:
    """[A] each row's augmented Tchebycheff loss, along one ray or along a ray of its own."""
    shortfalls = scale.shortfalls(objectives)
    return reduce_max(along(rays, shortfalls), 1) + AUGMENTATION * reduce_sum(shortfalls, 1)


def lengths_by_objective(rays: Array, shortfalls: Array) -> list[Array]:
    """`along` for every pair of [R, k] rays and [A, k] rows, as k arrays [R, A]."""
    slopes, columns = barrier((1 / (rays.T + MARGIN / 2), shortfalls.T + MARGIN))
    return [slope[:, None] * own for slope, own in zip(slopes, columns, strict=True)]


def ray_losses(rays: Array, scale: Scale, objectives: Array, mask: Array) -> Array:
    """[R, A] the augmented Tchebycheff loss, which is infinite for an empty row."""
    shortfalls = jnp.where(mask[:, None], scale.shortfalls(objectives), 0)
    extra = barrier(jnp.where(mask, AUGMENTATION * sum_of(shortfalls.T), np.float32(np.inf)))
    return max_of(lengths_by_objective(rays, shortfalls)) + extra


def first_least(losses: Array) -> tuple[Array, Array]:
    """The least of each row's float32 losses ≥ 0, and its place. `argmin` does not vectorise."""
    ordered = as_ordered_ints(jnp.abs(losses).astype(jnp.float32))
    least = barrier(reduce_min(ordered, 1))
    count = losses.shape[1]
    places = reduce_min(jnp.where(ordered == least[:, None], indices(count), count - 1), 1)
    return as_floats(least), places


def best_rows(rays: Array, scale: Scale, objectives: Array, mask: Array) -> Array:
    """For each ray, the occupied row that is best along it."""
    return first_least(ray_losses(rays, scale, objectives, mask))[1]


def _inverse(spans: Array) -> Array:
    return jnp.where(spans > TINY, 1 / jnp.maximum(spans, TINY), 0).astype(np.float32)


def _spans(shortfalls: Array) -> Array:
    """The largest of each objective's [N, k] shortfalls, short of a cliff."""
    largest = reduce_max(shortfalls, 0)
    nearer = reduce_max(jnp.where(shortfalls < largest / 2, shortfalls, 0), 0)
    return jnp.where((nearer > 0) & (largest > CLIFF * nearer), nearer, largest)


def plain_scale(objectives: Array, mask: Array) -> Scale:
    """From the best and the worst values of the occupied rows."""
    columns = objectives.T
    best = reduce_max(jnp.where(mask, columns, lowest(columns.dtype)), 1)
    ideal = barrier(jnp.where(any_true(mask), best, 0))
    shortfalls = jnp.where(mask, (ideal[:, None] - columns).astype(jnp.float32), 0)
    return Scale(ideal, _inverse(barrier(reduce_max(shortfalls, 1))))


def guessed_scale(old: Scale, objectives: Array, mask: Array) -> Scale:
    """The new ideal point with the old ranges, by which the front's leaders can be chosen."""
    plain = plain_scale(objectives, mask)
    return Scale(plain.ideal, jnp.where(old.factors > 0, old.factors, plain.factors))


def scale_of_leaders(old: Scale, ideal: Array, leaders: Array, mask: Array) -> Scale:
    """Its ranges are those of the leaders, but shrink only slowly."""
    spans = _spans(jnp.where(mask[:, None], (ideal - leaders).astype(jnp.float32), 0))
    # A range far larger than all values on the front came from a cliff, and goes at once.
    kept = jnp.minimum(LEAST_KEPT * _inverse(old.factors), CLIFF**0.5 * (jnp.abs(ideal) + spans))
    # A front of one point says nothing of the ranges.
    return Scale(ideal, jnp.where(spans > TINY, _inverse(jnp.maximum(spans, kept)), old.factors))


def next_scale(old: Scale, objectives: Array, mask: Array, by_ends: bool = True) -> Scale:
    """A scale whose ranges follow the front slowly, and ignore its strays."""
    k = objectives.shape[1]
    guess = guessed_scale(old, objectives, mask)
    count = RAYS_TO_AN_OBJECTIVE * k
    rays = jnp.asarray(with_ends(k, count) if by_ends else even_directions(k, count))
    rays = sharpened(rays) if by_ends else rays
    rows = best_rows(rays, guess, objectives, mask)
    return scale_of_leaders(old, guess.ideal, objectives[rows], mask[rows])


def spread_rows(objectives: Array, mask: Array, count: int) -> Array:
    """The best rows for `count` evenly spread rays. A row may be the best for several."""
    k = objectives.shape[1]
    rays = jnp.asarray(even_directions(k, max(count, k))[:count])
    return best_rows(rays, plain_scale(objectives, mask), objectives, mask)
