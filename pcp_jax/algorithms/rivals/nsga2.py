"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from typing import ClassVar, Self

from jax import Array

from pcp_jax.algorithms.base.settings import overrides
from pcp_jax.algorithms.base.state import Context
from pcp_jax.algorithms.rivals.rival import Ranked, RankingRival
from pcp_jax.algorithms.strays import default_resolution, levelled
from pcp_jax.common.errors import check_rate
from pcp_jax.kernels.arrays import barrier, join, take
from pcp_jax.kernels.orders.ranking import best_by_crowding, crowding_distance, non_dominated_ranks
from pcp_jax.kernels.orders.sorting import MOST_PAIRED, best_first
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.problem import Problem


class NSGA2(RankingRival):
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002): survival by front, then by crowding.

    Args:
        population: The number of parents, and of children in a generation.
        resolution: Survivors are chosen as if values were equal that lie within this share of an
            objective's range of its best. It is 10⁻⁶ for real variables with three or more
            objectives, and otherwise zero.

    >>> import pcp_jax
    >>> pcp_jax.solve(pcp_jax.make_problem("zdt1"), NSGA2(20), generations=5).evaluations
    100
    """

    name: ClassVar[str] = "nsga2"

    resolution: float | None = static(default=None, formerly=0.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rate("resolution", self.resolution)

    def with_defaults(self, problem: Problem) -> Self:
        # With two objectives a front has one stray at most at each end, which does no harm.
        resolution = default_resolution(problem) if problem.num_objectives > 2 else 0.0
        return super().with_defaults(problem)._filled(resolution=resolution)

    def survive(self, memory: Ranked, offspring: Population, context: Context) -> Ranked:
        pool = join(offspring, memory.population)
        if len(pool.violation) <= MOST_PAIRED or overrides(self, "rank"):
            return super().survive(memory, offspring, context)
        judged = barrier(levelled(pool, self.resolution)) if self.resolution else pool
        rows, counts = best_by_crowding(judged, self._survivor_count)
        return memory._replace(population=take(pool, rows).only(counts))

    def rank(self, pool: Population, count: int) -> Array:
        if self.resolution:
            pool = barrier(levelled(pool, self.resolution))
        fronts = non_dominated_ranks(pool, count)
        return best_first(fronts, barrier(-crowding_distance(pool, fronts)), count)
