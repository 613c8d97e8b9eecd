"""Core search as a `Variation`: joins round some parents, and crossover for the places left."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.algorithms.pcp_core.neighbours import Neighbours, plan_search, search
from pcp_jax.algorithms.pcp_core.screen import empty_memo, remember
from pcp_jax.algorithms.variations.variation import Variation, WorkerView, mate
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import WORD, ceil_div, choose, indices
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.bits import Bits

NEIGHBOURS_PER_JOIN = 8


def join_count(children: int) -> int:
    return ceil_div(children, NEIGHBOURS_PER_JOIN)


def _perturb(key: Array, genomes: Array, space: Bits, width: Array) -> Array:
    """Flip bits in a share of the genomes, from one to half of all: nothing is out of reach."""
    share_key, bit_key = rng.split(key, 2)
    count = len(genomes)
    perturbed = rng.uniform(share_key, (count, 1)) < width / 2
    # A bit flips if it is set in each of several random words, and each word halves that chance.
    most_words = int(space.length).bit_length()
    useful_words = WORD - lax.clz(jnp.int32(space.used))
    words = space.random_words(bit_key, most_words, count)
    counted = indices(most_words)[:, None, None] <= indices(count)[:, None] % useful_words
    flips = jnp.bitwise_and.reduce(jnp.where(counted, words, ~np.uint32(0)))
    return jnp.where(perturbed, genomes ^ flips, genomes)


class CoreSearch(Variation[Array]):
    """Its state is the memo of the points that the worker has proposed."""

    name: ClassVar[str] = "core-search"

    def init(self, problem: Problem, genomes: Array) -> Array:
        return empty_memo()

    def propose(self, key: Array, state: Array, worker: WorkerView) -> tuple[Array, Array]:
        problem: Any = worker.problem
        broadcast = worker.context.broadcast
        joins = join_count(worker.size)
        mothers, children = mate(key, worker)
        own_key = rng.split(key, 3)[2]  # `mate` has taken the first two.
        join_key, perturb_key = rng.split(own_key, 2)

        def join(key: Array, parent: Array, objectives: Array) -> Neighbours:
            plan_key, search_key = rng.split(key, 2)
            plan = plan_search(plan_key, parent, objectives, problem, broadcast)
            staircase = broadcast.staircase
            return search(search_key, plan, problem, staircase, state, NEIGHBOURS_PER_JOIN)

        keys = rng.split(join_key, joins)
        found = jax.vmap(join)(keys, mothers.genomes[:joins], mothers.objectives[:joins])
        found = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[: worker.size], found)
        memo = remember(state, list(found.objectives.T), found.mask & ~worker.context.queued)
        children = _perturb(perturb_key, children, problem.space, broadcast.width)
        placed = found.mask
        if problem.has_rules:  # A join sees only the caps, so crossover keeps half of the places.
            placed &= indices(worker.size) % 2 == 0
        return memo, choose(placed, found.genomes, children)
