"""Refuse to go on from a stored front that the problem, as it now is, would not give.

A checksum cannot see inside a function, so the stored solutions are evaluated again.
"""

from pathlib import Path

import jax
import numpy as np

from pcp_jax.common.errors import InputError
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.problems.custom import CustomProblem, with_jax_data
from pcp_jax.problems.problem import Problem

EVALUATED_AGAIN = 16  # of the front's points; the constraints are tested on all
AT_ONCE = 1024
# Another program rounds otherwise, and designs sit on their limits. As shares of a value's size:
OBJECTIVE_ROUNDING = 1e-3
CONSTRAINT_ROUNDING = 1e-6


def check_objectives(problem: Problem, front: Archive, path: Path) -> None:
    if problem.is_knapsack or problem.noisy or front.size == 0:
        return
    rows = np.linspace(0, front.size - 1, min(front.size, EVALUATED_AGAIN)).astype(int)
    stored = front.objectives[rows]
    again = np.asarray(problem.evaluate(front.genomes[rows]).objectives)
    if not np.allclose(
        again, stored, OBJECTIVE_ROUNDING, OBJECTIVE_ROUNDING * np.abs(stored).max()
    ):
        raise InputError(f"{path} belongs to another instance: its objectives differ")


@usual_promotion
def check_constraints(problem: Problem, genomes: np.ndarray, path: Path) -> None:
    """The genomes were feasible. A looser constraint leaves them so, and the run may go on."""
    if not isinstance(problem, CustomProblem) or len(genomes) == 0:
        return
    if not (problem.violation or problem.equality):
        return
    own = with_jax_data(problem)
    constraints = jax.jit(own.constraints)
    size = min(AT_ONCE, len(genomes))
    samples = jax.jit(lambda key: own.space.sample(key, size))(np.zeros(2, np.uint32))
    usual = {
        role: np.median(np.abs(np.nan_to_num(x)), 0) for role, x in constraints(samples).items()
    }
    for first in range(0, len(genomes), size):
        some = np.resize(genomes[first : first + size], (size, genomes.shape[1]))
        for role, values in jax.device_get(constraints(some)).items():
            excess = np.abs(values) - problem.tolerance if role == "equality" else values
            if not (excess <= CONSTRAINT_ROUNDING * usual[role]).all():
                raise InputError(
                    f"{path} belongs to another instance: `{role}` has changed, and now rules out "
                    "solutions of its front; begin a new run, with `start=` to keep what still fits"
                )
