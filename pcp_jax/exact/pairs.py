"""Pair the states of two lists, without forming the pairs that overfill a row or waste it.

Of two states within a bound, one costs at most half of it, and such states are few. Each of them
looks up its partners in a grid over the other list's slack in the dearest rows.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pcp_jax.common.ranges import batches, ranges
from pcp_jax.exact.lists import MoveList, Moves

COST_BITS = 24
KEY_COST_BITS, INDEX_BITS = 11, 27
MOST_CELLS = 2**24
MOST_AXES = 8
FINEST = 10  # cells to the slack that a whole bound can pay for
PROBES_AT_ONCE = 4096
PAIRS_AT_ONCE = 65_536
SAMPLE = 256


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
        self, moves: Moves, states: MoveList, rows: np.ndarray | None, axes: list[Axis]
    ) -> None:
        self._moves, self._axes = moves, axes
        words, costs = states.words, states.costs
        if rows is not None:
            words, costs = [word.take(rows) for word in words], costs.take(rows)
        keys = (costs >> (COST_BITS - KEY_COST_BITS)).astype(np.int64)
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
        self._firsts, least = np.empty(count, np.int32), np.full(count, np.inf, np.float32)
        cells = cells.take(firsts)
        self._firsts[cells] = firsts
        least[cells] = (keys.take(firsts) & (2**KEY_COST_BITS - 1)) << (COST_BITS - KEY_COST_BITS)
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
        """For states and what each may still spend: whose each run is, its start and its length."""
        packing, start = self._moves.packing, self._moves.start
        owners, cells = np.arange(len(budgets)), np.zeros(len(budgets), np.int64)
        budgets = budgets + 1.0  # More than the rounding below can take.
        for axis, least in zip(self._axes, self._least, strict=False):
            needed = packing.column(list(start[:, None]), axis.column) - packing.column(
                words, axis.column
            )
            needed = needed.take(owners)
            spare = np.minimum(budgets / axis.price, axis.widest).astype(np.int64)
            first = self._cell(needed, axis)
            counts = self._cell(needed + spare, axis) - first + 1
            source = np.arange(len(owners)).repeat(counts)
            cell = ranges(first, counts)
            # The lowest cell also holds all that lies below it.
            wasted = np.maximum(cell * axis.width + (axis.origin - needed).take(source), 0)
            budgets = budgets.take(source) - (wasted * (cell > 0)) * axis.price
            cells = (cells * axis.cells).take(source) + cell
            alive = (least.take(cells) <= budgets).nonzero()[0]
            owners, cells, budgets = (
                owners.take(source.take(alive)),
                cells.take(alive),
                budgets.take(alive),
            )
        dearest = np.minimum(budgets, 2**COST_BITS - 1).astype(np.int64) >> (
            COST_BITS - KEY_COST_BITS
        )
        firsts = self._firsts.take(cells)
        ends = self._keys.searchsorted((cells << KEY_COST_BITS) | dearest, "right")
        return owners, firsts, ends - firsts


def grid_axes(
    moves: Moves, states: MoveList, prices: np.ndarray, widths: np.ndarray, bound: int
) -> list[Axis]:
    """The rows in which a partner's slack is pinned down best, with about a cell to a state."""
    sample = [word[:: 1 + states.size // SAMPLE] for word in states.words]
    found = []
    for column, (price, width) in enumerate(zip(prices.tolist(), widths.tolist(), strict=True)):
        price, width = max(price, 1e-30), min(max(width, 0), 2.0**61)
        slack = np.sort(moves.packing.column(sample, column))
        low, high = int(slack[len(slack) // 50]), int(slack[-1 - len(slack) // 50])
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
        if np.prod([float(axis.cells) for axis in axes]) <= min(4 * states.size + 64, MOST_CELLS):
            return axes
        fineness /= 1.25
        if fineness < 1 and len(found) > 1:
            found, fineness = found[:-1], 2.0


class Pairing:
    """All pairs of two lists that fit every row, among them all within the bound."""

    def __init__(
        self,
        moves: Moves,
        lists: list[MoveList],
        prices: np.ndarray,
        widths: np.ndarray,
        bound: int,
    ) -> None:
        self._moves, self._lists = moves, lists
        first, second = lists
        axes = grid_axes(moves, max(lists, key=lambda each: each.size), prices, widths, bound)
        half = bound // 2
        self._sides = [(0, (first.costs <= half).nonzero()[0], Grid(moves, second, None, axes))]
        if len(dear := (first.costs > half).nonzero()[0]):
            cheap = (second.costs < bound - half).nonzero()[0]
            self._sides.append((1, cheap, Grid(moves, first, dear, axes)))

    def _runs(self, side: int, rows: np.ndarray, grid: Grid, bound: int) -> tuple[np.ndarray, ...]:
        states = self._lists[side]
        rows = rows[states.costs.take(rows) <= bound]
        words = [word.take(rows) for word in states.words]
        owners, firsts, counts = grid.partners(words, bound - states.costs.take(rows))
        return rows.take(owners), firsts, counts

    def estimate(self, bound: int) -> int:
        """About how many pairs would be compared."""
        total = 0
        for side, rows, grid in self._sides:
            stride = 1 + len(rows) // SAMPLE
            total += stride * int(
                self._runs(side, rows[stride // 2 :: stride], grid, bound)[2].sum()
            )
        return total

    def pairs(self, bound: int) -> Iterator[tuple[list[np.ndarray], np.ndarray, np.ndarray]]:
        """In batches: the pairs' words, and their rows in each list."""
        moves = self._moves
        for side, probes, grid in self._sides:
            for begin in range(0, len(probes), PROBES_AT_ONCE):
                rows, firsts, counts = self._runs(
                    side, probes[begin : begin + PROBES_AT_ONCE], grid, bound
                )
                own = [
                    word.take(rows) - start
                    for word, start in zip(self._lists[side].words, moves.start, strict=True)
                ]
                for batch in batches(counts, PAIRS_AT_ONCE):
                    runs = np.arange(batch.start, batch.stop).repeat(counts[batch])
                    places, words = ranges(firsts[batch], counts[batch]), []
                    for mine, theirs, guard in zip(
                        own, grid.words, moves.packing.guards, strict=True
                    ):
                        words.append(mine.take(runs) + theirs.take(places))
                        if guard:
                            fits = (words[-1] & guard == guard).nonzero()[0]
                            runs, places, *words = (
                                part.take(fits) for part in (runs, places, *words)
                            )
                    pair = rows.take(runs), grid.rows.take(places)
                    yield words, pair[side], pair[1 - side]
