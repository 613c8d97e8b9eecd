"""The ways to depart from a direction's seed, as blocks of options that exclude one another.

An item that no local row holds is a block with one option, to flip it. Items that local rows tie
together are one block, whose options are the sets of flips that keep those rows.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from pcp_jax.exact.front import GOLDEN
from pcp_jax.exact.prices import Poll
from pcp_jax.exact.program import Program
from pcp_jax.knapsack.rows import Rows

PROPAGATION_PASSES = 20
LEAST_STATES = 64


class Options(NamedTuple):
    seed: np.ndarray  # [n] keeps every local row
    depth: float  # these options make every solution within it, or a better one
    spare: float  # of the depth, once the seed is paid for; negative if there is no solution
    blocks: np.ndarray  # [blocks + 1] where each block's options begin, cheapest first
    costs: np.ndarray  # [options]
    changes: np.ndarray  # [p + k, options] to the global rows' slack, and to the objectives
    starts: np.ndarray  # [options + 1] where each option's items begin
    items: np.ndarray
    longest: int = 0  # the most states that listing one block took


class Slack(NamedTuple):
    """Local rows over the items still open, whose values are what a flip adds to the load."""

    rows: Rows
    most: np.ndarray  # the most slack that each row can end with
    span: np.ndarray  # how much of that the open items can take away
    prices: np.ndarray


def _changes(program: Program, seed: np.ndarray, items: np.ndarray) -> np.ndarray:
    columns = np.concatenate([-program.weights[:, items], program.profits[:, items]])
    return columns * np.where(seed[items], -1, 1)


def _propagate(
    local: Rows, prices: np.ndarray, costs: np.ndarray, seed: np.ndarray, depth: float
) -> tuple[np.ndarray, float, Slack]:
    """Settle the items that the rows and the depth leave no choice for, flipping in `seed`.

    Returns the open items, the depth that is left, and the rows that still matter.
    """
    is_open, spent, n = costs <= depth, 0.0, len(costs)
    for passes_left in range(PROPAGATION_PASSES, -1, -1):
        loads = np.where(seed[local.items], -local.values, local.values) * is_open[local.items]
        most = local.capacities - local.loads(seed) - local.sums(np.minimum(loads, 0))
        span = local.sums(np.abs(loads))
        spare = depth - spent - prices @ np.maximum(most - span, 0) if most.min() >= 0 else -1.0
        most = np.minimum(most, span)
        if spare < 0 or passes_left == 0:
            break
        # The heavier choice may break a row; the lighter one leaves slack that has a price.
        breaks = np.abs(loads) > local.spread(most)
        wasted = local.spread(prices) * np.maximum(np.abs(loads) - local.spread(span - most), 0)
        flipping, staying = (
            np.bincount(local.items, np.where(heavier, np.where(breaks, np.inf, 0), wasted), n)
            for heavier in (loads > 0, loads < 0)
        )
        flips = is_open & (staying > spare)
        settled = flips | (is_open & (costs + flipping > spare))
        if not settled.any():
            break
        spent += costs[flips].sum()
        seed ^= flips
        is_open &= ~settled
    used = loads != 0
    rows = Rows.of(local.sums(used), local.items[used], loads[used], most)
    matters = (span > 0) & ((most < span) | (prices > 0))
    return is_open, spare, Slack(rows.take(matters), most[matters], span[matters], prices[matters])


def _tied_items(rows: Rows) -> tuple[list[list[int]], dict[int, list[tuple[int, int]]]]:
    """The items of each block in an order that closes rows early, and each item's entries."""
    entries: dict[int, list[tuple[int, int]]] = {}
    items, starts = rows.items.tolist(), rows.starts.tolist()
    numbers = rows.spread(np.arange(rows.size)).tolist()
    for item, row, load in zip(items, numbers, rows.values.tolist(), strict=True):
        entries.setdefault(item, []).append((row, load))
    left = rows.lengths.tolist()
    # Placing an item opens some rows and closes others. The balance decides, and then recency.
    balance = {item: sum(left[row] > 1 for row, _ in own) for item, own in entries.items()}
    blocks, clock = [], itertools.count(0, -1)
    for root in sorted(entries, key=balance.__getitem__):
        block, queue = [], [(0, 0, root)]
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


def _undominated(states: np.ndarray) -> np.ndarray:
    """The rows left when those go that another equals, or beats only in the last two columns."""
    keys, first, second = states[:, :-2], states[:, -2], states[:, -1]
    factors = np.cumprod(np.full(keys.shape[1], GOLDEN))
    ranks = second - second.min()
    if ranks.max() >= 2**32:
        ranks = np.unique(second, return_inverse=True)[1]
    order = np.lexsort((-ranks, -first, keys @ factors))
    keys = keys.take(order, axis=0)
    groups = np.append(0, (keys[1:] != keys[:-1]).any(1).cumsum())
    best = np.maximum.accumulate((groups << 32) | ranks.take(order))
    return order[np.append(True, best[1:] > best[:-1])]


