"""Send CP-SAT to the widest gaps first, by pushing the front ever less far."""

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.region.state import Region
from pcp_jax.exact.region.tolerance import allowance

LEVELS = (1e-2, 1e-3, 2e-4, 4e-5)  # shares of each objective's range
# With no tolerance, a push is a detour. It pays if it leaves so many times fewer corners open,
# which happens where points lie in clusters that nobody can tell apart.
FEWER_CORNERS = 4
FEWEST_OPEN = 1000


class Focus:
    """Names the corners that CP-SAT should close next, and by how much they are pushed."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._levels = list(LEVELS)
        self._unpushed = np.zeros(len(region.program.profits), np.int64)
        self.push = self._unpushed
        self.open = 0  # corners at this push

    @property
    def is_pushed(self) -> bool:
        return bool(self.push.any())

    def corners(self, poll: Poll) -> np.ndarray:
        corners = self._pushed_corners(poll)
        if len(corners) == 0 and not self._region.finished:
            self.push = self._unpushed
            corners = self._region.open_corners(poll)
        self.open = len(corners)
        return corners

    def _pushed_corners(self, poll: Poll) -> np.ndarray:
        region = self._region
        points = region.front.points
        if region.within:
            self.push = allowance(points, region.within)
            if not self.is_pushed:
                return points[:0]
            corners = region.pushed_corners(self.push, poll)
            if len(corners) == 0:
                region.settle(poll)
            return corners
        while self._levels and region.open >= FEWEST_OPEN:
            self.push = allowance(points, self._levels[0])
            corners = region.pushed_corners(self.push, poll)
            if len(corners):
                return corners if FEWER_CORNERS * len(corners) < region.open else points[:0]
            del self._levels[0]
        return points[:0]

    def look(self, poll: Poll) -> None:
        """Find out whether a push would pay, without counting the unpushed corners anew."""
        self.open = len(self._pushed_corners(poll))
        if self.open == 0:
            self.push = self._unpushed
