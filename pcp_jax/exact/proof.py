"""Prove a front complete by two methods, and give the time to the one that closes corners faster.

The lists and CP-SAT share one `Region`. Which of them finds a point depends on the clock, and so
may the solution that is kept for it. The points of a complete front cannot.
"""

import sys
from collections.abc import Generator
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from pcp_jax.common.stopwatch import Poll, Stopwatch
from pcp_jax.exact.listing.rounds import Rounds
from pcp_jax.exact.listing.sums import summed_front
from pcp_jax.exact.listing.workers import PATIENCE_SECONDS
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.plan import outside
from pcp_jax.exact.region.state import Region

# The lists may close everything in their next round, which takes about this many times all before.
NEXT_ROUND = 4
# CP-SAT's share of the time: its most and least, and the most for neighbourhoods.
WINNING_SHARE, LOSING_SHARE, NEIGHBOURHOOD_SHARE = 0.93, 0.03, 0.8
# The least that importing CP-SAT and one solve take, and what each entry of the rows adds to that.
IMPORT_SECONDS, SOLVE_SECONDS, ENTRY_SECONDS = 0.4, 0.003, 1e-6
LEAST_LISTING = 0.015  # seconds, before which the clock says little about the lists
FIRST_SOLVE_SECONDS = 0.25  # at most; and no more than a few times what the lists would take
UNAIDED_SECONDS = 1.0  # proofs that end so soon need no neighbourhoods
TRIAL_SECONDS, SEEKING_SECONDS = 2.0, 30.0  # for CP-SAT alone: with a front, and with none
MOST_MERGED = 2000  # points of a front that is merged at every step, to see it grow
SOLVER_MEMORY = 2e8  # bytes that it takes with its imports


