"""`pcp-core`: PCPMOEA's workers and master, with the knapsack's seeding and variation."""

from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.base.state import State
from pcp_jax.algorithms.pcp.algorithm import PCP
from pcp_jax.algorithms.pcp_core.neighbours import MOVES, Broadcast
from pcp_jax.algorithms.pcp_core.prices import Prices, find_prices
from pcp_jax.algorithms.pcp_core.screen import build_staircase
from pcp_jax.algorithms.pcp_core.variation import CoreSearch, join_count
from pcp_jax.algorithms.variations.variation import Variation
from pcp_jax.common.defaults import CORE, core_sizes
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.problem import Problem

# Idle periods at which the search is half as wide as it gets.
PATIENCE = 10
# Fronts grow fast here, and each further size of archive compiles anew.
USUAL_ARCHIVE = 2**14
LARGE_ARCHIVE = 2**17
# Fewer items have small fronts, and more would make a large archive too dear in memory.
ITEMS_FOR_LARGE_ARCHIVE = range(31, 2001)


class CoreShared(NamedTuple):
    quantiles: Array  # [k] of the last partition
    prices: Prices


class PCPCore(PCP):
    """PCPMOEA (Kantour, Bouroubi and Chaabane, 2019) with core search, for knapsacks.

    It begins from the solutions that dual prices favour. Its workers search among the items whose
    reduced profit is near zero, which Balas and Zemel (1980) call the core.
    """

    name: ClassVar[str] = "pcp-core"
    own_variation: ClassVar[Variation] = CoreSearch()

    period: int = static(default=CORE.period)

    def with_defaults(self, problem: Problem) -> Self:
        if not problem.is_knapsack:
            raise InputError("pcp-core solves knapsacks only; use pcp for other problems")
        own = self._filled(population=core_sizes(problem.num_objectives).population)
        return super(PCPCore, own).with_defaults(problem)

    def archive_size(self, problem: Problem) -> int:
        space: Any = problem.space
        items = ITEMS_FOR_LARGE_ARCHIVE
        large = problem.num_objectives > 2 and items.start <= space.used < items.stop
        return max(super().archive_size(problem), LARGE_ARCHIVE if large else USUAL_ARCHIVE)

    @property
    def joins(self) -> int:
        """The searches round a parent that a worker makes in a generation."""
        return 0 if self.variation else join_count(self.population)

    @property
    def screened(self) -> int:
        return self.joins * MOVES

    def init_shared(self, problem: Any) -> tuple[CoreShared, Array]:
        prices, seeds = find_prices(problem)
        if problem.has_rules:  # These prices know only the caps among the rules.
            seeds = jnp.asarray(problem.seeds)
        shared, _ = super().init_shared(problem)
        return CoreShared(shared.quantiles, prices), seeds

    def broadcast(self, state: State, problem: Problem) -> Broadcast:
        width = jnp.float32(state.idle / (state.idle + PATIENCE))
        return Broadcast(state.shared.prices, build_staircase(state.archive), width)
