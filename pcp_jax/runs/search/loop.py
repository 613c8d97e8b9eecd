"""The one host loop: budget, growth, history, progress and checkpoints for every algorithm."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from jax import Array

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.state import State
from pcp_jax.common.errors import note
from pcp_jax.common.stopwatch import Stopwatch
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.budget import Budget, Price, Tally
from pcp_jax.runs.compiling.compiler import Compiler, Program
from pcp_jax.runs.compiling.devices import Placement, on_host
from pcp_jax.runs.compiling.memory import TooLarge, check_fits, tree_bytes
from pcp_jax.runs.progress import Progress
from pcp_jax.runs.search.front import cut
from pcp_jax.runs.search.stepper import Stepper
from pcp_jax.runs.stored.checkpoint import FORMAT_VERSION, Checkpoint, Stored
from pcp_jax.runs.stored.keys import named_leaves, restored, with_raw_keys
from pcp_jax.runs.stored.migrations import migrated_state


def first_state(size: int, algorithm: Algorithm, key: Array, problem: Problem, start: Any) -> State:
    return algorithm.init(key, problem, start=start, archive_size=size)


def as_solutions(problem: Problem, rows: np.ndarray | None) -> Any:
    """Starting rows in the space's own dtypes, since a float32 row would round large integers."""
    return None if rows is None else problem.space.unflatten(rows)


def seed_key(seed: int) -> np.ndarray:
    """What `jax.random.key(seed)` holds, with all 64 bits of the seed."""
    return np.array(divmod(seed, 2**32), np.uint32)


