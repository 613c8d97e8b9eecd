"""All that a proof knows, which both of its methods read and add to."""

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.bounds.directions import Directions, unpriced
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.corners import corners_of
from pcp_jax.exact.region.front import Front, merged
from pcp_jax.exact.region.plan import open_corners, outside
from pcp_jax.exact.region.tolerance import (
    allowance,
    covering_rows,
    pushed,
    rows_over,
    thinning_share,
)


class Region:
    """The front, and the ground that is closed: above the directions' cutoffs, and `empty`."""

    def __init__(self, program: Program, within: float = 0.0) -> None:
        self.program = program
        self.within = within  # the tolerance, as a share of each objective's range
        self._front = Front.empty(*program.profits.shape)
        self._pending: list[Front] = []
        self.directions: Directions = unpriced(program)
        self.empty = self._front.points  # [e, k] by CP-SAT, no solution is at or above any
        self._kept: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
        self.evaluations = 0
        self.complete = False
        self.is_within = False  # whether the tolerance is proven for the `kept` points
        self.corners = self.open = 1  # as last counted

    @property
    def front(self) -> Front:
        if self._pending:
            self._front = merged(self._front, *self._pending)
            self._pending = []
        return self._front

    @property
    def points(self) -> int:
        """About the size of the front, with no merge."""
        return len(self._front.points)

    @property
    def finished(self) -> bool:
        return self.complete or self.is_within

    @property
    def open_share(self) -> float:
        return 0.0 if self.finished else self.open / self.corners

    def take(self, found: Front) -> None:
        if self.is_within:  # The kept rows must stay as they are.
            return
        self.evaluations += len(found.points)
        self._pending.append(found)
        if sum(len(part.points) for part in self._pending) > self.points // 2 + 2000:
            _ = self.front

    def add(self, solutions: np.ndarray) -> None:
        """Take in those of [m, n] solutions of the program that are feasible, in whole numbers."""
        solutions = solutions[self.program.allows(solutions)]
        self.take(Front(self.program.totals(solutions), np.packbits(solutions, axis=1)))

    def kept(self, poll: Poll) -> tuple[np.ndarray, np.ndarray]:
        """The few rows of the front that the tolerance needs, and the amounts that it allows."""
        points = self.front.points
        if self._kept is None or self._kept[0] is not points:
            amounts = allowance(points, self.within)
            share = thinning_share(points.shape[1])
            rows = covering_rows(points, (share * amounts).astype(np.int64), poll)
            self._kept = points, rows, amounts
        return self._kept[1:]

    def _unproven(self, points: np.ndarray, poll: Poll) -> tuple[np.ndarray, int]:
        """The open corners of these points, and the number of all."""
        corners = corners_of(points, self.program.lower_bounds, poll)
        return outside(self.empty, open_corners(corners, self.directions, poll)), len(corners)

    def open_corners(self, poll: Poll) -> np.ndarray:
        """Above which a solution may still be missing. With none, the proof is finished."""
        if self.is_within:
            return self.empty[:0]
        rows, amounts = self.kept(poll)
        unproven, self.corners = self._unproven(self.front.points[rows] + amounts, poll)
        self.open = len(unproven)
        if self.open == 0:
            self.is_within = bool(amounts.any())
            self.complete |= not self.is_within
        return unproven

    def settle(self, poll: Poll) -> None:
        """The whole front is proven to be within the tolerance. Keep a few points that are too.

        Each open corner of the kept points lies below some other point that is pushed as far, or
        it would be closed. Such points join them until none is open.
        """
        points = self.front.points
        amounts = allowance(points, self.within)
        rows = covering_rows(points, amounts, poll)
        while len(corners := self._unproven(points[rows] + amounts, poll)[0]):
            more = np.setdiff1d(rows_over(points, corners - amounts, amounts, poll), rows)
            if len(more) == 0:  # There were too many corners to name.
                return
            rows = np.union1d(rows, more)
        self._kept = points, rows, amounts
        self.is_within = True

    def pushed_corners(self, push: np.ndarray, poll: Poll) -> np.ndarray:
        """The open corners above which a solution would beat the front by about `push`."""
        return self._unproven(pushed(self.front.points, push), poll)[0]
