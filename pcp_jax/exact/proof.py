"""Prove a front complete by two methods, the lists and CP-SAT, which share one `Region`.

Which of them finds a point depends on the clock, and so may the solution that is kept for it. The
points of a complete front cannot.
"""

import math
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

import numpy as np

from pcp_jax.common.stopwatch import Poll, Stopwatch
from pcp_jax.exact import or_tools
from pcp_jax.exact.listing.rounds import Rounds
from pcp_jax.exact.listing.sums import MOST_SUMS, Limits, summed_front
from pcp_jax.exact.listing.workers import PATIENCE_SECONDS
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.focus import Focus
from pcp_jax.exact.region.plan import outside
from pcp_jax.exact.region.state import Region
from pcp_jax.exact.schedule import IMPORT_SECONDS, USEFUL_SHARE, ListPace, Measurements, Scheduler

if TYPE_CHECKING:
    from pcp_jax.exact.solver.solves import Solves

MOST_MERGED = 2000  # points of a front that is merged at every step, to see it grow
LONG_SUMS = 1.0  # seconds
SOLVER_MEMORY = 2e8  # bytes that CP-SAT takes with its imports
LIST_SHARE = 0.8  # of the memory, at most
POINT_BYTES = 400  # that a point of the front takes beside its solution, with its corners


