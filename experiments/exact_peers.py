"""The ε-constraint method for two objectives, with HiGHS or with CP-SAT."""

import os
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from pcp_jax import Knapsack

# Maximises a row over the solutions with at least so much of the second objective.
Solver = Callable[[np.ndarray, int], np.ndarray | None]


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


def cp_sat(knapsack: Knapsack) -> Solver:
    from ortools.sat.python import cp_model

    def solve(row: np.ndarray, floor: int) -> np.ndarray | None:
        model, solver = cp_model.CpModel(), cp_model.CpSolver()
        x, total = [model.new_bool_var("") for _ in row], cp_model.LinearExpr.weighted_sum
        for weights, capacity in zip(knapsack.weights, knapsack.capacities, strict=True):
            model.add(total(x, weights.tolist()) <= int(capacity))
        model.add(total(x, knapsack.gains[1].tolist()) >= int(floor))
        model.maximize(total(x, row.tolist()))
        solver.parameters.num_workers = os.cpu_count() or 1  # Fewer and more are both slower.
        found = solver.solve(model) == cp_model.OPTIMAL
        return np.array([solver.value(each) for each in x], bool) if found else None

    return solve


def epsilon_constraint(knapsack: Knapsack, solver: Solver) -> np.ndarray:
    """One solve a step. Ties add a few dominated points, which cost less than second solves."""
    points, floor = [], int(np.minimum(knapsack.gains[1], 0).sum())
    while (solution := solver(knapsack.gains[0], floor)) is not None:
        points.append(knapsack.gains @ solution)
        floor = points[-1][1] + 1
    return np.array(points)
