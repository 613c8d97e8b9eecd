"""Choose the directions to search next, and the gap to close in each."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.bounds.directions import Directions

# Small enough for the cache, and for BLAS to leave its threads asleep.
CHUNK_ENTRIES = 50_000
# A corner joins a job whose direction is worse than its best by at most this share of the gap:
# one somewhat longer list costs less than a second search.
SHARING = 0.3
# Lists this short cost no more than starting a search.
FREE_LENGTH = 4000


class Choice(NamedTuple):
    units: np.ndarray  # [D] the gap that this round can afford in each direction
    best: np.ndarray  # [c] each corner's direction
    second: np.ndarray  # [c] and its next best
    least: np.ndarray  # [c] its gap in the best, in that direction's units


def scaled_gaps(
    corners: np.ndarray, weights: np.ndarray, cutoffs: np.ndarray, poll: Poll
) -> Iterator[np.ndarray]:
    """[c, D] how far each corner lies below each cutoff, a few corners at a time."""
    step = max(1, CHUNK_ENTRIES // len(cutoffs))
    for first in range(0, max(len(corners), 1), step):
        poll()
        gaps = corners[first : first + step].astype(float) @ weights.T
        yield np.subtract(cutoffs, gaps, out=gaps)


def outside(empty: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The corners that lie at or above none of the `empty` points."""
    if len(empty) == 0 or len(corners) == 0:
        return corners
    kept = []
    for part in np.array_split(corners, 1 + len(corners) * len(empty) // (20 * CHUNK_ENTRIES)):
        above = (own[:, None] >= floor for own, floor in zip(part.T, empty.T, strict=True))
        kept.append(part[~functools.reduce(np.logical_and, above).any(1)])
    return np.concatenate(kept)


def open_corners(corners: np.ndarray, directions: Directions, poll: Poll) -> np.ndarray:
    """The corners above which a solution may still be missing."""
    gaps = scaled_gaps(corners, directions.weights, directions.cutoffs, poll)
    return corners[np.concatenate([part.min(1) > 0 for part in gaps])]


def best_directions(corners: np.ndarray, known: Directions, length: int, poll: Poll) -> Choice:
    """For each corner the two directions in which its gap needs the shortest lists."""
    units = known.gap_for(length)
    # Ties make the estimate zero, though merging equal states often deals with them.
    units = np.maximum(units, 0.1 * np.median(units))
    found = []
    dual_bounds = known.dual_bounds / units + known.penalties
    for gaps in scaled_gaps(corners, known.weights / units[:, None], dual_bounds, poll):
        rows = np.arange(len(gaps))
        best = gaps.argmin(1)
        least = gaps[rows, best] - known.penalties[best]
        gaps[rows, best] = np.inf
        found.append((best, gaps.argmin(1), least))
    return Choice(units, *map(np.concatenate, zip(*found, strict=True)))


def cover(corners: np.ndarray, known: Directions, choice: Choice, poll: Poll) -> dict[int, float]:
    """A few directions, each with the gap to close in it so that every corner is closed.

    A greedy set cover: the hardest corner left names the next direction, and every corner that
    is hardly worse off there than in its own best one joins it.
    """
    order = (-choice.least).argsort(kind="stable")
    free = known.gap_for(FREE_LENGTH)
    columns = np.ascontiguousarray(corners[order].T, float)
    best = choice.best[order]
    least = choice.least[order]
    tolerated = least + SHARING * np.minimum(least, 1)
    wanted: dict[int, float] = {}
    while len(best):
        poll()
        own = int(best[0])
        unit = choice.units[own]
        gaps = known.dual_bounds[own] - known.weights[own] @ columns
        joins = (gaps <= np.maximum(tolerated * unit, free[own])) | (best == own)
        wanted[own] = gap = float(gaps[joins].max() + known.tolerances[own])
        left = (~joins & (gaps > min(gap, unit))).nonzero()[0]
        columns = columns.take(left, 1)
        best = best.take(left)
        tolerated = tolerated.take(left)
    return wanted
