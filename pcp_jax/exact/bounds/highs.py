"""SciPy's HiGHS: the ideal point, and prices where GLOP is missing. No proof rests on it."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array

from pcp_jax.common.errors import InputError
from pcp_jax.common.machine import native_output_hidden
from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.presolve.program import Program
from pcp_jax.knapsack.rows import Rows

# With whole coefficients up to this, missing a row by one unit is far outside its tolerances.
LARGEST_COEFFICIENT = 10_000


def _matrix(rows: Rows, values: np.ndarray, items: int) -> csr_array:
    layout = rows.items.astype(np.int32), rows.starts.astype(np.int32)
    return csr_array((values.astype(float), *layout), (rows.size, items))


class PlainRelaxation:
    """Takes the place of `Relaxation`. It solves each direction anew, and makes no dives."""

    def __init__(self, program: Program) -> None:
        rows = program.rows
        self.found: list[np.ndarray] = []
        self._scales = np.ones(rows.size)
        np.maximum.at(self._scales, rows.spread(np.arange(rows.size)), np.abs(rows.values))
        values = rows.values / rows.spread(self._scales)
        self._matrix = _matrix(rows, values, program.profits.shape[1])
        self._room = rows.capacities / self._scales

    def prices(self, gains: np.ndarray, poll: Poll) -> np.ndarray:
        """[D, rows] the duals for each of [D, n] gains; zero where it is not solved."""
        prices = np.zeros((len(gains), len(self._room)))
        for row, own in enumerate(gains):
            left = poll()
            if left is not None and left <= 0:
                break
            limit = {"time_limit": left or np.inf}
            solved = linprog(-own, self._matrix, self._room, bounds=(0, 1), options=limit)
            if solved.success:
                prices[row] = -solved.ineqlin.marginals / self._scales
        return prices


def best_solution(rows: Rows, gains: np.ndarray, seconds: float) -> np.ndarray:
    """The optimum. An error's message ends a sentence that says it could not be proved."""
    solution = np.zeros(len(gains), bool)
    status = 0
    if len(gains):
        matrix = _matrix(rows, rows.values, len(gains))
        limits = LinearConstraint(matrix, ub=rows.capacities.astype(float))
        with native_output_hidden():
            solved = milp(
                -gains,
                integrality=np.ones(len(gains)),
                bounds=Bounds(0, 1),
                constraints=limits,
                options={"mip_rel_gap": 0, "time_limit": seconds},
            )
        solution = solution if solved.x is None else solved.x > 0.5
        status = solved.status
    if status == 1:
        raise InputError(f" within {seconds:g} s")
    if status == 0 and rows.allow(solution[None])[0] and np.abs(gains).sum() < 2**53:
        return solution
    if (status == 2 or len(gains) == 0) and np.abs(rows.values).max(
        initial=0
    ) <= LARGEST_COEFFICIENT:
        raise InputError(": no solution keeps the rules")
    raise InputError(": HiGHS failed numerically, as it can with numbers of many digits")
