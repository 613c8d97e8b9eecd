"""Search around one solution by joining two tables of moves on their weights.

The core is the 48 items whose reduced profit is nearest zero, give or take some noise. It is dealt
into four groups, each group yields its 64 cheapest sets of flips, and two groups make a table of
4,096 moves. Of the 16 million pairs of moves from the two tables nearly all overfill the knapsack
or waste room. So one table is hashed by weight, and each move of the other looks up the partner
that fills the room it leaves. Only those 4,096 pairs are scored.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.algorithms.pcp_core.prices import Prices, weigh
from pcp_jax.algorithms.pcp_core.screen import Staircase, is_new, rises_above
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import WORD, all_of, barrier, indices, pack, sum_of, take, unpack
from pcp_jax.kernels.reductions import count_true, reduce_max, reduce_min, reduce_sum
from pcp_jax.problems.knapsack.problem import KnapsackProblem

GROUPS = 4
GROUP_SIZE = 12
CORE_SIZE = GROUPS * GROUP_SIZE
FLIP_SETS = 64
MOVES = FLIP_SETS**2
SLOTS = 2 * MOVES
PRIORITY_LEVELS = 2**30 // MOVES

# Shares of the joins: in a random direction, not the parent's; and, of the others, starting from
# the parent, not from the solution that the prices favour.
RANDOM_DIRECTION = 0.35
FROM_PARENT = 0.3
# Costs are multiplied by a uniform number to a random power: from the first of these up to the
# sum of the first two, or of all three once the search has stalled.
LEAST_BLUR = 0.08
BLUR = 0.2
STALLED_BLUR = 1.0
LEAST_GAP = 1e-4  # between a parent and a bound, since gaps are divided by
GAP_JITTER = 0.3  # Directions whose gaps are this near the least may be taken for the parent's.
COST_FLOOR = 0.02  # of the gap, so that items with no reduced profit are still shuffled
FIRST_COST = 0.6  # of a group's cheapest item, where each next one costs 1 more
# A cell of the hash table is worth from 1 / FINEST of the gap up to 2 ** OCTAVES times that.
FINEST = 5
OCTAVES = 3.3
CELLS_TO_A_MOVE = 8  # With more, most look-ups would find nothing.
UNDERSHOOT = 0.3  # A look-up aims up to this share of a cell below the room, so that more fit.
HALF_MERIT = 4  # gaps gained, at which a neighbour's priority is halfway to the top


def _cheapest_flip_sets() -> np.ndarray:
    """[FLIP_SETS, GROUP_SIZE] flips, taking an item's cost to grow with its place in the group."""
    subsets = (np.arange(2**GROUP_SIZE)[:, None] >> np.arange(GROUP_SIZE)) & 1
    costs = subsets @ (np.arange(GROUP_SIZE) + FIRST_COST)
    return subsets[np.argsort(costs, kind="stable")[:FLIP_SETS]].astype(bool)


FLIPS = _cheapest_flip_sets()


class Broadcast(NamedTuple):
    prices: Prices
    staircase: Staircase
    width: Array  # from 0 while the front grows, towards 1 once it stalls


class Plan(NamedTuple):
    """Where one join searches."""

    start: Array  # [32·W] booleans
    core: Array  # [CORE_SIZE] items
    reduced: Array  # [32·W] reduced profits
    direction: Array  # [k]
    prices: Array  # [p]
    gap: Array  # how far the parent lies below the bound


class Neighbours(NamedTuple):
    genomes: Array  # [S, W]
    objectives: Array  # [S, k]
    mask: Array  # [S]


def _blurred_costs(key: Array, costs: Array, blur: Array, width: Array) -> Array:
    chance = rng.uniform(key, costs.shape)
    power = LEAST_BLUR + blur * (BLUR + STALLED_BLUR * blur**2 * width)
    return costs * jnp.exp(jnp.log(chance) * power)


