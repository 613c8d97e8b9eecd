"""An algorithm as its users call it."""

import dataclasses
from collections.abc import Callable
from typing import ClassVar, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from pcp_jax.algorithms.base import noise, workers
from pcp_jax.algorithms.base.interface import Memory, WorkerLogic
from pcp_jax.algorithms.base.reevaluation import reevaluate, reevaluation_cost
from pcp_jax.algorithms.base.settings import overrides
from pcp_jax.algorithms.base.state import Info, Period, State
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.problems.problem import Problem

Outcome = TypeVar("Outcome")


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
            archive_size: The number of rows in the archive. `step` thins a front that has more.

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
        """Run one period. This is `work` and then `merge`.

        Args:
            state: From `init` or an earlier step.
            problem: The problem that the state was made for.
            generations: Cuts the period short. It may be traced.
            mesh: A mesh with one axis, among whose devices the workers are divided.

        Returns:
            The new state, and the counts of this step.
        """
        own = self.with_defaults(problem)
        if overrides(self, "end_period"):  # That holds the merge too.
            return _period(own, state, problem, generations, mesh, type(self).end_period)
        return own.merge(*own.work(state, problem, generations=generations, mesh=mesh), problem)

    def work(
        self,
        state: State,
        problem: Problem,
        *,
        generations: Array | int | None = None,
        mesh: Mesh | None = None,
    ) -> tuple[State, Archive, Info]:
        """Run `period` generations of every worker, and leave the archive as it is.

        Args:
            state: From `init` or an earlier step.
            problem: The problem that the state was made for.
            generations: Cuts the period short. It may be traced.
            mesh: A mesh with one axis, among whose devices the workers are divided.

        Returns:
            The new state, the migrants that the workers send to the master, and the counts.
        """
        own = self.with_defaults(problem)
        return _period(own, state, problem, generations, mesh, workers.collect)

    def merge(
        self, state: State, migrants: Archive, info: Info, problem: Problem, thin: bool = True
    ) -> tuple[State, Info]:
        """Run the master, which merges the migrants into the archive.

        Args:
            state: From `work`.
            migrants: From `work`.
            info: From `work`.
            problem: The problem.
            thin: Whether a full archive makes room by dropping the points that add least to it.
                If you know that it has room for all, False compiles less.

        Returns:
            The new state, and the counts with those of the merge.
        """
        return workers.merge(self.with_defaults(problem), state, migrants, info, thin)

    def reevaluation_cost(self, state: State, problem: Problem) -> int:
        """Count the evaluations that `reevaluate` makes. Empty rows cost as much as the others.

        Args:
            state: The state so far.
            problem: The problem.

        Returns:
            The count, which depends only on the state's shapes.
        """
        return reevaluation_cost(state, problem)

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
        own = self.with_defaults(problem)
        return own.merge(*workers.collect(own, state, period, problem, axis), problem)


@usual_promotion
def _period(
    algorithm: Algorithm,
    state: State,
    problem: Problem,
    generations: Array | int | None,
    mesh: Mesh | None,
    finish: Callable[[Algorithm, State, Period, Problem, str | None], Outcome],
) -> Outcome:
    """A period by the algorithm's own methods, on one device or on those of a mesh."""

    def run(algorithm: Algorithm, state: State, problem: Problem, length: Array) -> Outcome:
        period = lax.fori_loop(
            jnp.int32(0),
            length,
            lambda _, period: algorithm.generation(period, problem),
            algorithm.begin_period(state, problem),
        )
        axis = None if mesh is None else mesh.axis_names[0]
        return finish(algorithm, state, period, problem, axis)

    whole = algorithm.period
    length = jnp.int32(whole if generations is None else jnp.minimum(generations, whole))
    if state.history is not None:  # Each generation adds all workers' children to it.
        mesh = None
    if mesh is None:
        return run(algorithm, state, problem, length)
    if (count := algorithm.worker_count) % mesh.size:
        raise InputError(f"{count} workers cannot be divided among {mesh.size} devices")
    if problem.noisy:  # The draws come from the first worker's key, which one device holds.
        state = dataclasses.replace(state, draws=noise.draws_of(state))
    everywhere = PartitionSpec()
    layout = workers.state_layout(mesh)
    others = 2 if finish is workers.collect else 1
    spread = jax.shard_map(
        run,
        mesh=mesh,
        in_specs=(everywhere, layout, everywhere, everywhere),
        out_specs=(layout, *[everywhere] * others),
        check_vma=False,
    )
    return spread(algorithm, state, problem, length)
