"""Algorithm 2: divide the front among the workers, by quantiles or by their criteria."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import highest, take
from pcp_jax.kernels.orders.selection import NO_ROW, least_of_lots, sorted_column
from pcp_jax.kernels.orders.sorting import best_first
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.reductions import count_true, extent

LOTS_TO_A_POINT = 4  # then about nine in ten of the true best are found


def quantiles(archive: Archive, alpha: Array | float) -> Array:
    """For each objective, the value at index ⌊α·|P|⌋ of the front sorted upward by it."""
    padded = jnp.where(archive.mask, archive.objectives.T, highest(archive.objectives.dtype))
    # Nudged up by two float32 steps, so that 0.35 × 20 is 7 however 0.35 was rounded.
    share = jnp.float32(alpha) * count_true(archive.mask).astype(jnp.float32) * (1 + 2.0**-22)
    index = jnp.minimum(share.astype(jnp.int32), archive.size - 1)

    return sorted_column(padded, index, extent(archive.mask))


def part(archive: Archive, quantiles: Array, criterion: Array) -> Array:
    """The mask of the part for one criterion. Points that tie with the quantile all belong."""
    return archive.mask & (archive.objectives[:, criterion] >= quantiles[criterion])


@usual_promotion
def quantile_partition(archive: Archive, alpha: Array | float) -> Array:
    """Divide a front as the paper's Algorithm 2 does, in O(k·A log A).

    Args:
        archive: The front so far.
        alpha: The share of the front that each part leaves out.

    Returns:
        [k, A] masks: for each objective, the points from its α-quantile upward.
    """
    return archive.mask[None] & (quantiles(archive, alpha)[:, None] <= archive.objectives.T)


def best_part(archive: Archive, value: Callable[[Any], Array], size: int) -> Archive:
    """About the `size` best points by a `value` of k columns, which is at most zero on the front.

    Rows are dealt in turn into several times as many lots, and the best of the lots' best are
    taken. That needs one pass and no sort, and misses only a point that meets a better in its lot.
    """
    lots = LOTS_TO_A_POINT * size
    losses, rows = least_of_lots(lambda columns: -value(columns), archive, lots)
    chosen = best_first(losses, jnp.zeros(lots, bool), size)
    return take(archive, take(rows, chosen)).with_mask(take(losses, chosen) < NO_ROW)
