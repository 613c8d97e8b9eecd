"""The ε-constraint method for two objectives, with HiGHS or with CP-SAT."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import moocore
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
    "use_sat_inprocessing": False,
    "linearization_level": 2,
}


def highs(knapsack: Knapsack) -> Solver:
    rows = knapsack.rows
    n = len(knapsack.item_names)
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


def _settings(by_lp: bool) -> dict[str, Any]:
    """Branching by the LP or by pseudo-costs; which is faster depends on the instance."""
    from ortools.sat.python import cp_model

    return PLAIN_BRANCHING | {
        "search_branching": cp_model.LP_SEARCH if by_lp else cp_model.PSEUDO_COST_SEARCH,
        "add_lp_constraints_lazily": not by_lp,
    }


def cp_sat(knapsack: Knapsack, by_lp: bool) -> Solver:
    from ortools.sat.python import cp_model

    settings = _settings(by_lp)
    rows = knapsack.rows
    items, values = (np.split(each, rows.starts[1:-1]) for each in (rows.items, rows.values))

    def solve(row: np.ndarray, floor: int) -> np.ndarray | None:
        model = cp_model.CpModel()
        solver = cp_model.CpSolver()
        x = [model.new_bool_var("") for _ in row]
        total = cp_model.LinearExpr.weighted_sum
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


def _model(knapsack: Knapsack) -> tuple[Any, list]:
    """The rules, and a variable for each item."""
    from ortools.sat.python import cp_model

    rows = knapsack.rows
    model = cp_model.CpModel()
    total = cp_model.LinearExpr.weighted_sum
    x = [model.new_bool_var("") for _ in knapsack.gains[0]]
    opposites = rows.opposites()
    for row in np.setdiff1d(np.arange(rows.size), opposites).tolist():
        _, items, values, (most,) = (part.tolist() for part in rows.take(np.array([row])))
        least = cp_model.INT_MIN if opposites[row] < 0 else -int(rows.capacities[opposites[row]])
        model.add_linear_constraint(total([x[item] for item in items], values), least, most)
    return model, x


def cp_sat_steps(knapsack: Knapsack, within: float, tuned: bool, seconds: float) -> Any:
    """Two objectives to a tolerance: each solve has that gap, and the next begins a step on.

    None if the time does not suffice.
    """
    from ortools.sat.python import cp_model

    gains = knapsack.gains
    model, x = _model(knapsack)
    first, second = (cp_model.LinearExpr.weighted_sum(x, row.tolist()) for row in gains)
    solver = cp_model.CpSolver()
    for name, value in (_settings(by_lp=True) if tuned else {"num_workers": 1}).items():
        setattr(solver.parameters, name, value)

    end = time.perf_counter() + seconds

    def best(objective: Any) -> np.ndarray | None:
        model.maximize(objective)
        solver.parameters.max_time_in_seconds = max(end - time.perf_counter(), 1e-3)
        if solver.solve(model) != cp_model.OPTIMAL:
            return None
        return gains @ np.array(list(solver.response_proto.solution))

    solver.parameters.relative_gap_limit = within / 10  # until the ranges are known
    points: list[Any] = [best(second), best(first)]
    if time.perf_counter() >= end:
        return None
    solver.parameters.relative_gap_limit = 0
    gap, step = within * np.ptp(points, axis=0)
    solver.parameters.absolute_gap_limit = gap
    floor = model.add(second >= 0).proto.linear.domain
    while True:
        floor[0] = int(points[-1][1] + step) + 1
        if (point := best(first)) is None:
            return np.array(points) if time.perf_counter() < end else None
        points.append(point)


def cp_sat_loop(knapsack: Knapsack, by_lp: bool, augmented: bool, seconds: float) -> Any:
    """The loop that a user would write, on one core and for any number of objectives.

    It maximises the first objective above each open corner, on one model that is only amended.
    `augmented` breaks ties by the other objectives. None if the time does not suffice.
    """
    from ortools.sat.python import cp_model

    end = time.perf_counter() + seconds
    gains = knapsack.gains
    model, x = _model(knapsack)
    solver = cp_model.CpSolver()
    total = cp_model.LinearExpr.weighted_sum
    floors = [model.add(total(x, row.tolist()) >= 0).proto.linear.domain for row in gains[1:]]
    others = gains[1:] * augmented
    model.maximize(total(x, ((np.abs(others).sum() + 1) * gains[0] + others.sum(0)).tolist()))
    for name, value in _settings(by_lp).items():
        setattr(solver.parameters, name, value)
    corners = np.minimum(gains, 0).sum(1)[None]
    empty = []
    points = []
    while len(corners):
        corner = corners[corners[:, 1:].sum(1).argmin()].copy()
        for domain, floor in zip(floors, corner[1:].tolist(), strict=True):
            domain[0] = floor
        solver.parameters.max_time_in_seconds = max(end - time.perf_counter(), 0)
        if (status := solver.solve(model)) == cp_model.OPTIMAL:
            points.append(point := gains @ np.array(list(solver.response_proto.solution)))
            corner[0] = point[0] + 1
            corners = _split(corners, point)
        elif status != cp_model.INFEASIBLE:
            return None
        empty.append(corner)
        corners = corners[~(corners[:, None] >= np.array(empty)).all(2).any(1)]
    return moocore.filter_dominated(np.array(points), maximise=True)


def _split(corners: np.ndarray, point: np.ndarray) -> np.ndarray:
    covered = (corners <= point).all(1)
    raised = [
        np.where(axis, point + 1, corners[covered]) for axis in np.eye(len(point), dtype=bool)
    ]
    corners = np.concatenate([corners[~covered], *raised])
    return corners[moocore.is_nondominated(corners)]
