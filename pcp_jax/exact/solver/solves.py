"""CP-SAT's side of a proof: which solves run on its threads, and what their answers add."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pcp_jax.common.stopwatch import Poll, Stopwatch
from pcp_jax.exact.region.plan import outside
from pcp_jax.exact.region.state import Region
from pcp_jax.exact.solver.boxes import box_model
from pcp_jax.exact.solver.cp_sat import STRATEGIES, Answer, Model, Solver
from pcp_jax.exact.solver.neighbourhoods import Neighbourhoods

NEIGHBOURHOOD_SECONDS = 0.15  # for one solve; the number of free items adapts to it
RECENT = 16  # solves that count in a mean, since their hardness changes along the front
TRIAL_SHARE = 0.06  # of the time, for each strategy that is not the quickest
PRESOLVED_SECONDS = 0.05  # the last strategy's presolve and cuts cannot pay in less
TRIAL_OVERRUN = 3  # such a trial ends at this many times the quickest's mean
HARDEST_RATIO = 8  # one corner may take so many times another's time; a solve cut off is lost
TIED_SHARE = 0.3  # of solutions dominated by a later one, past which ties are broken at once
SPLIT_STEPS = 10  # points that a stretch should hold, for the one more solve that halves it
COUNTING_SHARE = 0.1  # of the time, at most, for finding the open corners anew


class Running(NamedTuple):
    clock: Stopwatch
    corner: np.ndarray | None  # None for a neighbourhood
    strategy: int
    thread: int


def _timed(solver: Solver, model: Model, strategy: int, seconds: float) -> tuple[Answer, float]:
    clock = Stopwatch()
    return solver.solve(model, strategy, seconds), clock.seconds


class Solves:
    def __init__(self, region: Region, cores: int, seconds: float, poll: Poll) -> None:
        """A solve gets `seconds` at first, and twice as long whenever that was too short."""
        self._region, self._cores, self._poll = region, cores, poll
        # One more than the cores, or one of them would wait while each answer is taken in.
        self.threads = threads = cores + (cores > 1)
        # The objective with the most values has the fewest ties.
        self._axis = int(np.abs(region.program.profits).sum(1).argmax())
        self._neighbourhoods, self._running = Neighbourhoods(region), dict[Future, Running]()
        self._corners, self._counted, self._counting_seconds = region.empty[:0], Stopwatch(), 0.0
        self._positions = np.full(threads, np.inf)  # where each thread's sweep has got to
        self._times = [deque[float](maxlen=RECENT) for _ in STRATEGIES]
        self._spent, self._limit = np.zeros(len(STRATEGIES)), seconds
        self._optima, self._breaks_ties = region.empty[:0], False
        self._solvers = [Solver() for _ in range(threads)]
        self._gains = deque([True], RECENT)  # whether each neighbourhood gave a new point
        self.closed, self._ties, self.usable = 0, 0, True
        self.box_seconds = self.neighbourhood_seconds = 0.0

    def _means(self) -> np.ndarray:
        return np.array([sum(times) / len(times) if times else np.inf for times in self._times])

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
        return len(self._running) >= self._cores

    def _strategy(self) -> tuple[int, float]:
        """The quickest so far, or another whose trial is due, and the seconds that it may take."""
        best = int(self._means().argmin())
        tried = {each.strategy for each in self._running.values() if each.corner is not None}
        for other in np.argsort(self._spent, kind="stable").tolist():
            due = self._spent[other] < TRIAL_SHARE * self._spent.sum()
            due &= other < len(STRATEGIES) - 1 or self.mean_seconds > PRESOLVED_SECONDS
            if other != best and other not in tried and due:
                return other, min(self._limit, TRIAL_OVERRUN * self.mean_seconds)
        return best, self._limit

    def _midway(self, busy: list[np.ndarray]) -> np.ndarray | None:
        """For an idle thread: halfway up from a corner that another sweeps, if that is far."""
        known, side = self._region.directions, (self._axis + 1) % self._optima.shape[1]
        if len(self._optima) < SPLIT_STEPS / 2:
            return None
        step = max(np.median(np.diff(np.sort(self._optima[:, side]))), 1)
        for corner in busy:
            higher = [each for each in (*busy, *self._region.empty) if each[side] > corner[side]]
            tops = [each[side] for each in higher if (np.delete(each <= corner, side)).all()]
            gaps = known.dual_bounds - known.weights @ corner.astype(float)
            rise = (gaps / np.maximum(known.weights[:, side], 1e-150)).min()
            rise = min([rise, 2.0**60, *(top - corner[side] for top in tops)])
            if rise > SPLIT_STEPS * step:
                return corner + int(rise / 2) * (np.arange(len(corner)) == side)
        return None

    def _next_corner(self, thread: int) -> np.ndarray | None:
        """Threads sweep the other objectives upward, the first from the start, others from within.

        In that order a solve's floors come from points that are final, so none is made twice.
        """
        busy = [each.corner for each in self._running.values() if each.corner is not None]
        corners = outside(np.array(busy), self._corners)
        if len(corners) == 0:
            return self._midway(busy)
        heights = np.delete(corners / self._region.program.scales, self._axis, 1).sum(1)
        order = heights.argsort()
        place = int(heights[order].searchsorted(self._positions[thread])) if thread else 0
        row = order[place if place < len(order) else len(order) * thread // self.threads]
        self._positions[thread] = heights[row]
        return corners[row]

    def start(self, pool: ThreadPoolExecutor, neighbourhood_share: float) -> None:
        """Give each idle thread a solve, if there is one."""
        region = self._region
        idle = set(range(self.threads)) - {each.thread for each in self._running.values()}
        stale = self._counting_seconds <= COUNTING_SHARE * self._counted.seconds
        if idle and (stale or len(self._corners) <= self.threads):
            self._counted.restart()
            self._corners = region.open_corners(self._poll)
            self._counting_seconds = self._counted.lap()
        for thread in sorted(idle) if len(self._corners) else ():
            spent = self.box_seconds + self.neighbourhood_seconds
            if region.points and self.neighbourhood_seconds < neighbourhood_share * spent:
                model, corner = self._neighbourhoods.model(self._corners), None
                strategy, seconds = 0, NEIGHBOURHOOD_SECONDS
            elif self.closed == 0 and any(x.corner is not None for x in self._running.values()):
                return  # One thread is enough to learn whether any solve ends.
            elif (corner := self._next_corner(thread)) is not None:
                own = region.program, region.directions, corner, self._axis, self._breaks_ties
                model, (strategy, seconds) = box_model(*own), self._strategy()
            else:
                return
            given = self._solvers[thread], model, strategy, min(seconds, self._poll() or np.inf)
            self._running[pool.submit(_timed, *given)] = Running(
                Stopwatch(), corner, strategy, thread
            )

    def _close(self, corner: np.ndarray, point: np.ndarray | None) -> None:
        region, floor = self._region, corner.copy()
        if point is not None:
            floor[self._axis] = point[self._axis] + 1
            self._optima = np.concatenate([self._optima[-4 * RECENT :], [point]])
            self._ties += int((self._optima[:-1] <= point).all(1).any())
            self._breaks_ties |= self._ties > max(1, TIED_SHARE * self.closed)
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
            self._limit = max(self._limit, HARDEST_RATIO * seconds)
        elif seconds >= 0.9 * self._limit:
            self._limit *= 2

    def collect(self, patience: float) -> None:
        """Take in the answers that are there, or the first within so many seconds."""
        for future in wait(self._running, patience, "FIRST_COMPLETED").done:
            self._take(self._running.pop(future), *future.result())

    @contextmanager
    def pool(self) -> Iterator[ThreadPoolExecutor]:
        """Leaving it stops the solves that are under way."""
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                yield pool
            finally:
                while wait(self._running, 0.002).not_done:  # One may not have begun yet.
                    for solver in self._solvers:
                        solver.stop()
                self._running.clear()
