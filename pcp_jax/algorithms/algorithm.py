"""`init` and `step`, written once for every algorithm.

An algorithm supplies the logic of one worker. It is mapped over the workers here, and spread over
devices here. The rivals have a single worker.
"""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from pcp_jax.kernels import noise
from pcp_jax.kernels.archive import Archive, empty_archive, merge
from pcp_jax.kernels.arrays import ceil_div, count_true, indices, join, over_rows, store, take
from pcp_jax.common.errors import InputError, check_choice, check_count, check_rate
from pcp_jax.problems.problem import Population, Problem
from pcp_jax.kernels.pytree import pytree, record, static
from pcp_jax.problems.spaces import CROSSOVERS, MUTATIONS, Operators

REPAIRS = ("guided", "neutral")
MAX_POPULATION = 20_000
MAX_ROWS_PER_PERIOD = 20_000_000


@record
class Worker:
    key: Array
    queue: Array  # [G, N, ...] genomes that take the place of the first G generations' children
    memory: Any  # the algorithm's own


@record
class State:
    archive: Archive  # the front of everything evaluated
    workers: Worker  # every leaf is [L, ...]
    shared: Any  # the algorithm's own, the same for all workers
    generation: Array
    idle: Array  # periods since the archive last gained a point


@record
class Info:
    """What one step did. Counts are for that step alone."""

    evaluations: Array
    screened: Array  # neighbours scored by core search; not part of `evaluations`
    invalid: Array  # evaluations with a NaN or infinite value
    added: Array
    dropped: Array  # non-dominated points that found the archive full
    points: Array


class Context(NamedTuple):
    """What all workers read during a period."""

    problem: Problem
    briefing: Any
    generation: Array  # since the run began
    elapsed: Array  # since the period began
    queued: Array  # whether this generation's children come from the queue instead


class Shift(NamedTuple):
    """A worker during a period."""

    worker: Worker
    scratch: Any  # lives for this period only
    invalid: Array
    screened: Array


class Period(NamedTuple):
    shifts: Shift  # every leaf is [L, ...]
    briefing: Any
    start: Array
    elapsed: Array

    def context(self, problem: Problem) -> Context:
        generation = self.start + self.elapsed
        queued = generation < self.shifts.worker.queue.shape[1]
        return Context(problem, self.briefing, generation, self.elapsed, queued)


