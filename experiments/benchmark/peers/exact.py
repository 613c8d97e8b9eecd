"""The ε-constraint method for two objectives, with HiGHS or with CP-SAT."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from pcp_jax import Knapsack

# Maximises a row over the solutions with at least so much of the second objective.
Solver = Callable[[np.ndarray, int], np.ndarray | None]

CORES = os.cpu_count() or 1
# Its defaults are several times slower: these problems are small, and there are many.
PLAIN_BRANCHING = {
    "num_workers": 1,
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "cut_level": 0,
    "linearization_level": 2,
}


def highs(knapsack: Knapsack) -> Solver:
    rows, n = knapsack.rows, len(knapsack.item_names)
    matrix = csr_array((rows.values.astype(float), rows.items, rows.starts), (rows.size, n))

    def solve(row: np.ndarray, floor: int) -> np.ndarray | None:
        constraints = [
            LinearConstraint(matrix, ub=rows.capacities),
            LinearConstraint(knapsack.gains[1], lb=floor),
        ]
        # Its default gap is no faster and misses optima.
        x = milp(
            -row,
            integrality=np.ones(n),
            bounds=Bounds(0, 1),
            constraints=constraints,
            options={"mip_rel_gap": 0},
        ).x
        return None if x is None else x > 0.5

    return solve


def cp_sat(knapsack: Knapsack, by_lp: bool) -> Solver:
    """Branching by the LP or by pseudo-costs; which is faster depends on the instance."""
    from ortools.sat.python import cp_model

    settings = PLAIN_BRANCHING | {
        "search_branching": cp_model.LP_SEARCH if by_lp else cp_model.PSEUDO_COST_SEARCH,
        "add_lp_constraints_lazily": not by_lp,
    }
    rows = knapsack.rows
    items, values = (np.split(each, rows.starts[1:-1]) for each in (rows.items, rows.values))

    def solve(row: np.ndarray, floor: int) -> np.ndarray | None:
        model, solver = cp_model.CpModel(), cp_model.CpSolver()
        x, total = [model.new_bool_var("") for _ in row], cp_model.LinearExpr.weighted_sum
        for members, weights, capacity in zip(items, values, rows.capacities, strict=True):
            model.add(total([x[item] for item in members], weights.tolist()) <= int(capacity))
        model.add(total(x, knapsack.gains[1].tolist()) >= int(floor))
        model.maximize(total(x, row.tolist()))
        for name, value in settings.items():
            setattr(solver.parameters, name, value)
        found = solver.solve(model) == cp_model.OPTIMAL
        return np.array([solver.value(each) for each in x], bool) if found else None

    return solve


def epsilon_constraint(knapsack: Knapsack, solver: Solver) -> np.ndarray:
    """One solve a step, in strips of the second objective that the cores share.

    Ties add a few dominated points, which cost less than second solves.
    """
    gains = knapsack.gains
    first, last = (solver(row, int(np.minimum(gains[1], 0).sum())) for row in gains)
    edges = np.linspace(gains[1] @ first, gains[1] @ last + 1, 4 * CORES + 1).astype(int)

    def strip(floor: int, end: int) -> list[np.ndarray]:
        points = []
        while floor < end:
            points.append(gains @ solver(gains[0], floor))
            floor = points[-1][1] + 1
        return points

    with ThreadPoolExecutor(CORES) as pool:
        return np.array([point for each in pool.map(strip, edges, edges[1:]) for point in each])