class BlockList:
    """Lists one block's sets of flips, item by item, with a column for each row under way."""

    def __init__(self, slack: Slack, entries: dict, spare: float, most: int, poll: Poll) -> None:
        self._most_slack, self._prices = slack.most.tolist(), slack.prices.tolist()
        self._span, self._entries = slack.span.tolist(), entries
        self.spare, self._most, self._poll = spare, most, poll
        self.longest = 0

    def _columns(self, block: list[int]) -> tuple[dict[int, int], int]:
        """A column for each row, which is used again once the row is closed."""
        last = {row: item for item in block for row, _ in self._entries[item]}
        columns: dict[int, int] = {}
        vacant: list[int] = []
        width = 0
        for item in block:
            for row, _ in self._entries[item]:
                if row not in columns:
                    columns[row] = vacant.pop() if vacant else width
                    width = max(width, columns[row] + 1)
            vacant += [columns[row] for row, _ in self._entries[item] if last[row] == item]
        return columns, width

    def options(
        self, block: list[int], costs: np.ndarray, changes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The costs, changes and flips [options, items] of the block, cheapest first."""
        columns, width = self._columns(block)
        most = max(LEAST_STATES, 8 * self._most // (width + len(changes) + len(block) // 8))
        # A row's column holds how much slack it has lost, so a fresh column is zero.
        states, spent = np.zeros((1, width + len(changes)), np.int64), np.zeros(1)
        trail, next_merge = [], 64
        for place, item in enumerate(block):
            count = len(spent)
            states = np.concatenate([states, states])
            spent = np.concatenate([spent, spent + costs[place]])
            states[count:, width:] += changes[:, place]
            for row, load in self._entries[item]:
                lost = states[:, columns[row]]
                lost[slice(count, None) if load > 0 else slice(count)] += abs(load)
                self._span[row] -= abs(load)
                slack, span = self._most_slack[row] - lost, self._span[row]
                spent[slack < 0] = np.inf
                if self._prices[row]:
                    spent += self._prices[row] * np.maximum(slack - span, 0)
                lost[:] = self._most_slack[row] - np.minimum(slack, span) if span else 0
            kept = (spent <= self.spare).nonzero()[0]
            if len(kept) > min(next_merge, most):
                self._poll()
                kept = kept[_undominated(states.take(kept, axis=0))]
                next_merge = max(64, 3 * len(kept) // 2)
            if len(kept) > most:
                self.spare = np.nextafter(np.partition(spent[kept], most // 2)[most // 2], -1)
                kept = kept[spent[kept] <= self.spare]
            states, spent = states.take(kept, axis=0), spent.take(kept)
            trail.append((count, kept))
            self.longest = max(self.longest, len(kept) * self._most // most // 8)
        rows = _undominated(states) if len(spent) > 16 else np.arange(len(spent))
        rows = order = rows[spent[rows].argsort(kind="stable")]
        flips = np.zeros((len(block), len(rows)), bool)
        for place in range(len(block) - 1, -1, -1):
            flips[place], rows = np.divmod(trail[place][1].take(rows), max(trail[place][0], 1))
        return spent[order], states[order, width:].T, flips.T


def list_options(
    program: Program, reduced: np.ndarray, prices: np.ndarray, depth: float, most: int, poll: Poll
) -> Options:
    seed, costs = reduced > 0, np.abs(reduced)
    is_open, spare, tied, longest = costs <= depth, depth, [], 0
    if program.local.size:
        local_prices = prices[len(program.weights) :]
        is_open, spare, slack = _propagate(program.local, local_prices, costs, seed, depth)
        blocks, entries = _tied_items(slack.rows) if spare >= 0 else ([], {})
        lister, lost = BlockList(slack, entries, spare, most, poll), 0.0
        for block in blocks:
            poll()
            members, before = np.array(block), lister.spare
            spent, changes, flips = lister.options(
                block, costs[members], _changes(program, seed, members)
            )
            lost += before - lister.spare
            if len(spent) == 0:
                lister.spare = -1.0
                break
            # The cheapest option becomes part of the seed.
            seed[members] ^= flips[0]
            is_open[members] = False
            lister.spare -= spent[0]
            tied.append((members, spent - spent[0], changes - changes[:, :1], flips ^ flips[0]))
        depth, spare, longest = depth - lost, lister.spare, lister.longest

    items = (is_open & (costs <= spare)).nonzero()[0]
    ones = np.ones(len(items), np.int64)
    parts: list[tuple] = [(ones, costs[items], _changes(program, seed, items), ones, items)]
    for members, spent, changes, flips in tied:
        if (end := int(spent.searchsorted(spare, "right"))) > 1:
            flipped = members[flips[1:end].nonzero()[1]]
            parts.append(([end - 1], spent[1:end], changes[:, 1:end], flips[1:end].sum(1), flipped))
    sizes, spent, changes, counts, items = (
        np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)
    )
    blocks_at, items_at = np.append(0, sizes.cumsum()), np.append(0, counts.cumsum())
    return Options(seed, depth, spare, blocks_at, spent, changes, items_at, items, longest)
