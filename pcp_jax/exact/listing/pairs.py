"""Meet in the middle: the pairs of two lists' states that fit every row and lie within a bound.

Of two states within a bound, one costs at most half of it, and such states are few. Each of them
looks up its partners in a grid over the other list.
"""

from collections.abc import Iterator

import numpy as np

from pcp_jax.common.ranges import batches, ranges
from pcp_jax.exact.listing.grid import SAMPLE, Grid, grid_axes
from pcp_jax.exact.listing.lists import Moves, StateList

# Batches whose arrays stay in the cache.
PROBES_AT_ONCE = 4096
PAIRS_AT_ONCE = 65_536


class Pairing:
    """All pairs of two lists that fit every row, among them all within the bound.

    The first list's cheap half probes all of the second. Its dear half can pair only with cheap
    states of the second, which probe it in turn. So no pair is met twice.
    """

    def __init__(
        self,
        moves: Moves,
        lists: list[StateList],
        prices: np.ndarray,
        most_slack: np.ndarray,
        bound: int,
    ) -> None:
        self._moves = moves
        self._lists = lists
        first, second = lists
        axes = grid_axes(moves, max(lists, key=lambda each: each.size), prices, most_slack, bound)
        half = bound // 2
        self._sides = [(0, (first.costs <= half).nonzero()[0], Grid(moves, second, None, axes))]
        if len(dear := (first.costs > half).nonzero()[0]):
            cheap = (second.costs < bound - half).nonzero()[0]
            self._sides.append((1, cheap, Grid(moves, first, dear, axes)))

    def _runs(self, side: int, rows: np.ndarray, grid: Grid, bound: int) -> tuple[np.ndarray, ...]:
        """For some rows of a list: each run of partners' owner, start in the grid, and length."""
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
        for side, probes, grid in self._sides:
            for begin in range(0, len(probes), PROBES_AT_ONCE):
                some = probes[begin : begin + PROBES_AT_ONCE]
                rows, firsts, counts = self._runs(side, some, grid, bound)
                # Both states hold the relaxed solution, which their sum must hold once.
                parts = zip(self._lists[side].words, self._moves.start, strict=True)
                own = [word.take(rows) - start for word, start in parts]
                for batch in batches(counts, PAIRS_AT_ONCE):
                    runs = np.arange(batch.start, batch.stop).repeat(counts[batch])
                    places = ranges(firsts[batch], counts[batch])
                    words, runs, places = self._feasible_sums(own, runs, grid.words, places)
                    pair = rows.take(runs), grid.rows.take(places)
                    yield words, pair[side], pair[1 - side]

    def _feasible_sums(
        self, own: list[np.ndarray], runs: np.ndarray, others: list[np.ndarray], places: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """Add the words of `runs` and `places`, and drop a pair at its first negative slack."""
        words: list[np.ndarray] = []
        for mine, theirs, guard in zip(own, others, self._moves.packing.guards, strict=True):
            words.append(mine.take(runs) + theirs.take(places))
            if guard:
                fits = (words[-1] & guard == guard).nonzero()[0]
                runs, places, *words = (part.take(fits) for part in (runs, places, *words))
        return words, runs, places