def plan_search(
    key: Array, parent: Array, objectives: Array, problem: KnapsackProblem, broadcast: Broadcast
) -> Plan:
    """Choose a direction, a solution to start from, and the core of items that may flip."""
    profits, weights, _ = problem.scaled()
    known = broadcast.prices
    items = len(problem.free)
    draw_key, direction_key, item_key = rng.split(key, 3)
    direction_draw, start_draw, blur, discount = barrier(rng.uniform(draw_key, (4,)))

    # The parent's own direction is the one in which it comes nearest to the bound.
    point = jnp.float32(objectives - problem.base) / problem.profit_scales
    gaps = jnp.maximum(known.heights - weigh(point, known.directions.T), LEAST_GAP)
    jitter = rng.uniform(direction_key, gaps.shape)
    at_random = direction_draw < RANDOM_DIRECTION
    chosen = jnp.where(at_random, jitter, gaps * (1 + GAP_JITTER * jitter)).argmin()
    direction, prices = take((known.directions, known.prices), chosen)
    direction, prices, gap = barrier((direction, prices, reduce_min(gaps)))
    reduced = barrier(weigh(direction, profits) - weigh(prices, weights))

    # The solution that the prices favour keeps no rules but the caps.
    favoured = reduced > 0
    own = unpack(parent, items)
    from_favoured = (at_random | (start_draw > FROM_PARENT)) & (not problem.has_rules)
    start = jnp.where(from_favoured, favoured, own) & problem.free

    cost = _blurred_costs(item_key, jnp.abs(reduced) + COST_FLOOR * gap, blur, broadcast.width)
    # Where the parent defies the prices, its neighbours on the front may well do so too.
    cost = jnp.where(own != favoured, cost * discount**3, cost)
    merit = jnp.where(problem.free, -cost, -jnp.inf)
    merit = jnp.pad(merit, (0, max(CORE_SIZE - items, 0)), constant_values=-jnp.inf)
    _, core = lax.top_k(merit, CORE_SIZE)
    return barrier(Plan(start, core, reduced, direction, prices, gap))


def _group_totals(changes: Array) -> Array:
    """What each flip set of each group changes: [c, CORE_SIZE] gives [c, GROUPS, FLIP_SETS]."""
    groups = changes.reshape(len(changes), GROUP_SIZE, GROUPS).transpose(0, 2, 1)
    return jnp.sum(jnp.where(FLIPS, groups[:, :, None], 0), axis=-1, dtype=changes.dtype)


def _moves(groups: Array, first: int) -> Array:
    """A table of moves: every flip set of one group with every flip set of the next."""
    return groups[..., first, :, None] + groups[..., first + 1, None, :]


def _with_index(priority: Array) -> Array:
    """A priority in [0, 1] with the move's number in its low bits, so a max finds both."""
    level = (jnp.clip(priority, 0, 1) * (PRIORITY_LEVELS - 1)).astype(jnp.int32)
    return level * MOVES + indices(MOVES).reshape(level.shape)


def _cell_density(key: Array, plan: Plan, changes: Array, problem: KnapsackProblem) -> Array:
    """Cells per unit of weight: finer where room is dearer, yet so coarse that few stay empty."""
    price = plan.prices / problem.weight_scales
    spread = jnp.sqrt(reduce_sum(jnp.square(jnp.float32(changes)), 1))
    # A random fineness, and then ever coarser ones. The first with few enough cells is taken.
    coarsenings = np.arange(32, dtype=np.float32) / 2
    fineness = FINEST * jnp.exp2(-OCTAVES * rng.uniform(key, ()) - coarsenings)
    densities = jnp.minimum(fineness[:, None] / plan.gap * price, 1)
    cells = jnp.log2(jnp.maximum(densities * spread, 1)).sum(1)
    return take(densities, count_true(cells > math.log2(CELLS_TO_A_MOVE * MOVES)))


