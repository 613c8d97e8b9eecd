"""A tolerance: how far a front is pushed before its corners are closed, and which points stay."""

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.region.front import non_dominated

LEAST_RANGE_SHARE = 0.5
GRID_STEPS = 8  # to a push, at least


def allowance(points: np.ndarray, share: float) -> np.ndarray:
    """[k] whole amounts, each at most that share of the points' range in its objective.

    The points at a front's ends may be poor ones, which make its ranges seem too wide. So a range
    is measured only to the best point that is about as good as those.
    """
    if len(points) == 0 or share == 0:
        return np.zeros(points.shape[1], np.int64)
    best = points.max(0)
    ranges = np.ptp(points, axis=0).astype(float)
    near_best = (points >= best - share * ranges).T
    ends = np.min([points[rows].max(0) for rows in near_best], axis=0)
    sure = np.clip((best - ends) - share * ranges, LEAST_RANGE_SHARE * ranges, ranges)
    return np.floor(share * sure * (1 - 1e-12)).astype(np.int64)


def thinning_share(objectives: int) -> float:
    """The part of a tolerance that is spent on keeping few points. The rest eases the proof.

    The number of points grows with its power k − 1, so many objectives need more of it.
    """
    return 0.5 if objectives == 2 else 0.7


def covering_rows(points: np.ndarray, amounts: np.ndarray, poll: Poll) -> np.ndarray:
    """Few rows that, improved by the amounts, cover all the points. Each objective's ends stay.

    The sweep takes the uncovered point that is best in the first objective, and keeps the one that
    covers it from furthest on. With two objectives no cover has fewer (Diakonikolas and
    Yannakakis, 2009).
    """
    if len(points) == 0 or not amounts.any():
        return np.arange(len(points))
    order = np.lexsort(-points.T[::-1])
    columns = np.ascontiguousarray(points[order].T)
    falling = -columns[0]
    scales = 1 / (amounts[1:, None] + 1.0)
    left = columns
    kept = []
    while left.shape[1]:
        poll()
        target = left[:, 0] - amounts
        # A point that is far better in the first objective would have been taken earlier.
        first = falling.searchsorted(-left[0, 0] - amounts[0])
        end = falling.searchsorted(-target[0], "right")
        near = first + np.flatnonzero((columns[:, first:end] >= target[:, None]).all(0))
        row = near[((columns[1:, near] - target[1:, None]) * scales).min(0).argmax()]
        kept.append(order[row])
        left = left.compress((left > (columns[:, row] + amounts)[:, None]).any(0), axis=1)
    return np.unique(np.concatenate([kept, points.argmax(0), points.argmin(0)]))


def rows_over(
    points: np.ndarray, corners: np.ndarray, amounts: np.ndarray, poll: Poll
) -> list[int]:
    """Rows that together lie at or above the corners, each with as much room as it can have."""
    columns = np.ascontiguousarray(points.T)
    scales = 1 / (amounts[:, None] + 1.0)
    rows = []
    while len(corners):
        poll()
        row = int(((columns - corners[0, :, None]) * scales).min(0).argmax())
        rows.append(row)
        corners = corners[1:][(corners[1:] > points[row]).any(1)]
    return rows


def grid_steps(push: np.ndarray) -> np.ndarray:
    """Powers of two, which stay the same while the push changes a little."""
    return np.array([1 << max(int(own // GRID_STEPS).bit_length() - 1, 0) for own in push])


def pushed(points: np.ndarray, push: np.ndarray) -> np.ndarray:
    """The points moved by at most `push`, onto a grid, which makes one of each cluster."""
    steps = grid_steps(push)
    moved = (points + push) // steps * steps
    return moved[non_dominated(moved)]
