"""An algorithm taken one generation at a time, for objectives that are computed outside JAX."""

import dataclasses
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms.base import workers
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.history import History
from pcp_jax.algorithms.base.settings import overrides
from pcp_jax.algorithms.base.state import Period, State
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.population import evaluated
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.compiling.devices import Placement, on_host
from pcp_jax.runs.compiling.user_code import compiler_for
from pcp_jax.runs.options import CompilerSettings
from pcp_jax.runs.search.loop import as_solutions, first_state, seed_key
from pcp_jax.runs.search.programs import Outputs, lightened
from pcp_jax.runs.search.stepper import Stepper
from pcp_jax.runs.stored.checkpoint import Stored
from pcp_jax.runs.stored.keys import named_leaves, restored, with_raw_keys
from pcp_jax.runs.stored.migrations import migrated_period, migrated_state
from pcp_jax.runs.task import Task

FORMAT_VERSION = 3  # of ask/tell's file
SAMPLED_AT_ONCE = 256
# Beyond this size the search gets a value's logarithm, which keeps its order and fits in float32.
LARGEST_PLAIN = 1e30


def _begin(algorithm: Algorithm, state: State, problem: Problem) -> Period:
    return algorithm.begin_period(state, problem)


@usual_promotion
def _tell(
    algorithm: Algorithm,
    period: Period,
    problem: Problem,
    genomes: Array,
    values: Array,
    violation: Array,
) -> Period:
    violation = jnp.maximum(violation, jax.vmap(problem.known_violation)(genomes))
    return workers.tell(algorithm, period, jax.vmap(evaluated)(genomes, values, violation), problem)


def _end(
    rows: int | None, algorithm: Algorithm, state: State, period: Period, problem: Problem
) -> Outputs:
    if overrides(algorithm, "end_period"):
        state, info = algorithm.end_period(state, period, problem)
        return state, None, info
    return lightened(rows, *workers.collect(algorithm, state, period, problem))


@usual_promotion
def _sampled(fill: bool, problem: Problem, key: Array) -> Array:
    genomes = problem.first_population(key, SAMPLED_AT_ONCE)
    return problem.repair_genomes(genomes, problem.guide(None), fill)


@usual_promotion
def _violation(problem: Problem, genomes: Array) -> Array:
    return problem.evaluate(genomes).violation


def _squeezed(values: np.ndarray) -> np.ndarray:
    sizes = np.maximum(np.abs(values) / LARGEST_PLAIN, 1)
    return np.where(sizes > 1, np.sign(values) * LARGEST_PLAIN * (1 + np.log(sizes)), values)


def unsqueezed(values: np.ndarray) -> np.ndarray:
    """The values that were told, from those that the search holds."""
    if values.dtype.kind != "f" or not (np.abs(values) > LARGEST_PLAIN).any():
        return values
    sizes = np.abs(values.astype(float)) / LARGEST_PLAIN
    return np.where(sizes > 1, np.sign(values) * np.exp(np.log(LARGEST_PLAIN) + sizes - 1), values)