class Proof(Region):
    """`steps` does the work. Whenever it pauses or `poll` raises, all here is true."""

    def __init__(
        self,
        program: Program,
        memory: float,
        threads: int,
        poll: Poll,
        executor: Executor | None = None,
    ) -> None:
        super().__init__(program)
        self.poll, self._memory, self._threads = poll, memory, threads
        self.rounds = Rounds(self, memory, threads, executor, poll)
        self.uses_lists, self.uses_solver = True, memory >= SOLVER_MEMORY
        self.list_seconds = self._credit = self._charged = 0.0
        self._solves: Any = None
        self._summed = False
        self._alone: Stopwatch | None = None
        self._marks, self._least_solve = [(0.0, 0)] * 2, SOLVE_SECONDS
        self._least_solve += ENTRY_SECONDS * len(program.rows.items)
        # After one large block is freed, glibc stops returning smaller ones to the system, only
        # to fault them in again for the next array.
        np.empty(30 * 2**20, np.uint8)

    def _mark(self) -> tuple[float, int]:
        """The lists' seconds, and about the points and closed corners that they have added."""
        points = len(self.front.points) if self.points < MOST_MERGED else self.points
        by_solver = 2 * self._solves.closed if self._solves else 0
        return self.list_seconds, points + self.corners - self.open - by_solver

    @property
    def list_seconds_left(self) -> float:
        """By the lengths that would close the open corners. Blocks make it a poor guess."""
        return self.rounds.work_left * self.list_seconds / max(self.rounds.work, 1)

    @property
    def solver_seconds_left(self) -> float:
        if self._solves is None or self._solves.closed == 0:
            return np.inf
        return self.open * self._solves.mean_seconds / self._solves.threads

    @property
    def is_improving(self) -> bool:
        """Whether most neighbourhoods give a new point."""
        solves = self._solves
        return bool(solves and solves.neighbourhood_seconds and solves.success >= 0.25)

    def _trusted_seconds_left(self) -> float:
        """Ties can make the lists seem short, and then a round gains nothing and takes longer."""
        (began, before), (ended, after) = self._marks[-2:]
        misjudged = after <= before and self.list_seconds_left < ended - began
        return np.inf if misjudged else self.list_seconds_left

    def _corner_price(self) -> float:
        """The seconds that the lists take for a corner: as of late, or as they may yet manage."""
        if self.rounds.out_of_memory or not self.uses_lists:
            return np.inf
        (since, before), (now, after) = self._marks[-2], self._mark()
        lately = (now - since) / max(after - before, 1)
        left = NEXT_ROUND * self.list_seconds
        if self.program.only_packs:
            left = min(left, self._trusted_seconds_left()) if self.rounds.count > 1 else 0
        if self._solves is None and "ortools.sat.python.cp_model" not in sys.modules:
            left -= 2 * IMPORT_SECONDS if self.program.only_packs else IMPORT_SECONDS
        return min(lately, left / max(self.open, 1))

    def _shares(self) -> tuple[float, float]:
        """CP-SAT's share of the time, and the share of that for neighbourhoods."""
        solves, price = self._solves, self._corner_price() * self._solves.threads
        odds = (solves.mean_seconds / price) ** 2 if price > 0 else np.inf
        share, left = min(max(1 / (1 + odds), LOSING_SHARE), WINNING_SHARE), self.poll() or np.inf
        if self.program.only_packs and solves.closed == 0:
            share = LOSING_SHARE
        # A proof that will end in time makes it needless to improve the front first.
        in_time = self.solver_seconds_left < left / 2
        in_time |= self.program.only_packs and self._trusted_seconds_left() < NEXT_ROUND * left
        young = self.list_seconds + self._charged < min(UNAIDED_SECONDS, left / NEXT_ROUND)
        if in_time or young or self.points == 0:
            return share, 0.0
        wanted = max(NEIGHBOURHOOD_SHARE * min(2 * solves.success, 1), LOSING_SHARE)
        return max(share, wanted), 0.9 if wanted > 0.25 or solves.closed == 0 else 0.25

    def _solver_is_due(self) -> bool:
        if self._solves is None and self.uses_solver:
            young = self.uses_lists and self.list_seconds < LEAST_LISTING
            if young or (price := self._corner_price() * self._threads) < self._least_solve:
                return False
            from pcp_jax.exact.solver.solves import Solves

            first = min(FIRST_SOLVE_SECONDS, NEXT_ROUND * price)
            self._solves = Solves(self, self._threads, first, self.poll)
            self._credit = self._least_solve
        if not (self.uses_solver and self._solves.usable):
            return False
        seconds = self._solves.seconds / self._solves.threads
        self._credit, self._charged = self._credit - (seconds - self._charged), seconds
        if self.rounds.out_of_memory:
            self._alone = self._alone or Stopwatch()
            return self._goes_on_alone(self._alone.seconds)
        return self._credit > 0 or not self.uses_lists

    def _goes_on_alone(self, seconds: float) -> bool:
        """Once the lists are out of memory the run ends, unless CP-SAT is well on its way."""
        on_its_way = self.solver_seconds_left < NEXT_ROUND * max(self.list_seconds, seconds)
        return on_its_way or seconds < (TRIAL_SECONDS if self.points else SEEKING_SECONDS)

    def _check_solver(self) -> None:
        """A point where CP-SAT said there is none would show that its word does not hold here."""
        if len(outside(self.empty, self.front.points)) < len(self.front.points):
            self.empty, self.uses_solver, self.complete = self.empty[:0], False, False

    def _begin(self) -> None:
        if self.uses_lists and not self._summed:
            most = int(self._memory / (self.program.profits.shape[1] + 400) / 2)
            front, self._summed = summed_front(self.program, most, self.poll), True
            if front is not None:
                self.take(front)
                self.complete = True
                return
        if self.rounds.count == 0:
            self.rounds.begin()
            self.corners = self.open = len(self.front.points) + 1

    def steps(self) -> Generator[None, None, None]:
        """Work until the front is complete or neither method can go on, pausing often."""
        clock, gate, pool = Stopwatch(), self.rounds.gate, None
        self._begin()
        self.list_seconds += clock.lap()
        with ExitStack() as stack:
            lists = stack.enter_context(closing(self.rounds.steps()))
            stack.callback(self._check_solver)
            while not self.complete:
                if self._solver_is_due():
                    pool = pool or stack.enter_context(self._solves.pool())
                    self._solves.start(pool, self._shares()[1])
                    gate.clear() if self._solves.is_busy else gate.set()
                    self._solves.collect(0 if self.complete else PATIENCE_SECONDS)
                elif self.rounds.out_of_memory or not self.uses_lists:
                    return
                else:
                    gate.set()
                    clock.restart()
                    planned = next(lists)
                    self.list_seconds += (seconds := clock.lap())
                    if planned:
                        self._marks.append(self._mark())
                    if self._solves is not None:
                        self._solves.collect(0)
                        share = self._shares()[0]
                        self._credit += seconds * share / (1 - share)
                if self.complete:
                    self._check_solver()
                yield
