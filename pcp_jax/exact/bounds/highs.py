"""One objective's optimum by SciPy's HiGHS, for the ideal point. No proof rests on it."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from pcp_jax.common.errors import InputError
from pcp_jax.common.machine import native_output_hidden
from pcp_jax.knapsack.rows import Rows

# With whole coefficients up to this, missing a row by one unit is far outside its tolerances.
LARGEST_COEFFICIENT = 10_000


def best_solution(rows: Rows, gains: np.ndarray, seconds: float) -> np.ndarray:
    """The optimum. An error's message ends a sentence that says it could not be proved."""
    solution, status = np.zeros(len(gains), bool), 0
    if len(gains):
        parts = rows.values + 0.0, rows.items.astype(np.int32), rows.starts.astype(np.int32)
        limits = LinearConstraint(
            csr_array(parts, (rows.size, len(gains))), ub=rows.capacities + 0.0
        )
        with native_output_hidden():
            solved = milp(
                -gains,
                integrality=np.ones(len(gains)),
                bounds=Bounds(0, 1),
                constraints=limits,
                options={"mip_rel_gap": 0, "time_limit": seconds},
            )
        solution, status = solution if solved.x is None else solved.x > 0.5, solved.status
    if status == 1:
        raise InputError(f" within {seconds:g} s")
    if status == 0 and rows.allow(solution[None])[0] and np.abs(gains).sum() < 2**53:
        return solution
    if (status == 2 or len(gains) == 0) and np.abs(rows.values).max(
        initial=0
    ) <= LARGEST_COEFFICIENT:
        raise InputError(": no solution keeps the rules")
    raise InputError(": HiGHS failed numerically, as it can with numbers of many digits")
