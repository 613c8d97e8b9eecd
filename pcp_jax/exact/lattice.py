"""Directions that are close together where the bound bends, and no closer than pays."""

import itertools
from collections.abc import Callable

import numpy as np

from pcp_jax.common.directions import simplex_lattice
from pcp_jax.exact.directions import MOST_DIRECTIONS, Directions, most_directions, price
from pcp_jax.exact.plan import FREE_LENGTH, Choice, best_directions
from pcp_jax.exact.prices import Poll
from pcp_jax.exact.program import Program

# An edge is halved if the bound should sag along it by this share of a quick search's depth.
SAG = 1.5
# For a corner that is hard to close, this share of the depth is worth another direction.
FINE_SAG = 0.05
REFINEMENTS = 3
# A corner is in a hole if its gap is this many times the depth that a round can afford.
HOLE_DEPTH, MOST_HOLES = 4, 1000
QUICK_LENGTH = 4096
FINEST = 2**30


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
    """At most about `most` directions. `pricer` takes weightings [D, k] that add up to one."""
    coarse = simplex_lattice(k, min(most, max(k * (k + 1) // 2, 5 if k == 2 else 15)))
    divisions = round(1 / coarse[coarse > 0].min())
    points = list(map(tuple, ((coarse * divisions).round().astype(int) * FINEST).tolist()))
    known, step = {point: place for place, point in enumerate(points)}, FINEST
    directions = pricer(coarse)
    while step > 1 and 0 < len(middles := _edges(known, points, step)) <= most - len(known):
        ends = np.array(list(middles.values()))
        new = pricer(np.array(list(middles)) / (divisions * FINEST))
        # Along half the edge, a smooth bound sags a quarter as much.
        bends = (directions.heights[ends].mean(1) - new.heights) / 4
        directions.bends[ends] = np.minimum(directions.bends[ends], np.maximum(bends, 0)[:, None])
        known |= zip(middles, itertools.count(len(known)))
        points = list(itertools.compress(middles, bends > SAG * new.reach(QUICK_LENGTH)))
        directions, step = directions.joined(new._replace(bends=bends)), step // 2
    return directions


def refined(
    program: Program, known: Directions, corners: np.ndarray, length: int, poll: Poll
) -> tuple[Directions, Choice]:
    """With new directions between the best two of each hard corner, and the corners' choice."""
    choice = best_directions(corners, known, length, poll)
    for _ in range(REFINEMENTS):
        units, best, second, least = choice
        count, gaps = len(units), least * units[best]
        worth = np.minimum(known.bends[best], known.bends[second]) > FINE_SAG * np.minimum(
            gaps, units[best]
        )
        worth &= gaps > known.reach(FREE_LENGTH)[best]
        ends = np.divmod(
            np.unique(np.sort([best[worth], second[worth]], axis=0).T @ [count, 1]), count
        )
        weightings = known.weights * program.scales
        middles = (weightings[ends[0]] + weightings[ends[1]]) / 2
        firsts = np.unique(
            np.concatenate([weightings, middles]).round(12), axis=0, return_index=True
        )[1]
        fresh = np.sort(firsts[firsts >= count]) - count
        room = min(
            min(MOST_DIRECTIONS, 32 * most_directions(program)) - count,
            count,
            most_directions(program),
        )
        if len(fresh) == 0 or room <= 0:
            break
        fresh = fresh[:: -(-len(fresh) // room)]
        new = price(program, middles[fresh], poll)
        bends = ((known.heights[ends[0]] + known.heights[ends[1]])[fresh] / 2 - new.heights) / 4
        known = known.joined(new._replace(bends=bends))
        choice = best_directions(corners, known, length, poll)
    return known, choice


def hole_weightings(
    program: Program, known: Directions, corners: np.ndarray, choice: Choice, open_share: float
) -> np.ndarray:
    """Weightings that face the front's holes: the corners that lie far below the bound.

    Such a corner's best direction points at the rim of its hole. These are normal to the plane
    through the points where it would meet the bound along each axis.
    """
    order = (-choice.least).argsort(kind="stable")[:MOST_HOLES]
    # While most corners are deep, the front is poor everywhere, and only the deepest are holes.
    usual = np.quantile(choice.least, 1 - 0.5 / open_share) if open_share > 0.5 else 0
    order = order[choice.least[order] > HOLE_DEPTH * max(1, usual)]
    gaps = known.heights - corners[order].astype(float) @ known.weights.T
    normals = np.stack(
        [(axis / np.maximum(gaps, 1e-150)).max(1) for axis in known.weights.T], axis=1
    )
    normals *= program.scales
    normals /= normals.sum(1, keepdims=True)
    old = known.weights * program.scales
    distances = np.square(old).sum(1) - 2 * normals @ old.T
    # One for each direction that they lie near, and none that is there already.
    rows = np.sort(np.unique(distances.argmin(1), return_index=True)[1])
    rows = rows[np.abs(normals[rows] - old[distances[rows].argmin(1)]).max(1) > 1e-5]
    return normals[rows[: max(0, min(most_directions(program), MOST_DIRECTIONS - len(old)))]]