class Proof:
    """`steps` does the work. Whenever it pauses or `poll` raises, all that `region` says is true.

    Args:
        program: What is solved.
        memory: The most bytes to use.
        threads: How many cores to use.
        poll: Called often. It raises to stop the work.
        executor: Where the lists' searches run, if not in threads of this process.
        scheduler: Who decides the methods' turns, if not the usual one.
        within: A tolerance at which the work ends, as a share of each objective's range.
    """

    def __init__(
        self,
        program: Program,
        memory: float,
        threads: int,
        poll: Poll,
        executor: Executor | None = None,
        scheduler: Scheduler | None = None,
        within: float = 0.0,
    ) -> None:
        self.region = Region(program, within)
        self.focus = Focus(self.region)
        self.uses_solver = memory >= SOLVER_MEMORY
        list_memory = LIST_SHARE * memory
        if self.uses_solver:
            list_memory = min(list_memory, max(memory - SOLVER_MEMORY, memory / 4))
        self.rounds = Rounds(self.region, list_memory, threads, executor, poll)
        self.list_seconds = 0.0
        self._poll = poll
        self._memory = memory
        self._threads = threads
        self._scheduler = scheduler or Scheduler(
            program.only_packs,
            len(program.rows.items),
            threads,
            or_tools.is_imported(or_tools.CP_SAT),
        )
        self._solves: Solves | None = None
        self._tried_sums = False
        self._wall = Stopwatch()
        # After one large block is freed, glibc stops returning smaller ones to the system, only
        # to fault them in again for the next array.
        np.empty(30 * 2**20, np.uint8)

    @property
    def list_seconds_left(self) -> float:
        """By the lengths that would close the open corners. Blocks make it a poor guess."""
        return self.rounds.work_left * self.list_seconds / max(self.rounds.work, 1)

    @property
    def solver_seconds_left(self) -> float:
        return self._solves.pace.seconds_for(self.region.open) if self._solves else math.inf

    @property
    def is_improving(self) -> bool:
        """Whether CP-SAT's neighbourhoods often give a new point."""
        if self._solves is None or self._solves.neighbourhood_seconds == 0:
            return False
        return self._solves.pace.success >= USEFUL_SHARE

    @property
    def is_narrowing(self) -> bool:
        """Whether CP-SAT is closing the widest gaps, at a pace that will get there."""
        if self._solves is None or not self.focus.is_pushed:
            return False
        return self._scheduler.pushing_pays(self._measure(), self._solves.pace)

    def _measure(self) -> Measurements:
        region = self.region
        solver = self._solves.pace if self._solves else None
        points = len(region.front.points) if region.points < MOST_MERGED else region.points
        gains = points + region.corners - region.open
        if solver is not None:
            gains -= 2 * solver.closed  # Each of its solves adds a point and closes a corner.
        lists = ListPace(
            self.list_seconds,
            gains,
            self.list_seconds_left,
            self.rounds.count,
            self.rounds.out_of_memory,
        )
        seconds_left = self._poll() or math.inf
        pushed = self.focus.open if self.focus.is_pushed else 0
        elapsed = self._wall.seconds
        return Measurements(lists, solver, points, region.open, elapsed, seconds_left, pushed)

    def _start_solver(self) -> None:
        """Only once it is worth the wait for its import."""
        seconds = self._scheduler.first_solve_seconds(self._measure())
        if seconds == 0:
            return
        self.uses_solver = or_tools.loads(or_tools.CP_SAT)
        if self.uses_solver:
            from pcp_jax.exact.solver.solves import Solves

            self._solves = Solves(self.region, self._threads, seconds, self._poll, self.focus)

    def _solver_is_due(self) -> bool:
        if self.uses_solver and self._solves is None:
            self._start_solver()
        if not (self.uses_solver and self._solves and self._solves.usable):
            return False
        return self._scheduler.solver_is_due(self._measure())

    def _solver_turn(self) -> None:
        assert self._solves is not None
        self._solves.start(self._scheduler.shares(self._measure()).neighbourhoods)
        if self._solves.is_busy:
            self.rounds.gate.clear()
        else:
            self.rounds.gate.set()
        self._solves.collect(0 if self.region.finished else PATIENCE_SECONDS)

    def _list_turn(self, lists: Iterator[bool]) -> None:
        self.rounds.gate.set()
        clock = Stopwatch()
        began_round = next(lists)
        seconds = clock.seconds
        self.list_seconds += seconds
        if self._solves is not None:
            self._solves.collect(0)
        if not self.region.finished:
            if began_round and self.uses_solver and self.list_seconds > IMPORT_SECONDS / 4:
                self.focus.look(self._poll)
            self._scheduler.lists_worked(seconds, began_round, self._measure())

    def _check_solver(self) -> None:
        """A point where CP-SAT said there is none would show that its word does not hold here."""
        region = self.region
        if len(outside(region.empty, region.front.points)) < len(region.front.points):
            region.empty = region.empty[:0]
            region.complete = region.is_within = False
            self.uses_solver = False

    def _stop_solver(self) -> None:
        if self._solves is not None:
            self._solves.stop()

    def _begin(self) -> None:
        region = self.region
        if not self._tried_sums:
            self._tried_sums = True
            if self._summed():
                return
        if self.rounds.count == 0:
            self.rounds.begin()
            region.corners = region.open = len(region.front.points) + 1

    def _summed(self) -> bool:
        """Whether the front could be found with no search."""
        region = self.region
        clock = Stopwatch()

        def poll() -> float | None:
            # Sums give nothing until they end, so long ones get a first front beside them.
            is_long = clock.seconds > min(LONG_SUMS, (self._poll() or math.inf) / 4)
            if is_long and self.rounds.count == 0:
                self.rounds.begin()
            return self._poll()

        point_bytes = region.program.profits.shape[1] + POINT_BYTES
        most_sums = MOST_SUMS if region.within else None
        limits = Limits(int(self._memory / 2 / point_bytes), self._memory / 2, most_sums)
        if (front := summed_front(region.program, limits, poll)) is not None:
            region.take(front)
            region.complete = True
        return region.complete

    def steps(self) -> Generator[None, None, None]:
        """Work until the proof is finished or neither method can go on, pausing often."""
        clock = Stopwatch()
        self._begin()
        self.list_seconds += clock.seconds
        with ExitStack() as stack:
            lists = stack.enter_context(closing(self.rounds.steps()))
            stack.callback(self._check_solver)
            stack.callback(self._stop_solver)
            while not self.region.finished:
                if self._solver_is_due():
                    self._solver_turn()
                elif self.rounds.out_of_memory:
                    return
                else:
                    self._list_turn(lists)
                if self.region.finished:
                    self._check_solver()
                yield
