"""Dominance among whole-number points, exact at any magnitude."""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

BITSET_POINTS = 4096
GOLDEN = -0x61C8864680B583EB
TABLE_CELLS = 2**22


class Front(NamedTuple):
    points: np.ndarray  # [m, k]
    packed: np.ndarray  # [m, ⌈n/8⌉] the solutions

    @classmethod
    def empty(cls, k: int, n: int) -> "Front":
        return cls(np.zeros((0, k), np.int64), np.zeros((0, (n + 7) // 8), np.uint8))


def hashed(keys: Sequence[np.ndarray]) -> np.ndarray:
    """Whole-number columns mixed into one, whose high bits are the good ones."""
    mixed = keys[0] * GOLDEN
    for key in keys[1:]:
        mixed ^= mixed >> 29
        mixed += key
        mixed *= GOLDEN
    return mixed


def best_of_equals(keys: Sequence[np.ndarray], last: np.ndarray) -> np.ndarray:
    """The indices left when, of rows with equal keys, only the first greatest in `last` stays.

    A clash of hashes may leave a few more.
    """
    bits = len(last).bit_length()
    order = hashed(keys) >> bits << bits
    order |= np.arange(len(last))
    order.sort()
    order &= (1 << bits) - 1
    begins = np.zeros(len(last), bool)
    for key in keys:
        ordered = key.take(order)
        begins[1:] |= ordered[1:] != ordered[:-1]
    begins[0] = True
    last, run = last.take(order), begins.cumsum() - 1
    best = np.full(run[-1] + 1, np.iinfo(np.int64).min)
    np.maximum.at(best, run, last)
    tops = (last == best.take(run)).nonzero()[0]
    run, kept = run.take(tops), np.zeros(len(last), bool)
    kept[order.take(tops[np.append(True, run[1:] != run[:-1])])] = True
    return kept.nonzero()[0]


def non_dominated(points: np.ndarray) -> np.ndarray:
    """The rising indices of the non-dominated rows; of equal rows, the first."""
    if len(points) < 2:
        return np.arange(len(points))
    if points.shape[1] == 2:
        order = np.lexsort((-points[:, 1], -points[:, 0]))
        best = np.maximum.accumulate(points[order, 1])
        return np.sort(order[np.append(True, best[1:] > best[:-1])])
    rows = best_of_equals(list(points.T[:-1]), points[:, -1])
    points = points[rows]
    if np.abs(points).max() >= 2**53:  # moocore works in floats.
        points = np.stack([np.unique(axis, return_inverse=True)[1] for axis in points.T], axis=1)
    return rows[moocore.is_nondominated(points, maximise=True)]


def merged(*fronts: Front) -> Front:
    points, packed = map(np.concatenate, zip(*fronts, strict=True))
    kept = non_dominated(points)
    return Front(points[kept], packed[kept])


class Screen:
    """Discards points that a front covers. It may let some through, and never hides a new one."""

    def __init__(self, points: np.ndarray) -> None:
        m, k = points.shape
        self._points = points[points[:, 0].argsort()]
        if m == 0 or k == 2:
            self._first, self._second = self._points[:, 0].copy(), self._points[:, 1]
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
            return (columns[1] > self._second.take(self._first.searchsorted(columns[0]))).nonzero()[
                0
            ]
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
    m, tables = len(points), []
    for column in points.T:
        order = column.argsort()
        sets = np.zeros((m + 1, (m + 63) // 64), np.int64)
        sets[np.arange(m), order >> 6] = 1 << (order & 63)
        np.bitwise_or.accumulate(sets[::-1], axis=0, out=sets[::-1])
        tables.append((column[order], sets))
    return tables


def _escapes(tables: list, columns: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
    above = (
        sets.take(values.searchsorted(column.take(rows)), axis=0)
        for (values, sets), column in zip(tables, columns, strict=True)
    )
    common = functools.reduce(operator.iand, above)
    return np.bitwise_or.reduce(common, axis=1) == 0
