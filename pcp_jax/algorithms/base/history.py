"""All that a run has evaluated, which is kept for a kind of worker that models it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.kernels.arrays import ceil_div, indices, put
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.space import arrays_for

ROWS = 2048  # after which the oldest give way
CONSTRAINTS = 8  # Ask/tell learns their number only when it is told, and shapes must be known.
UNUSED = -1.0  # in the column of a constraint that the problem does not have


class History(NamedTuple):
    """The latest solutions that any worker has had evaluated.

    Attributes:
        rows: [H] the solutions. The violation is infinite for one that failed or is still running.
        inequalities: [H, 8] their constraints' values. Where there are more, a column holds the
            largest of several.
        is_running: [H] the trials that have not come back.
        written: How many rows have been written, in turn and then again from the first.
    """

    rows: Population
    inequalities: Array
    is_running: Array
    written: Array


def empty_history(problem: Problem) -> History:
    inequalities = jnp.full((ROWS, CONSTRAINTS), UNUSED, jnp.float32)
    return History(problem.blank(ROWS), inequalities, jnp.zeros(ROWS, bool), jnp.int32(0))


def in_columns(inequalities: Array) -> Array:
    """[N, c] values as a history holds them."""
    arrays = arrays_for(inequalities)
    count, given = inequalities.shape
    layers = max(ceil_div(given, CONSTRAINTS), 1)
    widths = (0, 0), (0, layers * CONSTRAINTS - given)
    padded = arrays.pad(inequalities.astype(np.float32), widths, constant_values=-np.inf)
    largest = padded.reshape(count, layers, CONSTRAINTS).max(1)
    return arrays.where(largest == -np.inf, np.float32(UNUSED), largest)


def recorded(history: History, rows: Population, problem: Problem) -> History:
    count = len(rows.violation)
    given = problem.constraints(rows.genomes).get("violation", rows.violation[:, None])
    slots = (history.written + indices(count)) % ROWS
    return history._replace(
        rows=put(history.rows, slots, rows),
        inequalities=put(history.inequalities, slots, in_columns(given)),
        written=history.written + count,
    )
