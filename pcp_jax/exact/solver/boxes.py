"""Close a corner by one solve: maximise one objective in the box above it.

If the optimum is z, no solution lies at or above the corner with that objective raised to z + 1.
If the box holds no solution, the corner itself is closed. This is the ε-constraint method as
Tamby and Vanderpooten (2021) apply it to a search region.
"""

import numpy as np

from pcp_jax.exact.bounds.directions import Directions, reduced_profits
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.solver.cp_sat import Model

FIXING_DIRECTIONS = 2  # those nearest to a corner; further ones fix hardly another item
LARGEST_OBJECTIVE = 2**53  # CP-SAT's relaxation works in floats


def fixed_by_prices(
    program: Program, known: Directions, corner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The items that stay free above a corner, and the values of the others.

    A solution there lies within the corner's gap of a dual bound, so it keeps the relaxed value
    of each item whose reduced profit exceeds that gap. If two directions differ on an item the
    box is empty, and either value will do.
    """
    free, solution = np.ones((2, program.profits.shape[1]), bool)
    gaps = known.dual_bounds + 2 * known.tolerances - known.weights @ corner.astype(float)
    for d in gaps.argsort()[:FIXING_DIRECTIONS]:
        reduced = reduced_profits(program, known.weights[d], known.prices[d])
        fixed = np.abs(reduced) > gaps[d]
        free[fixed] = False
        solution[fixed] = reduced[fixed] > 0
    return free, solution


def box_model(
    program: Program, known: Directions, corner: np.ndarray, axis: int, breaks_ties: bool
) -> Model:
    """With `breaks_ties` the other objectives count too, all together for less than one unit.

    Where that needs too large numbers, a tie is settled by the next solve instead.
    """
    free, solution = fixed_by_prices(program, known, corner)
    profits = program.profits
    objective = program.profits[axis]
    if breaks_ties:
        others = np.arange(len(profits)) != axis
        tops = np.maximum(profits, 0) @ free + profits @ (solution & ~free)
        weight = 1 + sum(np.maximum(tops - corner, 0)[others].tolist())
        sizes = np.abs(profits).sum(1).tolist()
        if weight * sizes[axis] + sum(sizes) < LARGEST_OBJECTIVE:
            objective = weight * objective + profits[others].sum(0)
    bounded = corner > program.lower_bounds
    return Model(program.ranged_rows, free, solution, objective, profits[bounded], corner[bounded])
