"""The corners, or local lower bounds, of a front: all that it does not cover is at or above one.

These are the search region of Klamroth, Lacour and Vanderpooten (2015), with their test that
avoids redundant bounds. Points enter in a fixed random order, and every corner keeps the points
still to come that cover it, so all corners are split at once.
"""

import numpy as np

from pcp_jax.common.stopwatch import Poll

# For the corners' table of defining points, and their lists of covering points: some 100 MB.
MOST_ENTRIES = 12_000_000


def _staircase_corners(points: np.ndarray, lower_bounds: np.ndarray) -> np.ndarray:
    first, second = points[points[:, 0].argsort()].T + 1
    return np.stack([np.append(lower_bounds[0], first), np.append(second, lower_bounds[1])], axis=1)


def corners_of(
    points: np.ndarray, lower_bounds: np.ndarray, poll: Poll = lambda: None
) -> np.ndarray:
    """[c, k] corners for distinct non-dominated points that lie at or above `lower_bounds`.

    Where there are too many to name, some are left unsplit: lower, and so still true.
    """
    m, k = points.shape
    if k == 2 or m == 0:
        return _staircase_corners(points, lower_bounds) if m else lower_bounds[None]
    points = points[np.random.default_rng(0).permutation(m)]
    order = points.argsort(0, kind="stable").T
    axes = np.arange(k)
    # Ranks break all ties. Point m + j stands for the lower bound of objective j.
    ranks = np.full((k, m + k), m, np.int32)
    ranks[axes[:, None], order] = np.arange(m)
    ranks[axes, m + axes] = -1
    defining = (m + axes[:, None]).astype(np.int32)  # [k, corners]
    covering = np.arange(m, dtype=np.int32)
    counts = np.array([m])
    done = []
    named = 0
    while len(counts) and (named + k * len(counts)) * k + len(covering) < MOST_ENTRIES:
        poll()
        starts = counts.cumsum() - counts
        pivots = covering[starts]
        children = []
        for axis, rank in enumerate(ranks):
            pivot = rank.take(pivots)
            others = rank.take(defining)
            others[axis] = m
            needed = pivot < others.min(0)
            stays = rank.take(covering) > np.where(needed, pivot, np.int32(m)).repeat(counts)
            left = np.add.reduceat(stays, starts, dtype=np.int32)
            child = defining.copy()
            child[axis] = pivots
            done.append(child.compress(needed & (left == 0), axis=1))
            named += done[-1].shape[1]
            unfinished = left > 0
            children.append(
                (child.compress(unfinished, 1), covering.compress(stays), left.compress(unfinished))
            )
        defining, covering, counts = (
            np.concatenate(parts, axis=-1) for parts in zip(*children, strict=True)
        )
    values = np.concatenate([points + 1, np.tile(lower_bounds, (k, 1))])
    return values[np.concatenate([*done, defining], axis=1).T, axes]