@pytree
class Algorithm(ABC):
    """Settings shared by every algorithm. None means a default that depends on the problem."""

    name: ClassVar[str]

    population: int | None = static(default=None)
    period: int = static(default=20)
    crossover: str = static(default="uniform")
    mutation: str = static(default="one-bit")
    repair: str = static(default="guided")
    fill: bool = static(default=True)
    crossover_rate: Any = 0.8
    mutation_rate: Any = None

    def __post_init__(self) -> None:
        check_count("population", self.population, 1, MAX_POPULATION)
        check_count("period", self.period, 1, MAX_ROWS_PER_PERIOD)
        check_choice("crossover", self.crossover, CROSSOVERS)
        check_choice("mutation", self.mutation, MUTATIONS)
        check_choice("repair", self.repair, REPAIRS)
        check_rate("crossover_rate", self.crossover_rate)
        check_rate("mutation_rate", self.mutation_rate)

    def init(
        self,
        key: Array,
        problem: Problem,
        *,
        start: Array | None = None,
        archive_size: int | None = None,
    ) -> State:
        """The state before the first generation. Nothing is evaluated until `step`.

        `start` holds solutions [m, n] to be repaired and evaluated first. `archive_size` is the
        number of rows in the archive, which `step` never changes.
        """
        check_count("archive_size", archive_size, 1)
        count, size = self._worker_count(problem), self._size(problem)
        if self._inflow(problem) > MAX_ROWS_PER_PERIOD:
            raise InputError(
                f"workers × population × period must be at most {MAX_ROWS_PER_PERIOD:,}"
            )
        sample_key, workers_key = noise.split(noise.as_key(key), 2)
        shared, seeds = self._prepare(problem)
        given = [] if seeds is None else [seeds]
        if start is not None:
            given.insert(0, problem.space.encode(jnp.asarray(start)))
        known = sum(map(len, given))
        rounds = max(1, ceil_div(known, count * size))
        first = join(*given, problem.space.sample(sample_key, rounds * count * size - known))
        # Dealt in turn, so that every worker gets its share of the given solutions.
        queues = jnp.moveaxis(first.reshape(rounds, size, count, *first.shape[1:]), 2, 0)
        blank = problem.blank(size)

        def hire(number: Array, queue: Array) -> Worker:
            memory = self._first_memory(
                problem, number, dataclasses.replace(blank, genomes=queue[0])
            )
            return Worker(key=noise.fold(workers_key, number), queue=queue, memory=memory)

        archive_size = archive_size or self._first_archive_size(problem)
        return State(
            archive=empty_archive(archive_size, blank.genomes, blank.objectives),
            workers=jax.vmap(hire)(indices(count), queues),
            shared=shared,
            generation=jnp.int32(0),
            idle=jnp.int32(0),
        )

    def step(
        self,
        state: State,
        problem: Problem,
        *,
        generations: Array | int | None = None,
        mesh: Mesh | None = None,
    ) -> tuple[State, Info]:
        """One period: `period` generations of every worker, then one merge into the archive.

        `generations`, which may be traced, cuts the period short. With a one-axis `mesh` the
        workers are divided among its devices.
        """
        length = self.period if generations is None else jnp.minimum(generations, self.period)

        def run(method: Algorithm, state: State, problem: Problem, length: Array) -> tuple:
            period = lax.fori_loop(
                jnp.int32(0),
                length,
                lambda _, period: method.generation(period, problem),
                method.begin_period(state, problem),
            )
            return method.end_period(
                state, period, problem, None if mesh is None else mesh.axis_names[0]
            )

        if mesh is None:
            return run(self, state, problem, jnp.int32(length))
        if (count := self._worker_count(problem)) % mesh.size:
            raise InputError(f"{count} workers cannot be divided among {mesh.size} devices")
        whole, layout = PartitionSpec(), state_layout(mesh)
        spread = jax.shard_map(
            run,
            mesh=mesh,
            in_specs=(whole, layout, whole, whole),
            out_specs=(layout, whole),
            check_vma=False,
        )
        return spread(self, state, problem, jnp.int32(length))

    def begin_period(self, state: State, problem: Problem) -> Period:
        """Hand every worker its share of the front."""
        zero = jnp.int32(0)
        shifts = over_rows(
            lambda worker: Shift(worker, self._open(worker.memory, state, problem), zero, zero),
            state.workers,
        )
        return Period(shifts, self._brief(state, problem), state.generation, zero)

    def generation(self, period: Period, problem: Problem) -> Period:
        """One generation of every worker. Call it at most `period` times in a period."""
        period, genomes = self._ask(period, problem)
        return self._tell(period, over_rows(problem.evaluate, genomes), problem)

    def end_period(
        self, state: State, period: Period, problem: Problem, axis: str | None = None
    ) -> tuple[State, Info]:
        """Collect what the workers found, over the mesh axis if given, and run the master."""
        shifts = period.shifts
        found = over_rows(lambda scratch: self._close(scratch, problem), shifts.scratch)
        mail = found, shifts.invalid, shifts.screened
        if axis is not None:
            mail = lax.all_gather(mail, axis, tiled=True)
        arrivals, invalid, screened = mail
        arrivals = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), arrivals)
        archive, shared, added, dropped = self._master(state, arrivals)
        info = Info(
            evaluations=period.elapsed * self._batch(problem),
            screened=screened.sum(dtype=jnp.int32),
            invalid=invalid.sum(dtype=jnp.int32),
            added=added,
            dropped=dropped,
            points=count_true(archive.mask),
        )
        state = State(
            archive=archive,
            workers=shifts.worker,
            shared=shared,
            generation=period.start + period.elapsed,
            idle=jnp.where(added > 0, 0, state.idle + 1),
        )
        return state, info

    def _ask(self, period: Period, problem: Problem) -> tuple[Period, Array]:
        context = period.context(problem)

        def ask(shift: Shift) -> tuple[Shift, Array]:
            worker = shift.worker
            key = noise.fold(worker.key, context.generation)
            memory, genomes, screened = self._breed(key, worker.memory, shift.scratch, context)
            genomes = jnp.where(context.queued, take(worker.queue, context.generation), genomes)
            worker = dataclasses.replace(worker, memory=memory)
            shift = shift._replace(worker=worker, screened=shift.screened + screened)
            return shift, store(self._mend(store(genomes), memory, problem))

        shifts, genomes = over_rows(ask, period.shifts)
        return period._replace(shifts=shifts), genomes

    def _tell(self, period: Period, children: Population, problem: Problem) -> Period:
        context = period.context(problem)

        def tell(shift: Shift, children: Population) -> Shift:
            memory, scratch = self._survive(shift.worker.memory, shift.scratch, children, context)
            worker = dataclasses.replace(shift.worker, memory=memory)
            return Shift(
                worker, scratch, shift.invalid + count_true(~children.mask), shift.screened
            )

        shifts = over_rows(tell, period.shifts, children)
        return period._replace(shifts=shifts, elapsed=period.elapsed + 1)

    def _settled(self, problem: Problem) -> "Algorithm":
        """The same settings with every default filled in."""
        rate = self._operators(problem).mutation_rate
        return dataclasses.replace(self, population=self._size(problem), mutation_rate=rate)

    def _size(self, problem: Problem) -> int:
        return self.population or (150 if problem.num_objectives == 2 else 250)

    def _worker_count(self, problem: Problem) -> int:
        return 1

    def _batch(self, problem: Problem) -> int:
        """Evaluations in one generation."""
        return self._worker_count(problem) * self._size(problem)

    def _inflow(self, problem: Problem) -> int:
        """The most points that one step can add."""
        return self._batch(problem) * self.period

    def _first_archive_size(self, problem: Problem) -> int:
        return max(8192, 1 << (self._inflow(problem) * 4 // 3).bit_length())

    def _operators(self, problem: Problem) -> Operators:
        rate = self.mutation_rate
        rate = problem.space.default_mutation_rate if rate is None else rate
        return Operators(self.crossover, self.mutation, self.crossover_rate, rate)

    def _prepare(self, problem: Problem) -> tuple[Any, Array | None]:
        """The shared state, and any genomes to begin with."""
        return None, None

    def _brief(self, state: State, problem: Problem) -> Any:
        return None

    def _master(self, state: State, arrivals: Archive) -> tuple[Archive, Any, Array, Array]:
        archive, added, dropped = merge(state.archive, arrivals)
        return archive, state.shared, added, dropped

    @abstractmethod
    def _first_memory(self, problem: Problem, number: Array, blank: Population) -> Any:
        """What worker `number` carries from period to period."""

    @abstractmethod
    def _open(self, memory: Any, state: State, problem: Problem) -> Any:
        """A worker's scratch space for one period."""

    @abstractmethod
    def _breed(
        self, key: Array, memory: Any, scratch: Any, context: Context
    ) -> tuple[Any, Array, Array | int]:
        """New memory, unrepaired children and the number of neighbours screened."""

    @abstractmethod
    def _mend(self, genomes: Array, memory: Any, problem: Problem) -> Array: ...

    @abstractmethod
    def _survive(
        self, memory: Any, scratch: Any, children: Population, context: Context
    ) -> tuple[Any, Any]: ...

    @abstractmethod
    def _close(self, scratch: Any, problem: Problem) -> Archive:
        """The rows that the worker sends to the master."""


def state_layout(mesh: Mesh) -> Any:
    """Workers are divided among the devices; every device holds all the rest."""
    whole: Any = PartitionSpec()
    divided: Any = PartitionSpec(mesh.axis_names[0])
    return State(archive=whole, workers=divided, shared=whole, generation=whole, idle=whole)
