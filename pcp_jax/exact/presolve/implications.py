"""Rows that say "this item needs that one". Long lists in the cells of a table make millions."""

import numpy as np

from pcp_jax.knapsack.rows import Rows

MOST_APART = 100_000  # Setting up a relaxation for so many takes a second, and keeps no clock.


def implications(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The rows x − y ≤ 0, and [2, m] the different pairs of x and y among them."""
    pairs = np.flatnonzero((rows.lengths == 2) & (rows.capacities == 0))
    entries = rows.starts[pairs] + np.arange(2)[:, None]
    entries = np.where(rows.values[entries[0]] > 0, entries, entries[::-1])
    found = (rows.values[entries[0]] == 1) & (rows.values[entries[1]] == -1)
    items = rows.items[entries[:, found]]
    _, first = np.unique(items[0] * (items.max(initial=0) + 1) + items[1], return_index=True)
    return pairs[found], items[:, np.sort(first)]


def aggregated(rows: Rows, numbers: np.ndarray, pairs: np.ndarray) -> Rows:
    """With one row Σx − m·y ≤ 0 for the m items that need each y. It allows the same solutions."""
    takers, needed = pairs
    each, counts = np.unique(needed, return_counts=True)
    order = np.argsort(np.concatenate([needed, each]), kind="stable")
    items = np.concatenate([takers, each])[order]
    values = np.concatenate([np.ones_like(takers), -counts])[order]
    others = np.ones(rows.size, bool)
    others[numbers] = False
    return Rows.joined([rows.take(others), Rows.of(counts + 1, items, values, np.zeros(len(each)))])
