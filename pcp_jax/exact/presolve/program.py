"""The 0/1 program that a proof works on."""

import functools
from dataclasses import dataclass

import numpy as np

from pcp_jax.exact.presolve.ranged import RangedRows
from pcp_jax.knapsack.rows import Rows


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `profits`·x, whose totals z stand for the gains `offset` + `divisors`·z.

    As in a Dantzig-Wolfe decomposition, block rows tie a few items together, and linking rows span
    the blocks. Only the linking rows are carried through a search's lists.
    """

    profits: np.ndarray  # [k, n]
    weights: np.ndarray  # [p, n] the linking rows
    capacities: np.ndarray  # [p]
    most_slack: np.ndarray  # [p] what an opposite row allows, or infinity
    block_rows: Rows
    free: np.ndarray  # which of the knapsack's items these n are
    chosen: np.ndarray  # which of its other items are in every solution
    offset: np.ndarray  # [k]
    divisors: np.ndarray  # [k]
    # Of the knapsack's items: each dominated one, and those that can take its place.
    substitutes: tuple[tuple[int, np.ndarray], ...] = ()
    # [2, m] items and those that they need, if these rows were so many that they were aggregated.
    implications: np.ndarray | None = None

    @property
    def lower_bounds(self) -> np.ndarray:
        """No solution has less of an objective."""
        return np.minimum(self.profits, 0).sum(1)

    @property
    def scales(self) -> np.ndarray:
        """Each objective's typical profit, which makes them comparable."""
        return np.maximum(np.abs(self.profits).sum(1), 1) / max(self.profits.shape[1], 1)

    @property
    def rows(self) -> Rows:
        return Rows.joined([Rows.of_dense(self.weights, self.capacities), self.block_rows])

    @functools.cached_property
    def ranged_rows(self) -> RangedRows:
        return RangedRows.of(self.rows)

    @property
    def only_packs(self) -> bool:
        """Whether dropping items mends any solution, so that greedy ones are good."""
        plain = self.weights.min(initial=0) >= 0 and self.capacities.min(initial=0) >= 0
        return plain and self.block_rows.size == 0

    def reduced(self, solutions: np.ndarray) -> np.ndarray:
        """The knapsack's solutions as the program's, and no worse."""
        solutions = solutions != 0
        for item, others in self.substitutes:
            if len(rows := np.flatnonzero(solutions[:, item])):
                solutions[rows, others[solutions[np.ix_(rows, others)].argmin(1)]] = True
        return solutions[:, self.free]

    def allows(self, solutions: np.ndarray) -> np.ndarray:
        loads = np.einsum("mn,pn->mp", solutions, self.weights)
        return (loads <= self.capacities).all(1) & self.block_rows.allow(solutions)

    def totals(self, solutions: np.ndarray) -> np.ndarray:
        return np.einsum("mn,kn->mk", solutions, self.profits)

    def whole_solutions(self, packed: np.ndarray) -> np.ndarray:
        return whole_solutions(packed, self.free, self.chosen)


def whole_solutions(packed: np.ndarray, free: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Packed choices among the free items as solutions of the knapsack."""
    bits = np.unpackbits(packed, axis=1, count=int(free.sum())).view(bool)
    if free.all():
        return bits
    solutions = np.tile(chosen, (len(packed), 1))
    solutions[:, free] = bits
    return solutions
