"""CP-SAT's side of a proof: which solves run on its threads, and what their answers add."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pcp_jax.common.stopwatch import Poll, Stopwatch
from pcp_jax.exact.region.front import non_dominated
from pcp_jax.exact.region.plan import outside
from pcp_jax.exact.region.state import Region
from pcp_jax.exact.solver.boxes import box_model
from pcp_jax.exact.solver.cp_sat import STRATEGIES, Answer, Solve
from pcp_jax.exact.solver.neighbourhoods import Neighbourhoods

FIRST_SECONDS, NEIGHBOURHOOD_SECONDS = 0.25, 0.15  # for one solve; the first doubles if too short
RECENT = 16  # solves that count in a mean, since their hardness changes along the front
TRIAL_SHARE = 0.06  # of the time, for each strategy that is not the quickest
TRIAL_OVERRUN = 3  # such a trial ends at this many times the quickest's mean
TIED_SHARE = 0.15  # of solutions dominated by a later one, past which ties are broken at once
COUNTING_SHARE = 0.1  # of the time, at most, for finding the open corners anew


class Running(NamedTuple):
    solve: Solve
    clock: Stopwatch
    corner: np.ndarray | None  # None for a neighbourhood
    strategy: int
    thread: int


def _timed(solve: Solve) -> tuple[Answer, float]:
    clock = Stopwatch()
    return solve.run(), clock.seconds


class Solves:
    def __init__(self, region: Region, threads: int, poll: Poll) -> None:
        self._region, self._threads, self._poll = region, threads, poll
        # The objective with the most values has the fewest ties.
        self._axis = int(np.abs(region.program.profits).sum(1).argmax())
        self._neighbourhoods, self._running = Neighbourhoods(region), dict[Future, Running]()
        self._corners, self._counted, self._counting_seconds = region.empty[:0], Stopwatch(), 0.0
        self._positions = np.full(threads, np.inf)  # where each thread's sweep has got to
        self._times = [deque[float](maxlen=RECENT) for _ in STRATEGIES]
        self._spent, self._limit = np.zeros(len(STRATEGIES)), FIRST_SECONDS
        self._optima, self._breaks_ties = region.empty[:0], False
        self._gains = deque([True], RECENT)  # whether each neighbourhood gave a new point
        self.closed, self.usable = 0, True
        self.box_seconds = self.neighbourhood_seconds = 0.0

    def _means(self) -> np.ndarray:
        return np.array([np.mean(times) if times else np.inf for times in self._times])

    @property
    def mean_seconds(self) -> float:
        """Of a solve that closes a corner; zero until one has been tried."""
        return float(self._means().min()) if any(self._times) else 0.0

    @property
    def success(self) -> float:
        return float(np.mean(self._gains))

    @property
    def seconds(self) -> float:
        """Of all threads, with the solves that are under way."""
        under_way = sum(each.clock.seconds for each in self._running.values())
        return self.box_seconds + self.neighbourhood_seconds + under_way

    @property
    def is_busy(self) -> bool:
        return len(self._running) == self._threads

    def _strategy(self) -> tuple[int, float]:
        """The quickest so far, or another whose trial is due, and the seconds that it may take."""
        best = int(self._means().argmin())
        tried = {each.strategy for each in self._running.values() if each.corner is not None}
        for other in np.argsort(self._spent, kind="stable").tolist():
            due = self._spent[other] < TRIAL_SHARE * self._spent.sum()
            if other != best and other not in tried and due:
                return other, min(self._limit, TRIAL_OVERRUN * self.mean_seconds)
        return best, self._limit

    def _next_corner(self, thread: int) -> np.ndarray | None:
        """Threads sweep the other objectives upward, the first from the start, others from within.

        In that order a solve's floors come from points that are final, so none is made twice.
        """
        busy = [each.corner for each in self._running.values() if each.corner is not None]
        corners = outside(np.array(busy), self._corners)
        if len(corners) == 0:
            return None
        heights = np.delete(corners / self._region.program.scales, self._axis, 1).sum(1)
        order = heights.argsort()
        place = int(heights[order].searchsorted(self._positions[thread])) if thread else 0
        row = order[place if place < len(order) else len(order) * thread // self._threads]
        self._positions[thread] = heights[row]
        return corners[row]

    def start(self, pool: ThreadPoolExecutor, neighbourhood_share: float) -> None:
        """Give each idle thread a solve, if there is one."""
        region = self._region
        idle = set(range(self._threads)) - {each.thread for each in self._running.values()}
        stale = self._counting_seconds <= COUNTING_SHARE * self._counted.seconds
        if idle and (stale or len(self._corners) <= self._threads):
            self._counted.restart()
            self._corners = region.open_corners(self._poll)
            self._counting_seconds = self._counted.lap()
        for thread in sorted(idle) if len(self._corners) else ():
            spent = self.box_seconds + self.neighbourhood_seconds
            if region.points and self.neighbourhood_seconds < neighbourhood_share * spent:
                model, corner = self._neighbourhoods.model(self._corners), None
                strategy, seconds = 0, NEIGHBOURHOOD_SECONDS
            elif (corner := self._next_corner(thread)) is not None:
                own = region.program, region.directions, corner, self._axis, self._breaks_ties
                model, (strategy, seconds) = box_model(*own), self._strategy()
            else:
                return
            solve = Solve(model, strategy, min(seconds, self._poll() or np.inf))
            running = Running(solve, Stopwatch(), corner, strategy, thread)
            self._running[pool.submit(_timed, solve)] = running

    def _close(self, corner: np.ndarray, point: np.ndarray | None) -> None:
        region, floor = self._region, corner.copy()
        if point is not None:
            floor[self._axis] = point[self._axis] + 1
            self._optima = np.concatenate([self._optima[-4 * RECENT :], [point]])
            tied = len(self._optima) - len(non_dominated(self._optima))
            self._breaks_ties |= tied > max(1, TIED_SHARE * len(self._optima))
        self.closed += 1
        region.empty = np.concatenate([region.empty[(region.empty < floor).any(1)], [floor]])
        self._corners = outside(floor[None], self._corners)

    def _take(self, running: Running, answer: Answer, seconds: float) -> None:
        region, corner, point, new = self._region, running.corner, None, False
        sound = not answer.refused
        if answer.solution is not None:
            point = region.program.totals(answer.solution[None])[0]
            sound = region.program.allows(answer.solution[None])[0]
            sound &= corner is None or (point >= corner).all()
            if sound and (new := not (region.front.points >= point).all(1).any()):
                region.add(answer.solution[None])
                self._corners = self._corners[(self._corners > point).any(1)]
        if corner is None:
            self.neighbourhood_seconds += seconds
            self._neighbourhoods.adapt(answer.proven)
            self._gains.append(new)
            return
        self.usable &= bool(sound)
        self.box_seconds += seconds
        self._spent[running.strategy] += seconds
        # One that was cut off would have needed more.
        self._times[running.strategy].append(seconds if answer.proven else 3 * seconds)
        if answer.proven and self.usable:
            self._close(corner, point)
        elif seconds >= 0.9 * self._limit:
            self._limit *= 2

    def collect(self, patience: float) -> None:
        """Take in the answers that are there, or the first within so many seconds."""
        for future in wait(self._running, patience, "FIRST_COMPLETED").done:
            self._take(self._running.pop(future), *future.result())

    @contextmanager
    def threads(self) -> Iterator[ThreadPoolExecutor]:
        """Leaving it stops the solves that are under way."""
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                yield pool
            finally:
                while wait(self._running, 0.002).not_done:  # One may not have begun yet.
                    for each in self._running.values():
                        each.solve.stop()
                self._running.clear()