class Search:
    """One run. Call `begin` or `resume`, then `run`, then `front`."""

    def __init__(
        self,
        algorithm: Algorithm,
        problem: Problem,
        capacity: int,
        placement: Placement,
        compiler: Compiler,
    ) -> None:
        self.compiler = compiler
        self.algorithm = algorithm
        self.problem = problem
        self.placement = placement
        self.stepper = Stepper(algorithm, problem, capacity, placement, compiler)
        self.stepper.compiling = self.compiling
        self.interrupted = False
        self._clock = Stopwatch()
        self._period_seconds = 0.0

    @property
    def tally(self) -> Tally:
        return self.stepper.tally

    @tally.setter
    def tally(self, tally: Tally) -> None:
        self.stepper.tally = tally

    def _charge(self) -> None:
        self.tally.search_seconds += self._clock.lap()

    @contextmanager
    def _off_the_clock(self) -> Iterator[None]:
        self._charge()
        yield
        self._clock.restart()

    @contextmanager
    def compiling(self) -> Iterator[None]:
        with self._off_the_clock():
            yield
            self.tally.compile_seconds += self._clock.seconds

    def _check_fits(self, shapes: State) -> None:
        """A step holds the old state and the new. Compiling for an absurd one could take long."""
        needed = 2 * tree_bytes(shapes) / self.placement.count
        check_fits(needed, [self.placement.device], self.compiler.sizes)

    def _prepare(self, state: State) -> None:
        self._check_fits(state)
        self.stepper.prepare(state)

    def _start_init(self, seed: int, start: object) -> tuple[Program, tuple]:
        given = self.algorithm, seed_key(seed), self.problem, start
        arguments = jax.device_put(jax.tree.map(on_host, given), self.placement.local)
        init = self.compiler.start(first_state, (self.stepper.first_size,), *arguments)
        self._check_fits(init.outputs)
        return init, arguments

    def begin(self, seed: int, start: np.ndarray | None, reference: list | None) -> None:
        self.tally.reference = reference
        with self.compiling():
            init, arguments = self._start_init(seed, as_solutions(self.problem, start))
            self.stepper.start_compiling(init.outputs)
            build = self.compiler.wait(init)
        self.stepper.open(build(*arguments))
        self.stepper.prepare()

    def resume(self, stored: Stored, seed: int, start: np.ndarray | None) -> None:
        self.tally = stored.tally
        self._clock.restart()
        solutions = as_solutions(self.problem, start)
        with self.compiling():
            given = self.algorithm, seed_key(seed), self.problem, solutions
            size = self.stepper.first_size
            if stored.version < FORMAT_VERSION:
                init, arguments = self._start_init(seed, solutions)
                fresh = self.compiler.wait(init)(*arguments)
                state = migrated_state(self.algorithm, fresh, stored)
            else:
                template = self.compiler.shapes(first_state, (size,), *jax.tree.map(on_host, given))
                state = restored(template, stored.arrays, stored.path)
            self.stepper.open(state)
            self.stepper.start_compiling(self.stepper.state)

    def adopt(self, gains: np.ndarray, solutions: np.ndarray) -> None:
        """Make a front that was found elsewhere the archive."""
        self._clock.restart()
        state = self.stepper.state
        fields: dict[str, Any] = {
            "genomes": self.problem.encode_on_host(solutions),  # type: ignore[attr-defined]
            "objectives": gains.astype(state.archive.objectives.dtype),
            "mask": np.ones(len(gains), bool),
        }
        self.stepper.open(state, Archive(**fields))
        self._prepare(self.stepper.state)

    def run(
        self,
        budget: Budget,
        checkpoint: Checkpoint | None,
        callback: Callable[[Progress], Any] | None,
    ) -> str:
        """Search until a budget is met or the run is stopped, and say which it was."""
        self.stepper.front.is_watched = callback is not None or budget.is_open
        try:
            return self._run(budget, checkpoint, callback)
        finally:
            self.stepper.whole_state()  # Migrants that still wait are merged on the clock.
            self.stepper.note_front()
            self._charge()

    def _run(
        self,
        budget: Budget,
        checkpoint: Checkpoint | None,
        callback: Callable[[Progress], Any] | None,
    ) -> str:
        unsaved = Stopwatch()
        halted = False
        while True:
            self._charge()
            due = checkpoint is not None and unsaved.seconds >= checkpoint.seconds
            self.tally.search_seconds, pace, interrupted, halt, save = self.placement.largest(
                self.tally.search_seconds, self._period_seconds, self.interrupted, halted, due
            )
            price = self.stepper.price()
            reason = budget.reason_to_stop(self.tally, price)
            reason = reason or ("interrupt" if interrupted else "callback" if halt else None)
            length, limit = self._next_length(budget, price, pace)
            # A period that is cut short is never saved, so that a run with a larger budget goes
            # on exactly as an unbroken one would.
            last = reason is not None or length < price.generations
            if checkpoint is not None and (save or last):
                self._save(checkpoint)
                unsaved.restart()
            if reason is not None:
                return reason
            try:
                self._advance(length)
            except TooLarge as error:  # The archive could not grow. All that it holds is kept.
                note(str(error))
                if checkpoint is not None:
                    self._save(checkpoint)
                return "device-memory"
            if callback is not None:
                with self._off_the_clock():
                    halted = bool(callback(self._progress(budget)))
            if last:
                return limit

    def _next_length(self, budget: Budget, price: Price, period_seconds: float) -> tuple[int, str]:
        period = price.generations
        length, limit = budget.generations_left(self.tally, price)
        seconds_left = budget.time_limit - self.tally.search_seconds
        if 0 < seconds_left < period_seconds:
            affordable = math.ceil(period * seconds_left / period_seconds)
            length, limit = min((length, limit), (affordable, budget.time_reason))
        return min(length, period), limit

    def _save(self, checkpoint: Checkpoint) -> None:
        state = self.stepper.whole_state()
        with self._off_the_clock():
            state = self.placement.fetch(with_raw_keys(state))
            if self.placement.leads:
                checkpoint.save(named_leaves(state), self.tally)

    def _advance(self, length: int) -> None:
        self.stepper.make_room(self._prepare)
        self.stepper.prepare()
        period = Stopwatch()
        self.stepper.step(length)
        self._period_seconds = period.seconds
        self._charge()

    def _progress(self, budget: Budget) -> Progress:
        tally = self.tally
        return Progress(
            tally.evaluations,
            tally.generations,
            tally.search_seconds,
            tally.points,
            budget.share_used(tally),
            lambda: np.asarray(self.stepper.rows().objectives),
        )

    def front(self) -> tuple[Archive, int]:
        """The occupied rows within the cap, and how many more points that dropped."""
        return cut(self.stepper.rows(), self.stepper.front.capacity, self.tally.reference)
