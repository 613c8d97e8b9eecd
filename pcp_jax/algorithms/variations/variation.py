"""The interface of a way to make children, and the paper's own: crossover with mutation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import jax
import numpy as np
from jax import Array

from pcp_jax.algorithms.base.kind import Kind, too_few
from pcp_jax.algorithms.base.settings import Settings
from pcp_jax.algorithms.base.state import Context
from pcp_jax.algorithms.rays import Scale
from pcp_jax.common.defaults import Sizes
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.orders.selection import Criterion
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.space import Operators

VariationState = TypeVar("VariationState")
TRIES_TO_A_VARIABLE = 40  # A mutation changes about one variable, and most fail.
NOISY_TRIES = 8  # times as many, since noise hides so small a change


class Bearing(NamedTuple):
    """Where a direction worker is heading. A ray is the shortfall that it tolerates, in shares.

    Attributes:
        scale: What makes the objectives comparable.
        ray: [k] its own ray.
        rays: [L, k] those of all workers.
        region: [m, k] the rays whose mixtures the user wants.
    """

    scale: Scale
    ray: Array
    rays: np.ndarray
    region: np.ndarray


class WorkerView(NamedTuple):
    """What a `Variation` sees of its worker.

    Attributes:
        context: The problem, the generation's number and the master's broadcast.
        size: The number of children to propose.
        operators: The algorithm's settings for `problem.vary`.
        criterion: Gives [N] values for [N, k] objectives. The worker wants them large.
        parents: `parents(key, count)` draws a `Population` from the worker's own solutions.
        bearing: A direction worker's ray and the objectives' scale, and otherwise None.
    """

    context: Context
    size: int
    operators: Operators
    criterion: Criterion
    parents: Callable[[Array, int], Population]
    bearing: Bearing | None

    @property
    def problem(self) -> Problem:
        """The problem that is being solved."""
        return self.context.problem


class Variation(Settings, Kind, ABC, Generic[VariationState]):
    """A way to make children, for the workers of `PCP`, `PCPDirections` and `PCPAdaptive`.

    Subclass `Variation[State]` and write `propose`, as a pure function for one worker. Write `init`
    and `update` too if it learns. Annotated attributes are settings, as in an `Algorithm`.

    Attributes:
        evaluations_per_child: What a child costs of the budget.
        takes_gradients: Whether `evaluate` differentiates the problem, which ask/tell cannot offer.
        uses_parents: Whether the worker keeps solutions for `worker.parents` to draw from.
        reads_history: Whether it needs `worker.context.history`, with all that was evaluated.

    >>> import jax, pcp_jax
    >>> class Jitter(pcp_jax.Variation[None]):
    ...     deviation: float = 0.05
    ...     def propose(self, key, state, worker):
    ...         parent_key, step_key = jax.random.split(key)
    ...         parents = worker.parents(parent_key, worker.size).genomes
    ...         return state, parents + self.deviation * jax.random.normal(step_key, parents.shape)
    >>> algorithm = pcp_jax.PCPDirections(variation=Jitter())
    >>> pcp_jax.solve(pcp_jax.make_problem("zdt1"), algorithm, generations=10).evaluations
    640
    """

    evaluations_per_child: ClassVar[int] = 1
    takes_gradients: ClassVar[bool] = False
    uses_parents: ClassVar[bool] = True
    reads_history: ClassVar[bool] = False

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        cls.name = vars(cls).get("name", cls.__name__)

    def init(self, problem: Problem, genomes: Array) -> VariationState:
        """Make one worker's state.

        Args:
            problem: The problem.
            genomes: The worker's first generation, which is not yet evaluated.

        Returns:
            Any pytree of arrays. By default there is none.
        """
        return None  # type: ignore[return-value]

    @abstractmethod
    def propose(
        self, key: Array, state: VariationState, worker: WorkerView
    ) -> tuple[VariationState, Array]:
        """Make one generation's children.

        Args:
            key: A random key.
            state: The worker's state.
            worker: Its criterion, its parents and the problem.

        Returns:
            The state, and `worker.size` genomes. These are moved into the space and repaired.
        """

    def update(
        self, state: VariationState, offspring: Population, worker: WorkerView
    ) -> VariationState:
        """Learn from the evaluated children.

        Args:
            state: The worker's state.
            offspring: The children. While `worker.context.queued`, they are not those proposed.
            worker: As for `propose`.

        Returns:
            The state for the next generation.
        """
        return state

    def evaluate(
        self, key: Array, state: VariationState, genomes: Array, worker: WorkerView
    ) -> tuple[VariationState, Population]:
        """Evaluate the repaired children. Write this to get more from them than their values.

        Args:
            key: A key of this worker and generation, for a noisy problem.
            state: The worker's state.
            genomes: The children.
            worker: As for `propose`.

        Returns:
            The state, and the evaluated children.
        """
        if (draw := worker.context.draw) is None:
            return state, worker.problem.evaluate_with(key, genomes)
        return state, worker.problem.evaluate_alike(draw, genomes)

    def receive(self, state: VariationState, front: Archive, bearing: Bearing) -> VariationState:
        """Look at the front as a period begins. Only a variation that uses no parents is asked.

        Args:
            state: The worker's state.
            front: The master's archive.
            bearing: The worker's ray, and the objectives' scale.

        Returns:
            The state for the period.
        """
        return state

    def renew(self, state: VariationState, fresh: VariationState) -> VariationState:
        """Choose what outlasts a change of the problem's data.

        Args:
            state: The worker's state so far.
            fresh: What `init` gives for the changed problem.

        Returns:
            The state to go on with. By default it is `fresh`.
        """
        return fresh

    def centre(self, state: VariationState) -> Array | None:
        """Say where a variation that uses no parents stands.

        Args:
            state: The worker's state.

        Returns:
            The genome that stands for the worker when the problem is noisy, if there is one.
        """
        return None

    def with_defaults(self, problem: Problem) -> Self:
        """Fill in the settings that depend on the problem, or refuse it.

        Args:
            problem: The problem.

        Returns:
            The same variation, with a value in the place of every None.
        """
        return self

    def sizes(self, problem: Problem) -> Sizes | None:
        """Suggest the numbers of direction workers and of their children.

        Args:
            problem: The problem.

        Returns:
            The sizes that suit this variation, or None for those of crossover with mutation.
        """
        return None

    def sizes_among_others(self, problem: Problem) -> Sizes | None:
        """Suggest the same for `PCPAdaptive`, where it has only a share of the budget.

        Args:
            problem: The problem.

        Returns:
            By default, `sizes`.
        """
        return self.sizes(problem)

    def first_population(
        self, key: Array, problem: Problem, count: int, start: Array | None
    ) -> Array:
        """Draw the genomes that fill the first generation.

        Args:
            key: A random key.
            problem: The problem.
            count: How many are needed.
            start: The genomes that the user gave, if any.

        Returns:
            `count` genomes.
        """
        return problem.first_population(key, count)


def mate(key: Array, worker: WorkerView) -> tuple[Population, Array]:
    """The mothers, and their children by the problem's crossover and mutation."""
    size = worker.size
    parent_key, vary_key = rng.split(key, 2)
    parents = worker.parents(parent_key, 2 * size)
    mothers = jax.tree.map(lambda leaf: leaf[:size], parents)
    fathers = parents.genomes[size:]
    return mothers, worker.problem.vary(vary_key, mothers.genomes, fathers, worker.operators)


class Genetic(Variation[None]):
    """Crossover with mutation, as in the paper. Its operators and rates are the algorithm's."""

    name: ClassVar[str] = "genetic"

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        if problem.has_own_variation:
            return None
        needed = TRIES_TO_A_VARIABLE * problem.space.length * (NOISY_TRIES if problem.noisy else 1)
        return too_few(evaluations, needed, "to mutate each variable often enough")

    def propose(self, key: Array, state: None, worker: WorkerView) -> tuple[None, Array]:
        _, children = mate(key, worker)
        return state, children
