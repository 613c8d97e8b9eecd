"""Blocks with no row between them need no search: the front is the sum of their fronts."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.listing.blocks import Options, list_options
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.front import Front, non_dominated
from pcp_jax.knapsack.rows import Rows

MOST_STATES = 20_000  # for listing one block; with more it is a problem of its own
MOST_SUMS = 6_000_000  # about a second's work, after which searching near the bound is quicker
# With two objectives the sums are merged as sorted lists, and one takes about this long.
SECONDS_A_SORTED_SUM = 2e-8
SUMS_AT_ONCE = 500_000
MOST_PASSES = 12  # of joining labels; a block that needs more is too large to list anyway
TRAIL_BYTES = 4


class Limits(NamedTuple):
    points: int
    bytes: float
    sums: float | None  # None leaves it to the time that is left


def _floors_apart(program: Program) -> tuple[Rows, np.ndarray]:
    """The rows but those that only set a floor under an objective, and those floors.

    A point that dominates one above the floors lies above them too, so they only cut the front.
    """
    floors = program.lower_bounds.copy()
    others = np.ones(len(program.weights), bool)
    divisors = np.maximum(np.gcd.reduce(np.abs(program.weights), axis=1), 1)
    for row, (weights, divisor) in enumerate(zip(program.weights, divisors, strict=True)):
        for axis in np.flatnonzero((weights // divisor == -program.profits).all(1)):
            floors[axis] = max(floors[axis], -(program.capacities[row] // divisor))
            others[row] = False
    linking = Rows.of_dense(program.weights[others], program.capacities[others])
    return Rows.joined([linking, program.block_rows]), floors


def _is_separable(rows: Rows, n: int) -> bool:
    labels = np.arange(n)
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


def _merged_sums(columns: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`_best_sums` for two objectives, as Nemhauser and Ullmann (1969) merge sorted lists.

    The first objective falls along the points, so each option gives a run that a stable sort merges
    in linear time.
    """
    first, second = (
        (own + change[:, None]).ravel() for own, change in zip(columns, changes.T, strict=True)
    )
    order = (-first).argsort(kind="stable")
    second = second.take(order)
    rising = np.append(0, np.flatnonzero(second[1:] > np.maximum.accumulate(second)[:-1]) + 1)
    order = order.take(rising)
    first = first.take(order)
    last_of_ties = np.flatnonzero(np.append(first[:-1] != first[1:], True))
    best = np.stack([first.take(last_of_ties), second.take(rising.take(last_of_ties))])
    return best, order.take(last_of_ties)


def _best_sums(
    columns: np.ndarray, changes: np.ndarray, poll: Poll
) -> tuple[np.ndarray, np.ndarray]:
    """The [k, m] non-dominated sums, and for each its option × the points + its point's row."""
    k, count = columns.shape
    if k == 2 and count * len(changes) <= 8 * SUMS_AT_ONCE:
        return _merged_sums(columns, changes)
    found = []
    step = max(1, SUMS_AT_ONCE // count)
    for first in range(0, len(changes), step):
        poll()
        sums = (changes[first : first + step, None] + columns.T).reshape(-1, k)
        found.append(first * count + non_dominated(sums))
    pairs = np.concatenate(found)
    sums = changes[pairs // count] + columns.T[pairs % count]
    kept = non_dominated(sums) if len(found) > 1 else np.arange(len(pairs))
    return np.ascontiguousarray(sums[kept].T), pairs[kept]


class Stage(NamedTuple):
    """How one block's sums came about."""

    pairs: np.ndarray  # as `_best_sums` gives them
    points: int  # before it
    options: np.ndarray  # by their numbers among all; -1 keeps the relaxed solution


def _traced(options: Options, trail: list[Stage], count: int) -> np.ndarray:
    """The packed solutions of the last stage's points."""
    packed = np.tile(np.packbits(options.relaxed)[:, None], count)
    places = np.arange(count)
    for stage in reversed(trail):
        chosen, places = np.divmod(stage.pairs.take(places), np.int32(stage.points))
        for number in np.flatnonzero(stage.options >= 0):
            flips = np.zeros((1, len(packed)), np.uint8)
            options.apply(flips, np.zeros(1, int), stage.options[number : number + 1])
            taken = (chosen == number).view(np.uint8)
            for octet in np.flatnonzero(flips[0]):
                packed[octet] ^= taken * flips[0, octet]
    return np.ascontiguousarray(packed.T)


def summed_front(program: Program, limits: Limits, poll: Poll) -> Front | None:
    """The whole front, or None if the blocks are linked, too large or have too many sums.

    A solution is one option of each block, whatever the others take. So a partial sum that is
    dominated stays so, and only the front need be carried from block to block.
    """
    k, n = program.profits.shape
    rows, floors = _floors_apart(program)
    if not _is_separable(rows, n):
        return None
    blocks = dataclasses.replace(
        program, weights=program.weights[:0], capacities=program.capacities[:0], block_rows=rows
    )
    # With no costs, every option lies within any gap.
    options = list_options(blocks, np.zeros(n), np.zeros(rows.size), 1.0, MOST_STATES, poll)
    if options.gap < 1 or options.gap_left < 0:
        return None
    ranges = list(itertools.pairwise(options.blocks.tolist()))
    # Small changes come first, which keeps the front short for longest.
    sizes = np.abs(options.changes).T @ (1 / program.scales)
    ranges.sort(key=lambda own: sizes[slice(*own)].max())
    gains = [np.maximum(options.changes[:, first:end].max(1), 0) for first, end in ranges]
    still_to_gain = sum(gains, np.zeros(k, np.int64))
    columns = program.totals(options.relaxed[None]).T
    if (columns[:, 0] + still_to_gain < floors).any():
        return Front.empty(k, n)
    has_floors = (floors > program.lower_bounds).any()
    trail: list[Stage] = []
    work = 0
    held = 0
    for (first, end), gain in zip(ranges, gains, strict=True):
        changes = np.concatenate([np.zeros((1, k), np.int64), options.changes[:, first:end].T])
        useful = non_dominated(changes)
        count = columns.shape[1]
        work += count * len(useful)
        ahead = count * len(useful) * (len(ranges) - len(trail) - 1)
        seconds_left = poll() or math.inf
        if k > 2 or limits.sums is not None:
            too_long = work + ahead > (limits.sums or MOST_SUMS)
        else:
            too_long = ahead * SECONDS_A_SORTED_SUM > seconds_left
        if too_long or count > limits.points or held > limits.bytes:
            return None
        columns, pairs = _best_sums(columns, changes[useful], poll)
        still_to_gain = still_to_gain - gain
        if has_floors:
            hopeful = (columns >= (floors - still_to_gain)[:, None]).all(0)
            columns = columns[:, hopeful]
            pairs = pairs[hopeful]
            if len(pairs) == 0:
                return Front.empty(k, n)
        trail.append(Stage(pairs.astype(np.int32), count, np.where(useful, first - 1 + useful, -1)))
        held += TRAIL_BYTES * len(pairs)
    return Front(np.ascontiguousarray(columns.T), _traced(options, trail, columns.shape[1]))
