"""Prove a front complete, in rounds of ever longer lists.

All that is proven lies in the front and in each direction's closed gap. A round is planned from
those alone, and its outcomes are taken in order, so threads and interruptions change no result.
"""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from pcp_jax.common.stopwatch import Poll, Stopwatch
from pcp_jax.exact.bounds.directions import Directions, most_directions, price, unpriced
from pcp_jax.exact.bounds.greedy import greedy_solutions
from pcp_jax.exact.bounds.lattice import adapted_lattice
from pcp_jax.exact.listing.filter import DominanceFilter
from pcp_jax.exact.listing.search import Job, Outcome, search, state_bytes
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region import plan
from pcp_jax.exact.region.corners import corners_of
from pcp_jax.exact.region.front import Front, merged
from pcp_jax.exact.region.refinement import distant_weightings, refined

# Lengths of lists: for the first front, which takes milliseconds a direction, and for the first
# round. They grow so fast that all earlier rounds cost a quarter of the last.
START_LENGTH, FIRST_LENGTH, LENGTH_GROWTH = 2048, 14_000, 5
# Shorter lists spend their time in Python, where threads only get in each other's way.
THREADED_LENGTH = 16_000
# Estimates of length are this far off, so a list is cut only when it is this much too long.
OVERRUN, LEAST_LENGTH = 6, 64
# A search that would close its corners with lists this much longer goes all the way.
STRETCH = 2
SPREAD_GROWTH = 1.05  # searches at distant corners go on while the front grows by this much
PATIENCE_SECONDS = 0.1  # between pauses, in which the caller reports and saves
# However young the proof, HiGHS gets time to read the rows and try its heuristics on them.
ENTRIES_A_SECOND, FIRST_SEEK_SECONDS = 1000, 2.0


class Abandoned(Exception):
    """Ends a thread whose outcome nobody waits for."""


