"""Algorithm 2: divide the front by quantiles."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels.archive import Archive, extent
from pcp_jax.kernels.arrays import by_platform, count_true, highest, lockstep
from pcp_jax.kernels.promotion import usual_promotion


def quantiles(archive: Archive, alpha: Array | float) -> Array:
    """For each objective, the value at index ⌊α·|P|⌋ of the front sorted upward by it."""
    padded = jnp.where(archive.mask, archive.objectives.T, highest(archive.objectives.dtype))
    # Nudged up by two float32 steps, so that 0.35 × 20 is 7 however 0.35 was rounded.
    share = jnp.float32(alpha) * count_true(archive.mask).astype(jnp.float32) * (1 + 2.0**-22)
    index = jnp.minimum(share.astype(jnp.int32), archive.size - 1)

    def sort_first(rows: int) -> Callable[[], Array]:
        return lambda: lax.sort(padded[:, :rows], is_stable=False)[:, index]

    # Sorting is slow, so the padding behind the last row is left out where it is long.
    lengths = sorted(
        {min(archive.size, max(archive.size >> shift, 2048)) for shift in (0, 1, 2, 4)}
    )

    def sort_occupied() -> Array:
        needed = count_true(lockstep(extent(archive.mask)) > jnp.array(lengths))
        return lax.switch(needed, [sort_first(rows) for rows in lengths])

    return by_platform(sort_occupied, sort_first(archive.size))


def part(archive: Archive, quantiles: Array, criterion: Array) -> Array:
    """The mask of the part for one criterion. Points that tie with the quantile all belong."""
    return archive.mask & (archive.objectives[:, criterion] >= quantiles[criterion])


@usual_promotion
def quantile_partition(archive: Archive, alpha: Array | float) -> Array:
    """[k, A] masks: for each objective, the points from its α-quantile upward. O(k·A log A)."""
    return archive.mask[None] & (quantiles(archive, alpha)[:, None] <= archive.objectives.T)
