"""`pcp-core`: PCPMOEA's workers and master, with the knapsack's seeding and variation."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.kernels import noise
from pcp_jax.algorithms.algorithm import Context
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import ceil_div, choose, indices
from pcp_jax.common.errors import InputError
from pcp_jax.problems.problem import Population, Problem
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.algorithms.pcp_core.neighbours import MOVES, Briefing, Finds, plan_search, search
from pcp_jax.algorithms.pcp_core.prices import Prices, find_prices
from pcp_jax.problems.knapsack.problem import KnapsackProblem
from pcp_jax.algorithms.pcp_core.screen import build_staircase, empty_memo, remember
from pcp_jax.algorithms.pcp.algorithm import PCP, Memory, Specialist

FINDS_PER_JOIN = 8
# Idle periods at which the search is half as wide as it gets.
PATIENCE = 10


class CoreSearch(Specialist):
    def prepare(self, problem: Any) -> tuple[Prices, Array]:
        if not isinstance(problem, KnapsackProblem):
            raise InputError("pcp-core solves knapsacks only; use pcp for other problems")
        return find_prices(problem)

    def first_notes(self, problem: KnapsackProblem) -> Array:
        return empty_memo()

    def brief(
        self, problem: KnapsackProblem, knowledge: Prices, front: Archive, idle: Array
    ) -> Briefing:
        return Briefing(knowledge, build_staircase(front), jnp.float32(idle / (idle + PATIENCE)))

    def improve(
        self, key: Array, children: Array, mothers: Population, memory: Memory, context: Context
    ) -> tuple[Array, Array, int]:
        """Put what the joins find in the place of ordinary children."""
        problem: Any = context.problem
        size, memo = len(children), memory.notes
        joins = ceil_div(size, FINDS_PER_JOIN)
        join_key, shake_key = noise.split(key, 2)

        def join(key: Array, parent: Array, objectives: Array) -> Finds:
            plan_key, search_key = noise.split(key, 2)
            plan = plan_search(plan_key, parent, objectives, problem, context.briefing)
            return search(
                search_key, plan, problem, context.briefing.staircase, memo, FINDS_PER_JOIN
            )

        finds = jax.vmap(join)(
            noise.split(join_key, joins), mothers.genomes[:joins], mothers.objectives[:joins]
        )
        finds = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:size], finds)
        memo = remember(memo, list(finds.objectives.T), finds.mask & ~context.queued)
        children = _shake(shake_key, children, problem.space.length, context.briefing.width)
        return choose(finds.mask, finds.genomes, children), memo, joins * MOVES


def _shake(key: Array, genomes: Array, items: int, width: Array) -> Array:
    """Flip bits in a share of the genomes, from one to half of all: nothing is out of reach."""
    share_key, bit_key = noise.split(key, 2)
    shaken = noise.uniform(share_key, (len(genomes), 1)) < width / 2
    # Each further word in the conjunction halves the chance of a flip.
    depths = items.bit_length()
    words = noise.words(bit_key, (depths, *genomes.shape))
    used = indices(depths)[:, None, None] <= indices(len(genomes))[:, None] % depths
    flips = jnp.bitwise_and.reduce(jnp.where(used, words, ~np.uint32(0)))
    return jnp.where(shaken, genomes ^ flips, genomes)


@pytree
class PCPCore(PCP):
    """PCPMOEA with core search, for knapsacks."""

    name: ClassVar[str] = "pcp-core"
    _specialist: ClassVar[Specialist] = CoreSearch()

    period: int = static(default=8)

    def _size(self, problem: Problem) -> int:
        return self.population or 128

    def _first_archive_size(self, problem: Problem) -> int:
        """Fronts grow fast here, and each further size compiles anew; long genomes cost memory."""
        large = problem.num_objectives > 2 and 30 < problem.space.length <= 2000
        return max(super()._first_archive_size(problem), 2**17 if large else 2**14)
