"""A quick test of many points against a front, before any solution is built for them."""

import functools
import operator

import numpy as np

BITSET_POINTS = 4096  # a table of bit sets is quadratic in them: 2 MB for each objective
TABLE_CELLS = 2**22  # 32 MB, and built in some tens of milliseconds


class DominanceFilter:
    """Discards points that a front covers. It may let some through, and never hides a new one."""

    def __init__(self, points: np.ndarray) -> None:
        m, k = points.shape
        self._points = points[points[:, 0].argsort()]
        if m == 0 or k == 2:
            self._first = self._points[:, 0].copy()
            self._second = self._points[:, 1]
            self._second = np.append(self._second, np.iinfo(np.int64).min)
            return
        # Over a grid of all objectives but the last, the best last one that covers a whole cell.
        self._cells = max(2, int(min(TABLE_CELLS, 128 * m) ** (1 / (k - 1))))
        self._origin = points.min(0)[:-1]
        self._width = (points.max(0)[:-1] - self._origin) // max(self._cells - 2, 1) + 1
        table = np.full((self._cells,) * (k - 1), np.iinfo(np.int64).min)
        cells = np.minimum((points[:, :-1] - self._origin) // self._width, self._cells - 2)
        np.maximum.at(table, tuple(cells.T), points[:, -1])
        for axis in range(k - 1):
            backward = np.moveaxis(table, axis, 0)
            for layer in range(self._cells - 2, -1, -1):
                np.maximum(backward[layer], backward[layer + 1], out=backward[layer])
        self._table = table.ravel()
        self._bitsets = (
            [_bitsets(part) for part in np.array_split(self._points, -(-m // BITSET_POINTS))]
            if k > 3 and m <= 4 * BITSET_POINTS
            else []
        )

    def uncovered(self, columns: list[np.ndarray]) -> np.ndarray:
        """The indices of the points, given as k columns, that may be new."""
        if len(self._points) == 0 or len(columns) == 2:
            beyond = self._second.take(self._first.searchsorted(columns[0]))
            return (columns[1] > beyond).nonzero()[0]
        cell = np.zeros(len(columns[0]), np.int64)
        for column, origin, width in zip(columns, self._origin, self._width, strict=False):
            cell *= self._cells
            cell += np.minimum(
                np.maximum((column + (width - 1 - origin)) // width, 0), self._cells - 1
            )
        left = (columns[-1] > self._table.take(cell)).nonzero()[0]
        for tables in self._bitsets:
            parts = np.array_split(left, 1 + len(left) // 1024)
            left = np.concatenate([part[_escapes(tables, columns, part)] for part in parts])
        return left


def _bitsets(points: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each objective its sorted values, and the set of points from each place upward."""
    m = len(points)
    tables = []
    for column in points.T:
        order = column.argsort()
        sets = np.zeros((m + 1, (m + 63) // 64), np.int64)
        sets[np.arange(m), order >> 6] = 1 << (order & 63)
        np.bitwise_or.accumulate(sets[::-1], axis=0, out=sets[::-1])
        tables.append((column[order], sets))
    return tables


def _escapes(tables: list, columns: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Which of the rows no point covers: their sets of points above have nothing in common."""
    above = (
        sets.take(values.searchsorted(column.take(rows)), axis=0)
        for (values, sets), column in zip(tables, columns, strict=True)
    )
    common = functools.reduce(operator.iand, above)
    return np.bitwise_or.reduce(common, axis=1) == 0
