"""What the rivals share: one population, scored on the front of all that it evaluated."""

from abc import abstractmethod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels import noise
from pcp_jax.algorithms.algorithm import Algorithm, Context, State
from pcp_jax.kernels.archive import Archive, empty_archive
from pcp_jax.kernels.arrays import count_true, highest, indices, join, put, take
from pcp_jax.kernels.dominance import dominated_by, earlier, first_copies
from pcp_jax.common.errors import InputError
from pcp_jax.problems.problem import Population, Problem
from pcp_jax.kernels.pytree import pytree, static


def beaten_by(pool: Population) -> Array:
    """[i, j] is true where j beats i: by less violation, or by dominance if both are feasible."""
    both_feasible = pool.feasible & pool.feasible[:, None]
    dominated = both_feasible & dominated_by(pool.objectives, pool.objectives)
    return (pool.violation < pool.violation[:, None]) | dominated


def unit_scaled(pool: Population) -> Array:
    """Objectives in float32, from 0 at the pool's worst to 1 at its best."""
    mask, top = pool.mask[:, None], highest(pool.objectives.dtype)
    low = jnp.where(mask, pool.objectives, top).min(0)
    above = jnp.where(mask, pool.objectives - low, 0).astype(jnp.float32)
    return above / jnp.maximum(above.max(0), 1e-30)


def best_first(major: Array, minor: Array, count: int) -> Array:
    """The indices of the `count` least by two keys, in order."""
    ahead = (minor < minor[:, None]) | ((minor == minor[:, None]) & earlier(len(minor)))
    ahead = (major < major[:, None]) | ((major == major[:, None]) & ahead)
    return put(indices(count), count_true(ahead, axis=1), indices(len(major)))


@pytree
class Rival(Algorithm):
    # One bit in every child, the textbook rate, serves these better than the paper's 0.1.
    mutation_rate: Any = 1.0

    def _open(self, memory: Any, state: State, problem: Problem) -> Archive:
        return empty_archive(self._inflow(problem), state.archive.genomes, state.archive.objectives)

    def _survive(
        self, memory: Any, scratch: Archive, children: Population, context: Context
    ) -> tuple[Any, Archive]:
        rows = Archive(
            genomes=children.genomes, objectives=children.objectives, mask=children.feasible
        )
        first = context.elapsed * rows.size
        log = jax.tree.map(
            lambda old, new: lax.dynamic_update_slice_in_dim(old, new, first, 0), scratch, rows
        )
        return self._select(memory, children, context), log

    def _close(self, scratch: Archive, problem: Problem) -> Archive:
        return scratch

    @abstractmethod
    def _select(self, memory: Any, children: Population, context: Context) -> Any: ...


class Ranked(NamedTuple):
    population: Population  # best first
    guide: Any


@pytree
class RankingRival(Rival):
    """Binary tournaments, and the best N of parents and children by some ranking."""

    repair: str = static(default="neutral")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.repair != "neutral":
            raise InputError(f"{self.name} has no direction to guide a repair: it must be neutral")

    def _first_memory(self, problem: Problem, number: Array, blank: Population) -> Ranked:
        return Ranked(blank, problem.guide(None))

    def _breed(
        self, key: Array, memory: Ranked, scratch: Archive, context: Context
    ) -> tuple[Ranked, Array, int]:
        problem, genomes = context.problem, memory.population.genomes
        draw_key, vary_key = noise.split(key, 2)
        occupied = count_true(memory.population.mask)
        winners = noise.below(draw_key, (2, 2, len(genomes)), occupied).min(0)
        mothers, fathers = take(genomes, winners)
        return memory, problem.vary(vary_key, mothers, fathers, self._operators(problem)), 0

    def _mend(self, genomes: Array, memory: Ranked, problem: Problem) -> Array:
        return problem.mend(genomes, memory.guide, self.fill)

    def _select(self, memory: Ranked, children: Population, context: Context) -> Ranked:
        pool = join(children, memory.population)
        # Copies would only take the places of other points.
        pool = pool.only(first_copies(pool.objectives, pool.feasible) | ~pool.feasible)
        return memory._replace(population=take(pool, self._rank(pool, len(children.violation))))

    @abstractmethod
    def _rank(self, pool: Population, count: int) -> Array:
        """The indices of the survivors, best first."""
