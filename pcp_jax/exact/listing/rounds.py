"""The lists' side of a proof: rounds of ever longer lists.

A round is planned from the region alone, and its outcomes are taken in order, so threads and
executors change no result.
"""

from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from threading import Event

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.bounds.directions import Directions, most_directions, price, unpriced
from pcp_jax.exact.bounds.greedy import covering_solutions, greedy_solutions
from pcp_jax.exact.bounds.lattice import adapted_lattice
from pcp_jax.exact.bounds.prices import Pricer
from pcp_jax.exact.listing.search import Job, Outcome, state_bytes
from pcp_jax.exact.listing.workers import Outcomes, Round, in_threads, on_executor
from pcp_jax.exact.region import plan
from pcp_jax.exact.region.refinement import distant_weightings, refined
from pcp_jax.exact.region.state import Region

# Lengths of lists: for the first front, which takes milliseconds a direction, and for the first
# round. They grow so fast that all earlier rounds cost a quarter of the last.
START_LENGTH = 2048
FIRST_LENGTH = 14_000
LENGTH_GROWTH = 5
# Shorter lists spend their time in Python, where threads only get in each other's way.
THREADED_LENGTH = 16_000
# Estimates of length are this far off, so a list is cut only when it is this much too long.
OVERRUN = 6
LEAST_LENGTH = 64
# A search that would close its corners with lists this much longer goes all the way.
STRETCH = 2
SPREAD_GROWTH = 1.05  # searches at distant corners go on while the front grows by this much


class Rounds:
    """`steps` does the work. Whenever it pauses or `poll` raises, all here is true."""

    def __init__(
        self, region: Region, memory: float, threads: int, executor: Executor | None, poll: Poll
    ) -> None:
        self.region = region
        self._program = region.program
        self._poll = poll
        self._pricer = Pricer(region.program, poll, dives=True)
        self.jobs: deque[Job] = deque()
        self.count = self.work = self.spread_at = 0
        self.work_left = np.inf
        self.out_of_memory = False
        self.gate = Event()  # While it is shut, the searches' threads stand still.
        self._threads = threads
        self._executor = executor
        self._advanced = True
        self._states = int(memory / state_bytes(region.program))

    def lengths(self, planned: int) -> tuple[int, int]:
        """How long lists should and may get. Two searches share the memory while that is enough."""
        room = self._states // 2 if planned <= self._states // 2 else self._states
        most = max(LEAST_LENGTH, min(OVERRUN * planned, room, 2**26))
        return min(planned, most // 2), most

    def _short_jobs(self, new: Directions, first: int) -> deque[Job]:
        length, most = self.lengths(START_LENGTH)
        gaps = enumerate(new.gap_for(length).tolist(), first)
        return deque(Job(d, gap, gap, length, most, length) for d, gap in gaps)

    def _priced(self, weightings: np.ndarray) -> Directions:
        """Each batch counts at once: on a large instance there may be time for no more."""
        try:
            new = price(self._pricer, weightings)
        finally:
            self.region.add(self._pricer.take_solutions())
        self.region.directions = self.region.directions.joined(new)
        return new

    def begin(self) -> None:
        """The first directions, and a first front from their relaxations."""
        program = self._program
        region = self.region
        region.directions = unpriced(program)
        region.add(greedy_solutions(program, region.directions))
        for solution in covering_solutions(program, self._poll):
            region.add(solution[None])

        def pricer(weightings: np.ndarray) -> Directions:
            region.add(greedy_solutions(program, new := self._priced(weightings)))
            return new

        # With few items, one direction already lists much of what its neighbours would.
        k, n = program.profits.shape
        most = min(most_directions(program), 1000 if k < 4 else 200, max(n * n // 16, 9))
        known = adapted_lattice(k, pricer, most)
        self.jobs = self._short_jobs(known, 0)
        region.directions = known
        self.count = 1

    def plan(self) -> None:
        """Find the open corners, and the searches that would close them."""
        region = self.region
        poll = self._poll
        if len(unproven := region.open_corners(poll)) == 0:
            self.jobs.clear()
            return
        count = self.count + (not self.jobs)
        planned = FIRST_LENGTH * LENGTH_GROWTH ** min(max(count - 2, 0), 18)
        length, most = self.lengths(planned)
        known, choice = refined(self._pricer, region.directions, unproven, length, poll)
        region.add(self._pricer.take_solutions())
        wanted = plan.cover(unproven, known, choice, poll)
        region.directions = known
        self.work_left = sum(known.length_for(d, gap) for d, gap in wanted.items())
        # Short lists add points near distant corners, for as long as that pays, before long ones.
        distant = distant_weightings(self._program, known, unproven, choice, region.open_share)
        if len(distant) and region.points > SPREAD_GROWTH * self.spread_at:
            self.jobs = self._short_jobs(self._priced(distant), len(known.dual_bounds))
            self.spread_at = region.points
            return
        first = np.maximum(known.gap_for(length), 1.2 * known.closed_gaps)
        near = known.gap_for(min(STRETCH * length, most / 2))

        def job(d: int, gap: float) -> Job:
            tried = gap if gap <= near[d] else min(gap, max(first[d], gap / 256))
            return Job(d, tried, gap, length, most, planned)

        self.jobs = deque(map(job, wanted, wanted.values()))
        self.count = count
        self.spread_at = 0

    def _finish(self, outcome: Outcome) -> None:
        job = self.jobs.popleft()
        known = self.region.directions
        before = known.closed_gaps[job.direction]
        self.region.take(outcome.found)
        known.closed_gaps[job.direction] = max(before, outcome.gap)
        known.penalties[job.direction] += 0.5 * (
            job.planned > START_LENGTH and outcome.gap < job.first / 2
        )
        self.work += outcome.work
        capped = outcome.lists_full and job.length < job.planned
        self._advanced |= not capped or outcome.gap >= min(1.05 * before + 1e-300, job.wanted)

    def _outcomes(self) -> Outcomes:
        given = Round(self._program, self.region.directions, self.region.front.points)
        threads = max(1, min(self._threads, self._states // self.jobs[0].most))
        threads = 1 if self.jobs[0].planned < THREADED_LENGTH else threads

        def locally(jobs: Sequence[Job]) -> Outcomes:
            return in_threads(given, jobs, threads, self.gate, self._poll)

        if self._executor is None:
            return locally(list(self.jobs))
        return on_executor(given, list(self.jobs), self._executor, locally, self._poll)

    def steps(self) -> Generator[bool, None, None]:
        """Pauses often, with whether it has just planned. It ends when memory allows no more."""
        while not self.out_of_memory:
            self._advanced = False
            try:
                if self.jobs:
                    with closing(self._outcomes()) as outcomes:
                        for outcome in outcomes:
                            if outcome is not None:
                                self._finish(outcome)
                            yield False
                    self.out_of_memory = not self._advanced
                self.plan()
            except MemoryError:
                self.out_of_memory = True
            yield True
