"""Algorithm 2: divide the front by quantiles."""

import jax.numpy as jnp
from jax import Array

from pcp_jax.kernels.archive import Archive, extent
from pcp_jax.kernels.arrays import highest
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.reductions import count_true
from pcp_jax.kernels.selection import sorted_column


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
    """[k, A] masks: for each objective, the points from its α-quantile upward. O(k·A log A)."""
    return archive.mask[None] & (quantiles(archive, alpha)[:, None] <= archive.objectives.T)
