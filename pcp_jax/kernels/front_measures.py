"""Measure and thin a front under `jit`. `thinning.py` thins more finely, on the host."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from pcp_jax.common.errors import InputError
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import (
    barrier,
    ceil_div,
    indices,
    lockstep,
    max_of,
    pad_to,
    put,
    sum_of,
    take,
)
from pcp_jax.kernels.orders.ranking import unit_scaled
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.reductions import count_true, reduce_min, running_counts

NEIGHBOURHOOD = 512  # rows that are compared with each other, since far ones never cover a point
LEVELS_AT_ONCE = 64
REFERENCE_MARGIN = 0.1  # below the front's worst values, as a share of its ranges


@usual_promotion
def hypervolume(objectives: Array, reference: ArrayLike, mask: Array | None = None) -> Array:
    """Measure the volume that points dominate, in O(N log N) for two objectives, or O(N²).

    Args:
        objectives: [N, k] points, maximised, with k of two or three. They need not be a front.
        reference: [k] the point from which it is measured, below those that are to count.
        mask: [N] the rows that count, such as an archive's `mask`. By default all do.

    Returns:
        The volume.
    """
    k = objectives.shape[1]
    if k not in (2, 3):
        raise InputError(f"blocks.hypervolume takes two or three objectives, not {k}")
    sides = (objectives - jnp.asarray(reference)).astype(float)
    counts = (sides > 0).all(1) & (True if mask is None else mask)
    sides = jnp.where(counts[:, None], sides, 0)
    sides = take(sides, jnp.argsort(-sides[:, 0]))
    widths = sides[:, 0] - jnp.append(sides[1:, 0], 0)

    def area(heights: Array) -> Array:
        return (widths * lax.cummax(heights)).sum()

    def area_at(level: Array) -> Array:
        return area(jnp.where(sides[:, 2] >= level, sides[:, 1], 0))

    if k == 2:
        return area(sides[:, 1])
    levels = jnp.sort(sides[:, 2])
    areas = lax.map(area_at, levels, batch_size=min(LEVELS_AT_ONCE, len(levels)))
    return (areas * jnp.diff(levels, prepend=0)).sum()


def _worths(points: Array, mask: Array) -> tuple[Array, Array]:
    """What each of a few points adds to the front, and the row that best stands in for it.

    The worth is the volume of a box that the point nearly has to itself. A side is what the
    stand-in lacks; or, where no other point matches it in all other objectives, its full height.
    """
    others = mask & (indices(len(mask)) != indices(len(mask))[:, None])
    leads = [column[:, None] - column for column in points.T]
    lacks = jnp.where(others, max_of(leads), jnp.inf)
    gap = reduce_min(lacks, 1)
    led_in = sum_of((lead > 0).astype(jnp.int32) for lead in leads)
    worth = jnp.ones_like(gap)
    for column, lead in zip(points.T, leads, strict=True):
        side = reduce_min(jnp.where(others & (led_in == 1) & (lead > 0), lead, jnp.inf), 1)
        worth *= jnp.minimum(side, column + REFERENCE_MARGIN)
    return (worth if len(leads) == 2 else gap * jnp.sqrt(worth)), lacks.argmin(1)


def _kept(front: Archive, count: int) -> Array:
    """At most `count` of the occupied rows. Each objective's best stays."""
    points = unit_scaled(front.as_population())
    mask = front.mask
    size = min(NEIGHBOURHOOD, len(mask))
    length = size * ceil_div(len(mask), size)
    points = pad_to(points, length)
    order = jnp.argsort(jnp.where(pad_to(mask, length), points[:, 0] - points[:, 1], jnp.inf))
    points = take(points, order)
    is_end = (indices(length) == points.argmax(0)[:count, None]).any(0)

    def drop_some(alive: Array) -> Array:
        # XLA would otherwise compare all pairs before the loop, even when it has no trips.
        own, alive = barrier((points, alive))
        worth, stand_in = jax.vmap(_worths)(
            own.reshape(-1, size, points.shape[1]), alive.reshape(-1, size)
        )
        stand_in = stand_in.ravel() + indices(length) // size * size
        worth = jnp.where(is_end, jnp.inf, jnp.minimum(worth.ravel(), 1e30))
        poorest_first = jnp.argsort(jnp.where(alive, worth, jnp.nan)).astype(jnp.int32)
        rank = put(indices(length), poorest_first, indices(length))
        # Close points make each other look worthless, so only the poorer of two may go.
        may_go = (rank < take(rank, stand_in)) | (rank == 0)
        going = jnp.minimum(count_true(alive) - count, count_true(alive) // 4 + 1)
        return alive & ~(may_go & (rank < going))

    alive = take(pad_to(mask, length), order)
    alive = lax.while_loop(lambda alive: lockstep(count_true(alive) > count), drop_some, alive)
    return put(mask, order, alive)


def thinned(front: Archive, size: int) -> tuple[Archive, Array]:
    """The front in its first `size` rows, and how many points had to go for that."""
    kept = _kept(front, size)
    # The later rows fill the holes in turn, the kept ones first.
    arrivals = size + jnp.argsort(~kept[size:])
    turns = running_counts(~kept[:size])
    stays = kept[:size] | (turns >= len(arrivals))
    rows = jnp.where(stays, indices(size), take(arrivals, turns))
    return take(front.with_mask(kept), rows), count_true(front.mask & ~kept)
