"""The 0/1 program that a proof works on."""

from dataclasses import dataclass

import numpy as np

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
