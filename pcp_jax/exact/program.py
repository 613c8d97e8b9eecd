"""Presolve: a knapsack as a 0/1 program over the items that are really in question."""

from dataclasses import dataclass

import numpy as np

from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rows import Rows

MOST_GLOBAL_ROWS = 128
# A row is global if it holds one item in this many.
GLOBAL_SHARE = 12
FEW_ROWS, NARROW_ROW = 8, 4
PRESOLVE_PASSES = 10


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `profits`·x, whose totals z stand for the gains `base` + `steps`·z.

    Global rows are carried through every list. Local rows tie a few items into blocks.
    """

    profits: np.ndarray  # [k, n]
    weights: np.ndarray  # [p, n] the global rows
    capacities: np.ndarray  # [p]
    widths: np.ndarray  # [p] the most slack that an opposite row allows, or infinity
    local: Rows
    free: np.ndarray  # which of the knapsack's items these n are
    chosen: np.ndarray  # which of its other items are in every solution
    base: np.ndarray  # [k]
    steps: np.ndarray  # [k]

    @property
    def floor(self) -> np.ndarray:
        return np.minimum(self.profits, 0).sum(1)

    @property
    def scales(self) -> np.ndarray:
        """Each objective's typical profit, which makes them comparable."""
        return np.maximum(np.abs(self.profits).sum(1), 1) / max(self.profits.shape[1], 1)

    @property
    def rows(self) -> Rows:
        return Rows.joined([Rows.of_dense(self.weights, self.capacities), self.local])

    def allows(self, solutions: np.ndarray) -> np.ndarray:
        loads = np.einsum("mn,pn->mp", solutions, self.weights)
        return (loads <= self.capacities).all(1) & self.local.allow(solutions)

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


def _fixed_items(rows: Rows, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The items that some complete front never takes, and those that it always takes."""

    def among(entries: np.ndarray) -> np.ndarray:
        return np.bincount(rows.items[entries], minlength=gains.shape[1]) > 0

    room = rows.spread(rows.capacities - rows.sums(np.minimum(rows.values, 0)))
    never = among(rows.values > room) | ((gains <= 0).all(0) & ~among(rows.values < 0))
    always = among(-rows.values > room) | ((gains >= 0).all(0) & ~among(rows.values > 0))
    return never, always & ~never


def global_rows(rows: Rows, items: int) -> np.ndarray:
    """The long rows, and those of middling length that would join one block to another."""
    lengths = rows.lengths
    wide = lengths * GLOBAL_SHARE >= items if rows.size > FEW_ROWS else np.ones(rows.size, bool)
    block = np.full(items, -1)
    middling = np.flatnonzero(~wide & (lengths > NARROW_ROW))
    for row in middling[np.argsort(lengths[middling], kind="stable")]:
        members = rows.items[rows.starts[row] : rows.starts[row + 1]]
        touched = set(block[members].tolist()) - {-1}
        wide[row] = len(touched) > 1
        if not wide[row]:
            block[members] = touched.pop() if touched else row
    longest = np.argsort(-lengths * wide, kind="stable")
    wide[longest[MOST_GLOBAL_ROWS:]] = False
    return wide


def _widths(weights: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    opposite = {(-row).tobytes(): most for row, most in zip(weights, capacities, strict=True)}
    pairs = zip(weights, capacities, strict=True)
    # Nudged up, since a float may hold the sum only roughly.
    return np.array([most + opposite.get(row.tobytes(), np.inf) for row, most in pairs]) * 1.000001


def presolve(knapsack: Knapsack) -> Program:
    return make_program(knapsack.gains, knapsack.rows, knapsack.free, knapsack.required)


def make_program(gains: np.ndarray, rows: Rows, free: np.ndarray, chosen: np.ndarray) -> Program:
    free, chosen = free.copy(), chosen.copy()
    rows = rows.over(free, chosen).binding()
    for _ in range(PRESOLVE_PASSES):
        never, always = _fixed_items(rows, gains[:, free])
        if (left := ~never & ~always).all():
            break
        places = np.flatnonzero(free)
        chosen[places], free[places] = always, left
        rows = rows.over(left, always).binding()
    profits = np.ascontiguousarray(gains[:, free])
    steps = np.maximum(np.gcd.reduce(np.abs(profits), axis=1), 1)
    wide = global_rows(rows, profits.shape[1])
    weights, capacities = rows.take(wide).dense(profits.shape[1]), rows.capacities[wide]
    return Program(
        profits=profits // steps[:, None],
        weights=weights,
        capacities=capacities,
        widths=_widths(weights, capacities),
        local=rows.take(~wide),
        free=free,
        chosen=chosen,
        base=gains @ chosen,
        steps=steps,
    )
