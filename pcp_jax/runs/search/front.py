"""The front of a run, which alone knows where it is merged, and when it grows and is thinned.

The master's merge is half of a small step's kernels, and so of the wait for a first answer, and it
is compiled anew whenever the archive grows. So where no worker reads the front, moocore keeps it.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import jax
import moocore
import numpy as np

from pcp_jax.algorithms.base.state import Info, State
from pcp_jax.common.defaults import DEFAULT_CAPACITY
from pcp_jax.common.volume import reference_below
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.thinning import thin
from pcp_jax.runs.budget import Tally

GROWTH = 4  # Each size of an archive compiles anew, so there are few.
# By default the front's solutions take at most this much memory, though some points always stay.
MOST_BYTES = 2**24
LEAST_CAPACITY = 128
# A merge costs as much for the front as for the migrants. So they wait until they number this
# share of it, or a smaller one if somebody is watching.
WAITING_SHARES = {False: 2.0, True: 0.1}


def default_capacity(genome_bytes: int) -> int:
    return min(DEFAULT_CAPACITY, max(MOST_BYTES // genome_bytes, LEAST_CAPACITY))


def rows_at(archive: Archive, rows: np.ndarray | slice) -> Archive:
    return jax.tree.map(lambda leaf: np.asarray(leaf)[rows], archive)


def occupied(archive: Archive) -> Archive:
    """The occupied rows, in NumPy."""
    return rows_at(archive, np.asarray(archive.mask))


def front_among(*parts: Archive) -> tuple[Archive, int]:
    """The front of the occupied rows, and how many of it come from after the first part.

    Of equal points the first stays, as in the jitted `merge`.
    """
    rows = [np.flatnonzero(part.mask) for part in parts]
    pairs = list(zip(parts, rows, strict=True))
    points = np.concatenate([np.take(part.objectives, own, 0) for part, own in pairs])
    # As floats, large whole numbers would be rounded, so their ranks stand in for them.
    if np.issubdtype(points.dtype, np.integer) and len(points):
        points = np.column_stack([np.unique(column, return_inverse=True)[1] for column in points.T])
    stays = moocore.is_nondominated(points, maximise=True) if len(points) else np.zeros(0, bool)
    each_stays = np.split(stays, np.cumsum(list(map(len, rows[:-1]))).astype(int))
    kept = [rows_at(part, own[mask]) for (part, own), mask in zip(pairs, each_stays, strict=True)]
    front = jax.tree.map(lambda *leaves: np.concatenate(leaves), *kept)
    return front, front.size - kept[0].size


def cut(rows: Archive, capacity: int, reference: list | None) -> tuple[Archive, int]:
    """At most `capacity` of the occupied rows, and the number that went."""
    if rows.size <= capacity:
        return rows, 0
    points = np.asarray(rows.objectives)
    floor = reference_below(points) if reference is None else np.array(reference)
    # The host may have merged floats in any order, which must not decide between equals.
    order = np.lexsort(points.T) if points.dtype.kind == "f" else np.arange(rows.size)
    kept = np.sort(order[thin(points[order], capacity, floor)])
    return rows_at(rows, kept), rows.size - len(kept)


class Front(ABC):
    """It loses points only to thinning, which the tally counts."""

    is_in_state: ClassVar[bool]  # If not, a state's archive has no rows, and periods give migrants.

    def __init__(self, capacity: int, inflow: int) -> None:
        self.capacity = capacity  # the user's cap
        self.inflow = inflow  # the most that one period adds
        self.is_watched = False  # whether the count of its points should stay nearly up to date

    @property
    def high_water(self) -> int:
        """Thinning waits for some excess, so that its cost is shared among several periods."""
        return self.capacity + self.capacity // 4

    def _thinned(self, rows: Archive, tally: Tally) -> Archive:
        if rows.size > self.high_water:
            rows, dropped = cut(rows, self.capacity, tally.reference)
            tally.dropped += dropped
        tally.points = rows.size
        return rows

    @abstractmethod
    def first_size(self, wanted: int) -> int:
        """Of the archive that `init` makes."""

    @abstractmethod
    def take_over(self, state: State, rows: Archive, tally: Tally) -> State:
        """Begin from these rows, as of a stored run."""

    @abstractmethod
    def with_room(self, state: State, tally: Tally, prepare: Callable[[State], None]) -> State:
        """The state for the next period. `prepare` gets a new one first, and may refuse it."""

    @abstractmethod
    def add(self, migrants: Archive | None, info: Info, tally: Tally) -> None:
        """Take in a period."""

    @abstractmethod
    def archive(self, state: State, tally: Tally) -> Archive:
        """With all that has been added."""

    def catch_up(self, tally: Tally) -> None:
        """Do any work that has piled up. It is called while the device is busy."""
        return


class DeviceFront(Front):
    """The state's archive. It always has room for a whole period's finds."""

    is_in_state = True

    def first_size(self, wanted: int) -> int:
        top = self.high_water + self.inflow
        # A small archive keeps its usual size, and so the usual compiled program.
        return top if wanted > max(top, 2**15) else wanted

    def take_over(self, state: State, rows: Archive, tally: Tally) -> State:
        if rows.size == state.archive.size:  # Its holes decide where later points go.
            return dataclasses.replace(state, archive=rows)
        return self._holding(state, occupied(rows), tally)

    def _holding(self, state: State, rows: Archive, tally: Tally) -> State:
        rows = self._thinned(rows, tally)
        size = state.archive.size
        while rows.size + self.inflow > size:
            size = min(GROWTH * max(size, 1), self.high_water + self.inflow)

        def padded(leaf: np.ndarray) -> np.ndarray:
            return np.pad(leaf, [(0, size - rows.size)] + [(0, 0)] * (leaf.ndim - 1))

        return dataclasses.replace(state, archive=jax.tree.map(padded, rows))

    def with_room(self, state: State, tally: Tally, prepare: Callable[[State], None]) -> State:
        if tally.points <= min(self.high_water, state.archive.size - self.inflow):
            return state
        after = dataclasses.replace(tally)  # If the archive cannot grow, nothing has changed.
        state = self._holding(state, occupied(state.archive), after)
        prepare(state)
        tally.dropped = after.dropped
        tally.points = after.points
        return state

    def add(self, migrants: Archive | None, info: Info, tally: Tally) -> None:
        tally.dropped += int(info.dropped)
        tally.points = int(info.points)
        tally.idle = 0 if info.added else tally.idle + 1

    def archive(self, state: State, tally: Tally) -> Archive:
        return state.archive


class HostFront(Front):
    """The occupied rows alone, in NumPy."""

    is_in_state = False
    _rows: Archive
    _waiting: tuple[Archive, ...] = ()
    _waiting_rows = 0

    def first_size(self, wanted: int) -> int:
        return 1

    def take_over(self, state: State, rows: Archive, tally: Tally) -> State:
        self._rows = occupied(rows)
        self._waiting = ()
        self._waiting_rows = 0
        tally.points = self._rows.size
        return dataclasses.replace(state, archive=rows_at(self._rows, slice(0)))

    def with_room(self, state: State, tally: Tally, prepare: Callable[[State], None]) -> State:
        # Thinning comes at the same periods however long the migrants have waited.
        if self._rows.size + self._waiting_rows > self.high_water:
            self._rows = self._thinned(self.archive(state, tally), tally)
        return state

    def add(self, migrants: Archive | None, info: Info, tally: Tally) -> None:
        assert migrants is not None
        migrants = jax.tree.map(np.asarray, migrants)
        count = np.count_nonzero(migrants.mask)
        self._waiting += (migrants if 2 * count > migrants.size else occupied(migrants),)
        self._waiting_rows += int(count)
        if self.is_watched:
            self.catch_up(tally)

    def catch_up(self, tally: Tally) -> None:
        if self._waiting_rows >= WAITING_SHARES[self.is_watched] * self._rows.size:
            self._merge(tally)

    def _merge(self, tally: Tally) -> None:
        if not self._waiting:
            return
        self._rows, added = front_among(self._rows, *self._waiting)
        tally.points = self._rows.size
        tally.idle = 0 if added else tally.idle + len(self._waiting)
        self._waiting = ()
        self._waiting_rows = 0

    def archive(self, state: State, tally: Tally) -> Archive:
        self._merge(tally)
        return self._rows
