"""Algorithm 3: merge the workers' migrants into the front, and partition it."""

from jax import Array

from pcp_jax.algorithms.pcp.partition import quantiles
from pcp_jax.kernels.archive import Archive, merge


def master_step(
    archive: Archive, migrants: Archive, alpha: Array | float
) -> tuple[Archive, Array, Array, Array]:
    """The new front, its k quantiles, and the counts of rows added and dropped.

    Only rows found since the last migration need to arrive: the master has all the others.
    """
    archive, added, dropped = merge(archive, migrants)
    return archive, quantiles(archive, alpha), added, dropped
