"""Dominance among whole-number points, exact at any magnitude."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

GOLDEN = -0x61C8864680B583EB  # 2⁶⁴ ÷ the golden ratio, Knuth's multiplier for hashing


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

    Rows are sorted by their hash, with their own number in its low bits, which is quicker than
    sorting by several keys. A clash of hashes may split a run, and so leave a few more.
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
    last = last.take(order)
    run = begins.cumsum() - 1
    best = np.full(run[-1] + 1, np.iinfo(np.int64).min)
    np.maximum.at(best, run, last)
    tops = (last == best.take(run)).nonzero()[0]
    run = run.take(tops)
    kept = np.zeros(len(last), bool)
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
