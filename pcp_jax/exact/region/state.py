"""All that a proof knows, which both of its methods read and add to."""

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.bounds.directions import Directions, unpriced
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.corners import corners_of
from pcp_jax.exact.region.front import Front, merged
from pcp_jax.exact.region.plan import open_corners, outside


class Region:
    """The front, and the ground that is closed: above the directions' cutoffs, and `empty`."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._front = Front.empty(*program.profits.shape)
        self._pending: list[Front] = []
        self.directions: Directions = unpriced(program)
        self.empty = self._front.points  # [e, k] by CP-SAT, no solution is at or above any
        self.evaluations = 0
        self.complete = False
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
    def open_share(self) -> float:
        return 0.0 if self.complete else self.open / self.corners

    def take(self, found: Front) -> None:
        self.evaluations += len(found.points)
        self._pending.append(found)
        if sum(len(part.points) for part in self._pending) > self.points // 2 + 2000:
            _ = self.front

    def add(self, solutions: np.ndarray) -> None:
        """Take in those of [m, n] solutions of the program that are feasible, in whole numbers."""
        solutions = solutions[self.program.allows(solutions)]
        self.take(Front(self.program.totals(solutions), np.packbits(solutions, axis=1)))

    def open_corners(self, poll: Poll) -> np.ndarray:
        """Above which a solution may still be missing. With none, the front is complete."""
        corners = corners_of(self.front.points, self.program.lower_bounds, poll)
        unproven = outside(self.empty, open_corners(corners, self.directions, poll))
        self.corners = len(corners)
        self.open = len(unproven)
        self.complete |= len(unproven) == 0
        return unproven
