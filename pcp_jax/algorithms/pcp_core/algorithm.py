"""`pcp-core`: PCPMOEA's workers and master, with the knapsack's seeding and variation."""

import dataclasses
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.algorithms.pcp.algorithm import PCP, Shared
from pcp_jax.algorithms.pcp.criterion_workers import Memory
from pcp_jax.algorithms.pcp_core.neighbours import MOVES, Broadcast, Neighbours, plan_search, search
from pcp_jax.algorithms.pcp_core.prices import find_prices
from pcp_jax.algorithms.pcp_core.screen import build_staircase, empty_memo, remember
from pcp_jax.algorithms.state import Context, State
from pcp_jax.common.defaults import CORE_SETTINGS
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import WORD, ceil_div, choose, indices
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.knapsack.problem import KnapsackProblem
from pcp_jax.problems.knapsack.ruled import RuledProblem
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.bits import Bits

NEIGHBOURS_PER_JOIN = 8
# Idle periods at which the search is half as wide as it gets.
PATIENCE = 10


def _perturb(key: Array, genomes: Array, space: Bits, width: Array) -> Array:
    """Flip bits in a share of the genomes, from one to half of all: nothing is out of reach."""
    share_key, bit_key = rng.split(key, 2)
    perturbed = rng.uniform(share_key, (len(genomes), 1)) < width / 2
    # Each further word in the conjunction halves the chance of a flip.
    most = int(space.length).bit_length()
    depths = WORD - lax.clz(jnp.int32(space.used))
    words = space.random_words(bit_key, most, len(genomes))
    used = indices(most)[:, None, None] <= indices(len(genomes))[:, None] % depths
    flips = jnp.bitwise_and.reduce(jnp.where(used, words, ~np.uint32(0)))
    return jnp.where(perturbed, genomes ^ flips, genomes)


class PCPCore(PCP):
    """PCPMOEA with core search, for knapsacks."""

    name: ClassVar[str] = "pcp-core"

    period: int = static(default=CORE_SETTINGS["period"])

    def with_defaults(self, problem: Problem) -> Self:
        if not isinstance(problem, KnapsackProblem):
            raise InputError("pcp-core solves knapsacks only; use pcp for other problems")
        filled = super().with_defaults(problem)
        return dataclasses.replace(
            filled, population=self.population or CORE_SETTINGS["population"]
        )

    def archive_size(self, problem: Problem) -> int:
        """Fronts grow fast here, and each further size compiles anew; long genomes cost memory."""
        space: Any = problem.space
        large = problem.num_objectives > 2 and 30 < space.used <= 2000
        return max(super().archive_size(problem), 2**17 if large else 2**14)

    @property
    def joins(self) -> int:
        return ceil_div(self.population, NEIGHBOURS_PER_JOIN)

    @property
    def screened(self) -> int:
        return self.joins * MOVES

    def init_shared(self, problem: Any) -> tuple[Shared, Array]:
        prices, seeds = find_prices(problem)
        if isinstance(problem, RuledProblem):  # These prices know only the caps among the rules.
            seeds = jnp.asarray(problem.seeds)
        return super().init_shared(problem)[0]._replace(prices=prices), seeds

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Memory:
        return super().init_memory(problem, number, population)._replace(memo=empty_memo())

    def broadcast(self, state: State, problem: Problem) -> Broadcast:
        width = jnp.float32(state.idle / (state.idle + PATIENCE))
        return Broadcast(state.shared.prices, build_staircase(state.archive), width)

    def breed(self, key: Array, memory: Memory, context: Context) -> tuple[Memory, Array]:
        """Put what the joins find in the place of ordinary offspring."""
        problem: Any = context.problem
        broadcast = context.broadcast
        joins = self.joins
        mothers, offspring = self.mate(key, memory, problem)
        join_key, perturb_key = rng.split(rng.split(key, 3)[2], 2)

        def join(key: Array, parent: Array, objectives: Array) -> Neighbours:
            plan_key, search_key = rng.split(key, 2)
            plan = plan_search(plan_key, parent, objectives, problem, broadcast)
            return search(
                search_key, plan, problem, broadcast.staircase, memory.memo, NEIGHBOURS_PER_JOIN
            )

        found = jax.vmap(join)(
            rng.split(join_key, joins), mothers.genomes[:joins], mothers.objectives[:joins]
        )
        found = jax.tree.map(
            lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[: self.population], found
        )
        memo = remember(memory.memo, list(found.objectives.T), found.mask & ~context.queued)
        offspring = _perturb(perturb_key, offspring, problem.space, broadcast.width)
        # A join sees only the caps, so under rules half the places stay with the crossover.
        placed = (
            found.mask & (indices(self.population) % 2 == 0)
            if isinstance(problem, RuledProblem)
            else found.mask
        )
        return memory._replace(memo=memo), choose(placed, found.genomes, offspring)