def _partners(key: Array, loads: Array, gains: Array, room: Array, density: Array) -> Array:
    """For each move of the first table, the best move of the second in the cell that it needs."""
    offset_key, factor_key = rng.split(key, 2)
    offset, aim = rng.uniform(offset_key, (2, len(room)))
    factors = rng.words(factor_key, room.shape) | 1

    def slot(positions: Array) -> Array:
        cells = jnp.floor(positions).astype(jnp.int32).astype(jnp.uint32)
        mixed = sum_of(cells * factors[:, None, None])
        return barrier((mixed >> (32 - SLOTS.bit_length() + 1)).astype(jnp.int32))

    target = jnp.float32(room) * density + offset - UNDERSHOOT * aim
    scaled = jnp.float32(loads) * density[:, None, None]
    scaled, offset, target, factors = barrier((scaled, offset, target, factors))
    have = _moves(scaled, 2) + offset[:, None, None]
    need = target[:, None, None] - _moves(scaled, 0)
    # An empty slot leads to move 0, which flips nothing.
    table = (
        jnp.zeros(SLOTS, jnp.int32)
        .at[slot(have)]
        .max(barrier(_with_index(gains)), mode="promise_in_bounds", wrap_negative_indices=False)
    )
    return barrier(take(table, slot(need)) & (MOVES - 1))


def search(
    key: Array, plan: Plan, problem: KnapsackProblem, staircase: Staircase, memo: Array, count: int
) -> Neighbours:
    """Up to `count` feasible neighbours that may be new to the front."""
    k = problem.num_objectives
    items = len(plan.start)
    density_key, join_key = rng.split(key, 2)

    # What flipping each item of the core changes, in the k objectives and then the weights.
    values = jnp.concatenate([problem.profits, problem.weights])
    present = reduce_sum(jnp.where(plan.start, values, 0), 1)
    real = (plan.core < items) & take(problem.free, plan.core)
    signs = jnp.where(real, jnp.where(take(plan.start, plan.core), -1, 1), 0).astype(values.dtype)
    changes, signs, real = barrier((take(values.T, plan.core).T * signs, signs, real))
    groups = _group_totals(changes)
    gains = _group_totals((take(plan.reduced, plan.core) * jnp.float32(signs))[None])[0]
    low = reduce_min(gains, 1)
    high = reduce_max(gains, 1)
    gains = _moves(barrier((gains - low[:, None]) / ((high - low)[2:].sum() + 1e-20)), 2)

    # Pair each move of the first table with the one of the second that fills the room.
    room = problem.capacities - present[k:]
    density = _cell_density(density_key, plan, changes[k:], problem)
    partner = _partners(join_key, groups[k:], gains, room, density)
    seconds = barrier([_moves(row, 2) for row in groups])
    change = [
        _moves(row, 0) + take(second.ravel(), partner)
        for row, second in zip(groups, seconds, strict=True)
    ]
    fits = all_of(load <= left for load, left in zip(change[k:], room, strict=True))
    change, fits = barrier((change[:k], fits))
    origin = present[:k] + problem.base
    point = [change[i] + origin[i] for i in range(k)]

    # Of the pairs that may be new to the front, take the best of each of `count` lots.
    hopeful = is_new(memo, point, fits & rises_above(staircase, point))
    unit = barrier(plan.direction / problem.profit_scales / plan.gap)
    merit = sum_of(jnp.float32(change[i]) * unit[i] for i in range(k))
    priority = _with_index(0.5 + 0.5 * merit / (jnp.abs(merit) + HALF_MERIT))
    best = reduce_max(barrier(jnp.where(hopeful, priority, -1)).reshape(count, -1), 1)

    flips = barrier(_core_flips(best & (MOVES - 1), partner) & real)
    genomes = pack(plan.start) ^ _as_words(flips, plan.core, items // WORD)
    gained = reduce_sum(jnp.where(flips[:, None], changes[:k], 0), 2)
    return Neighbours(genomes, origin + gained, best >= 0)


def _core_flips(moves: Array, partner: Array) -> Array:
    """[S, CORE_SIZE] the items that each move flips together with its partner."""
    partners = take(partner.ravel(), moves)
    flip_sets = jnp.stack([*jnp.divmod(moves, FLIP_SETS), *jnp.divmod(partners, FLIP_SETS)], axis=1)
    return take(jnp.asarray(FLIPS), flip_sets).transpose(0, 2, 1).reshape(len(moves), CORE_SIZE)


def _as_words(flips: Array, core: Array, words: int) -> Array:
    """[S, words] packed masks over all items."""
    bits = jnp.where(flips, np.uint32(1) << (core % WORD).astype(jnp.uint32), np.uint32(0))
    in_word = core // WORD == indices(words)[:, None]
    return reduce_sum(jnp.where(in_word, bits[:, None], np.uint32(0)), 2)
