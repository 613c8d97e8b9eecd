"""A new algorithm: the non-dominated sorting of NSGA-II, with lonely points as the mothers."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

import pcp_jax
from pcp_jax.blocks import Population, crowding_distance, join, non_dominated_ranks, static, take


class EliteMothers(pcp_jax.Algorithm):
    """Its memory is the default one: a population, which `survive` keeps best first."""

    elite: int = static(default=20)
    mutation_rate: Any = 1.0

    def breed(self, key: Array, memory: Population, context: Any) -> tuple[Population, Array]:
        mother_key, father_key, vary_key = jax.random.split(key, 3)
        size = self.population
        mothers = jax.random.randint(mother_key, (size,), 0, min(self.elite, size))
        fathers = jax.random.randint(father_key, (size,), 0, size)
        parents = memory.genomes[mothers], memory.genomes[fathers]
        return memory, context.problem.vary(vary_key, *parents, self.operators)

    def survive(self, memory: Population, offspring: Population, context: Any) -> Population:
        pool = join(offspring, memory)
        ranks = non_dominated_ranks(pool)
        order = jnp.lexsort((-crowding_distance(pool, ranks), ranks))
        return take(pool, order[: self.population])


if __name__ == "__main__":
    knapsack = pcp_jax.generate_knapsack(items=100, objectives=2)
    result = pcp_jax.solve(knapsack, EliteMothers(elite=10), evaluations=50_000)
    print(f"{len(result.objectives)} points, hypervolume {result.hypervolume:.0f}")
