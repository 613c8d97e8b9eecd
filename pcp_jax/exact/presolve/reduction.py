"""Presolve: fix the items that are not in question, and sort the rows into linking and block."""

import numpy as np

from pcp_jax.exact.presolve.dominance import dominated_items
from pcp_jax.exact.presolve.implications import MOST_APART, aggregated, implications
from pcp_jax.exact.presolve.program import Program
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rows import Rows

MOST_LINKING_ROWS = 128  # each is a column of every list, so more would not fit in memory
# A row that holds one item in this many would make a block with too many options to list.
LINKING_SHARE = 12
FEW_ROWS = 8  # so few cost less as columns than finding their blocks does
NARROW_ROW = 4  # such rows, as of prerequisites, are cheap within a block however they chain
PRESOLVE_PASSES = 10  # long chains settle one item a pass, and stopping early is safe


def _fixed_items(rows: Rows, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The items that some complete front never takes, and those that it always takes.

    An item is fixed if its other value breaks a row even with the least load from the rest, or if
    that value helps no objective and no row.
    """

    def among(entries: np.ndarray) -> np.ndarray:
        return np.bincount(rows.items[entries], minlength=gains.shape[1]) > 0

    room = rows.spread(rows.capacities - rows.sums(np.minimum(rows.values, 0)))
    never = among(rows.values > room) | ((gains <= 0).all(0) & ~among(rows.values < 0))
    always = among(-rows.values > room) | ((gains >= 0).all(0) & ~among(rows.values > 0))
    return never, always & ~never


def linking_rows(rows: Rows, items: int) -> np.ndarray:
    """The long rows, and those of middling length that would join one block to another."""
    lengths = rows.lengths
    wide = lengths * LINKING_SHARE >= items if rows.size > FEW_ROWS else np.ones(rows.size, bool)
    block = np.full(items, -1)
    middling = np.flatnonzero(~wide & (lengths > NARROW_ROW))
    for row in middling[np.argsort(lengths[middling], kind="stable")]:
        members = rows.items[rows.starts[row] : rows.starts[row + 1]]
        touched = set(block[members].tolist()) - {-1}
        wide[row] = len(touched) > 1
        if not wide[row]:
            block[members] = touched.pop() if touched else row
    longest = np.argsort(-lengths * wide, kind="stable")
    wide[longest[MOST_LINKING_ROWS:]] = False
    return wide


def _most_slack(weights: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    opposite = {(-row).tobytes(): most for row, most in zip(weights, capacities, strict=True)}
    pairs = zip(weights, capacities, strict=True)
    # Nudged up, since a float may hold the sum only roughly.
    return np.array([most + opposite.get(row.tobytes(), np.inf) for row, most in pairs]) * 1.000001


def presolve(knapsack: Knapsack) -> Program:
    return make_program(knapsack.gains, knapsack.rows, knapsack.free, knapsack.required)


def make_program(gains: np.ndarray, rows: Rows, free: np.ndarray, chosen: np.ndarray) -> Program:
    """For [k, n] gains, with only the `free` items left to decide and the `chosen` ones taken."""
    free = free.copy()
    chosen = chosen.copy()
    rows = rows.over(free, chosen).binding()
    substitutes: list[tuple[int, np.ndarray]] = []
    for _ in range(PRESOLVE_PASSES):
        never, always = _fixed_items(rows, gains[:, free])
        places = np.flatnonzero(free)
        if not (never | always).any():
            for item, others in dominated_items(rows, gains[:, free]):
                never[item] = True
                substitutes.append((places[item], places[others]))
        if (left := ~never & ~always).all():
            break
        chosen[places] = always
        free[places] = left
        rows = rows.over(left, always).binding()
    profits = np.ascontiguousarray(gains[:, free])
    divisors = np.maximum(np.gcd.reduce(np.abs(profits), axis=1), 1)
    numbers, pairs = implications(rows)
    are_many = len(numbers) > MOST_APART
    if are_many:
        rows = aggregated(rows, numbers, pairs)
    wide = linking_rows(rows, profits.shape[1])
    weights = rows.take(wide).dense(profits.shape[1])
    capacities = rows.capacities[wide]
    return Program(
        profits=profits // divisors[:, None],
        weights=weights,
        capacities=capacities,
        most_slack=_most_slack(weights, capacities),
        block_rows=rows.take(~wide),
        free=free,
        chosen=chosen,
        offset=gains @ chosen,
        divisors=divisors,
        substitutes=tuple(substitutes),
        implications=pairs if are_many else None,
    )
