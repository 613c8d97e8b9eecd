"""Close a gap in one direction: list each half of the blocks, and pair the two lists."""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact.bounds.directions import Directions, reduced_profits
from pcp_jax.exact.listing.blocks import Options, list_options
from pcp_jax.exact.listing.filter import DominanceFilter
from pcp_jax.exact.listing.grid import COST_BITS
from pcp_jax.exact.listing.lists import Moves, StateList, list_states
from pcp_jax.exact.listing.packing import Packing
from pcp_jax.exact.listing.pairs import Pairing
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.region.front import Front, non_dominated

FULL = 2**COST_BITS - 1  # the cost in a list that stands for the whole gap
PAIRS_PER_STATE = 24  # pairing then takes about as long as listing did
PENDING_POINTS = 100_000  # new points gathered before the dominated ones are dropped


class Job(NamedTuple):
    direction: int
    first: float  # the gap to try first
    wanted: float  # the gap that would close its corners
    length: int  # how long a list should get
    most: int  # and how long it may get
    planned: int  # `length`, if memory were no limit


class Outcome(NamedTuple):
    gap: float  # the front and `found` now cover every solution with at most this gap
    found: Front
    work: int  # states listed and pairs compared
    lists_full: bool  # whether the lists' length, and not the number of pairs, held it back


class Listing(NamedTuple):
    options: Options
    moves: Moves
    lists: list[StateList]
    unit: float  # the gap that one unit of the lists' costs stands for
    binding: np.ndarray  # the linking rows that the options can break
    totals: np.ndarray  # [k] of the relaxed solution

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
    starts = options.blocks[:-1]
    ends = options.blocks[1:]
    order = costs[starts].argsort(kind="stable")
    every = np.arange(len(costs), dtype=np.int32)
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
    """Both halves' lists, with a column for each objective and each row that could be broken."""
    unit = max(options.gap_left, 1e-300) / (FULL - 1)
    costs = (options.costs / unit).astype(np.int32)
    p = len(program.weights)
    starts = options.blocks[:-1]
    start = np.concatenate(
        [program.capacities - program.weights @ options.relaxed, program.profits @ options.relaxed]
    )
    totals = start[p:].copy()
    start[p:] = 0
    low = start
    high = start
    if len(starts):
        low = start + np.minimum(np.minimum.reduceat(options.changes, starts, axis=1), 0).sum(1)
        high = start + np.maximum(np.maximum.reduceat(options.changes, starts, axis=1), 0).sum(1)
    binding = (low[:p] < 0).nonzero()[0]
    columns = np.concatenate([binding, np.arange(p, len(start))])
    packing = Packing(np.maximum(-low, high)[columns], len(binding))
    changes = packing.changes(options.changes[columns])
    moves = Moves(costs, changes, packing.values(start[columns]), packing)
    lists: list[StateList] = []
    for half in _halves(options, costs):
        lists.append(
            list_states(moves, half, max(lists[0].bound, 0) if lists else FULL, most, poll)
        )
    return Listing(options, moves, lists, unit, binding, totals)


def _new_points(
    listing: Listing, pairing: Pairing, bound: int, known_front: DominanceFilter, poll: Poll
) -> np.ndarray:
    """[m, k + 2] the non-dominated totals that may be new, each with its rows in the two lists."""
    packing = listing.moves.packing
    first = len(listing.binding)
    k = len(listing.totals)
    pending = [np.zeros((0, k + 2), np.int64)]
    count = 0
    most = PENDING_POINTS

    def best() -> np.ndarray:
        table = np.concatenate(pending)
        return table[non_dominated(table[:, :k])]

    for words, *rows in pairing.pairs(bound):
        poll()
        columns = [packing.column(words, first + j) + listing.totals[j] for j in range(k)]
        new = known_front.uncovered(columns)
        pending.append(np.stack([column.take(new) for column in (*columns, *rows)], axis=1))
        if (count := count + len(new)) > most:
            pending = [best()]
            count = len(pending[0])
            most = max(most, 2 * len(pending[0]))
    return best()


def _solutions(listing: Listing, rows: np.ndarray) -> np.ndarray:
    """Packed, for [m, 2] rows of the two lists: the relaxed solution with their options' flips."""
    options = listing.options
    packed = np.tile(np.packbits(options.relaxed), (len(rows), 1))
    if len(rows) and (steps := [*chain(*map(StateList.trace, listing.lists, rows.T))]):
        options.apply(packed, *map(np.concatenate, zip(*steps, strict=True)))
    return packed


def _longest_lists(
    program: Program, directions: Directions, job: Job, poll: Poll
) -> tuple[Listing | None, float, int]:
    """Widen the gap until the lists are as long as the job wants, or its corners are closed.

    Returns the lists, or None if no solution has so small a gap; the gap for which the blocks'
    options are whole; and the number of states listed.
    """
    prices = directions.prices[job.direction]
    tolerance = directions.tolerances[job.direction]
    reduced = reduced_profits(program, directions.weights[job.direction], prices)
    gap = job.first
    work = 0
    while True:
        options = list_options(program, reduced, prices, gap + tolerance, job.most, poll)
        listing = _listing(program, options, job.most, poll) if options.gap_left >= 0 else None
        size = max([options.longest, *(each.size for each in (listing.lists if listing else ()))])
        work += size
        if options.gap < gap + tolerance:
            return listing, options.gap - tolerance, work
        if (listing and listing.bound < FULL) or gap >= job.wanted or 3 * size > job.length:
            return listing, gap, work
        # A list's logarithm grows with the root of the gap.
        growth = (math.log(job.length) / math.log(max(size, 4))) ** 2
        gap = min(job.wanted, gap * min(max(growth, 1.3), 8))


def search(
    program: Program, directions: Directions, job: Job, known_front: DominanceFilter, poll: Poll
) -> Outcome:
    """The points within some gap of one dual bound that `known_front` does not cover.

    A solution within the gap is one state of each list. Whenever lists or pairs would be too many,
    the gap is lowered first, so the outcome claims only what was listed in full.
    """
    poll()
    listing, closed, work = _longest_lists(program, directions, job, poll)
    k = len(program.profits)
    nothing = Front.empty(*program.profits.shape)
    if listing is None:
        return Outcome(closed, nothing, work, True)
    bound = max(listing.bound, 0)
    binding = listing.binding
    with np.errstate(over="ignore"):
        slack_prices = np.minimum(directions.prices[job.direction, binding] / listing.unit, 1e30)
    pairing = Pairing(
        listing.moves, listing.lists, slack_prices, program.most_slack[binding], bound
    )
    proven = listing.bound
    allowed = PAIRS_PER_STATE * job.planned
    pairs = listing.lists[0].size * listing.lists[1].size
    while pairs > allowed and (pairs := pairing.estimate(bound)) > allowed:
        poll()
        if bound == 0:  # So many ties that not even they can be paired.
            return Outcome(0.0, nothing, work, False)
        proven = bound = int(bound * max(0.5, min(0.9, (allowed / pairs) ** 0.2))) // 64 * 64
    table = _new_points(listing, pairing, bound, known_front, poll)
    if proven < FULL:
        spent = listing.options.gap - listing.options.gap_left
        rounding = 2 * directions.tolerances[job.direction]
        closed = spent + proven * listing.unit - rounding if proven >= 0 else 0.0
    found = Front(table[:, :k], _solutions(listing, table[:, k:]))
    return Outcome(closed, found, work + pairs // 2, proven == listing.bound)
