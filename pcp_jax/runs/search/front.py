"""Grow the archive between steps, and thin it past its cap."""

from typing import NamedTuple

import jax
import numpy as np

from pcp_jax.common.defaults import DEFAULT_CAPACITY
from pcp_jax.common.volume import reference_below
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.thinning import thin
from pcp_jax.runs.budget import Tally

GROWTH = 4  # Each size compiles anew, so there are few.
# By default the front's solutions take at most this much memory, though some points always stay.
MOST_BYTES = 2**28
LEAST_CAPACITY = 256


def default_capacity(genome_bytes: int) -> int:
    return min(DEFAULT_CAPACITY, max(MOST_BYTES // genome_bytes, LEAST_CAPACITY))


class Capacity(NamedTuple):
    """The archive always has room for a whole step's finds, so a step never drops any."""

    points: int  # the user's cap
    inflow: int  # the most that one step adds

    @property
    def high_water(self) -> int:
        """Thinning waits for some excess, so that its cost is shared among several steps."""
        return self.points + self.points // 4

    def first_size(self, wanted: int) -> int:
        top = self.high_water + self.inflow
        # A small archive keeps its usual size, and so the usual compiled program.
        return top if wanted > max(top, 2**15) else wanted

    def needs_work(self, points: int, size: int) -> bool:
        return points > self.high_water or points + self.inflow > size

    def make_room(self, archive: Archive, size: int, tally: Tally) -> Archive:
        """A NumPy archive of at least `size` rows that is ready for a step. The tally is kept."""
        rows = occupied(archive)
        if rows.size > self.high_water:
            rows, dropped = self.cut(rows, tally.reference)
            tally.dropped += dropped
        tally.points = rows.size
        while rows.size + self.inflow > size:
            size = min(GROWTH * size, self.high_water + self.inflow)

        def padded(leaf: np.ndarray) -> np.ndarray:
            return np.pad(leaf, [(0, size - rows.size)] + [(0, 0)] * (leaf.ndim - 1))

        return jax.tree.map(padded, rows)

    def cut(self, rows: Archive, reference: list | None) -> tuple[Archive, int]:
        """At most the cap of the occupied rows, and the number that went."""
        if rows.size <= self.points:
            return rows, 0
        points = np.asarray(rows.objectives)
        floor = reference_below(points) if reference is None else np.array(reference)
        # The host may have merged floats in any order, which must not decide between equals.
        order = np.lexsort(points.T) if points.dtype.kind == "f" else np.arange(rows.size)
        kept = np.sort(order[thin(points[order], self.points, floor)])
        return jax.tree.map(lambda leaf: leaf[kept], rows), rows.size - len(kept)


def occupied(archive: Archive) -> Archive:
    """The occupied rows, in NumPy."""
    mask = np.asarray(archive.mask)
    return jax.tree.map(lambda leaf: np.asarray(leaf)[mask], archive)
