"""What is proven about any set of a knapsack's solutions, whatever found them."""

from typing import NamedTuple

import numpy as np

from pcp_jax.common.directions import simplex_lattice
from pcp_jax.common.stopwatch import Stopwatch
from pcp_jax.common.volume import is_exact, volume
from pcp_jax.exact.bounds.directions import Directions, most_directions, price
from pcp_jax.exact.bounds.prices import Pricer
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.epsilon import epsilon_bound
from pcp_jax.exact.region.front import non_dominated

MAX_OBJECTIVES = 4  # for a bound on the hypervolume; with more, Qhull takes minutes
# Far more than the rounding of float64 sums and of Qhull.
SAFETY = 1e-9


class Certificate(NamedTuple):
    """In the units of the knapsack's `gains`."""

    epsilon: list[int] | None = None
    volume: float | None = None  # no front has more hypervolume
    corners: np.ndarray = np.zeros((0, 2))  # [V, k] of a convex region that holds the front

    @property
    def complete(self) -> bool:
        return self.epsilon is not None and not any(self.epsilon)


def relaxation(program: Program, seconds: float = np.inf) -> Directions:
    """Evenly spread directions, for a front that no proof has worked on.

    Those that the time does not suffice for have no prices, which only loosens the bound.
    """
    k, n = program.profits.shape
    count = min(256 if k == 2 else 861, 4 * n + 16, most_directions(program) // 2)
    clock = Stopwatch()
    return price(Pricer(program, lambda: seconds - clock.seconds), simplex_lattice(k, count))


def volume_under(
    program: Program, known: Directions, reference: np.ndarray
) -> tuple[float, np.ndarray]:
    """The volume above the reference and under all half-spaces λ·z ≤ h, and its corners."""
    from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

    k = len(reference)
    directions = known.weights / program.divisors
    dual_bounds = known.dual_bounds + directions @ (program.offset - reference)
    dual_bounds += SAFETY * 1e-3 * directions @ (np.abs(program.offset) + np.abs(reference))
    with np.errstate(divide="ignore", invalid="ignore"):
        extent = np.where(directions > 0, dual_bounds[:, None] / directions, np.inf).min(0)
    top = program.offset + program.divisors * np.maximum(program.profits, 0).sum(1)
    if (extent <= 0).any() or (top <= reference).any():
        return 0.0, np.zeros((0, k))
    # In units of the extent on each axis, the region lies between the unit simplex and cube.
    normals = directions * extent / dual_bounds[:, None]
    halfspaces = np.block([[normals, -np.ones((len(normals), 1))], [-np.eye(k), np.zeros((k, 1))]])
    inside = np.full(k, 1 / (k + 1))
    for options, safety in ((None, SAFETY), ("QJ", 1e-5)):
        try:
            corners = HalfspaceIntersection(halfspaces, inside, qhull_options=options).intersections
            share = ConvexHull(corners, qhull_options=options).volume * (1 + safety)
        except QhullError:  # Nearly parallel planes: try again with the input joggled.
            continue
        return float(share * extent.prod()), reference + corners * extent
    return float(extent.prod() * (1 + SAFETY)), reference + extent[None]


def certify(
    program: Program,
    known: Directions,
    gains: np.ndarray,
    reference: np.ndarray,
    empty: np.ndarray | None = None,
) -> Certificate:
    """For the [m, k] gains of solutions that cover all that `known` says was searched.

    No solution lies at or above any of the `empty` points.
    """
    points = (gains - program.offset) // program.divisors
    epsilon = epsilon_bound(program, known, points[non_dominated(points)], empty)
    if epsilon is not None:
        epsilon = [
            amount * int(step) for amount, step in zip(epsilon, program.divisors, strict=True)
        ]
    return within_amounts(program, known, gains, epsilon, reference)


def within_amounts(
    program: Program,
    known: Directions,
    gains: np.ndarray,
    epsilon: list[int] | None,
    reference: np.ndarray,
) -> Certificate:
    """For gains that are known to cover every solution, once improved by `epsilon`."""
    if len(reference) > MAX_OBJECTIVES:
        return Certificate(epsilon)
    bound, corners = volume_under(program, known, reference)
    if epsilon is not None and is_exact(gains):
        bound = min(bound, volume(gains + np.array(epsilon, float), reference) * (1 + SAFETY))
    return Certificate(epsilon, bound, corners)
