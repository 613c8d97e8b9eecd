"""The genetic kind of worker: NSGA-II or NSGA-III, which takes in the other kinds' points."""

from typing import ClassVar, TypeVar

import jax.numpy as jnp

from pcp_jax.algorithms.base.state import State
from pcp_jax.algorithms.rivals.nsga2 import NSGA2
from pcp_jax.algorithms.rivals.nsga3 import NSGA3, Niches
from pcp_jax.algorithms.rivals.rival import Ranked, Undirected
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import choose, indices, take
from pcp_jax.kernels.orders.dominance import equal_to
from pcp_jax.kernels.orders.sorting import changes
from pcp_jax.kernels.pytree import static
from pcp_jax.kernels.reductions import any_true, reduce_min

MIGRATING_SHARE = 0.25  # of the survivors, which may give way to points of the front

Memory = TypeVar("Memory", Ranked, Niches)


class Migrating(Undirected[Memory]):
    """Its survivors may outnumber a generation's children."""

    survivors: int = static(default=1, kw_only=True)
    migration: bool = static(default=True, kw_only=True)

    @property
    def _survivor_count(self) -> int:
        return self.survivors

    def receive(self, memory: Memory, state: State) -> Memory:
        """The last survivors give way to points of the front that they do not have yet.

        While there is none, the last gives way to the least violating solution of all kinds.
        """
        if not self.migration:
            return memory
        own = memory.population
        front = state.archive
        is_known = any_true(equal_to(front.objectives, own.objectives), 1)
        is_new = front.mask & ~is_known & changes(*front.objectives.T)
        key = rng.fold(state.workers.key[0], ~state.generation)
        turns = jnp.where(is_new, rng.uniform(key, (front.size,)), 2)
        from_end = indices(self.survivors)[::-1]
        rows = take(jnp.argsort(turns), from_end)
        gives_way = take(is_new, rows) & (from_end < MIGRATING_SHARE * self.survivors) & own.mask
        population = choose(gives_way, take(front, rows).as_population(), own)
        nearest = state.shared.nearest
        is_nearer = (from_end == 0) & own.mask & (nearest.violation < reduce_min(own.violation))
        return memory._replace(population=choose(is_nearer, nearest, population))


class ByCrowding(Migrating[Ranked], NSGA2):
    name: ClassVar[str] = "genetic"


class ByNiches(Migrating[Niches], NSGA3):
    name: ClassVar[str] = "genetic"
