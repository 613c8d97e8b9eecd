"""An algorithm taken one generation at a time, for objectives that are computed outside JAX."""

import copy
import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array

from pcp_jax.algorithms.base import workers
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.state import Info, Period, State
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.population import evaluated
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.compiling.devices import Placement
from pcp_jax.runs.compiling.user_code import compiler_for
from pcp_jax.runs.options import CompilerSettings
from pcp_jax.runs.search.front import Capacity, occupied
from pcp_jax.runs.search.loop import as_solutions, first_state, seed_key
from pcp_jax.runs.search.stepper import Stepper
from pcp_jax.runs.stored.keys import named_leaves, restored
from pcp_jax.runs.task import Task

SAMPLED_AT_ONCE = 256


@usual_promotion
def _tell(
    algorithm: Algorithm,
    period: Period,
    problem: Problem,
    genomes: Array,
    values: Array,
    violation: Array,
) -> Period:
    violation += jax.vmap(problem.known_violation)(genomes)
    return workers.tell(algorithm, period, jax.vmap(evaluated)(genomes, values, violation), problem)


def _end(
    merges: bool, algorithm: Algorithm, state: State, period: Period, problem: Problem
) -> tuple[State, Info]:
    if merges:
        return algorithm.end_period(state, period, problem)
    return workers.end_period(algorithm, state, period, problem, None, workers.hand_over)


@usual_promotion
def _sampled(algorithm: Algorithm, problem: Problem, key: Array) -> Array:
    genomes = problem.first_population(key, SAMPLED_AT_ONCE)
    return problem.repair_genomes(genomes, problem.guide(None), algorithm.fill)


@usual_promotion
def _violation(problem: Problem, genomes: Array) -> Array:
    return problem.evaluate(genomes).violation


