"""Quick first solutions, so that a proof has a front however early it is stopped."""

import itertools
from collections.abc import Iterator

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.bounds.directions import Directions
from pcp_jax.exact.presolve.program import Program

# In a covering, one objective weighs this much more than each of the others.
LEADS = (256, 16, 4096)


def greedy_solutions(program: Program, directions: Directions) -> np.ndarray:
    """The empty solution, and in each direction the best items for as long as they fit.

    Rules may forbid some of them.
    """
    p, n = program.weights.shape
    sizes = np.abs(program.weights)
    solutions = np.zeros((1 + len(directions.weights), n), bool)
    even = 1e-6 / (sizes.sum(1) + 1)
    for solution, weights, prices in zip(solutions[1:], *directions[:2], strict=True):
        gains = weights @ program.profits
        order = (-gains / ((prices[:p] + even) @ sizes + 1e-30)).argsort(kind="stable")
        order = order[gains[order] > 0]
        loads = program.weights[:, order].cumsum(1)
        fitting = np.flatnonzero((loads <= program.capacities[:, None]).all(0))
        solution[order[: fitting.max(initial=-1) + 1]] = True
    return solutions


def covering_solutions(program: Program, poll: Poll) -> Iterator[np.ndarray]:
    """A first front under aggregated implications, whose relaxation is too slow and too weak."""
    if program.implications is None:
        return
    largest = np.abs(program.profits).max(1).clip(1)
    for lead, axis in itertools.product(LEADS, np.eye(len(largest))):
        weights = (1 + lead * axis) / largest
        yield from _covering(weights @ program.profits, program.implications, poll)


def _covering(gains: np.ndarray, implications: np.ndarray, poll: Poll) -> Iterator[np.ndarray]:
    """Take the item that gains most with all that it needs, and so on while any gains."""
    takers, needed = implications
    solution = np.zeros(len(gains), bool)
    worth = np.full(len(gains), -np.inf)
    worth[takers] = gains[takers]
    worth += np.bincount(takers, gains[needed], len(gains))
    while worth[best := worth.argmax()] > 0:
        poll()
        new = np.zeros_like(solution)
        new[needed[takers == best]] = True
        new[best] = True
        new &= ~solution
        solution |= new
        met = new[needed]
        worth -= np.bincount(takers[met], gains[needed[met]], len(gains))
        worth[new] = -np.inf
        yield solution.copy()