class Proof:
    """`steps` does the work. Whenever it pauses or `poll` raises, all here is true."""

    def __init__(self, program: Program, memory: float, threads: int, poll: Poll) -> None:
        self.program, self.poll = program, poll
        self._front = Front.empty(*program.profits.shape)
        self._pending: list[Front] = []
        self.directions: Directions = unpriced(program)
        self.jobs: deque[Job] = deque()
        self.rounds = self.work = self.evaluations = self.spread_at = 0
        self.complete = self.out_of_memory = False
        self.open_share, self.work_left, self.work_seconds = 1.0, np.inf, 0.0
        self._threads, self._advanced = threads, True
        self._round, self._seeking_seconds = Stopwatch(), 0.0
        self._states = int(0.8 * memory / state_bytes(program))
        # After one large block is freed, glibc stops returning smaller ones to the system, only
        # to fault them in again for the next array.
        np.empty(30 * 2**20, np.uint8)

    @property
    def front(self) -> Front:
        if self._pending:
            self._front, self._pending = merged(self._front, *self._pending), []
        return self._front

    @property
    def points(self) -> int:
        """About the size of the front, with no merge."""
        return len(self._front.points)

    def take(self, found: Front) -> None:
        self._pending.append(found)
        if sum(len(part.points) for part in self._pending) > self.points // 2 + 2000:
            _ = self.front

    def add(self, solutions: np.ndarray) -> None:
        """Take in those of [m, n] solutions of the program that are feasible."""
        self.evaluations += len(solutions)
        solutions = solutions[self.program.allows(solutions)]
        self.take(Front(self.program.totals(solutions), np.packbits(solutions, axis=1)))

    def lengths(self, planned: int) -> tuple[int, int]:
        """How long lists should and may get. Two searches share the memory while that is enough."""
        room = self._states // 2 if planned <= self._states // 2 else self._states
        most = max(LEAST_LENGTH, min(OVERRUN * planned, room, 2**26))
        return min(planned, most // 2), most

    def _short_jobs(self, new: Directions, first: int) -> deque[Job]:
        length, most = self.lengths(START_LENGTH)
        gaps = enumerate(new.gap_for(length).tolist(), first)
        return deque(Job(d, gap, gap, length, most, length) for d, gap in gaps)

    def _begin(self) -> None:
        program = self.program
        self.directions = unpriced(program)
        self.add(greedy_solutions(program, self.directions))

        def pricer(weightings: np.ndarray) -> Directions:
            """Each batch counts at once: on a large instance there may be time for no more."""
            new = price(program, weightings, self.poll)
            self.add(greedy_solutions(program, new))
            self.directions = self.directions.joined(new)
            return new

        # With few items, one direction already lists much of what its neighbours would.
        k, n = program.profits.shape
        most = min(most_directions(program), 1000 if k < 4 else 200, max(n * n // 16, 9))
        known = adapted_lattice(k, pricer, most)
        self.jobs, self.directions, self.rounds = self._short_jobs(known, 0), known, 1

    def _seek_solution(self) -> None:
        """Rules can leave the lists without any solution for long, or altogether."""
        from pcp_jax.exact.bounds.highs import Undecided, find_solution

        gains, rows = (1 / self.program.scales) @ self.program.profits, self.program.rows
        # As long as the lists have had, so that neither starves the other; all, once they give up.
        seconds = self.work_seconds - 2 * self._seeking_seconds + self._round.seconds
        seconds = max(seconds, min(0.05 + len(rows.items) / ENTRIES_A_SECOND, FIRST_SEEK_SECONDS))
        clock = Stopwatch()
        try:
            found = find_solution(rows, gains, np.inf if self.out_of_memory else seconds, self.poll)
        except Undecided:
            return
        finally:
            self._seeking_seconds += clock.seconds
        self.complete = found is None
        if found is not None:
            self.add(found[None])

    def plan_round(self) -> None:
        """Find the open corners, and the searches that would close them."""
        if len(self.front.points) == 0:
            self._seek_solution()
        corners = corners_of(self.front.points, self.program.lower_bounds, self.poll)
        unproven = plan.open_corners(corners, self.directions, self.poll)
        if self.complete or len(unproven) == 0:
            self.complete, self.open_share = True, 0.0
            self.jobs.clear()
            return
        rounds = self.rounds + (not self.jobs)
        planned = FIRST_LENGTH * LENGTH_GROWTH ** min(max(rounds - 2, 0), 18)
        length, most = self.lengths(planned)
        known, choice = refined(self.program, self.directions, unproven, length, self.poll)
        wanted = plan.cover(unproven, known, choice, self.poll)
        self.open_share = len(unproven) / len(corners)
        self.work_left = sum(known.length_for(d, gap) for d, gap in wanted.items())
        # Short lists add points near distant corners, for as long as that pays, before long ones.
        distant = distant_weightings(self.program, known, unproven, choice, self.open_share)
        if len(distant) and self.points > SPREAD_GROWTH * self.spread_at:
            new = price(self.program, distant, self.poll)
            self.jobs = self._short_jobs(new, len(known.dual_bounds))
            self.directions, self.spread_at = known.joined(new), self.points
            return
        first = np.maximum(known.gap_for(length), 1.2 * known.closed_gaps)
        near = known.gap_for(min(STRETCH * length, most / 2))

        def job(d: int, gap: float) -> Job:
            tried = gap if gap <= near[d] else min(gap, max(first[d], gap / 256))
            return Job(d, tried, gap, length, most, planned)

        self.jobs = deque(map(job, wanted, wanted.values()))
        self.directions, self.rounds, self.spread_at = known, rounds, 0

    def _finish(self, outcome: Outcome) -> None:
        job, known = self.jobs.popleft(), self.directions
        before = known.closed_gaps[job.direction]
        self.take(outcome.found)
        known.closed_gaps[job.direction] = max(before, outcome.gap)
        known.penalties[job.direction] += 0.5 * (
            job.planned > START_LENGTH and outcome.gap < job.first / 2
        )
        self.work += outcome.work
        self.evaluations += len(outcome.found.points)
        capped = outcome.lists_full and job.length < job.planned
        self._advanced |= not capped or outcome.gap >= min(1.05 * before + 1e-300, job.wanted)

    def _run_jobs(self) -> Iterator[None]:
        known_front, abandoned = DominanceFilter(self.front.points), False

        def poll() -> None:
            if abandoned:
                raise Abandoned
            self.poll()

        def run(job: Job) -> Outcome:
            return search(self.program, self.directions, job, known_front, poll)

        if self.jobs[0].planned < THREADED_LENGTH:
            while self.jobs:
                self._finish(run(self.jobs[0]))
                yield
            return
        threads = max(1, min(self._threads, self._states // self.jobs[0].most))
        with ThreadPoolExecutor(threads) as pool:
            futures: deque[Future] = deque()
            try:
                while self.jobs:
                    while len(futures) < min(len(self.jobs), 8 * threads):
                        futures.append(pool.submit(run, self.jobs[len(futures)]))
                    if wait([futures[0]], PATIENCE_SECONDS).done:
                        self._finish(futures.popleft().result())
                    yield
            finally:
                abandoned = True

    def steps(self) -> Generator[None, None, None]:
        """Work until the front is complete or memory allows no more, pausing often."""
        if self.rounds == 0:
            self._begin()
        while not (self.complete or self.out_of_memory):
            self._advanced = False
            self._round.restart()
            try:
                if self.jobs:
                    yield from self._run_jobs()
                    self.out_of_memory = not self._advanced
                self.plan_round()
            except MemoryError:
                self.out_of_memory = True
            finally:
                self.work_seconds += self._round.seconds
            yield
