"""Many integer ranges at once."""

from collections.abc import Iterator

import numpy as np


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """All the ranges, one after another.

    >>> ranges(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    members = (starts - lengths.cumsum() + lengths).repeat(lengths)
    members += np.arange(len(members))
    return members


def batches(lengths: np.ndarray, total: int) -> Iterator[slice]:
    """Consecutive slices whose lengths add up to about `total` each."""
    ends = lengths.cumsum()
    first = 0
    while first < len(ends):
        last = int(ends.searchsorted(ends[first] + total, "right"))
        yield slice(first, last)
        first = last
