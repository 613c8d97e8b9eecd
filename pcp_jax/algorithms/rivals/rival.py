"""What the rivals share: one population, scored on the front of all that it evaluated."""

from abc import abstractmethod
from typing import Any, NamedTuple

from jax import Array

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.interface import Memory
from pcp_jax.algorithms.base.state import Context
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import indices, join, take
from pcp_jax.kernels.orders.dominance import first_copies
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.kernels.reductions import count_true
from pcp_jax.problems.problem import Problem


class Rival(Algorithm[Memory]):
    # One bit in every child, the textbook rate, serves these better than the paper's 0.1.
    mutation_rate: Any = 1.0


class Ranked(NamedTuple):
    population: Population  # best first
    guide: Any


class Undirected(Rival[Memory]):
    """With no direction for each individual. Its memory has the neutral repair's `guide`."""

    repair: str = static(default="neutral")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.repair != "neutral":
            raise InputError(f"{self.name} has no direction to guide a repair: it must be neutral")

    @property
    def _survivor_count(self) -> int:
        return self.population

    def _first_survivors(self, population: Population) -> Population:
        return take(population, indices(self._survivor_count))

    def repair_offspring(self, genomes: Array, memory: Any, problem: Problem) -> Array:
        return problem.repair_genomes(genomes, memory.guide, self.fill)


class RankingRival(Undirected[Ranked]):
    """Binary tournaments, and the best N of parents and offspring by some ranking."""

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Ranked:
        return Ranked(self._first_survivors(population), problem.guide(None))

    def breed(self, key: Array, memory: Ranked, context: Context) -> tuple[Ranked, Array]:
        genomes = memory.population.genomes
        draw_key, vary_key = rng.split(key, 2)
        occupied = count_true(memory.population.mask)
        winners = rng.below(draw_key, (2, 2, self.population), occupied).min(0)
        mothers, fathers = take(genomes, winners)
        return memory, context.problem.vary(vary_key, mothers, fathers, self.operators)

    def survive(self, memory: Ranked, offspring: Population, context: Context) -> Ranked:
        pool = join(offspring, memory.population)
        # Copies would only take the places of other points.
        pool = pool.only(first_copies(pool.objectives, pool.feasible) | ~pool.feasible)
        return memory._replace(population=take(pool, self.rank(pool, self._survivor_count)))

    @abstractmethod
    def rank(self, pool: Population, count: int) -> Array:
        """Choose the survivors.

        Args:
            pool: The children and their parents.
            count: How many survive.

        Returns:
            Their rows in the pool, best first.
        """
