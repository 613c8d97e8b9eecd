"""PCPMOEA as an `Algorithm`."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.kernels import noise
from pcp_jax.algorithms.algorithm import Algorithm, Context, State
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import indices
from pcp_jax.common.errors import InputError, check_count, check_rate
from pcp_jax.problems.problem import Population, Problem
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.algorithms.pcp.master import master_step
from pcp_jax.algorithms.pcp.partition import part
from pcp_jax.algorithms.pcp.worker import LocalArchive, draw_parents, new_rows, open_archive, survive

MAX_WORKERS = 4096


class Memory(NamedTuple):
    criterion: Array
    dominated: Population
    guide: Any
    notes: Any  # a specialist's


class Shared(NamedTuple):
    cuts: Array  # [k] the quantiles of the last partition
    knowledge: Any  # a specialist's


class Specialist:
    """Seeding and variation that know one kind of problem. This one adds nothing."""

    def prepare(self, problem: Any) -> tuple[Any, Array | None]:
        """Knowledge that all workers share, and genomes to begin with."""
        return None, None

    def first_notes(self, problem: Any) -> Any:
        """What each worker remembers."""
        return None

    def brief(self, problem: Any, knowledge: Any, front: Archive, idle: Array) -> Any:
        """What all workers read during one period."""
        return None

    def improve(
        self, key: Array, children: Array, mothers: Population, memory: Memory, context: Context
    ) -> tuple[Array, Any, Array | int]:
        """Better children than variation made, new notes, and the neighbours screened."""
        return children, None, 0


@pytree
class PCP(Algorithm):
    """PCPMOEA (Kantour, Bouroubi and Chaabane), with the paper's N, α and rates as defaults.

    Worker w serves objective w mod k. `workers` defaults to k.
    """

    name: ClassVar[str] = "pcp"
    _specialist: ClassVar[Specialist] = Specialist()

    workers: int | None = static(default=None)
    alpha: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("workers", self.workers, 1, MAX_WORKERS)
        check_rate("alpha", self.alpha, 0.5)

    def _alpha(self, objectives: int) -> Any:
        return (0.25 if objectives == 2 else 0.3) if self.alpha is None else self.alpha

    def _worker_count(self, problem: Problem) -> int:
        k = problem.num_objectives
        if self.workers is not None and self.workers % k:
            raise InputError(
                f"workers must be a multiple of the {k} objectives, not {self.workers}"
            )
        return self.workers or k

    def _settled(self, problem: Problem) -> Algorithm:
        settled: Any = super()._settled(problem)
        alpha = self._alpha(problem.num_objectives)
        return dataclasses.replace(settled, alpha=alpha, workers=self._worker_count(problem))

    def _prepare(self, problem: Problem) -> tuple[Shared, Array | None]:
        knowledge, seeds = self._specialist.prepare(problem)
        return Shared(problem.blank(1).objectives[0], knowledge), seeds

    def _first_memory(self, problem: Problem, number: Array, blank: Population) -> Memory:
        criterion = number % problem.num_objectives
        own = (indices(problem.num_objectives) == criterion).astype(jnp.float32)
        guide = problem.guide(own if self.repair == "guided" else None)
        return Memory(criterion, blank, guide, self._specialist.first_notes(problem))

    def _brief(self, state: State, problem: Problem) -> Any:
        return self._specialist.brief(problem, state.shared.knowledge, state.archive, state.idle)

    def _open(self, memory: Memory, state: State, problem: Problem) -> LocalArchive:
        own = part(state.archive, state.shared.cuts, memory.criterion)
        return open_archive(state.archive, own, self.period * self._size(problem))

    def _breed(
        self, key: Array, memory: Memory, scratch: LocalArchive, context: Context
    ) -> tuple[Memory, Array, Array | int]:
        problem, size = context.problem, self._size(context.problem)
        parent_key, vary_key, improve_key = noise.split(key, 3)
        parents = draw_parents(parent_key, scratch.rows, memory.dominated, 2 * size)
        mothers = jax.tree.map(lambda leaf: leaf[:size], parents)
        children = problem.vary(
            vary_key, mothers.genomes, parents.genomes[size:], self._operators(problem)
        )
        children, notes, screened = self._specialist.improve(
            improve_key, children, mothers, memory, context
        )
        return memory._replace(notes=notes), children, screened

    def _mend(self, genomes: Array, memory: Memory, problem: Problem) -> Array:
        return problem.mend(genomes, memory.guide, self.fill)

    def _survive(
        self, memory: Memory, scratch: LocalArchive, children: Population, context: Context
    ) -> tuple[Memory, LocalArchive]:
        scratch, dominated = survive(scratch, memory.dominated, children, memory.criterion)
        return memory._replace(dominated=dominated), scratch

    def _close(self, scratch: LocalArchive, problem: Problem) -> Archive:
        return new_rows(scratch, self.period * self._size(problem))

    def _master(self, state: State, arrivals: Archive) -> tuple[Archive, Shared, Array, Array]:
        alpha = self._alpha(arrivals.objectives.shape[1])
        archive, cuts, added, dropped = master_step(state.archive, arrivals, alpha)
        return archive, state.shared._replace(cuts=cuts), added, dropped
