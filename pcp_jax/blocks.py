"""Building blocks for your own `Algorithm`. All are pure, and all objectives are maximised."""

from pcp_jax.algorithms.pcp.partition import quantile_partition
from pcp_jax.kernels.archive import Archive, empty_archive, merge
from pcp_jax.kernels.arrays import join, take
from pcp_jax.kernels.front_measures import hypervolume
from pcp_jax.kernels.orders.ranking import crowding_distance, non_dominated_ranks
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static

__all__ = [
    "Archive",
    "Population",
    "crowding_distance",
    "empty_archive",
    "hypervolume",
    "join",
    "merge",
    "non_dominated_ranks",
    "quantile_partition",
    "static",
    "take",
]
