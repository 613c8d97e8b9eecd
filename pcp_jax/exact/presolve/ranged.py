"""Rows as solvers take them: with a least and a most load."""

from typing import NamedTuple

import numpy as np

from pcp_jax.knapsack.rows import Rows


class RangedRows(NamedTuple):
    rows: Rows
    least: np.ndarray
    upper: np.ndarray  # each one's number among the one-sided rows
    lower: np.ndarray  # and that of its opposite, or -1

    @classmethod
    def of(cls, rows: Rows) -> "RangedRows":
        opposites = rows.opposites()
        upper = np.setdiff1d(np.arange(rows.size), opposites)
        lower = opposites[upper]
        own = rows.take(upper)
        least = np.where(lower < 0, own.sums(np.minimum(own.values, 0)), -rows.capacities[lower])
        return cls(own, least, upper, lower)

    def over(self, free: np.ndarray, chosen: np.ndarray) -> "RangedRows":
        """Those that can still be broken, over the `free` items, once others are `chosen`."""
        rows = self.rows.over(free, chosen)
        least = self.least + rows.capacities - self.rows.capacities
        kept = rows.sums(np.maximum(rows.values, 0)) > rows.capacities
        kept |= rows.sums(np.minimum(rows.values, 0)) < least
        return RangedRows(rows.take(kept), least[kept], self.upper[kept], self.lower[kept])
