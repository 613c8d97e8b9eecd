"""Plain NumPy versions of what the package computes, and small helpers."""

import math
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import jax
import moocore
import numpy as np

import pcp_jax
from pcp_jax.analysis.files import write_result
from pcp_jax.analysis.result import Result
from pcp_jax.exact.region.certificate import Certificate
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.outcome import make_result
from pcp_jax.runs.search.front import occupied
from pcp_jax.runs.task import Task

ROOT = Path(__file__).parents[1]
BUNDLED = ROOT / "instances" / "generated-100-items-2-objectives.txt"
CASES = ROOT / "tests" / "cases"
COMMAND = [sys.executable, "-m", "pcp_jax"]


def jit(function):
    return jax.jit(function, compiler_options=pcp_jax.compiler_options())


def as_set(points):
    return set(map(tuple, np.asarray(points).tolist()))


def dominates(a, b):
    return all(x >= y for x, y in zip(a, b, strict=True)) and tuple(a) != tuple(b)


def front_of(points):
    points = as_set(points)
    return {p for p in points if not any(dominates(q, p) for q in points)}


def members(archive):
    return as_set(occupied(archive).objectives)


def keeps_rows(knapsack, solutions):
    rows = knapsack.rows
    return (solutions @ rows.dense(solutions.shape[1]).T <= rows.capacities).all(1)


def feasible_solutions(knapsack):
    n = knapsack.profits.shape[1]
    every = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
    allowed = keeps_rows(knapsack, every)
    return every[
        allowed & (every >= knapsack.required).all(1) & ~(every & knapsack.excluded).any(1)
    ]


def brute_force(knapsack):
    """The solutions of the exact front, compared by rank so that huge totals stay distinct."""
    if len(solutions := feasible_solutions(knapsack)) == 0:
        return solutions
    ranks = [np.unique(totals, return_inverse=True)[1] for totals in knapsack.gains @ solutions.T]
    return solutions[moocore.is_nondominated(np.transpose(ranks), maximise=True)]


def totals_of(knapsack, solutions):
    return as_set(solutions @ knapsack.profits.T)


def assert_valid(knapsack, result):
    solutions = result.solutions
    assert solutions.dtype == bool
    assert keeps_rows(knapsack, solutions).all()
    assert solutions[:, knapsack.required].all() and not solutions[:, knapsack.excluded].any()
    expected = solutions @ knapsack.profits.T
    if any(knapsack.profit_decimals):
        expected = expected / 10.0 ** np.array(knapsack.profit_decimals)
    np.testing.assert_array_equal(result.objectives, expected)
    assert len(totals_of(knapsack, solutions)) == len(solutions)


def assert_bound_holds(knapsack, result, true_solutions):
    """In exact arithmetic; a complete result's bound is zero, so it must be the true front."""
    scales = [10**decimals for decimals in knapsack.profit_decimals]
    amounts = [
        math.ceil(Fraction(str(e)) * s) for e, s in zip(result.epsilon_bound, scales, strict=True)
    ]
    improved = result.solutions @ knapsack.gains.T + np.array(amounts)
    for point in true_solutions @ knapsack.gains.T:
        assert (improved >= point).all(1).any(), (point, amounts)
    assert result.complete == (not any(amounts))


def assert_same_run(first, second):
    np.testing.assert_array_equal(first.objectives, second.objectives)
    jax.tree.map(np.testing.assert_array_equal, first.solutions, second.solutions)
    for key in ("evaluations", "generations", "screened", "dropped", "invalid", "hypervolume"):
        assert first.run[key] == second.run[key]


def stored_result(knapsack, solutions, folder) -> Result:
    """An output folder for given solutions, made without any search."""
    task, gains = Task(knapsack), solutions @ knapsack.gains.T
    tally = Tally(evaluations=1, search_seconds=1.0, reference=task.reference(None))
    details = {"stopped_by": "seconds", "settings": {"algorithm": "pcp", "seed": 0}}
    result = make_result(task, gains, lambda rows: solutions[rows], tally, details, Certificate())
    folder.mkdir(exist_ok=True)
    write_result(result, folder, picture=False)
    return result


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=500,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
