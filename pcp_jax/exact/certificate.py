"""An upper bound on the hypervolume of any set of solutions.

Each direction's half-space λ·z ≤ h holds the whole front, whatever the prices. The heights are
computed here in float64 from the exact data, so poor prices loosen the bound and never break it.
"""

from typing import NamedTuple

import numpy as np

from pcp_jax.knapsack.model import Knapsack

MAX_OBJECTIVES = 4
# Far more than the rounding of float64 sums and of Qhull.
SAFETY = 1e-9


class Certificate(NamedTuple):
    volume: float
    corners: np.ndarray  # [V, k] of the region that holds the front, in the units of `gains`


def certify(knapsack: Knapsack, directions: np.ndarray, prices: np.ndarray) -> Certificate:
    """The volume under the half-spaces of [D, k] directions with [D, p] prices, unscaled."""
    from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

    k, free, reference = directions.shape[1], knapsack.free, knapsack.reference_gains
    gains, weights = knapsack.gains[:, free].astype(float), knapsack.weights[:, free].astype(float)
    room = np.minimum(knapsack.room, weights.sum(1))
    # Free capacity is always a valid price, and the best one where everything fits.
    directions = np.concatenate([directions, np.eye(k)])
    prices = np.concatenate([np.nan_to_num(prices, posinf=0).clip(0), np.zeros((k, len(room)))])
    surplus = [
        np.maximum(direction @ gains - price @ weights, 0).sum()
        for direction, price in zip(directions, prices, strict=True)
    ]
    fixed = knapsack.gains @ knapsack.required - reference
    heights = prices @ room + surplus + directions @ fixed

    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(directions > 0, heights[:, None] / directions, np.inf).min(0)
    if (reach <= 0).any():
        return Certificate(0.0, np.zeros((0, k)))
    # In units of the reach on each axis, the region lies between the unit simplex and cube.
    normals = directions * reach / heights[:, None]
    halfspaces = np.block([[normals, -np.ones((len(normals), 1))], [-np.eye(k), np.zeros((k, 1))]])
    inside = np.full(k, 1 / (k + 1))
    for options, safety in ((None, SAFETY), ("QJ", 1e-5)):
        try:
            corners = HalfspaceIntersection(halfspaces, inside, qhull_options=options).intersections
            share = ConvexHull(corners, qhull_options=options).volume * (1 + safety)
        except QhullError:  # Nearly parallel planes: try again with the input joggled.
            continue
        return Certificate(float(share * reach.prod()), reference + corners * reach)
    return Certificate(float(reach.prod() * (1 + SAFETY)), reference + reach[None])
