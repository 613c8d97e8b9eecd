"""A list's states by their slack in the dearest rows, to find the partners of a state.

A partner must leave no row overfull, and slack costs its dual price. So its slack lies in a narrow
window, and only the cells of that window are read.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pcp_jax.common.ranges import ranges
from pcp_jax.exact.listing.lists import Moves, StateList

COST_BITS = 24  # a list's costs are whole numbers below 2²⁴, which float32 holds exactly
# One 63-bit key sorts a state by its cell, then by the top bits of its cost, and holds its row.
CELL_BITS = 24
KEY_COST_BITS = 11
INDEX_BITS = 27
DROPPED_BITS = COST_BITS - KEY_COST_BITS
MOST_AXES = 8  # each needs three cells at least, and most states would be alone in theirs
FINEST = 10  # cells to a window: finer ones exclude hardly more, and each must be looked up
SAMPLE = 256  # states that show a list's spread, or its number of pairs, to within a tenth


class Axis(NamedTuple):
    column: int
    price: float  # of a unit of slack, in the lists' costs
    widest: float  # the most slack that a solution can have
    origin: int
    width: int
    cells: int


class Grid:
    """Some states of a list, sorted by cell and then by cost."""

    def __init__(
        self, moves: Moves, states: StateList, rows: np.ndarray | None, axes: list[Axis]
    ) -> None:
        self._moves = moves
        self._axes = axes
        words = states.words
        costs = states.costs
        if rows is not None:
            words = [word.take(rows) for word in words]
            costs = costs.take(rows)
        keys = (costs >> DROPPED_BITS).astype(np.int64)
        keys <<= INDEX_BITS
        stride = 1 << (KEY_COST_BITS + INDEX_BITS)
        for axis in reversed(axes):
            keys += moves.packing.mapped(words, axis.column, partial(self._key, axis, stride))
            stride *= axis.cells
        keys |= np.arange(len(costs)) if rows is None else rows
        keys.sort()
        self.rows = keys & ((1 << INDEX_BITS) - 1)
        self.words = [word.take(self.rows) for word in states.words]
        self._keys = keys = keys >> INDEX_BITS
        cells = keys >> KEY_COST_BITS
        firsts = np.append(0, (cells[1:] != cells[:-1]).nonzero()[0] + 1)
        count = int(np.prod([axis.cells for axis in axes]))
        self._firsts = np.empty(count, np.int32)
        least = np.full(count, np.inf, np.float32)
        cells = cells.take(firsts)
        self._firsts[cells] = firsts
        least[cells] = (keys.take(firsts) & (2**KEY_COST_BITS - 1)) << DROPPED_BITS
        # The least cost under each cell of the first axis, of the first two, and so on.
        self._least = [least]
        for axis in axes[:0:-1]:
            self._least.insert(0, self._least[0].reshape(-1, axis.cells).min(1))

    def _key(self, axis: Axis, stride: int, slack: np.ndarray) -> np.ndarray:
        return self._cell(slack, axis) * stride

    @staticmethod
    def _cell(slack: np.ndarray, axis: Axis) -> np.ndarray:
        cell = slack - axis.origin
        cell //= axis.width
        return np.minimum(np.maximum(cell, 0, out=cell), axis.cells - 1, out=cell)

    def partners(self, words: list[np.ndarray], budgets: np.ndarray) -> tuple[np.ndarray, ...]:
        """For states and what each may still spend: whose each run is, its start and its length.

        Axis by axis, a state goes on into the cells of its window, pays for the least slack that
        each would leave, and gives up where that no longer buys the cheapest state below. Costs
        and slack are only ever rounded down, so no partner within the budget is lost.
        """
        packing = self._moves.packing
        start = self._moves.start
        owners = np.arange(len(budgets))
        cells = np.zeros(len(budgets), np.int64)
        budgets = budgets + 1.0  # More than the rounding below can take.
        for axis, least in zip(self._axes, self._least, strict=False):
            relaxed = packing.column(list(start[:, None]), axis.column)
            needed = (relaxed - packing.column(words, axis.column)).take(owners)
            gap_left = np.minimum(budgets / axis.price, axis.widest).astype(np.int64)
            first = self._cell(needed, axis)
            counts = self._cell(needed + gap_left, axis) - first + 1
            source = np.arange(len(owners)).repeat(counts)
            cell = ranges(first, counts)
            # The lowest cell also holds all that lies below it.
            wasted = np.maximum(cell * axis.width + (axis.origin - needed).take(source), 0)
            budgets = budgets.take(source) - (wasted * (cell > 0)) * axis.price
            cells = (cells * axis.cells).take(source) + cell
            alive = (least.take(cells) <= budgets).nonzero()[0]
            owners = owners.take(source.take(alive))
            cells = cells.take(alive)
            budgets = budgets.take(alive)
        dearest = np.minimum(budgets, 2**COST_BITS - 1).astype(np.int64) >> DROPPED_BITS
        firsts = self._firsts.take(cells)
        ends = self._keys.searchsorted((cells << KEY_COST_BITS) | dearest, "right")
        return owners, firsts, ends - firsts


def grid_axes(
    moves: Moves, states: StateList, prices: np.ndarray, most_slack: np.ndarray, bound: int
) -> list[Axis]:
    """The rows in which a partner's slack is pinned down best, with about a cell to a state.

    A row is worth an axis if its window is narrow beside the spread of the states' slack. Cells
    are widened, and then axes dropped, until there are few enough.
    """
    sample = [word[:: 1 + states.size // SAMPLE] for word in states.words]
    found = []
    for column, (price, width) in enumerate(zip(prices.tolist(), most_slack.tolist(), strict=True)):
        price = max(price, 1e-30)
        width = min(max(width, 0), 2.0**61)
        slack = np.sort(moves.packing.column(sample, column))
        low = int(slack[len(slack) // 50])
        high = int(slack[-1 - len(slack) // 50])
        window = min((bound + 1) / price, width) + 1
        if high - low + 1 > window / 2:
            found.append((window / (high - low + 1), column, price, width, low, high, window))
    found = sorted(found)[:MOST_AXES]
    fineness = float(FINEST)
    while True:
        axes = []
        for _, column, price, width, low, high, window in found:
            step = max(1, int(min(window / fineness, high - low + 1)))
            axes.append(Axis(column, price, width, low - step, step, (high - low) // step + 3))
        if np.prod([float(axis.cells) for axis in axes]) <= min(4 * states.size + 64, 2**CELL_BITS):
            return axes
        fineness /= 1.25
        if fineness < 1 and len(found) > 1:
            found = found[:-1]
            fineness = 2.0
