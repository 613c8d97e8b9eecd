"""The ways to depart from a direction's relaxed solution, as blocks of options.

An item in no block row is a block with one option, to flip it. Items that block rows tie together
are one block, whose options are the sets of flips that keep those rows. A solution takes at most
one option of each block.
"""

from typing import NamedTuple

import numpy as np

from pcp_jax.common.ranges import ranges
from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.listing.propagation import Slack, propagate, tied_items
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.front import GOLDEN

LEAST_STATES = 64  # that a block may hold however little memory there is, or no search could end


class Options(NamedTuple):
    relaxed: np.ndarray  # [n] keeps every block row
    gap: float  # these options make every solution within it, or a better one
    gap_left: float  # of the gap, once that is paid for; negative if there is no solution
    blocks: np.ndarray  # [blocks + 1] where each block's options begin, cheapest first
    costs: np.ndarray  # [options]
    changes: np.ndarray  # [p + k, options] to the linking rows' slack, and to the objectives
    starts: np.ndarray  # [options + 1] where each option's items begin
    items: np.ndarray
    longest: int = 0  # the most states that listing one block took

    def apply(self, packed: np.ndarray, rows: np.ndarray, taken: np.ndarray) -> None:
        """In each of these rows of packed solutions, flip the items of the option `taken`."""
        counts = self.starts[taken + 1] - self.starts[taken]
        items = self.items[ranges(self.starts[taken], counts)]
        octets = rows.repeat(counts) * packed.shape[1] + (items >> 3)
        np.bitwise_xor.at(packed.reshape(-1), octets, (128 >> (items & 7)).astype(np.uint8))


def _changes(program: Program, relaxed: np.ndarray, items: np.ndarray) -> np.ndarray:
    columns = np.concatenate([-program.weights[:, items], program.profits[:, items]])
    return columns * np.where(relaxed[items], -1, 1)


def _undominated(states: np.ndarray) -> np.ndarray:
    """The rows left when those go that another equals, or beats only in the last two columns."""
    # Sorted by key and falling first column, a row stays if it raises the running best second one.
    keys = states[:, :-2]
    first = states[:, -2]
    second = states[:, -1]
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

    def __init__(self, slack: Slack, entries: dict, gap_left: float, most: int, poll: Poll) -> None:
        self._most_slack = slack.most.tolist()
        self._prices = slack.prices.tolist()
        self._span = slack.span.tolist()
        self._entries = entries
        self.gap_left = gap_left
        self._most = most
        self._poll = poll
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
        """The costs, changes and flips [options, items] of the block, cheapest first.

        Dynamic programming: each item doubles the states, and those go that break a row, cost more
        than the gap or are dominated. With too many left the gap is lowered, so that the options
        are still all that lie within `gap_left`.
        """
        columns, width = self._columns(block)
        most = max(LEAST_STATES, 8 * self._most // (width + len(changes) + len(block) // 8))
        # A row's column holds how much slack it has lost, so a fresh column is zero.
        states = np.zeros((1, width + len(changes)), np.int64)
        spent = np.zeros(1)
        trail = []
        next_merge = 64
        for place, item in enumerate(block):
            if (count := len(spent)) > LEAST_STATES or place % 16 == 0:
                self._poll()
            states = np.concatenate([states, states])
            spent = np.concatenate([spent, spent + costs[place]])
            states[count:, width:] += changes[:, place]
            for row, load in self._entries[item]:
                lost = states[:, columns[row]]
                lost[slice(count, None) if load > 0 else slice(count)] += abs(load)
                self._span[row] -= abs(load)
                slack = self._most_slack[row] - lost
                span = self._span[row]
                spent[slack < 0] = np.inf
                if self._prices[row]:
                    spent += self._prices[row] * np.maximum(slack - span, 0)
                lost[:] = self._most_slack[row] - np.minimum(slack, span) if span else 0
            kept = (spent <= self.gap_left).nonzero()[0]
            if len(kept) > min(next_merge, most):
                kept = kept[_undominated(states.take(kept, axis=0))]
                next_merge = max(64, 3 * len(kept) // 2)
            if len(kept) > most:
                self.gap_left = np.nextafter(np.partition(spent[kept], most // 2)[most // 2], -1)
                kept = kept[spent[kept] <= self.gap_left]
            states = states.take(kept, axis=0)
            spent = spent.take(kept)
            trail.append((count, kept))
            self.longest = max(self.longest, len(kept) * self._most // most // 8)
        rows = _undominated(states) if len(spent) > 16 else np.arange(len(spent))
        rows = order = rows[spent[rows].argsort(kind="stable")]
        flips = np.zeros((len(block), len(rows)), bool)
        for place in range(len(block) - 1, -1, -1):
            flips[place], rows = np.divmod(trail[place][1].take(rows), max(trail[place][0], 1))
        return spent[order], states[order, width:].T, flips.T


def list_options(
    program: Program, reduced: np.ndarray, prices: np.ndarray, gap: float, most: int, poll: Poll
) -> Options:
    """Every option within the gap, or within a smaller one if a block has over `most` states."""
    relaxed = reduced > 0
    costs = np.abs(reduced)
    is_open = costs <= gap
    gap_left = gap
    tied = []
    longest = 0
    if program.block_rows.size:
        block_prices = prices[len(program.weights) :]
        is_open, gap_left, slack = propagate(program.block_rows, block_prices, costs, relaxed, gap)
        blocks, entries = tied_items(slack.rows) if gap_left >= 0 else ([], {})
        lister = BlockList(slack, entries, gap_left, most, poll)
        lost = 0.0
        for block in blocks:
            poll()
            members = np.array(block)
            before = lister.gap_left
            spent, changes, flips = lister.options(
                block, costs[members], _changes(program, relaxed, members)
            )
            lost += before - lister.gap_left
            if len(spent) == 0:
                lister.gap_left = -1.0
                break
            # The cheapest option becomes part of the relaxed solution.
            relaxed[members] ^= flips[0]
            is_open[members] = False
            lister.gap_left -= spent[0]
            tied.append((members, spent - spent[0], changes - changes[:, :1], flips ^ flips[0]))
        gap = gap - lost
        gap_left = lister.gap_left
        longest = lister.longest

    items = (is_open & (costs <= gap_left)).nonzero()[0]
    ones = np.ones(len(items), np.int64)
    parts: list[tuple] = [(ones, costs[items], _changes(program, relaxed, items), ones, items)]
    for members, spent, changes, flips in tied:
        if (end := int(spent.searchsorted(gap_left, "right"))) > 1:
            flipped = members[flips[1:end].nonzero()[1]]
            parts.append(([end - 1], spent[1:end], changes[:, 1:end], flips[1:end].sum(1), flipped))
    sizes, spent, changes, counts, items = (
        np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)
    )
    blocks_at = np.append(0, sizes.cumsum())
    items_at = np.append(0, counts.cumsum())
    return Options(relaxed, gap, gap_left, blocks_at, spent, changes, items_at, items, longest)
