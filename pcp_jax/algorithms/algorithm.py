"""The interface of an algorithm: the logic of one worker, and what users call."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self, dataclass_transform

from jax import Array
from jax.sharding import Mesh

from pcp_jax.algorithms import workers
from pcp_jax.algorithms.reevaluation import reevaluate
from pcp_jax.algorithms.state import Context, Info, Period, State
from pcp_jax.common.defaults import CROSSOVERS, REPAIRS, SETTINGS
from pcp_jax.common.errors import InputError, check_choice, check_count, check_rate
from pcp_jax.kernels.archive import Archive, merge
from pcp_jax.kernels.bulk_merge import along_curve, merge_in_bulk
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.box import Box
from pcp_jax.problems.spaces.space import MUTATIONS, Operators

MAX_POPULATION = 100_000
MOST_MERGED_IN_TURN = 16_384  # migrants, past which it pays to sort them first


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
class Settings:
    """Every subclass is a frozen dataclass and a pytree."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        pytree(cls)


class Algorithm(Settings, ABC):
    """Subclass this and write `breed` and `survive`, as pure functions for one worker.

    Annotated attributes are settings: traced numbers, or sizes and names if marked `static`.
    None means a default that depends on the problem, which is filled in before any method of
    yours is called. Objectives are maximised.
    """

    name: ClassVar[str]

    population: Any = static(default=None)
    period: int = static(default=SETTINGS["period"])
    crossover: str = static(default=SETTINGS["crossover"])
    mutation: str = static(default=SETTINGS["mutation"])
    repair: str = static(default=SETTINGS["repair"])
    fill: bool = static(default=SETTINGS["fill"])
    crossover_rate: Any = SETTINGS["crossover_rate"]
    mutation_rate: Any = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.name = vars(cls).get("name", cls.__name__)

    def __post_init__(self) -> None:
        check_count("population", self.population, 1, MAX_POPULATION)
        check_count("period", self.period, 1, workers.MAX_ROWS_PER_PERIOD)
        check_choice("crossover", self.crossover, CROSSOVERS)
        check_choice("mutation", self.mutation, MUTATIONS)
        check_choice("repair", self.repair, REPAIRS)
        check_rate("crossover_rate", self.crossover_rate)
        check_rate("mutation_rate", self.mutation_rate)

    # What every algorithm writes.

    @abstractmethod
    def breed(self, key: Array, memory: Any, context: Context) -> tuple[Any, Array]:
        """The memory, and `population` genomes to be repaired and evaluated.

        In the first generations given or random genomes take their place.
        """

    @abstractmethod
    def survive(self, memory: Any, offspring: Population, context: Context) -> Any:
        """The memory once the evaluated offspring have been taken in."""

    # What it may write.

    def with_defaults(self, problem: Problem) -> Self:
        """The same settings with every None filled in."""
        if self.mutation == "two-scale" and not isinstance(problem.space, Box):
            raise InputError("two-scale mutation is for real numbers only")
        rate = self.mutation_rate
        return dataclasses.replace(
            self,
            population=self.population or (150 if problem.num_objectives == 2 else 250),
            mutation_rate=problem.space.default_mutation_rate if rate is None else rate,
        )

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Any:
        """What worker `number` carries along; by default `population`, whose rows are empty."""
        return population

    def repair_offspring(self, genomes: Array, memory: Any, problem: Problem) -> Array:
        """By default the problem's own repair, favouring no objective."""
        return problem.repair_genomes(genomes, problem.guide(None), self.fill)

    # What an algorithm with several workers and a master may write.

    @property
    def worker_count(self) -> int:
        return 1

    def init_shared(self, problem: Problem) -> tuple[Any, Array | None]:
        """The master's state, and any genomes to begin with."""
        return None, None

    def broadcast(self, state: State, problem: Problem) -> Any:
        """What all workers read during the coming period, as `context.broadcast`."""
        return None

    def receive(self, memory: Any, state: State) -> Any:
        """A worker's memory as a period begins. Write `send` with it, to undo what it adds."""
        return memory

    def send(self, memory: Any) -> tuple[Any, Archive | None]:
        """Its memory as the period ends, and its migrants; None for all that it evaluated."""
        return memory, None

    def master(self, shared: Any, archive: Archive, migrants: Archive) -> tuple:
        """The master's state, the archive, and the counts of rows added and dropped."""
        if migrants.size > MOST_MERGED_IN_TURN:
            return shared, *merge_in_bulk(archive, along_curve(migrants))
        return shared, *merge(archive, migrants)

    def archive_size(self, problem: Problem) -> int:
        """The rows that the archive starts with."""
        return max(8192, 1 << (workers.inflow(self) * 4 // 3).bit_length())

    @property
    def screened(self) -> int:
        """Neighbours that a worker scores in a generation without evaluating them."""
        return 0

    # What users call.

    @property
    def operators(self) -> Operators:
        """The settings that `problem.vary` takes."""
        return Operators(self.crossover, self.mutation, self.crossover_rate, self.mutation_rate)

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
        return workers.init(self.with_defaults(problem), key, problem, start, archive_size)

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
        return workers.step(self.with_defaults(problem), state, problem, generations, mesh)

    def reevaluate(self, state: State, problem: Problem) -> State:
        """The state for a problem whose data has changed. Call it before the next `step`.

        The archive's rows and each `Population` in the workers' memory are repaired and evaluated
        again, and the archive becomes their front. All other memory begins anew.
        """
        return reevaluate(self.with_defaults(problem), state, problem)

    def begin_period(self, state: State, problem: Problem) -> Period:
        """Hand every worker its share of the front."""
        return workers.begin_period(self.with_defaults(problem), state, problem)

    def generation(self, period: Period, problem: Problem) -> Period:
        """One generation of every worker. Call it at most `period` times in a period."""
        return workers.generation(self.with_defaults(problem), period, problem)

    def end_period(
        self, state: State, period: Period, problem: Problem, axis: str | None = None
    ) -> tuple[State, Info]:
        """Collect the workers' migrants, over the mesh axis if given, and run the master."""
        return workers.end_period(self.with_defaults(problem), state, period, axis)
