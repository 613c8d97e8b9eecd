"""Blocks with no row between them need no search: the front is the sum of their fronts."""

import dataclasses

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.listing.blocks import list_options
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.front import Front, non_dominated

MOST_STATES = 20_000  # for listing one block; with more it is a problem of its own
MOST_SUMS = 6_000_000  # about a second's work, after which searching near the bound is quicker
SUMS_AT_ONCE = 500_000
MOST_PASSES = 12  # of joining labels; a block that needs more is too large to list anyway


def _is_separable(program: Program) -> bool:
    rows = program.rows
    labels = np.arange(n := program.profits.shape[1])
    if n < 2 or rows.lengths.max(initial=0) == n or rows.lengths.min(initial=1) == 0:
        return False
    for _ in range(MOST_PASSES):
        before = labels.copy()
        least = (
            np.minimum.reduceat(labels[rows.items], rows.starts[:-1]) if rows.size else labels[:0]
        )
        np.minimum.at(labels, rows.items, rows.spread(least))
        if np.array_equal(labels := labels[labels], before):
            # A block that holds nearly all is the whole problem.
            return np.bincount(labels).max() <= 0.9 * n
    return False


def _best_sums(points: np.ndarray, changes: np.ndarray, poll: Poll) -> np.ndarray:
    """The non-dominated sums, each as its point's row × the options + its option."""
    found = []
    k = points.shape[1]
    step = max(1, SUMS_AT_ONCE // len(changes))
    for first in range(0, len(points), step):
        poll()
        sums = (points[first : first + step, None] + changes).reshape(-1, k)
        found.append(first * len(changes) + non_dominated(sums))
    rows, options = np.divmod(pairs := np.concatenate(found), len(changes))
    return pairs[non_dominated(points[rows] + changes[options])] if len(found) > 1 else pairs


def summed_front(program: Program, most_points: int, poll: Poll) -> Front | None:
    """The whole front, or None if the blocks are linked, too large or have too many sums.

    A solution is one option of each block, whatever the others take. So a partial sum that is
    dominated stays so, and only the front need be carried from block to block.
    """
    if not _is_separable(program):
        return None
    n = program.profits.shape[1]
    rows = program.rows
    blocks = dataclasses.replace(
        program, weights=program.weights[:0], capacities=program.capacities[:0], block_rows=rows
    )
    # With no costs, every option lies within any gap.
    options = list_options(blocks, np.zeros(n), np.zeros(rows.size), 1.0, MOST_STATES, poll)
    if options.gap < 1 or options.gap_left < 0:
        return None
    points = program.totals(options.relaxed[None])
    trail = []
    work = 0
    for number, (first, end) in enumerate(zip(options.blocks, options.blocks[1:], strict=False)):
        changes = np.concatenate([0 * points[:1], options.changes[:, first:end].T])
        useful = non_dominated(changes)
        work += (sums := len(points) * len(useful))
        if work + sums * (len(options.blocks) - 2 - number) > MOST_SUMS:
            return None
        parents, taken = np.divmod(_best_sums(points, changes[useful], poll), len(useful))
        points = points[parents] + changes[useful[taken]]
        trail.append((parents, np.where(useful > 0, first - 1 + useful, -1)[taken]))
        if len(points) > most_points:
            return None
    packed = np.tile(np.packbits(options.relaxed), (len(points), 1))
    places = np.arange(len(points))
    for parents, taken in reversed(trail):
        flipping = np.flatnonzero(taken[places] >= 0)
        options.apply(packed, flipping, taken[places[flipping]])
        places = parents[places]
    return Front(points, packed)