class Generations:
    """Call `ask` and `tell` in turn. Genomes and values are flat rows, and values are maximised."""

    read_history: Callable[[], History]  # All trials are in it, whatever generation took them in.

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
        self._key = seed_key(seed)
        self._asked: tuple[Period, Array] | None = None
        with task.precision(), task.tracing():
            self.compiler = compiler_for(
                algorithm, problem, CompilerSettings.of(cache), task.tracing
            )
            self.stepper = Stepper(algorithm, problem, capacity, Placement(1), self.compiler)
            given = algorithm, self._key, problem, as_solutions(problem, start)
            self._init_arguments = jax.tree.map(on_host, given)
        self.stepper.tally.reference = task.reference(None)
        self.stepper.compiling = self._compiling
        self.is_begun = False

    @contextmanager
    def _compiling(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.stepper.tally.compile_seconds += (seconds := time.perf_counter() - began)
        self.stepper.tally.search_seconds -= seconds

    @contextmanager
    def _on_the_clock(self) -> Iterator[None]:
        began = time.perf_counter()
        with self._task.precision():
            yield
        self.stepper.tally.search_seconds += time.perf_counter() - began

    def _call(self, function: Callable, constants: tuple, shape: object, *arguments: object) -> Any:
        with self._on_the_clock():
            return jax.block_until_ready(self.stepper.call(function, constants, shape, *arguments))

    def _for_turn(self, function: Callable, constants: tuple, *arguments: object) -> Any:
        """Of the algorithm whose period it is."""
        turn = self._turn
        shape = turn.number, turn.state.archive.size
        return self._call(function, constants, shape, turn.algorithm, *arguments)

    def _first_state(self) -> State:
        return self._call(first_state, (self.stepper.first_size,), None, *self._init_arguments)

    def begin(self) -> None:
        """Nothing is compiled before this."""
        if not self.is_begun:
            self._open(self._first_state())

    def _open(self, state: State) -> None:
        with self._task.precision():
            self.stepper.open(state)
        self._open_period()
        self.is_begun = True

    def _open_period(self) -> None:
        with self._on_the_clock():
            self.stepper.make_room()
            self._turn = self.stepper.turn()
        self.working = self.stepper.working
        self._period = self._for_turn(_begin, (), self._turn.state, self.stepper.problem)

    @property
    def is_asked(self) -> bool:
        return self._asked is not None

    @property
    def is_queued(self) -> bool:
        """Whether this generation holds the first solutions, which must not be passed over."""
        period = self._period
        return int(period.start) + int(period.elapsed) < period.workers.queue.shape[1]

    def maximised(self, values: np.ndarray, violation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The user's values in the archive's signs, units and dtype, with the violation."""
        task = self._task
        dtype = self.stepper.like.objectives.dtype
        if len(task.signs) > task.shown_count:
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
        else:
            values = _squeezed(values)
        limits = np.finfo(np.float32)
        violation = np.where(violation > 0, np.clip(violation, limits.tiny, limits.max), violation)
        return values.astype(dtype) * task.signs, violation.astype(np.float32)

    def _children(self, period: Period) -> tuple[Period, Array]:
        if self.working.reads_history:
            period = period._replace(history=self.read_history())
        return self._for_turn(workers.ask, (), period, self.stepper.problem)

    def ask(self) -> np.ndarray:
        """The generation's genomes, and the same ones again until they are told."""
        self.begin()
        self._asked = self._asked or self._children(self._period)
        return _as_rows(self._asked[1])

    def spares(self, number: int) -> np.ndarray:
        """More children of the same parents. Each number gives others."""
        crew = self._period.workers
        keys = np.asarray(crew.key) ^ rng.scramble(np.full(2, number + 1, np.uint32))
        period = self._period._replace(workers=dataclasses.replace(crew, key=keys))
        if self.working.reads_history and self.is_queued:  # It chooses first solutions well.
            period = period._replace(start=np.int32(crew.queue.shape[1]))
        return _as_rows(self._children(period)[1])

    def samples(self, number: int) -> np.ndarray:
        """Random genomes, repaired. Each number gives others."""
        key = self._key ^ rng.scramble(np.array([number + 1, ~number & 0xFFFF], np.uint32))
        fill = self.stepper.algorithm.fill
        return np.asarray(self._call(_sampled, (fill,), None, self.stepper.problem, key))

    def violations(self, genomes: np.ndarray) -> np.ndarray:
        """By the problem's own `violation` and `equality`. Batches are padded to few sizes."""
        problem = self.problem
        if not (
            problem.is_knapsack or problem.is_constrained or getattr(problem, "equality", None)
        ):
            return np.zeros(len(genomes))
        size = 1 << (len(genomes) - 1).bit_length()
        padded = np.resize(genomes, (size, genomes.shape[1]))
        found = self._call(_violation, (), size, self.stepper.problem, padded)
        return np.asarray(found, float)[: len(genomes)]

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
        self._period = self._for_turn(_tell, (), period, self.stepper.problem, *arguments)
        self._asked = None
        if int(np.asarray(self._period.elapsed)) >= self.stepper.price().generations:
            self._finish(self.stepper)
            self.stepper.front.catch_up(self.stepper.tally)
            self.stepper.note_front()
            self._open_period()

    def _finish(self, stepper: Stepper) -> None:
        rows = stepper.migrant_rows
        outputs = self._for_turn(_end, (rows,), self._turn.state, self._period, stepper.problem)
        with self._on_the_clock():
            stepper.finish(self._turn, outputs, int(np.asarray(self._period.elapsed)))

    def ended(self) -> Stepper:
        """The books as they would be if the period ended now. The search itself stays as it is."""
        self.begin()
        twin = self.stepper.twin()
        self._finish(twin)
        return twin

    def arrays(self) -> dict[str, Array]:
        self.begin()
        parts = {"": self.stepper.whole_state(), "period.": self._period, "asked.": self._asked}
        named = (named_leaves(with_raw_keys(tree), prefix) for prefix, tree in parts.items())
        return {name: leaf for each in named for name, leaf in each.items()}

    def restore(self, stored: Stored, is_asked: bool) -> bool:
        """Returns whether the open period goes on, as it does in all but some older files."""
        fresh = self._first_state()
        self.stepper.tally = stored.tally
        if stored.version < FORMAT_VERSION:
            with self._task.precision():
                state = migrated_state(self.stepper.algorithm, fresh, stored)
            self._open(state)
            period = migrated_period(self._period, stored)
            self._period = period or self._period
            if period and is_asked:  # The same period gives the same solutions again.
                self.ask()
            return period is not None
        self._open(restored(fresh, stored.arrays, stored.path))
        self._period = restored(self._period, stored.arrays, stored.path, "period.")
        if is_asked:
            template = self._period, self._period.workers.queue[:, 0]
            self._asked = restored(template, stored.arrays, stored.path, "asked.")
        return True


def _as_rows(genomes: Array) -> np.ndarray:
    return np.array(genomes).reshape(-1, genomes.shape[-1])
