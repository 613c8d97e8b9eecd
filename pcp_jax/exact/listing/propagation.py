"""Fix items by their reduced costs and by the block rows, and find the blocks that are left."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from pcp_jax.knapsack.rows import Rows

PROPAGATION_PASSES = 20  # long chains settle one item a pass, and stopping early is safe


class Slack(NamedTuple):
    """Block rows over the items still open, whose values are what a flip adds to the load."""

    rows: Rows
    most: np.ndarray  # the most slack that each row can end with
    span: np.ndarray  # how much of that the open items can take away
    prices: np.ndarray


def propagate(
    block_rows: Rows, prices: np.ndarray, costs: np.ndarray, relaxed: np.ndarray, gap: float
) -> tuple[np.ndarray, float, Slack]:
    """Settle the items that the rows and the gap leave no choice for, flipping in `relaxed`.

    Returns the open items, the gap that is left, and the rows that still matter. A value is ruled
    out if it breaks a row whatever the other items do, or if its cost and the price of the slack
    that it leaves for certain exceed the gap.
    """
    is_open = costs <= gap
    spent = 0.0
    n = len(costs)
    for passes_left in range(PROPAGATION_PASSES, -1, -1):
        loads = (
            np.where(relaxed[block_rows.items], -block_rows.values, block_rows.values)
            * is_open[block_rows.items]
        )
        most = (
            block_rows.capacities
            - block_rows.loads(relaxed)
            - block_rows.sums(np.minimum(loads, 0))
        )
        span = block_rows.sums(np.abs(loads))
        gap_left = gap - spent - prices @ np.maximum(most - span, 0) if most.min() >= 0 else -1.0
        most = np.minimum(most, span)
        if gap_left < 0 or passes_left == 0:
            break
        # The heavier choice may break a row; the lighter one leaves slack that has a price.
        breaks = np.abs(loads) > block_rows.spread(most)
        wasted = block_rows.spread(prices) * np.maximum(
            np.abs(loads) - block_rows.spread(span - most), 0
        )
        flipping, staying = (
            np.bincount(block_rows.items, np.where(heavier, np.where(breaks, np.inf, 0), wasted), n)
            for heavier in (loads > 0, loads < 0)
        )
        flips = is_open & (staying > gap_left)
        settled = flips | (is_open & (costs + flipping > gap_left))
        if not settled.any():
            break
        spent += costs[flips].sum()
        relaxed ^= flips
        is_open &= ~settled
    used = loads != 0
    rows = Rows.of(block_rows.sums(used), block_rows.items[used], loads[used], most)
    matters = (span > 0) & ((most < span) | (prices > 0))
    return (
        is_open,
        gap_left,
        Slack(rows.take(matters), most[matters], span[matters], prices[matters]),
    )


def tied_items(rows: Rows) -> tuple[list[list[int]], dict[int, list[tuple[int, int]]]]:
    """The items of each block in an order that closes rows early, and each item's entries."""
    entries: dict[int, list[tuple[int, int]]] = {}
    items = rows.items.tolist()
    starts = rows.starts.tolist()
    numbers = rows.spread(np.arange(rows.size)).tolist()
    for item, row, load in zip(items, numbers, rows.values.tolist(), strict=True):
        entries.setdefault(item, []).append((row, load))
    left = rows.lengths.tolist()
    # Placing an item opens some rows and closes others. The balance decides, and then recency.
    balance = {item: sum(left[row] > 1 for row, _ in own) for item, own in entries.items()}
    blocks = []
    clock = itertools.count(0, -1)
    for root in sorted(entries, key=balance.__getitem__):
        block = []
        queue = [(0, 0, root)]
        while queue:
            if balance.pop(item := heapq.heappop(queue)[2], None) is None:
                continue
            block.append(item)
            for row, _ in entries[item]:
                change = (left[row] == starts[row + 1] - starts[row]) + (left[row] == 2)
                left[row] -= 1
                for other in items[starts[row] : starts[row + 1]] if change else ():
                    if other in balance:
                        balance[other] -= change
                        heapq.heappush(queue, (balance[other], next(clock), other))
        blocks += [block] if block else []
    return blocks, entries
