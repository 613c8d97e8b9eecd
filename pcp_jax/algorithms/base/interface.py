"""What the author of an algorithm writes: the logic of one worker, and of the master."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Self, TypeVar

from jax import Array

from pcp_jax.algorithms.base.abilities import Abilities
from pcp_jax.algorithms.base.settings import Settings
from pcp_jax.algorithms.base.state import Context, State
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.defaults import CROSSOVERS, PAPER, REPAIRS, paper_sizes
from pcp_jax.common.errors import InputError, check_choice, check_count, check_rate
from pcp_jax.kernels.archive import Archive, merge
from pcp_jax.kernels.bulk_merge import along_curve, merge_in_bulk
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.space import MUTATIONS, OWN_CROSSOVERS, OWN_MUTATIONS, Operators

Memory = TypeVar("Memory")
Merged = tuple[Any, Archive, Array, Array]  # what `master` returns

MAX_POPULATION = 100_000
MAX_ROWS_PER_PERIOD = 20_000_000
MOST_MERGED_IN_TURN = 16_384  # migrants, past which it pays to sort them first
USUAL_ARCHIVE_ROWS = 8192
USUAL_ARCHIVE_BYTES = 2**26  # Long solutions get fewer rows.
# A class that writes one of these methods is handed the front.
GIVEN_THE_FRONT = frozenset(
    {"receive", "broadcast", "master", "step", "work", "merge", "begin_period", "end_period"}
)


class WorkerLogic(Settings, Abilities, ABC, Generic[Memory]):
    """The methods of an `Algorithm` that its author writes.

    Args:
        population: The number of children that each worker makes in a generation.
        period: The number of generations between two merges into the front.
        crossover: "uniform" or "one-point", for bits. Every other space has one of its own.
        mutation: "one-bit", "two-bit" or "per-bit" for bits, "two-scale" for real numbers, or
            "mixed", which draws among several kinds of step in any space. "broad" is "mixed" with
            long steps for numbers, for a budget of a few hundred evaluations.
        repair: Whether a knapsack's repair is "guided" by the worker's criterion, or "neutral".
        fill: Whether a knapsack's repair also adds items that still fit.
        crossover_rate: The share of children that are crossed.
        mutation_rate: The share of children that are mutated; under "per-bit", of bits.
    """

    name: ClassVar[str]
    reads_front: ClassVar[bool] = False  # If not, the host may keep the front, which is quicker.
    reads_length: ClassVar[bool] = False  # If not, a knapsack's genomes may be padded.

    population: Any = static(default=None)
    period: int = static(default=PAPER.period)
    crossover: str = static(default=PAPER.crossover)
    mutation: str = static(default=PAPER.mutation)
    repair: str = static(default=PAPER.repair)
    fill: bool = static(default=PAPER.fill)
    crossover_rate: Any = PAPER.crossover_rate
    mutation_rate: Any = None

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        cls.name = vars(cls).get("name", cls.__name__)
        if "reads_front" not in vars(cls):
            mixins = [base for base in cls.__mro__ if not issubclass(base, WorkerLogic)]
            written = {name for each in (cls, *mixins) for name in vars(each)}
            cls.reads_front = cls.reads_front or bool(written & GIVEN_THE_FRONT)

    def __post_init__(self) -> None:
        check_count("population", self.population, 1, MAX_POPULATION)
        check_count("period", self.period, 1, MAX_ROWS_PER_PERIOD)
        if self.crossover is not None:
            check_choice("crossover", self.crossover, (*CROSSOVERS, *OWN_CROSSOVERS))
        if self.mutation is not None:
            check_choice("mutation", self.mutation, (*MUTATIONS, *OWN_MUTATIONS))
        check_choice("repair", self.repair, REPAIRS)
        check_rate("crossover_rate", self.crossover_rate)
        check_rate("mutation_rate", self.mutation_rate)

    # What every algorithm writes.

    @abstractmethod
    def breed(self, key: Array, memory: Memory, context: Context) -> tuple[Memory, Array]:
        """Make one worker's children. In the first generations, other genomes take their place.

        Args:
            key: A random key, which is new for each worker and generation.
            memory: What the worker carries along.
            context: The problem, the generation's number and the master's broadcast.

        Returns:
            The memory, and `population` genomes. These are moved into the space and repaired.
        """

    @abstractmethod
    def survive(self, memory: Memory, offspring: Population, context: Context) -> Memory:
        """Take in one worker's evaluated children.

        Args:
            memory: As `breed` returned it.
            offspring: The children, with objectives that are all to be maximised.
            context: As for `breed`.

        Returns:
            The memory for the next generation, with the same shapes and dtypes.
        """

    # What it may write.

    def with_defaults(self, problem: Problem) -> Self:
        """Fill in the settings that depend on the problem.

        Args:
            problem: The problem that will be solved.

        Returns:
            The same algorithm, with a value in the place of every None.
        """
        if self.mutation == "two-scale" and not problem.space.is_continuous:
            raise InputError("two-scale mutation is for real numbers only")
        return self._filled(
            population=paper_sizes(problem.num_objectives).population,
            mutation=PAPER.mutation,
            mutation_rate=problem.space.default_mutation_rate,
        )

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Memory:
        """Make what a worker carries from one generation to the next.

        Args:
            problem: The problem.
            number: The worker's number, from 0.
            population: `population` rows that are still empty.

        Returns:
            Any pytree of arrays. By default it is `population`.
        """
        return population  # type: ignore[return-value]

    def first_population(
        self, key: Array, problem: Problem, count: int, start: Array | None
    ) -> Array:
        """Draw the genomes that fill the first generation.

        Args:
            key: A random key.
            problem: The problem.
            count: How many are needed.
            start: The genomes that the user gave, if any. They are evaluated in any case.

        Returns:
            `count` genomes. By default they are the problem's own samples.
        """
        return problem.first_population(key, count)

    def repair_offspring(self, genomes: Array, memory: Memory, problem: Problem) -> Array:
        """Repair one worker's children before they are evaluated.

        Args:
            genomes: The children.
            memory: The worker's memory.
            problem: The problem.

        Returns:
            As many genomes. By default the problem repairs them, favouring no objective.
        """
        return problem.repair_genomes(genomes, problem.guide(None), self.fill)

    def evaluate_offspring(
        self, key: Array, genomes: Array, memory: Memory, context: Context
    ) -> tuple[Memory, Population]:
        """Evaluate one worker's repaired children. `AskTell` does not call this.

        Args:
            key: A key of this worker and generation. By default a noisy problem gets
                `context.draw` instead, so that all rivals meet the same noise.
            genomes: The children.
            memory: The worker's memory.
            context: As for `breed`.

        Returns:
            The memory, and the evaluated children.
        """
        if context.draw is None:
            return memory, context.problem.evaluate_with(key, genomes)
        return memory, context.problem.evaluate_alike(context.draw, genomes)

    def renew_memory(self, memory: Memory, fresh: Memory) -> Memory:
        """Choose what outlasts a change of the problem's data. Each `Population` always does.

        Args:
            memory: The worker's memory so far.
            fresh: What `init_memory` gives for the changed problem.

        Returns:
            The memory to go on with. By default it is `fresh`.
        """
        return fresh

    # What an algorithm with several workers and a master may write.

    @property
    def worker_count(self) -> int:
        """The number of workers."""
        return 1

    def init_shared(self, problem: Problem) -> tuple[Any, Array | None]:
        """Make the master's state.

        Args:
            problem: The problem.

        Returns:
            Any pytree, which becomes `state.shared`, and any genomes to begin with.
        """
        return None, None

    def broadcast(self, state: State, problem: Problem) -> Any:
        """Work out what all workers read during the coming period.

        Args:
            state: The state as the period begins.
            problem: The problem.

        Returns:
            Any pytree, which becomes `context.broadcast`.
        """
        return None

    def receive(self, memory: Memory, state: State) -> Memory:
        """Hand a worker its share of the front. Write `send` with it, to undo what it adds.

        Args:
            memory: The worker's memory.
            state: The state as the period begins.

        Returns:
            The memory for the period.
        """
        return memory

    def send(self, memory: Memory) -> tuple[Memory, Archive | None]:
        """Choose what a worker sends to the master as the period ends.

        Args:
            memory: The worker's memory.

        Returns:
            The memory, and the migrants. None stands for all that the worker evaluated.
        """
        return memory, None

    def worker_report(self, memory: Memory) -> Any:
        """Tell the master more than the migrants do.

        Args:
            memory: A worker's memory as the period ends.

        Returns:
            Any pytree, for `review_reports`.
        """
        return None

    def review_reports(self, shared: Any, reports: Any) -> Any:
        """Take in the workers' reports, before the master's merge.

        Args:
            shared: The master's state.
            reports: What `worker_report` returned, with a leading axis over all workers.

        Returns:
            The master's state.
        """
        return shared

    def master(self, shared: Any, archive: Archive, migrants: Archive) -> Merged:
        """Merge the migrants into the front.

        Args:
            shared: The master's state.
            archive: The front so far.
            migrants: What all workers sent.

        Returns:
            The master's state, the archive, and the counts of rows added and dropped.
        """
        if migrants.size > MOST_MERGED_IN_TURN:
            return shared, *merge_in_bulk(archive, along_curve(migrants))
        return shared, *merge(archive, migrants)

    def archive_size(self, problem: Problem) -> int:
        """Choose the size of the archive, which is smaller for long solutions.

        Args:
            problem: The problem.

        Returns:
            The number of rows that it starts with.
        """
        roomy = 1 << (self.inflow * 4 // 3).bit_length()
        affordable = USUAL_ARCHIVE_BYTES // problem.space.genome_bytes
        return max(roomy, min(USUAL_ARCHIVE_ROWS, affordable))

    def centre_of(self, memory: Memory) -> Array | None:
        """Say where a worker that keeps no survivors stands.

        Args:
            memory: The worker's memory.

        Returns:
            The genome that stands for the worker when the problem is noisy.
        """
        return None

    def operators_used(self, problem: Problem) -> JsonDict:
        """Say what really varies the children, which a result records.

        Args:
            problem: The problem.

        Returns:
            The names of the crossover and the mutation, with their settings.
        """
        return problem.operators_used(self.operators)

    @property
    def operators(self) -> Operators:
        """The settings that `problem.vary` takes."""
        return Operators(self.crossover, self.mutation, self.crossover_rate, self.mutation_rate)

    @property
    def batch_size(self) -> int:
        """The children of all workers in one generation."""
        return self.worker_count * self.population

    @property
    def inflow(self) -> int:
        """The most points that one step can add to the front."""
        return self.batch_size * self.period
