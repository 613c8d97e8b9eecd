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
from pcp_jax.problems.knapsack.ruled import RuledProblem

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


def _cheapest_flip_sets() -> np.ndarray:
    """[FLIP_SETS, GROUP_SIZE] flips, taking an item's cost to grow with its place in the group."""
    subsets = (np.arange(2**GROUP_SIZE)[:, None] >> np.arange(GROUP_SIZE)) & 1
    costs = subsets @ (np.arange(GROUP_SIZE) + 0.6)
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


def plan_search(
    key: Array, parent: Array, objectives: Array, problem: KnapsackProblem, broadcast: Broadcast
) -> Plan:
    profits, weights, _ = problem.scaled()
    known = broadcast.prices
    items = len(problem.free)
    dice_key, direction_key, item_key = rng.split(key, 3)
    aim, anchor, blur, pull = barrier(rng.uniform(dice_key, (4,)))

    point = jnp.float32(objectives - problem.base) / problem.profit_scales
    gaps = jnp.maximum(known.heights - weigh(point, known.directions.T), 1e-4)
    jitter = rng.uniform(direction_key, gaps.shape)
    at_random = aim < RANDOM_DIRECTION
    near = gaps * (1 + 0.3 * jitter)
    chosen = jnp.where(at_random, jitter, near).argmin()
    direction, prices, gap = barrier(
        (*take((known.directions, known.prices), chosen), reduce_min(gaps))
    )
    reduced = barrier(weigh(direction, profits) - weigh(prices, weights))

    seed = reduced > 0
    own = unpack(parent, items)
    # The seed keeps no rules but the caps.
    from_seed = (at_random | (anchor > FROM_PARENT)) & (not isinstance(problem, RuledProblem))
    start = jnp.where(from_seed, seed, own) & problem.free
    chance = rng.uniform(item_key, (items,))
    spread = LEAST_BLUR + blur * (BLUR + STALLED_BLUR * blur**2 * broadcast.width)
    cost = (jnp.abs(reduced) + 0.02 * gap) * jnp.exp(jnp.log(chance) * spread)
    # Where the parent defies the prices, its neighbours on the front may well do so too.
    cost = jnp.where(own != seed, cost * pull**3, cost)
    padding = max(CORE_SIZE - items, 0)
    merit = jnp.pad(
        jnp.where(problem.free, -cost, -jnp.inf), (0, padding), constant_values=-jnp.inf
    )
    return barrier(Plan(start, lax.top_k(merit, CORE_SIZE)[1], reduced, direction, prices, gap))


def _group_totals(changes: Array) -> Array:
    """What each flip set of each group changes: [c, CORE_SIZE] gives [c, GROUPS, FLIP_SETS]."""
    groups = changes.reshape(len(changes), GROUP_SIZE, GROUPS).transpose(0, 2, 1)
    return jnp.sum(jnp.where(FLIPS, groups[:, :, None], 0), axis=-1, dtype=changes.dtype)


def _moves(groups: Array, first: int) -> Array:
    return groups[..., first, :, None] + groups[..., first + 1, None, :]


def _with_index(priority: Array) -> Array:
    """A priority in [0, 1] with the move's number in its low bits, so a max finds both."""
    level = (jnp.clip(priority, 0, 1) * (PRIORITY_LEVELS - 1)).astype(jnp.int32)
    return level * MOVES + indices(MOVES).reshape(level.shape)


def _cell_density(key: Array, plan: Plan, changes: Array, problem: KnapsackProblem) -> Array:
    """Cells per unit of weight: finer where room is dearer, yet so coarse that few stay empty."""
    price = plan.prices / problem.weight_scales
    spread = jnp.sqrt(reduce_sum(jnp.square(jnp.float32(changes)), 1))
    # A cell is worth between a fifth of the gap and twice the gap, unless that makes too many.
    fineness = 5 * jnp.exp2(-3.3 * rng.uniform(key, ()) - np.arange(32, dtype=np.float32) / 2)
    densities = jnp.minimum(fineness[:, None] / plan.gap * price, 1)
    cells = jnp.log2(jnp.maximum(densities * spread, 1)).sum(1)
    return take(densities, count_true(cells > math.log2(8 * MOVES)))


def _partners(key: Array, loads: Array, gains: Array, room: Array, density: Array) -> Array:
    """For each move of the first table, the best move of the second in the cell that it needs."""
    offset_key, factor_key = rng.split(key, 2)
    offset, aim = rng.uniform(offset_key, (2, len(room)))
    factors = rng.words(factor_key, room.shape) | 1

    def slot(positions: Array) -> Array:
        cells = jnp.floor(positions).astype(jnp.int32).astype(jnp.uint32)
        mixed = sum_of(cells * factors[:, None, None])
        return barrier((mixed >> (32 - SLOTS.bit_length() + 1)).astype(jnp.int32))

    target = jnp.float32(room) * density + offset - 0.3 * aim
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

    hopeful = is_new(memo, point, fits & rises_above(staircase, point))
    unit = barrier(plan.direction / problem.profit_scales / plan.gap)
    merit = sum_of(jnp.float32(change[i]) * unit[i] for i in range(k))
    priority = _with_index(0.5 + 0.5 * merit / (jnp.abs(merit) + 4))
    best = reduce_max(barrier(jnp.where(hopeful, priority, -1)).reshape(count, -1), 1)

    move = best & (MOVES - 1)
    mate = take(partner.ravel(), move)
    flip_sets = jnp.stack([*jnp.divmod(move, FLIP_SETS), *jnp.divmod(mate, FLIP_SETS)], axis=1)
    flips = barrier(take(FLIPS, flip_sets).transpose(0, 2, 1).reshape(count, CORE_SIZE) & real)
    bit = jnp.where(flips, np.uint32(1) << (plan.core % WORD).astype(jnp.uint32), np.uint32(0))
    in_word = plan.core // WORD == indices(items // WORD)[:, None]
    flipped = reduce_sum(jnp.where(in_word, bit[:, None], np.uint32(0)), 2)
    gained = reduce_sum(jnp.where(flips[:, None], changes[:k], 0), 2)
    return Neighbours(pack(plan.start) ^ flipped, origin + gained, best >= 0)
