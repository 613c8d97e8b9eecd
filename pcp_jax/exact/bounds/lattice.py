"""The first directions: close together where the dual bound curves, and no closer than pays."""

import itertools
from collections.abc import Callable

import numpy as np

from pcp_jax.common.directions import simplex_lattice
from pcp_jax.exact.bounds.directions import Directions

# An edge is halved if that should tighten the bound by this many times the gap that lists of
# QUICK_LENGTH close: such a search costs about as much as pricing a direction.
WORTHWHILE_GAIN = 1.5
QUICK_LENGTH = 4096
FINEST = 2**30  # weights are whole multiples of one over this, so that midpoints compare exactly


def _edges(known: dict[tuple, int], points: list[tuple], step: int) -> dict[tuple, tuple[int, int]]:
    """The midpoints between these points and their known neighbours, with both ends' places."""
    middles = {}
    for point in points:
        for up, down in itertools.permutations(range(len(point)), 2):
            other = list(point)
            other[up], other[down] = other[up] + step, other[down] - step
            if (place := known.get(tuple(other))) is not None:
                middle = tuple((a + b) // 2 for a, b in zip(point, other, strict=True))
                middles[middle] = known[point], place
    return middles


def adapted_lattice(k: int, pricer: Callable[[np.ndarray], Directions], most: int) -> Directions:
    """At most about `most` directions. `pricer` takes weightings [D, k] that add up to one.

    The dual bound is convex in the weights. Each pass prices the midpoints of a lattice's edges,
    and goes on round those whose bound lies far below the mean of their ends'.
    """
    coarse = simplex_lattice(k, min(most, max(k * (k + 1) // 2, 5 if k == 2 else 15)))
    divisions = round(1 / coarse[coarse > 0].min())
    points = list(map(tuple, ((coarse * divisions).round().astype(int) * FINEST).tolist()))
    known = {point: place for place, point in enumerate(points)}
    step = FINEST
    directions = pricer(coarse)
    while step > 1 and 0 < len(middles := _edges(known, points, step)) <= most - len(known):
        ends = np.array(list(middles.values()))
        new = pricer(np.array(list(middles)) / (divisions * FINEST))
        # Along half the edge, a smooth bound lies a quarter as far below its chord.
        refinement_gains = (directions.dual_bounds[ends].mean(1) - new.dual_bounds) / 4
        directions.refinement_gains[ends] = np.minimum(
            directions.refinement_gains[ends], np.maximum(refinement_gains, 0)[:, None]
        )
        known |= zip(middles, itertools.count(len(known)))
        points = list(
            itertools.compress(
                middles, refinement_gains > WORTHWHILE_GAIN * new.gap_for(QUICK_LENGTH)
            )
        )
        directions = directions.joined(new._replace(refinement_gains=refinement_gains))
        step = step // 2
    return directions
