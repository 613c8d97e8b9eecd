"""The one host loop: budget, growth, history, progress and checkpoints for every algorithm."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array

from pcp_jax.algorithms.adaptive.board import with_empty_seats, with_seats_filled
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
from pcp_jax.runs.search.front import Capacity, occupied
from pcp_jax.runs.search.stepper import Stepper
from pcp_jax.runs.stored.checkpoint import Checkpoint
from pcp_jax.runs.stored.keys import named_leaves, restored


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

    state: State

    def __init__(
        self,
        algorithm: Algorithm,
        problem: Any,
        capacity: int,
        placement: Placement,
        compiler: Compiler,
    ) -> None:
        self.compiler = compiler
        self.algorithm = algorithm
        self.problem = problem
        self.placement = placement
        self.capacity = Capacity(capacity, algorithm.inflow)
        self.stepper = Stepper(algorithm, problem, placement, compiler)
        self.tally = Tally()
        self.interrupted = False
        self._clock = Stopwatch()
        self._period_seconds = 0.0
        self._postponed: tuple = ()  # the arguments of `init`, until all teams are set up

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

    def _compile_step(self, state: State) -> None:
        if not self.stepper.is_compiled(state):
            with self.compiling():
                self._check_fits(state)
                self.stepper.compile(state)

    def _init_arguments(self, seed: int, start: np.ndarray | None) -> tuple[int, Any]:
        size = self.capacity.first_size(self.algorithm.archive_size(self.problem))
        arguments = jax.tree.map(
            on_host,
            (self.algorithm, seed_key(seed), self.problem, as_solutions(self.problem, start)),
        )
        return size, jax.device_put(arguments, self.placement.local)

    def begin(self, seed: int, start: np.ndarray | None, reference: list | None) -> None:
        self.tally.reference = reference
        size, arguments = self._init_arguments(seed, start)
        algorithm, *others = arguments
        if self.stepper.team_count > 1:
            # The first team starts alone. The others may never work, and setting them up takes
            # as long to compile as a step.
            self._postponed = arguments
            algorithm = dataclasses.replace(algorithm, kinds=algorithm.kinds[:1])
        with self.compiling():
            init = self.compiler.start(first_state, (size,), algorithm, *others)
            self._check_fits(init.outputs)
            self.stepper.start_compiling_ahead(init.outputs, [0])
            if sure := self.stepper.sure_to_follow():
                self.stepper.start_compiling_ahead(self._start_all_teams().outputs, sure)
            build = self.compiler.wait(init)
        self.state = self.stepper.at_home(build(algorithm, *others))
        if self.stepper.team_count > 1:
            self.state = with_empty_seats(self.state, self.stepper.team_count)
        self._compile_step(self.state)

    def _start_all_teams(self) -> Program:
        """Begin to compile the first state of every team. Its archive is not used."""
        init = self.compiler.start(first_state, (1,), *self._postponed)
        self._check_fits(init.outputs)
        return init

    def _seat_all_teams(self) -> None:
        if not self._postponed:
            return
        with self.compiling():
            init = self._start_all_teams()
            self.stepper.start_compiling_ahead(init.outputs, [int(self.state.shared.next_team)])
            build = self.compiler.wait(init)
        self.state = with_seats_filled(self.state, jax.device_get(build(*self._postponed)))
        self._postponed = ()

    def resume(
        self, arrays: dict, tally: Tally, path: Path, seed: int, start: np.ndarray | None
    ) -> None:
        self.tally = tally
        self._clock.restart()
        with self.compiling():
            size, arguments = self._init_arguments(seed, start)
            template = self.compiler.shapes(first_state, (size,), *arguments)
            stored = restored(template, arrays, path)
        self._compile_step(stored)
        self.state = self.stepper.at_home(stored)

    def adopt(self, gains: Any, solutions: np.ndarray) -> None:
        """Make a front that was found elsewhere the archive."""
        self._clock.restart()
        old = self.state.archive
        mask: Any = np.ones(len(gains), bool)
        genomes = self.problem.encode_on_host(solutions)
        rows = Archive(
            genomes=genomes,
            objectives=gains.astype(old.objectives.dtype),
            mask=mask,
        )
        self._make_room(rows)

    def run(
        self,
        budget: Budget,
        checkpoint: Checkpoint | None,
        callback: Callable[[Progress], Any] | None,
    ) -> str:
        """Search until a budget is met or the run is stopped, and say which it was."""
        self.stepper.may_defer = callback is None and not budget.is_open
        self.stepper.settle(self.state, self.tally)  # It must know the size of a resumed front.
        try:
            return self._run(budget, checkpoint, callback)
        finally:
            self._catch_up()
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
            if self._postponed and self.state.shared.next_team > 0:
                self._seat_all_teams()
            price = self.stepper.price(self.state)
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
        self._seat_all_teams()
        self._catch_up()
        with self._off_the_clock():
            state = self.placement.fetch(self.state)
            if self.placement.leads:
                checkpoint.save(named_leaves(state), self.tally)

    def _advance(self, length: int) -> None:
        size = self.state.archive.size
        if self.capacity.needs_work(self.tally.points, size):
            self._catch_up()  # The count was an upper bound, and the true one may fit.
        if self.capacity.needs_work(self.tally.points, size):
            self._make_room(self.state.archive)
        self._compile_step(self.state)
        period = Stopwatch()
        before = self.state
        self.state, info = self.stepper.step(before, length, meanwhile=self._keep_books)
        self.stepper.record(self.tally, before, info, length)
        self._period_seconds = period.seconds
        # Where merges may wait, they and the history are done while the next period runs.
        if not (self.stepper.has_deferred and self.tally.history):
            self._keep_books()
        self._charge()

    def _catch_up(self) -> None:
        """Merge all migrants that still wait."""
        if self.stepper.has_deferred:
            self._keep_books(settles=True)

    def _keep_books(self, settles: bool = False) -> None:
        """Merge the migrants and add a line to the history, if either is due."""
        history_is_due = self.tally.periods > 0 and self.tally.history_is_due
        self.stepper.settle(self.state, self.tally, settles or history_is_due)
        if history_is_due:
            self._charge()
            self.tally.note_front(self._objectives())

    def _make_room(self, rows: Archive) -> None:
        tally = dataclasses.replace(self.tally)  # If the archive cannot grow, nothing has changed.
        archive = self.capacity.make_room(rows, self.state.archive.size, tally)
        state = dataclasses.replace(self.state, archive=archive)
        if archive.size > self.state.archive.size:
            self._check_fits(state)
        self._compile_step(state)
        self.tally.dropped = tally.dropped
        self.tally.points = tally.points
        self.state = self.stepper.at_home(state)
        self.stepper.settle(self.state, self.tally)

    def _objectives(self) -> np.ndarray:
        archive = self.state.archive
        return np.asarray(archive.objectives)[np.asarray(archive.mask)]

    def _progress(self, budget: Budget) -> Progress:
        tally = self.tally
        return Progress(
            tally.evaluations,
            tally.generations,
            tally.search_seconds,
            tally.points,
            budget.share_used(tally),
            self._objectives,
        )

    def front(self) -> tuple[Archive, int]:
        """The occupied rows within the cap, and how many more points that dropped."""
        return self.capacity.cut(occupied(self.state.archive), self.tally.reference)