class Generations:
    """Call `ask` and `tell` in turn. Genomes and values are flat rows, and values are maximised."""

    def __init__(
        self,
        task: Task,
        algorithm: Algorithm,
        seed: int,
        start: np.ndarray | None,
        capacity: int,
        cache: bool,
    ) -> None:
        self._task = task
        self.problem = problem = task.problem.without_objectives()
        self.capacity = Capacity(capacity, algorithm.inflow)
        self.tally = Tally(reference=task.reference(None))
        self._placement = Placement(1)
        self._key = seed_key(seed)
        self._algorithm = algorithm
        self._asked: tuple[Period, Array] | None = None
        with task.precision():
            self.compiler = compiler_for(algorithm, problem, CompilerSettings.of(cache))
            self._stepper = Stepper(algorithm, problem, self._placement, self.compiler, True)
            size = self.capacity.first_size(algorithm.archive_size(problem))
        solutions = as_solutions(problem, start)
        self._first = lambda: self._call(
            first_state, (size,), algorithm, self._key, problem, solutions
        )
        self.is_begun = False

    def _call(self, function: Callable, constants: tuple, *arguments: Any) -> Any:
        with self._task.precision():
            began = time.perf_counter()
            placed = self._placement.put(arguments)
            program = self.compiler.compile(function, constants, *placed)
            compiled = time.perf_counter()
            outputs = jax.block_until_ready(program(*placed))
        self.tally.compile_seconds += compiled - began
        self.tally.search_seconds += time.perf_counter() - compiled
        return outputs

    def begin(self) -> None:
        """Nothing is compiled before this."""
        if not self.is_begun:
            self._open_period(self._first())
            self.is_begun = True

    def _open_period(self, state: State) -> None:
        with self._task.precision():
            self.state = self._stepper.at_home(state)
            self._turn = turn = self._stepper.enter(self.state)
        self.working = self._stepper.working(self.state)
        self._period = self._call(
            Algorithm.begin_period, (), turn.algorithm, turn.state, self.problem
        )

    @property
    def is_asked(self) -> bool:
        return self._asked is not None

    @property
    def is_queued(self) -> bool:
        """Whether this generation holds the first solutions, which must not be passed over."""
        return bool(self._period.context(self.problem).queued)

    def maximised(self, values: np.ndarray, violation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The user's values in the archive's signs, units and dtype, with the violation."""
        task = self._task
        self.begin()
        dtype = self.state.archive.objectives.dtype
        values = np.pad(values, ((0, 0), (0, len(task.signs) - task.shown_count)))
        if any(task.decimals):
            values = np.round(values * task.scale)
        if np.issubdtype(dtype, np.integer):
            failed = ~np.isfinite(values).all(1)
            values = np.where(failed[:, None], 0, values)
            violation = np.where(failed, np.nan, violation)
            if (values != values.astype(dtype)).any():
                raise InputError(
                    f"this problem's objectives are {dtype}, which these values are not"
                )
        return values.astype(dtype) * task.signs, violation

    def ask(self) -> np.ndarray:
        """The generation's genomes, and the same ones again until they are told."""
        self.begin()
        if self._asked is None:
            self._asked = self._call(
                workers.ask, (), self._turn.algorithm, self._period, self.problem
            )
        return _as_rows(self._asked[1])

    def spares(self, number: int) -> np.ndarray:
        """More children of the same parents. Each number gives others."""
        crew = self._period.workers
        keys = np.asarray(crew.key) ^ rng.scramble(np.full(2, number + 1, np.uint32))
        period = self._period._replace(workers=dataclasses.replace(crew, key=keys))
        return _as_rows(self._call(workers.ask, (), self._turn.algorithm, period, self.problem)[1])

    def samples(self, number: int) -> np.ndarray:
        """Random genomes, repaired. Each number gives others."""
        key = self._key ^ rng.scramble(np.array([number + 1, ~number & 0xFFFF], np.uint32))
        return np.asarray(self._call(_sampled, (), self._algorithm, self.problem, key))

    def violations(self, genomes: np.ndarray) -> np.ndarray:
        """By the problem's own `violation` and `equality`. Batches are padded to few sizes."""
        padded = np.resize(genomes, (1 << (len(genomes) - 1).bit_length(), genomes.shape[1]))
        return np.asarray(self._call(_violation, (), self.problem, padded))[: len(genomes)]

    def encoded(self, rows: np.ndarray) -> np.ndarray:
        with self._task.precision():
            return np.asarray(self.problem.encode(as_solutions(self.problem, rows)))

    def tell(
        self, values: np.ndarray, violation: np.ndarray, genomes: np.ndarray | None = None
    ) -> None:
        """`genomes` take the place of those asked. A NaN violation marks a failure."""
        assert self._asked is not None
        period, asked = self._asked
        batch = asked.shape[:2]
        told = asked if genomes is None else genomes.reshape(asked.shape)
        arguments = told, values.reshape(*batch, -1), violation.reshape(batch)
        self._period = self._call(_tell, (), self._turn.algorithm, period, self.problem, *arguments)
        self._asked = None
        if int(self._period.elapsed) < self.working.period:
            return
        state, self.tally = self.ended()
        if self.tally.history_is_due:
            self.tally.note_front(np.asarray(occupied(state.archive).objectives))
        if self.capacity.needs_work(self.tally.points, state.archive.size):
            archive = self.capacity.make_room(state.archive, state.archive.size, self.tally)
            state = dataclasses.replace(state, archive=archive)
        self._open_period(state)

    def ended(self) -> tuple[State, Tally]:
        """As they would be if the period ended now. The search itself stays as it is."""
        self.begin()
        turn = self._turn
        arguments = turn.algorithm, turn.state, self._period, self.problem
        after, info = self._call(_end, (turn.merges,), *arguments)
        before = self.state
        if not turn.merges:
            before = dataclasses.replace(before, archive=jax.tree.map(np.array, before.archive))
        state, info = self._stepper.leave(before, turn, after, info)
        tally = copy.deepcopy(self.tally)
        self._stepper.record(tally, before, info, int(self._period.elapsed))
        return state, tally

    def arrays(self) -> dict[str, Any]:
        self.begin()
        return named_leaves(self.state) | named_leaves(self._period, "period.")

    def restore(self, arrays: dict[str, np.ndarray], tally: Tally, path: Path) -> None:
        self._open_period(restored(self._first(), arrays, path))
        self._period = restored(self._period, arrays, path, "period.")
        self.tally = tally
        self.is_begun = True


def _as_rows(genomes: Array) -> np.ndarray:
    return np.array(genomes).reshape(-1, genomes.shape[-1])
