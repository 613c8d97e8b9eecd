"""How far any solution can lie beyond a front."""

import math

import numpy as np

from pcp_jax.exact.bounds.directions import Directions
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.corners import corners_of
from pcp_jax.exact.region.plan import CHUNK_ENTRIES, outside

# By number of objectives, the points whose corners can be named in about a second. Any subset of a
# front gives a true bound.
MOST_POINTS = {2: 10**8, 3: 250_000, 4: 25_000, 5: 4_000, 6: 1_000, 7: 300, 8: 120}
SAFETY = 1 + 1e-9  # far more than the rounding of the float64 sums


def corner_distances(
    corners: np.ndarray, steps: np.ndarray, weights: np.ndarray, cutoffs: np.ndarray
) -> np.ndarray:
    """How far each corner must move, in its own `steps`, to reach some direction's cutoff."""
    distances = np.zeros(len(corners))
    size = max(1, CHUNK_ENTRIES // len(cutoffs))
    for first in range(0, len(corners), size):
        part = slice(first, first + size)
        gaps = np.maximum(cutoffs - corners[part].astype(float) @ weights.T, 0)
        distances[part] = (gaps / np.maximum(steps[part] @ weights.T, 1e-150)).min(1)
    return distances


def _distances_to_empty(corners: np.ndarray, steps: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """How far each corner must move, in its own `steps`, to lie at or above an `empty` point."""
    farthest = np.zeros((len(corners), len(empty)))
    for own, step, floors in zip(corners.T, steps.T, empty.T, strict=True):
        np.maximum(
            farthest, (floors - own[:, None]) / np.maximum(step, 1e-150)[:, None], out=farthest
        )
    return farthest.min(1, initial=np.inf)


def corner_steps(
    program: Program, points: np.ndarray, corners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each objective's largest value, and [c, k] the way along which each corner is moved."""
    unit = np.maximum(np.abs(points + program.offset / program.divisors).max(0), program.scales)
    # A solution at an objective's lower bound stays there however much is allowed for.
    return unit, unit * (corners != program.lower_bounds)


def epsilon_bound(
    program: Program, known: Directions, points: np.ndarray, empty: np.ndarray | None = None
) -> list[int] | None:
    """Every solution is covered by one of the non-dominated points plus these amounts.

    They are in the program's units, and in proportion to each objective's largest value. A solution
    that they left uncovered would lie above a corner moved by as much, and so on closed ground.
    """
    if len(points) == 0:
        return None
    stride = math.ceil(len(points) / MOST_POINTS.get(points.shape[1], 40))
    corners = corners_of(points[np.lexsort(points.T)][::stride], program.lower_bounds)
    corners = corners if empty is None else outside(empty, corners)
    unit, steps = corner_steps(program, points, corners)
    weights = known.weights
    cutoffs = known.cutoffs
    # A few directions overrate each distance, so most corners need not meet all the others.
    few = slice(None, None, 1 + len(cutoffs) // 64)
    rough = corner_distances(corners, steps, weights[few], cutoffs[few])
    farthest = 0.0
    order = (-rough).argsort()
    for rows in np.array_split(order, 1 + len(order) // 256):
        if len(rows) and rough[rows[0]] > farthest:
            distances = corner_distances(corners[rows], steps[rows], weights, cutoffs)
            if empty is not None:
                rows = rows[distances > farthest]
                closed = _distances_to_empty(corners[rows], steps[rows], empty)
                distances = np.minimum(distances[distances > farthest], closed)
            farthest = distances.max(initial=farthest)
    spans = np.maximum(program.profits, 0).sum(1) - points.min(0)
    return [
        int(max(0, min(span, math.ceil(farthest * size * SAFETY))))
        for span, size in zip(spans.tolist(), unit, strict=True)
    ]


def thinning_loss(points: np.ndarray, kept: np.ndarray) -> list[int]:
    """Amounts by which the `kept` rows cover all the points."""
    from scipy.spatial import KDTree

    unit = np.maximum(np.abs(points).max(0), 1)
    remaining = points[kept]
    lost = np.delete(points, kept, axis=0)
    loss = np.zeros(points.shape[1], np.int64)
    tree = KDTree(remaining / unit, balanced_tree=False)
    for part in np.array_split(lost, 1 + len(lost) // 20_000):
        near = tree.query(part / unit, k=range(1, min(len(kept), 6) + 1), eps=0.5)[1]
        shortfalls = part[:, None] - remaining[near]
        best = (shortfalls / unit).max(2).argmin(1)
        loss = np.maximum(loss, shortfalls[np.arange(len(part)), best].max(0, initial=0))
    return loss.tolist()
