"""CP-SAT's side of a proof: which solves run on its threads, and what their answers add."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from pcp_jax.common.stopwatch import Poll, Stopwatch
from pcp_jax.exact.region.focus import Focus
from pcp_jax.exact.region.plan import outside
from pcp_jax.exact.region.state import Region
from pcp_jax.exact.region.tolerance import grid_steps
from pcp_jax.exact.schedule import SolverPace
from pcp_jax.exact.solver.boxes import box_model
from pcp_jax.exact.solver.cp_sat import Answer, Model, Solver
from pcp_jax.exact.solver.neighbourhoods import Neighbourhoods
from pcp_jax.exact.solver.strategies import RECENT, Attempt, Strategies

NEIGHBOURHOOD_SECONDS = 0.15  # for one solve; the number of free items adapts to it
TIED_SHARE = 0.3  # of solutions dominated by a later one, past which ties are broken at once
KEPT_OPTIMA = 64  # the latest ones, which show ties and the spacing of the front
SPLIT_STEPS = 10  # points that a stretch should hold, for the one more solve that halves it
COUNTING_SHARE = 0.1  # of the time, at most, for finding the open corners anew
# Of a push, the share by which a solve may miss its optimum. The rest lets the sweep stride on.
GAP_SHARE = 0.6
STOP_SECONDS = 0.002  # between requests to stop, since a solve may not have begun yet


class Running(NamedTuple):
    clock: Stopwatch
    corner: np.ndarray | None  # None for a neighbourhood
    strategy: int
    thread: int
    gap: int  # by which its answer may miss the optimum


def _timed(solver: Solver, model: Model, strategy: int, seconds: float) -> tuple[Answer, float]:
    clock = Stopwatch()
    return solver.solve(model, strategy, seconds), clock.seconds


class Solves:
    """Keeps `cores` busy with solves, the first of which may take `seconds`."""

    def __init__(
        self, region: Region, cores: int, seconds: float, poll: Poll, focus: Focus | None = None
    ) -> None:
        self._region = region
        self._focus = focus or Focus(region)
        self._cores = cores
        self._poll = poll
        # One more than the cores, or one of them would wait while each answer is taken in.
        self._threads = cores + 1 if cores > 1 else 1
        self._pool: ThreadPoolExecutor | None = None
        self._solvers = [Solver() for _ in range(self._threads)]
        self._running: dict[Future, Running] = {}
        self._strategies = Strategies(seconds)
        self.usable = True  # until one of its answers fails our check

        # The objective with the most values has the fewest ties.
        self._axis = int(np.abs(region.program.profits).sum(1).argmax())
        self._corners = region.empty[:0]  # the open ones
        self._since_counting = Stopwatch()
        self._counting_seconds = 0.0
        self._positions = np.full(self._threads, np.inf)  # where each thread's sweep has got to
        self._optima = region.empty[:0]
        self._ties = 0
        self._breaks_ties = False
        self._closed = 0
        self._box_seconds = 0.0

        self._neighbourhoods = Neighbourhoods(region)
        self._gains = deque([True], RECENT)  # whether each neighbourhood gave a new point
        self.neighbourhood_seconds = 0.0

    @property
    def pace(self) -> SolverPace:
        under_way = sum(each.clock.seconds for each in self._running.values())
        return SolverPace(
            seconds=(self._box_seconds + self.neighbourhood_seconds + under_way) / self._threads,
            threads=self._threads,
            closed=self._closed,
            mean_seconds=self._strategies.mean_seconds,
            success=sum(self._gains) / len(self._gains),
        )

    @property
    def is_busy(self) -> bool:
        return len(self._running) >= self._cores

    @property
    def _boxes(self) -> list[Running]:
        return [each for each in self._running.values() if each.corner is not None]

    @property
    def _least_push(self) -> np.ndarray:
        """What the focus moves every point by, whatever its place on the grid."""
        return self._focus.push - grid_steps(self._focus.push) + 1

    def _midway(self, busy: list[np.ndarray]) -> np.ndarray | None:
        """For an idle thread: halfway up from a corner that another sweeps, if that is far."""
        known = self._region.directions
        side = (self._axis + 1) % self._optima.shape[1]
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
        row = order[place if place < len(order) else len(order) * thread // self._threads]
        self._positions[thread] = heights[row]
        return corners[row]

    def _count_corners(self) -> None:
        affordable = self._counting_seconds <= COUNTING_SHARE * self._since_counting.seconds
        if affordable or len(self._corners) <= self._threads:
            self._since_counting.restart()
            self._corners = self._focus.corners(self._poll)
            self._counting_seconds = self._since_counting.lap()

    def _submit(
        self, model: Model, attempt: Attempt, corner: np.ndarray | None, thread: int
    ) -> None:
        self._pool = self._pool or ThreadPoolExecutor(self._threads)
        seconds = min(attempt.seconds, self._poll() or np.inf)
        future = self._pool.submit(_timed, self._solvers[thread], model, attempt.strategy, seconds)
        self._running[future] = Running(Stopwatch(), corner, attempt.strategy, thread, model.gap)

    def start(self, neighbourhood_share: float) -> None:
        """Give each idle thread a solve, if there is one."""
        region = self._region
        idle = set(range(self._threads)) - {each.thread for each in self._running.values()}
        if idle:
            self._count_corners()
        if len(self._corners) == 0:
            return
        spent = self._box_seconds + self.neighbourhood_seconds
        for thread in sorted(idle):
            if region.points and self.neighbourhood_seconds < neighbourhood_share * spent:
                model = self._neighbourhoods.model(self._corners)
                self._submit(model, Attempt(0, NEIGHBOURHOOD_SECONDS), None, thread)
                continue
            if self._closed == 0 and self._boxes:
                return  # One thread is enough to learn whether any solve ends.
            corner = self._next_corner(thread)
            if corner is None:
                return
            gap = int(GAP_SHARE * self._least_push[self._axis])
            breaks_ties = self._breaks_ties and gap == 0
            model = box_model(region.program, region.directions, corner, self._axis, breaks_ties)
            model = model._replace(gap=gap)
            attempt = self._strategies.choose({each.strategy for each in self._boxes})
            self._submit(model, attempt, corner, thread)

    def _close(self, corner: np.ndarray, point: np.ndarray | None, gap: int) -> None:
        """Nothing lies above the corner, or nothing that beats `point` by more than the gap."""
        floor = corner.copy()
        if point is not None:
            floor[self._axis] = point[self._axis] + gap + 1
            self._ties += int((self._optima[-KEPT_OPTIMA:] <= point).all(1).any())
            self._optima = np.concatenate([self._optima[-KEPT_OPTIMA:], [point]])
            self._breaks_ties |= self._ties > max(1, TIED_SHARE * self._closed)
        self._closed += 1
        empty = self._region.empty
        self._region.empty = np.concatenate([empty[(empty < floor).any(1)], [floor]])
        self._corners = outside(floor[None], self._corners)

    def _add(self, solution: np.ndarray, point: np.ndarray) -> bool:
        """Whether a feasible solution was new to the front."""
        if (self._region.front.points >= point).all(1).any():
            return False
        self._region.add(solution[None])
        self._corners = self._corners[(self._corners > point + self._least_push).any(1)]
        return True

    def _take(self, running: Running, answer: Answer, seconds: float) -> None:
        program = self._region.program
        corner = running.corner
        point = None
        is_sound = not answer.refused
        is_new = False
        if answer.solution is not None:
            point = program.totals(answer.solution[None])[0]
            in_its_box = corner is None or (point >= corner).all()
            is_sound = bool(in_its_box and program.allows(answer.solution[None])[0])
            is_new = is_sound and self._add(answer.solution, point)
        if corner is None:
            self.neighbourhood_seconds += seconds
            self._neighbourhoods.adapt(answer.proven)
            self._gains.append(is_new)
            return
        self.usable &= is_sound
        self._box_seconds += seconds
        self._strategies.record(running.strategy, seconds, answer.proven)
        if answer.proven and self.usable:
            self._close(corner, point, running.gap)

    def collect(self, patience: float) -> None:
        """Take in the answers that are there, or the first within so many seconds."""
        for future in wait(self._running, patience, "FIRST_COMPLETED").done:
            self._take(self._running.pop(future), *future.result())

    def stop(self) -> None:
        """End the solves that are under way, and their threads. `start` may be called again."""
        while wait(self._running, STOP_SECONDS).not_done:
            for solver in self._solvers:
                solver.stop()
        self._running.clear()
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None
