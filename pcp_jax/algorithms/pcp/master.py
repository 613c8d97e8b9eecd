"""Algorithm 3: merge the workers' migrants into the front, and partition it."""

from jax import Array

from pcp_jax.algorithms.base.interface import MOST_MERGED_IN_TURN
from pcp_jax.algorithms.pcp.partition import quantiles
from pcp_jax.kernels.archive import Archive, merge
from pcp_jax.kernels.bulk_merge import along_curve, merge_in_bulk


def master_step(
    archive: Archive, migrants: Archive, alpha: Array | float
) -> tuple[Archive, Array, Array, Array]:
    """The new front, its k quantiles, and the counts of rows added and dropped.

    Only rows found since the last migration need to arrive: the master has all the others.
    """
    # A bulk merge places rows otherwise, which would change the runs of knapsacks.
    if migrants.size > MOST_MERGED_IN_TURN and migrants.objectives.dtype.kind == "f":
        archive, added, dropped = merge_in_bulk(archive, along_curve(migrants))
    else:
        archive, added, dropped = merge(archive, migrants)
    return archive, quantiles(archive, alpha), added, dropped
