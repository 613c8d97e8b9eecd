"""An algorithm as its users call it."""

from typing import ClassVar

from jax import Array
from jax.sharding import Mesh

from pcp_jax.algorithms.base import workers
from pcp_jax.algorithms.base.interface import Memory, WorkerLogic
from pcp_jax.algorithms.base.reevaluation import reevaluate
from pcp_jax.algorithms.base.state import Info, Period, State
from pcp_jax.common.errors import check_count
from pcp_jax.problems.problem import Problem


class Algorithm(WorkerLogic[Memory]):
    """An evolutionary algorithm, as a pytree with a pure `init` and `step`.

    To write your own, subclass `Algorithm[Memory]` and write `breed` and `survive` for one worker.
    Annotated attributes are settings: traced numbers, or sizes and names if marked `static`. None
    means a default that depends on the problem, which is filled in before any method of yours is
    called. Objectives are maximised.

    >>> import jax, pcp_jax
    >>> problem = pcp_jax.make_problem("zdt1")
    >>> algorithm = pcp_jax.NSGA2(population=16, period=5)
    >>> state = algorithm.init(jax.random.key(0), problem)
    >>> state, info = jax.jit(algorithm.step)(state, problem)
    >>> int(info.evaluations)
    80
    """

    reads_front: ClassVar[bool] = False

    def init(
        self,
        key: Array,
        problem: Problem,
        *,
        start: Array | None = None,
        archive_size: int | None = None,
    ) -> State:
        """Make the state before the first generation. Nothing is evaluated until `step`.

        Args:
            key: A JAX random key, typed or raw.
            problem: A `CustomProblem`, or `knapsack.problem()`.
            start: Solutions [m, n] to be repaired and evaluated first.
            archive_size: The number of rows in the archive, which `step` never changes.

        Returns:
            The state, a pytree whose `archive` holds the front.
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
        """Run one period: `period` generations of every worker, then one merge into the archive.

        Args:
            state: From `init` or an earlier step.
            problem: The problem that the state was made for.
            generations: Cuts the period short. It may be traced.
            mesh: A mesh with one axis, among whose devices the workers are divided.

        Returns:
            The new state, and the counts of this step.
        """
        return workers.step(self.with_defaults(problem), state, problem, generations, mesh)

    def reevaluate(self, state: State, problem: Problem) -> State:
        """Bring a state up to date when the problem's data has changed, before the next `step`.

        The archive's rows and each `Population` in the workers' memory are repaired and evaluated
        again, and the archive becomes their front. Workers that learn keep what they have learnt.
        All other memory begins anew.

        Args:
            state: The state so far.
            problem: The problem with its new data.

        Returns:
            The state for the new problem.
        """
        return reevaluate(self.with_defaults(problem), state, problem)

    def begin_period(self, state: State, problem: Problem) -> Period:
        """Hand every worker its share of the front. This is the first part of `step`.

        Args:
            state: The state so far.
            problem: The problem.

        Returns:
            The workers, ready for `generation`.
        """
        return workers.begin_period(self.with_defaults(problem), state, problem)

    def generation(self, period: Period, problem: Problem) -> Period:
        """Run one generation of every worker. Call it at most `period` times in a period.

        Args:
            period: From `begin_period` or the generation before.
            problem: The problem.

        Returns:
            The workers after the generation.
        """
        return workers.generation(self.with_defaults(problem), period, problem)

    def end_period(
        self, state: State, period: Period, problem: Problem, axis: str | None = None
    ) -> tuple[State, Info]:
        """Collect the workers' migrants and run the master. This is the last part of `step`.

        Args:
            state: The state that the period began with.
            period: From the last generation.
            problem: The problem.
            axis: Inside your own `shard_map`, the name of the axis that divides the workers.

        Returns:
            The new state, and the counts of this period.
        """
        return workers.end_period(self.with_defaults(problem), state, period, problem, axis)
