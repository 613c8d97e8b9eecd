"""What is asked of SciPy's HiGHS: prices, and whether any solution exists."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array

from pcp_jax.common.errors import InputError
from pcp_jax.common.machine import native_output_hidden
from pcp_jax.common.stopwatch import Poll, Stopwatch
from pcp_jax.knapsack.rows import Rows

# For one relaxation, and for one search for a solution. Past these it rarely ends at all.
LP_SECONDS, MOST_SECONDS = 10.0, 30.0
MOST_CUTS = 10  # if rounded rows let more false solutions through, they let through countless
# With whole coefficients up to this, missing a row by one unit is far outside its tolerances.
LARGEST_COEFFICIENT = 10_000


class Undecided(Exception):
    """HiGHS found neither a solution nor a proof that there is none."""


def _matrix(rows: Rows, values: np.ndarray, items: int) -> csr_array:
    parts = values.astype(float), rows.items.astype(np.int32), rows.starts.astype(np.int32)
    return csr_array(parts, shape=(rows.size, items))


def _largest(rows: Rows) -> np.ndarray:
    largest = np.ones(rows.size, np.int64)
    np.maximum.at(largest, rows.spread(np.arange(rows.size)), np.abs(rows.values))
    return largest


def _solved(solve: Callable[..., Any], options: dict, seconds: float, poll: Poll) -> Any:
    """In a thread of its own, since HiGHS cannot be interrupted. Left alone, it ends in time."""
    left = poll()
    limit = max(seconds if left is None else min(seconds, left), 0.0)
    pool = ThreadPoolExecutor(1)
    with native_output_hidden():
        future = pool.submit(solve, options=options | {"time_limit": limit})
        pool.shutdown(wait=False)
        while not wait([future], 0.05).done:
            poll()
    return future.result()


def relaxation_prices(rows: Rows, gains: np.ndarray, poll: Poll) -> np.ndarray:
    """The linear relaxation's duals for each of [D, n] gains; zero where it is not solved."""
    scales, prices = _largest(rows), np.zeros((len(gains), rows.size))
    matrix = _matrix(rows, rows.values / rows.spread(scales), gains.shape[1])
    options = {"presolve": gains.shape[1] > 2000}
    for row, own in enumerate(gains):
        if (left := poll()) is not None and left <= 0:
            break
        problem = partial(linprog, -own, matrix, rows.capacities / scales, bounds=(0, 1))
        solved = _solved(problem, options, LP_SECONDS, poll)
        if solved.status == 0:
            prices[row] = -solved.ineqlin.marginals / scales
    return prices


def find_solution(rows: Rows, gains: np.ndarray, seconds: float, poll: Poll) -> np.ndarray | None:
    """A solution with fairly high gains, checked in integers, or None if there is none.

    Large rows are first rounded down, which only lets more through, so "none" can be trusted.
    A solution that only they allow is cut off, and all tries together take at most `seconds`.
    """
    n = len(gains)
    if n == 0 or rows.size == 0:
        return gains > 0 if (rows.capacities >= 0).all() else None
    divisors = (_largest(rows) - 1) // LARGEST_COEFFICIENT + 1
    values = rows.values // rows.spread(divisors)
    reach = rows.sums(np.abs(values)) + 1
    relaxed = rows._replace(
        values=values, capacities=np.clip(rows.capacities // divisors, -reach, reach)
    )
    constraints = [LinearConstraint(_matrix(relaxed, values, n), ub=relaxed.capacities + 0.0)]
    options, seconds, clock = {"mip_rel_gap": 0.05}, min(seconds, MOST_SECONDS), Stopwatch()
    for _ in range(MOST_CUTS):
        problem = partial(
            milp, -gains, integrality=np.ones(n), bounds=Bounds(0, 1), constraints=constraints
        )
        solved = _solved(problem, options, seconds - clock.seconds, poll)
        if solved.status == 2:  # Its presolve is the likeliest part to err.
            solved = _solved(problem, options | {"presolve": False}, seconds - clock.seconds, poll)
        if solved.status == 2:
            return None
        if solved.x is None:
            break
        if rows.allow((solution := solved.x > 0.5)[None])[0]:
            return solution
        if clock.seconds >= seconds:
            break
        constraints.append(LinearConstraint(np.where(solution, 1.0, -1.0), ub=solution.sum() - 1))
    raise Undecided


def best_solution(rows: Rows, gains: np.ndarray, seconds: float) -> np.ndarray:
    """The optimum. An error's message ends a sentence that says it could not be proved."""
    solution, status = np.zeros(len(gains), bool), 0
    if len(gains):
        limits = LinearConstraint(_matrix(rows, rows.values, len(gains)), ub=rows.capacities + 0.0)
        problem = partial(milp, -gains, integrality=np.ones(len(gains)), bounds=Bounds(0, 1))
        solved = _solved(
            partial(problem, constraints=limits), {"mip_rel_gap": 0}, seconds, lambda: None
        )
        solution, status = solution if solved.x is None else solved.x > 0.5, solved.status
    if status == 1:
        raise InputError(f" within {seconds:g} s")
    if status == 0 and rows.allow(solution[None])[0] and np.abs(gains).sum() < 2**53:
        return solution
    if (status == 2 or len(gains) == 0) and _largest(rows).max(initial=0) <= LARGEST_COEFFICIENT:
        raise InputError(": no solution keeps the rules")
    raise InputError(": HiGHS failed numerically, as it can with numbers of many digits")
