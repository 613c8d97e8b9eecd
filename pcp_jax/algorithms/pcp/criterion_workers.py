"""The paper's workers as an `Algorithm`, whatever their criteria and their parts of the front."""

import dataclasses
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.checks import check_genomes
from pcp_jax.algorithms.base.state import Context, State
from pcp_jax.algorithms.pcp import worker
from pcp_jax.algorithms.variations.variation import Bearing, Genetic, Variation, WorkerView, mate
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import choose, take
from pcp_jax.kernels.orders.selection import Criterion
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.problem import Problem

MAX_WORKERS = 16_384


class Memory(NamedTuple):
    criterion: Array  # an objective's number, or [k] weights
    dominated: Population  # If the variation uses no parents, only the least violating child.
    guide: Any  # for the problem's repair
    variation: Any = None  # the variation's state
    archive: Any = None  # a LocalArchive, during a period


class CriterionWorkers(Algorithm[Memory]):
    """Each worker has a criterion, a part of the front, and a way to make children.

    Args:
        variation: How the workers make children. By default it is crossover with mutation.
    """

    own_variation: ClassVar[Variation] = Genetic()

    workers: Any = static(default=None)
    variation: Variation | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("workers", self.workers, 1, MAX_WORKERS)
        if not isinstance(self.variation, Variation | None):
            raise InputError(
                f"variation must be a Variation, such as Gradient(), not {self.variation!r}"
            )

    @abstractmethod
    def criterion(self, memory: Memory, context: Context) -> Criterion:
        """Say what a worker ranks its dominated solutions by.

        Args:
            memory: The worker's memory.
            context: As for `breed`.

        Returns:
            A function from [N, k] objectives to [N] values, of which more is better.
        """

    @abstractmethod
    def part_for(self, memory: Memory, state: State) -> tuple[Archive, Array]:
        """Choose a worker's part of the front.

        Args:
            memory: The worker's memory.
            state: The state as the period begins.

        Returns:
            The part, and the row from which it is empty.
        """

    def _bearing(self, memory: Memory, broadcast: object) -> Bearing | None:
        return None

    @property
    def _variation(self) -> Variation:
        return self.variation or self.own_variation

    def _view(self, memory: Memory, context: Context) -> WorkerView:
        def parents(key: Array, count: int) -> Population:
            if memory.archive is None:
                raise InputError(f"{self._variation.name} draws parents, so set its uses_parents")
            return worker.select_parents(key, memory.archive.rows, memory.dominated, count)

        def criterion(points: Array) -> Array:
            return self.criterion(memory, context)(points)

        bearing = self._bearing(memory, context.broadcast)
        return WorkerView(context, self.population, self.operators, criterion, parents, bearing)

    def _new_memory(
        self, problem: Problem, criterion: Array, weights: Array, population: Population
    ) -> Memory:
        guide = problem.guide(weights if self.repair == "guided" else None)
        state = self._variation.init(problem, population.genomes)
        kept = population if self.keeps_survivors else take(population, jnp.zeros(1, jnp.int32))
        return Memory(criterion, kept, guide, state)

    @property
    def worker_count(self) -> int:
        return self.workers

    @property
    def evaluations_per_child(self) -> int:
        return self._variation.evaluations_per_child

    @property
    def takes_gradients(self) -> bool:
        return self._variation.takes_gradients

    @property
    def reads_history(self) -> bool:
        return self._variation.reads_history

    @property
    def keeps_survivors(self) -> bool:
        return self._variation.uses_parents

    @property
    def displaced_at_once(self) -> int:
        """How many rows that leave a worker's archive are ranked in one pass."""
        return worker.DISPLACED_AT_ONCE

    def with_defaults(self, problem: Problem) -> Self:
        filled = super().with_defaults(problem)
        if self.variation is None:
            return filled
        return dataclasses.replace(filled, variation=self.variation.with_defaults(problem))

    def operators_used(self, problem: Problem) -> JsonDict:
        if self.keeps_survivors:
            return super().operators_used(problem)
        return {"crossover": None, "mutation": None}

    def first_population(
        self, key: Array, problem: Problem, count: int, start: Array | None
    ) -> Array:
        return self._variation.first_population(key, problem, count, start)

    def renew_memory(self, memory: Memory, fresh: Memory) -> Memory:
        return fresh._replace(variation=self._variation.renew(memory.variation, fresh.variation))

    def centre_of(self, memory: Memory) -> Array | None:
        return self._variation.centre(memory.variation)

    def receive(self, memory: Memory, state: State) -> Memory:
        room = self.period * self.population
        return memory._replace(archive=worker.receive(*self.part_for(memory, state), room))

    def mate(self, key: Array, memory: Memory, problem: Problem) -> tuple[Population, Array]:
        """Draw parents, and cross and mutate them. This is for a subclass's own `breed`.

        Args:
            key: A random key.
            memory: The worker's memory.
            problem: The problem.

        Returns:
            The mothers, and their children.
        """
        context = Context(problem, None, jnp.int32(0), jnp.bool_(False))
        return mate(key, self._view(memory, context))

    def breed(self, key: Array, memory: Memory, context: Context) -> tuple[Memory, Array]:
        view = self._view(memory, context)
        state, children = self._variation.propose(key, memory.variation, view)
        like = take(memory.dominated.genomes, jnp.zeros(self.population, jnp.int32))
        check_genomes(f"{self._variation.name}'s propose", children, like)
        return memory._replace(variation=state), children

    def repair_offspring(self, genomes: Array, memory: Memory, problem: Problem) -> Array:
        return problem.repair_genomes(genomes, memory.guide, self.fill)

    def evaluate_offspring(
        self, key: Array, genomes: Array, memory: Memory, context: Context
    ) -> tuple[Memory, Population]:
        view = self._view(memory, context)
        state, offspring = self._variation.evaluate(key, memory.variation, genomes, view)
        return memory._replace(variation=state), offspring

    def survive(self, memory: Memory, offspring: Population, context: Context) -> Memory:
        state = self._variation.update(memory.variation, offspring, self._view(memory, context))
        memory = memory._replace(variation=state)
        if not self.keeps_survivors:
            least = take(offspring, offspring.violation.argmin(keepdims=True))
            nearer = least.violation < memory.dominated.violation
            return memory._replace(dominated=choose(nearer, least, memory.dominated))
        archive, dominated = worker.select_survivors(
            memory.archive,
            memory.dominated,
            offspring,
            self.criterion(memory, context),
            self.displaced_at_once,
        )
        return memory._replace(dominated=dominated, archive=archive)

    def send(self, memory: Memory) -> tuple[Memory, Archive | None]:
        if not self.keeps_survivors:
            return memory, None
        migrants = worker.send(memory.archive, self.period * self.population)
        return memory._replace(archive=None), migrants
