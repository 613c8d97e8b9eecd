"""Search one direction to some depth: list two halves of the blocks, and pair them."""

import math
from typing import NamedTuple

import numpy as np

from pcp_jax.common.ranges import ranges
from pcp_jax.exact.blocks import Options, list_options
from pcp_jax.exact.directions import Directions, reduced_profits
from pcp_jax.exact.front import Front, Screen, non_dominated
from pcp_jax.exact.lists import MoveList, Moves, list_moves
from pcp_jax.exact.packing import Packing
from pcp_jax.exact.pairs import COST_BITS, Pairing
from pcp_jax.exact.prices import Poll
from pcp_jax.exact.program import Program

FULL = 2**COST_BITS - 1
PAIRS_PER_STATE = 24
PENDING_POINTS = 100_000


class Job(NamedTuple):
    direction: int
    first: float  # the depth to try first
    wanted: float  # the depth that would close its corners
    length: int  # how long a list should get
    most: int  # and how long it may get
    effort: int  # `length`, if memory were no limit


class Outcome(NamedTuple):
    depth: float  # the front and `found` now cover every solution this far below the height
    found: Front
    work: int  # states listed and pairs compared
    crowded: bool  # whether the lists' length, and not the number of pairs, held it back


class Listing(NamedTuple):
    options: Options
    moves: Moves
    lists: list[MoveList]
    unit: float  # the depth that one unit of the lists' costs stands for
    binding: np.ndarray  # the global rows that the options can break
    totals: np.ndarray  # [k] of the seed

    @property
    def bound(self) -> int:
        return min(each.bound for each in self.lists)


def state_bytes(program: Program) -> int:
    """The most memory that a search takes, for each state that one of its lists may hold."""
    sizes = np.abs(np.concatenate([program.weights, program.profits])).max(1, initial=1)
    bits = np.minimum(np.log2(sizes) + 9, 63)
    return int(130 + 70 * (bits / 63).sum())


def _halves(options: Options, costs: np.ndarray) -> list[list[np.ndarray]]:
    """Blocks dealt so that the halves get about equally many cheap options, cheapest first."""
    starts, ends = options.blocks[:-1], options.blocks[1:]
    order, every = costs[starts].argsort(kind="stable"), np.arange(len(costs), dtype=np.int32)
    halves: list[list[np.ndarray]] = [[], []]
    shares = np.log1p(np.add.reduceat(np.exp(-6 / FULL * costs), starts)) if len(starts) else starts
    lead = 0.0
    for start, end, share in zip(
        *(part[order].tolist() for part in (starts, ends, shares)), strict=True
    ):
        halves[lead > 0].append(every[start:end])
        lead += -share if lead > 0 else share
    return halves


def _listing(program: Program, options: Options, most: int, poll: Poll) -> Listing:
    unit = max(options.spare, 1e-300) / (FULL - 1)
    costs = (options.costs / unit).astype(np.int32)
    p, starts = len(program.weights), options.blocks[:-1]
    start = np.concatenate(
        [program.capacities - program.weights @ options.seed, program.profits @ options.seed]
    )
    totals, start[p:] = start[p:].copy(), 0
    low, high = start, start
    if len(starts):
        low = start + np.minimum(np.minimum.reduceat(options.changes, starts, axis=1), 0).sum(1)
        high = start + np.maximum(np.maximum.reduceat(options.changes, starts, axis=1), 0).sum(1)
    binding = (low[:p] < 0).nonzero()[0]
    columns = np.concatenate([binding, np.arange(p, len(start))])
    packing = Packing(np.maximum(-low, high)[columns], len(binding))
    changes = packing.changes(options.changes[columns])
    moves = Moves(costs, changes, packing.values(start[columns]), packing)
    lists: list[MoveList] = []
    for half in _halves(options, costs):
        lists.append(list_moves(moves, half, max(lists[0].bound, 0) if lists else FULL, most, poll))
    return Listing(options, moves, lists, unit, binding, totals)


