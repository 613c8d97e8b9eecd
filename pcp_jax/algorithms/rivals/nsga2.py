"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from typing import ClassVar

from jax import Array

from pcp_jax.algorithms.rivals.rival import RankingRival
from pcp_jax.kernels.arrays import barrier
from pcp_jax.kernels.orders.ranking import crowding_distance, non_dominated_ranks
from pcp_jax.kernels.orders.sorting import best_first
from pcp_jax.kernels.population import Population


class NSGA2(RankingRival):
    """Survival by front, then by crowding distance."""

    name: ClassVar[str] = "nsga2"

    def rank(self, pool: Population, count: int) -> Array:
        fronts = non_dominated_ranks(pool, count)
        return best_first(fronts, barrier(-crowding_distance(pool, fronts)), count)
