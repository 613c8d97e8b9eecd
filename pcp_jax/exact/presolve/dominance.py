"""Dominance between items.

Under a row "at most c of these", an item can go if c others of them are as good in every objective
and every row. A solution that holds it lacks one of those, and loses nothing by the exchange.
"""

import numpy as np

from pcp_jax.knapsack.rows import Rows

MOST_COMPARED = 24  # rows in which less is better; in all others two items must be alike
AT_ONCE = 256  # items that are set against those kept
MOST_KEPT = 4096  # of one class, which bounds the work where few items dominate others


def _most_chosen(rows: Rows, items: int) -> np.ndarray:
    """For each item, the least capacity of the rows that count it among others."""
    counts = (rows.sums(rows.values == 1) == rows.lengths) & (rows.capacities > 0)
    most = np.full(items, items)
    own = rows.take(counts)
    np.minimum.at(most, own.items, own.spread(own.capacities))
    return most


def _classes(rows: Rows, wanted: np.ndarray) -> list[list[int]]:
    """The wanted items, grouped by their entries in these rows."""
    order = rows.items.argsort(kind="stable")
    entries = np.stack([rows.spread(np.arange(rows.size)), rows.values], axis=1)[order]
    starts = rows.items[order].searchsorted(np.arange(len(wanted) + 1)).tolist()
    classes: dict[bytes, list[int]] = {}
    for item in np.flatnonzero(wanted).tolist():
        classes.setdefault(entries[starts[item] : starts[item + 1]].tobytes(), []).append(item)
    return list(classes.values())


def _dominated(merits: np.ndarray, most: int) -> list[tuple[int, np.ndarray]]:
    """Of [c, m] merits: each column that `most` others cover, with those, which all stay.

    In falling lexicographic order only earlier columns count, which also breaks ties. An item
    that a dominated one covers is covered by all that cover that one, so those that stay suffice.
    """
    order = np.lexsort(-merits)
    kept = np.zeros(0, int)
    found = []
    for first in range(0, len(order), AT_ONCE):
        own = order[first : first + AT_ONCE]
        others = np.concatenate([kept, own])
        covers = np.arange(len(others)) < len(kept) + np.arange(len(own))[:, None]
        for merit in merits:
            covers &= merit[others] >= merit[own, None]
        goes = covers.sum(1) >= most
        covers[:, len(kept) :] &= ~goes
        found += [(own[row], others[covers[row]][:most]) for row in np.flatnonzero(goes)]
        kept = np.concatenate([kept, own[~goes]])[:MOST_KEPT]
    return found


def dominated_items(rows: Rows, gains: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """The items that can go, each with those that can take its place."""
    n = gains.shape[1]
    if not (counted := (most := _most_chosen(rows, n)) < n).any():
        return []
    weighted = np.flatnonzero(rows.sums(np.abs(rows.values) != 1))
    compared = np.zeros(rows.size, bool)
    compared[weighted[np.argsort(-rows.lengths[weighted], kind="stable")[:MOST_COMPARED]]] = True
    merits = np.concatenate([gains, -rows.take(compared).dense(n)])
    found = []
    for members in _classes(rows.take(~compared), counted):
        if len(members) > most[members[0]]:
            own = np.array(members)
            found += [(own[x], own[y]) for x, y in _dominated(merits[:, own], most[members[0]])]
    return found
