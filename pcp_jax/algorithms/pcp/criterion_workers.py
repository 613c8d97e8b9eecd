"""The paper's workers as an `Algorithm`, whatever their criteria and their parts of the front."""

from abc import abstractmethod
from typing import Any, NamedTuple

import jax
from jax import Array

from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.algorithms.pcp import worker
from pcp_jax.algorithms.state import Context, State
from pcp_jax.common.errors import check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.orders.selection import Criterion
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.problem import Problem

MAX_WORKERS = 16_384


class Memory(NamedTuple):
    criterion: Array  # an objective's number, or [k] weights
    dominated: Population
    guide: Any
    memo: Any = None  # core search's
    archive: Any = None  # a LocalArchive, during a period


class CriterionWorkers(Algorithm):
    workers: Any = static(default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("workers", self.workers, 1, MAX_WORKERS)

    @abstractmethod
    def criterion(self, memory: Memory, context: Context) -> Criterion:
        """What this worker ranks its dominated solutions by."""

    @abstractmethod
    def part_for(self, memory: Memory, state: State) -> tuple[Archive, Array]:
        """Its part of the front, and the row from which that is empty."""

    @property
    def worker_count(self) -> int:
        return self.workers

    @property
    def displaced_at_once(self) -> int:
        return worker.DISPLACED_AT_ONCE

    def receive(self, memory: Memory, state: State) -> Memory:
        room = self.period * self.population
        return memory._replace(archive=worker.receive(*self.part_for(memory, state), room))

    def mate(self, key: Array, memory: Memory, problem: Problem) -> tuple[Population, Array]:
        """The mothers, and their offspring by the problem's variation."""
        size = self.population
        parent_key, vary_key = rng.split(key, 2)
        parents = worker.select_parents(parent_key, memory.archive.rows, memory.dominated, 2 * size)
        mothers = jax.tree.map(lambda leaf: leaf[:size], parents)
        fathers = parents.genomes[size:]
        return mothers, problem.vary(vary_key, mothers.genomes, fathers, self.operators)

    def breed(self, key: Array, memory: Memory, context: Context) -> tuple[Memory, Array]:
        return memory, self.mate(key, memory, context.problem)[1]

    def repair_offspring(self, genomes: Array, memory: Memory, problem: Problem) -> Array:
        return problem.repair_genomes(genomes, memory.guide, self.fill)

    def survive(self, memory: Memory, offspring: Population, context: Context) -> Memory:
        archive, dominated = worker.select_survivors(
            memory.archive,
            memory.dominated,
            offspring,
            self.criterion(memory, context),
            self.displaced_at_once,
        )
        return memory._replace(dominated=dominated, archive=archive)

    def send(self, memory: Memory) -> tuple[Memory, Archive]:
        migrants = worker.send(memory.archive, self.period * self.population)
        return memory._replace(archive=None), migrants