def _new_points(
    listing: Listing, pairing: Pairing, bound: int, screen: Screen, poll: Poll
) -> np.ndarray:
    """[m, k + 2] the non-dominated totals that may be new, each with its rows in the two lists."""
    packing, first, k = listing.moves.packing, len(listing.binding), len(listing.totals)
    pending, count, most = [np.zeros((0, k + 2), np.int64)], 0, PENDING_POINTS

    def best() -> np.ndarray:
        table = np.concatenate(pending)
        return table[non_dominated(table[:, :k])]

    for words, *rows in pairing.pairs(bound):
        poll()
        columns = [packing.column(words, first + j) + listing.totals[j] for j in range(k)]
        new = screen.uncovered(columns)
        pending.append(np.stack([column.take(new) for column in (*columns, *rows)], axis=1))
        if (count := count + len(new)) > most:
            pending = [best()]
            count, most = len(pending[0]), max(most, 2 * len(pending[0]))
    return best()


def _solutions(listing: Listing, rows: np.ndarray) -> np.ndarray:
    options = listing.options
    packed = np.tile(np.packbits(options.seed), (len(rows), 1))
    steps = (
        [
            step
            for states, own in zip(listing.lists, rows.T, strict=True)
            for step in states.trace(own)
        ]
        if len(rows)
        else []
    )
    if steps:
        places, taken = map(np.concatenate, zip(*steps, strict=True))
        counts = options.starts[taken + 1] - options.starts[taken]
        items = options.items[ranges(options.starts[taken], counts)]
        octets = places.repeat(counts) * packed.shape[1] + (items >> 3)
        np.bitwise_xor.at(packed.reshape(-1), octets, (128 >> (items & 7)).astype(np.uint8))
    return packed


def search(
    program: Program, directions: Directions, job: Job, screen: Screen, poll: Poll
) -> Outcome:
    poll()
    prices, margin = directions.prices[job.direction], directions.margins[job.direction]
    reduced = reduced_profits(program, directions.weights[job.direction], prices)
    (k, n), depth, work = program.profits.shape, job.first, 0
    nothing = Front.empty(k, n)
    while True:
        options = list_options(program, reduced, prices, depth + margin, job.most, poll)
        if options.spare < 0:  # No solution lies so near the bound.
            listing, size = None, options.longest
        else:
            listing = _listing(program, options, job.most, poll)
            size = max(options.longest, *(each.size for each in listing.lists))
        work += size
        cut = options.depth < depth + margin or (listing is not None and listing.bound < FULL)
        if cut or depth >= job.wanted or 3 * size > job.length:
            break
        # A list's logarithm grows with the root of the depth.
        growth = (math.log(job.length) / math.log(max(size, 4))) ** 2
        depth = min(job.wanted, depth * min(max(growth, 1.3), 8))
    reached = depth if options.depth >= depth + margin else options.depth - margin
    if listing is None:
        return Outcome(reached, nothing, work, True)

    bound, binding = max(listing.bound, 0), listing.binding
    with np.errstate(over="ignore"):
        slack_prices = np.minimum(prices[binding] / listing.unit, 1e30)
    pairing = Pairing(listing.moves, listing.lists, slack_prices, program.widths[binding], bound)
    proven, allowed = listing.bound, PAIRS_PER_STATE * job.effort
    pairs = listing.lists[0].size * listing.lists[1].size
    while pairs > allowed and (pairs := pairing.estimate(bound)) > allowed:
        if bound == 0:  # So many ties that not even they can be paired.
            return Outcome(0.0, nothing, work, False)
        proven = bound = int(bound * max(0.5, min(0.9, (allowed / pairs) ** 0.2))) // 64 * 64
    table = _new_points(listing, pairing, bound, screen, poll)
    if proven < FULL:
        spent = options.depth - options.spare
        reached = spent + proven * listing.unit - 2 * margin if proven >= 0 else 0.0
    found = Front(table[:, :k], _solutions(listing, table[:, k:]))
    return Outcome(reached, found, work + pairs // 2, proven == listing.bound)
