"""Linear rows W·x ≤ C in memory that follows their non-zeros."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.ranges import ranges


class Rows(NamedTuple):
    """Compressed sparse rows of whole numbers. No row names an item twice."""

    starts: np.ndarray  # [rows + 1] where each row's entries begin
    items: np.ndarray  # [entries]
    values: np.ndarray  # [entries]
    capacities: np.ndarray  # [rows]

    @classmethod
    def of(cls, lengths: Any, items: Any, values: Any, capacities: Any) -> "Rows":
        starts = np.concatenate([[0], np.cumsum(lengths)])
        return cls(*(np.asarray(part, np.int64) for part in (starts, items, values, capacities)))

    @classmethod
    def of_dense(cls, weights: np.ndarray, capacities: np.ndarray) -> "Rows":
        used = weights != 0
        return cls.of(used.sum(1), used.nonzero()[1], weights[used], capacities)

    @classmethod
    def joined(cls, parts: Iterable["Rows"]) -> "Rows":
        fields = zip(*((part.lengths, *part[1:]) for part in parts), strict=True)
        return cls.of(*map(np.concatenate, fields))

    @property
    def size(self) -> int:
        return len(self.capacities)

    @property
    def lengths(self) -> np.ndarray:
        return self.starts[1:] - self.starts[:-1]

    def spread(self, by_row: np.ndarray) -> np.ndarray:
        """Each row's value for each of its entries."""
        return np.repeat(by_row, self.lengths)

    def sums(self, by_entry: np.ndarray) -> np.ndarray:
        """[..., entries] whole numbers summed by row. An overflow on the way cancels out."""
        running = np.zeros((*by_entry.shape[:-1], by_entry.shape[-1] + 1), np.int64)
        np.cumsum(by_entry, axis=-1, out=running[..., 1:])
        return running[..., self.starts[1:]] - running[..., self.starts[:-1]]

    def loads(self, solutions: np.ndarray) -> np.ndarray:
        return self.sums(solutions[..., self.items] * self.values)

    def allow(self, solutions: np.ndarray) -> np.ndarray:
        """Which of [m, n] solutions keep every row."""
        parts = 1 + len(solutions) * len(self.items) // 4_000_000
        chunks = np.array_split(solutions, parts)
        return np.concatenate([(self.loads(chunk) <= self.capacities).all(1) for chunk in chunks])

    def take(self, rows: np.ndarray) -> "Rows":
        """Some rows, by mask or by number."""
        lengths = self.lengths[rows]
        entries = ranges(self.starts[:-1][rows], lengths)
        return Rows.of(lengths, self.items[entries], self.values[entries], self.capacities[rows])

    def over(self, free: np.ndarray, chosen: np.ndarray) -> "Rows":
        """The rows over the `free` items alone, numbered anew, once others are `chosen`."""
        kept = free[self.items] & (self.values != 0)
        items = (np.cumsum(free) - 1)[self.items[kept]]
        room = self.capacities - self.loads(chosen & ~free)
        return Rows.of(self.sums(kept), items, self.values[kept], room)

    def dense(self, items: int) -> np.ndarray:
        weights = np.zeros((self.size, items), np.int64)
        weights[self.spread(np.arange(self.size)), self.items] = self.values
        return weights

    def opposites(self) -> np.ndarray:
        """For each row, a later one that is its negative, or -1. Solvers take the two as one."""
        found = np.full(self.size, -1)
        unpaired: dict[tuple[bytes, bytes], int] = {}
        for row, (start, end) in enumerate(itertools.pairwise(self.starts.tolist())):
            items = self.items[start:end].tobytes()
            values = self.values[start:end]
            if (other := unpaired.pop((items, (-values).tobytes()), None)) is None:
                unpaired[items, values.tobytes()] = row
            else:
                found[other] = row
        return found

    def binding(self) -> "Rows":
        """The rows that can be broken, each divided by its greatest common divisor."""
        rows = self.take(self.sums(np.maximum(self.values, 0)) > self.capacities)
        divisors = np.ones(rows.size, np.int64)
        filled = rows.lengths > 0
        divisors[filled] = np.gcd.reduceat(np.abs(rows.values), rows.starts[:-1][filled])
        values = rows.values // rows.spread(divisors)
        least = rows.sums(np.minimum(values, 0)) - 1
        return rows._replace(
            values=values, capacities=np.maximum(rows.capacities // divisors, least)
        )
