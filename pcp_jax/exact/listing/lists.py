"""List every combination of some blocks' options whose costs add up to at most a bound."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pcp_jax.common.ranges import ranges
from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.listing.packing import Packing
from pcp_jax.exact.region.front import best_of_equals, hashed, non_dominated

FIRST_MERGE = 4096  # shorter lists cost less to keep than to sort


class Moves(NamedTuple):
    """All options of a search. Costs are rounded down to whole numbers, so none is overrated."""

    costs: np.ndarray  # [options]
    changes: np.ndarray  # [words, options]
    start: np.ndarray  # [words] the relaxed solution
    packing: Packing


def _repeats(keys: list[np.ndarray]) -> float:
    """About what share of the rows repeat another, from those with the lowest hashes."""
    hashes = hashed(keys)
    sample = np.sort(hashes[hashes < -(2**63) + min(2**64 // len(hashes) * 512, 2**63)])
    return np.count_nonzero(sample[1:] == sample[:-1]) / max(len(sample), 1)


class StateList:
    """The states reached from the relaxed solution: all up to `bound` but dominated ones."""

    def __init__(self, moves: Moves, bound: int, most: int) -> None:
        self._moves = moves
        self.bound = bound
        self._most = most
        self.size = 1
        self._next_merge = FIRST_MERGE
        self._next_sweep = 0
        self._merging = False
        # Each state that was ever made is a node, with the node it came from and its last option.
        self._parents = [np.zeros(1, np.int32)]
        self._options = [np.full(1, -1, np.int32)]
        self._made = 1
        # The nodes of the first rows, once some were dropped. Later rows are the newest nodes.
        self._kept = np.zeros(0, np.int32)
        self._columns = [np.zeros(1, np.int32), *moves.start[:, None]]
        self._reserve(min(most, 2**18))  # Memory that is never written costs nothing.

    @property
    def costs(self) -> np.ndarray:
        return self._columns[0][: self.size]

    @property
    def words(self) -> list[np.ndarray]:
        return [column[: self.size] for column in self._columns[1:]]

    def _reserve(self, room: int) -> None:
        for number, old in enumerate(self._columns):
            new = self._columns[number] = np.empty(self.size + room, old.dtype)
            new[: self.size] = old[: self.size]

    def _nodes(self, rows: np.ndarray) -> np.ndarray:
        nodes = rows.astype(np.int32)
        if len(self._kept):
            old = (rows < len(self._kept)).nonzero()[0]
            nodes += self._made - self.size
            nodes[old] = self._kept.take(rows.take(old))
        return nodes

    def _keep(self, rows: np.ndarray) -> None:
        self._kept = self._nodes(rows)
        for column in self._columns:
            column[: len(rows)] = column.take(rows)
        self.size = len(rows)

    def _extensions(self, options: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states, and the option for each, that stay within the bound."""
        costs = self._moves.costs[options]
        rows = (self.costs <= self.bound - costs[0]).nonzero()[0]
        if len(options) == 1:
            return rows, options
        counts = costs.searchsorted(self.bound - self.costs.take(rows), "right")
        if counts.sum() > 2 * self._most:
            self._shorten(self.bound * 7 // 8)
            return self._extensions(options)
        return rows.repeat(counts), options.take(ranges(np.zeros_like(counts), counts))

    def add(self, options: np.ndarray) -> None:
        """Extend by at most one of the options, which rise in cost."""
        rows, chosen = self._extensions(options)
        if (count := len(rows)) == 0:
            return
        if self.size + count > len(self._columns[0]):
            self._reserve(2 * count + self.size)
        new = slice(self.size, self.size + count)
        moves = self._moves
        for column, changes in zip(self._columns, (moves.costs, *moves.changes), strict=True):
            np.add(column.take(rows), changes.take(chosen), out=column[new])
        self._parents.append(self._nodes(rows))
        self._options.append(chosen)
        self.size = new.stop
        self._made = self._made + count
        if self.size > min(self._next_merge, self._most):
            self._merge()
        if self.size > self._most:
            kept = self._most // 2
            self._shorten(int(np.partition(self.costs, kept)[kept]) - 1)

    def _shorten(self, bound: int) -> None:
        self.bound = bound if self.bound > 0 else -1
        cheap = (self.costs <= max(self.bound, 0)).nonzero()[0]
        self._keep(cheap[: self._most] if self.bound < 0 else cheap)

    def _merge(self) -> None:
        """Drop states that another is as good as in every column: dynamic programming."""
        packing = self._moves.packing
        words = self.words
        before = self.size
        self._next_merge = 2 * before
        self._merging = False
        keys = packing.without_last(words)
        if packing.columns <= 3 and before >= self._next_sweep:
            table = np.stack([packing.column(words, c) for c in range(packing.columns)], axis=1)
            self._keep(non_dominated(table))
            self._next_sweep = 0 if self.size < 0.7 * before else 16 * before
        elif _repeats(keys) > 0.25:
            self._keep(best_of_equals(keys, words[-1]))
        if self.size < 0.8 * before:
            self._next_merge = max(FIRST_MERGE, 2 * self.size)
            self._merging = True

    def finish(self) -> None:
        """Merge once more, if that has been paying."""
        if self._merging and 3 * self.size > 2 * self._next_merge:
            self._merge()

    def trace(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Places in `rows`, and an option that each of those states took, until all are told."""
        ends = np.cumsum([len(step) for step in self._parents])
        lengths = np.array([len(step) for step in self._options])
        parents = np.concatenate(self._parents)
        options = np.concatenate(self._options)
        last_options = lengths.cumsum() - 1
        places = np.arange(len(rows))
        nodes = self._nodes(rows)
        while len(places := places[nodes > 0]):
            nodes = nodes[nodes > 0]
            steps = ends.searchsorted(nodes, "right")
            back = np.where(lengths[steps] > 1, ends[steps] - 1 - nodes, 0)
            yield places, options[last_options[steps] - back]
            nodes = parents[nodes]


def list_states(
    moves: Moves, blocks: list[np.ndarray], bound: int, most: int, poll: Poll
) -> StateList:
    """Blocks come cheapest first. The bound is lowered if more than `most` states lie within it."""
    states = StateList(moves, bound, most)
    # The dearest come first, which keeps the list short for longest. No two of them fit together.
    dear = np.searchsorted([moves.costs[block[0]] for block in blocks], bound // 2, "right")
    if dear < len(blocks):
        options = np.concatenate(blocks[dear:])
        blocks = [*blocks[:dear], options[moves.costs[options].argsort(kind="stable")]]
    for block in reversed(blocks):
        if states.bound < 0:
            break
        if states.size > 2000:
            poll()
        states.add(block)
    states.finish()
    return states
