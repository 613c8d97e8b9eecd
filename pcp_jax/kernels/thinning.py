"""Thin a front that has outgrown its cap, on the host, losing little hypervolume."""

from typing import Any

import moocore
import numpy as np

# The share of the front that may go in one round, before worths are computed anew.
ROUND_SHARE = 0.2


def _estimated_worth(tree: Any) -> np.ndarray:
    """Where exact contributions cost too much: the volume of a box that only this point covers.

    Its sides are what a near neighbour fails to make up for, except along an objective without
    which the point is still non-dominated. There the box reaches down to the reference.
    """
    points = tree.data
    near = tree.query(points, k=range(2, min(len(points), 9) + 1), eps=0.5)[1]
    gap = np.maximum(points[:, None] - points[near], 0).sum(2).min(1)
    worth = np.ones(len(points))
    for axis, height in enumerate(points.T):
        on_edge = moocore.is_nondominated(np.delete(points, axis, 1), maximise=True)
        worth *= np.where(on_edge, height, gap)
    return worth


def thin(points: np.ndarray, count: int, reference: np.ndarray) -> np.ndarray:
    """The indices, rising, of `count` points to keep. The best in each objective stays."""
    from scipy.spatial import KDTree  # Slow to import, and few runs get here.

    kept = np.arange(len(points))
    spread = np.ptp(points, axis=0).astype(float)
    spread[spread == 0] = 1
    # A reference beyond the whole front, or points outside it would all seem worthless.
    floor = np.minimum(reference, points.min(0) - 0.01 * spread)
    scaled = (points - floor) / spread
    extreme = np.zeros(len(points), bool)
    extreme[points.argmax(0)[:count]] = True
    while len(kept) > count:
        tree = KDTree(scaled[kept], balanced_tree=False)
        if points.shape[1] <= 3:
            worth = moocore.hv_contributions(tree.data, ref=0.0, maximise=True)
        else:
            worth = _estimated_worth(tree)
        worth[extreme[kept]] = np.inf
        going = min(len(kept) - count, int(ROUND_SHARE * len(kept)) + 1)
        order = np.argsort(worth, kind="stable")
        rank = np.argsort(order)
        # Close points make each other look worthless, so only the least of a group may go.
        poorest = order[: going + going // 2]
        near = tree.query(tree.data[poorest], k=min(len(kept), 3))[1]
        kept = np.delete(kept, poorest[rank[near].min(1) >= rank[poorest]][:going])
    return kept
