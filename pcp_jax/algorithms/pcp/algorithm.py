"""PCPMOEA as an `Algorithm`."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.algorithms.pcp import worker
from pcp_jax.algorithms.pcp.master import master_step
from pcp_jax.algorithms.pcp.partition import part
from pcp_jax.algorithms.state import Context, State
from pcp_jax.common.errors import InputError, check_count, check_rate
from pcp_jax.kernels import noise
from pcp_jax.kernels.archive import Archive, extent
from pcp_jax.kernels.arrays import indices
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.box import Box

MAX_WORKERS = 4096
# The dominated set is chosen by one objective alone. On real vectors that says little about how
# near the front a point is, and a large set then supplies nearly all parents.
BOX_POPULATION = 16


class Memory(NamedTuple):
    criterion: Array
    dominated: Population
    guide: Any
    memo: Any = None  # core search's
    archive: Any = None  # a LocalArchive, during a period


class Shared(NamedTuple):
    quantiles: Array  # [k] of the last partition
    prices: Any = None  # core search's


class PCP(Algorithm):
    """PCPMOEA (Kantour, Bouroubi and Chaabane), with the paper's N, α and rates as defaults.

    Worker w serves objective w mod k. `workers` defaults to k.
    """

    name: ClassVar[str] = "pcp"

    workers: Any = static(default=None)
    alpha: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("workers", self.workers, 1, MAX_WORKERS)
        check_rate("alpha", self.alpha, 0.5)

    def with_defaults(self, problem: Problem) -> Self:
        k = problem.num_objectives
        if self.workers is not None and self.workers % k:
            raise InputError(
                f"workers must be a multiple of the {k} objectives, not {self.workers}"
            )
        alpha = (0.25 if k == 2 else 0.3) if self.alpha is None else self.alpha
        filled = super().with_defaults(problem)
        size = self.population or (
            BOX_POPULATION if isinstance(problem.space, Box) else filled.population
        )
        return dataclasses.replace(filled, population=size, alpha=alpha, workers=self.workers or k)

    @property
    def worker_count(self) -> int:
        return self.workers

    def init_shared(self, problem: Problem) -> tuple[Shared, Array | None]:
        return Shared(problem.blank(1).objectives[0]), None

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Memory:
        criterion = number % problem.num_objectives
        own = (indices(problem.num_objectives) == criterion).astype(jnp.float32)
        guide = problem.guide(own if self.repair == "guided" else None)
        return Memory(criterion, population, guide)

    def receive(self, memory: Memory, state: State) -> Memory:
        own = part(state.archive, state.shared.quantiles, memory.criterion)
        room = self.period * self.population
        return memory._replace(
            archive=worker.receive(state.archive.with_mask(own), extent(state.archive.mask), room)
        )

    def mate(self, key: Array, memory: Memory, problem: Problem) -> tuple[Population, Array]:
        """The mothers, and their offspring by the problem's variation."""
        size, (parent_key, vary_key) = self.population, noise.split(key, 2)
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
            memory.archive, memory.dominated, offspring, lambda points: points[:, memory.criterion]
        )
        return memory._replace(dominated=dominated, archive=archive)

    def send(self, memory: Memory) -> tuple[Memory, Archive]:
        migrants = worker.send(memory.archive, self.period * self.population)
        return memory._replace(archive=None), migrants

    def master(self, shared: Shared, archive: Archive, migrants: Archive) -> tuple:
        archive, quantiles, added, dropped = master_step(archive, migrants, self.alpha)
        return shared._replace(quantiles=quantiles), archive, added, dropped
