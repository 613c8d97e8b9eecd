"""Further directions, for the corners that the present ones serve badly."""

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.bounds.directions import MOST_DIRECTIONS, Directions, most_directions, price
from pcp_jax.exact.bounds.prices import Pricer
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.plan import FREE_LENGTH, Choice, best_directions

# A list's length is exponential in the gap, so even this share of a hard one pays for a direction.
WORTHWHILE_SHARE = 0.05
REFINEMENTS = 3  # each leaves a quarter of the gain to be had
# A corner whose gap is this many times what a round can close needs points near it first.
DISTANT_GAP = 4
MOST_DISTANT = 1000  # corners looked at; the farthest ones already face every direction


def refined(
    pricer: Pricer, known: Directions, corners: np.ndarray, length: int, poll: Poll
) -> tuple[Directions, Choice]:
    """With new directions between the best two of each hard corner, and the corners' choice."""
    program = pricer.program
    choice = best_directions(corners, known, length, poll)
    for _ in range(REFINEMENTS):
        units, best, second, least = choice
        count = len(units)
        gaps = least * units[best]
        worth = np.minimum(
            known.refinement_gains[best], known.refinement_gains[second]
        ) > WORTHWHILE_SHARE * np.minimum(gaps, units[best])
        worth &= gaps > known.gap_for(FREE_LENGTH)[best]
        pairs = np.unique(np.sort([best[worth], second[worth]], axis=0).T @ [count, 1])
        ends = np.divmod(pairs, count)
        weightings = known.weights * program.scales
        middles = (weightings[ends[0]] + weightings[ends[1]]) / 2
        firsts = np.unique(
            np.concatenate([weightings, middles]).round(12), axis=0, return_index=True
        )[1]
        fresh = np.sort(firsts[firsts >= count]) - count
        batch = most_directions(program)
        room = min(MOST_DIRECTIONS - count, 32 * batch - count, count, batch)
        if len(fresh) == 0 or room <= 0:
            break
        fresh = fresh[:: -(-len(fresh) // room)]
        new = price(pricer, middles[fresh])
        refinement_gains = (
            (known.dual_bounds[ends[0]] + known.dual_bounds[ends[1]])[fresh] / 2 - new.dual_bounds
        ) / 4
        known = known.joined(new._replace(refinement_gains=refinement_gains))
        choice = best_directions(corners, known, length, poll)
    return known, choice


def distant_weightings(
    program: Program, known: Directions, corners: np.ndarray, choice: Choice, open_share: float
) -> np.ndarray:
    """Weightings that face the corners with the largest gaps, where the front lacks points.

    Such a corner's best direction points at the front's nearest known part. These are normal to
    the plane through the points where the corner would meet the dual bounds along each axis.
    """
    order = (-choice.least).argsort(kind="stable")[:MOST_DISTANT]
    # While most corners are open the front is poor everywhere, and only the farthest count.
    usual = np.quantile(choice.least, 1 - 0.5 / open_share) if open_share > 0.5 else 0
    order = order[choice.least[order] > DISTANT_GAP * max(1, usual)]
    gaps = known.dual_bounds - corners[order].astype(float) @ known.weights.T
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
