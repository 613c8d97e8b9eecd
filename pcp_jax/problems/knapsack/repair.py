"""Greedy repair: drop the worst items until all fits, then add the best that still fit.

On a CPU genomes are permuted into the greedy order and kept packed, with the population on the
last axis. The drop and most of the fill are then one search for the longest prefix that fits, word
by word and bit by bit. Only the last few items are added one at a time.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.arrays import (
    BIT_VALUES,
    WORD,
    all_of,
    barrier,
    by_platform,
    indices,
    lockstep,
    low_bits,
    pack,
    pack_word,
    put,
    take,
)
from pcp_jax.kernels.reductions import any_true, count_true, reduce_max, reduce_min, reduce_sum
from pcp_jax.problems.knapsack.dense_repair import dense_repair
from pcp_jax.problems.knapsack.totals import word_totals

WEIGHT_LEVELS = 128


class Guide(NamedTuple):
    """One greedy order. Everything but `place` is listed in that order."""

    order: Array  # [32·W] the item at each place, best first
    place: Array  # [32·W] the place of each item
    weights: Array  # [p, 32·W]
    word_weights: Array  # [W, p] of all 32 items of each word
    harmless: Array  # [W] items that worsen no objective, and so may be added
    lighter: Array  # [p, levels + 1, W] items lighter than each level; all of them at the top


def weight_levels(weights: np.ndarray) -> np.ndarray:
    """[p, levels] rising weights: every distinct one if there are few, else their quantiles."""
    distinct = [np.unique(row) for row in weights]
    picks = np.linspace(0, 1, WEIGHT_LEVELS)
    return np.stack([row[np.round(picks * (len(row) - 1)).astype(int)] for row in distinct])


def make_guide(merit: Array, weights: Array, levels: Array, harmless: Array) -> Guide:
    """Order the items by falling merit, with the harmless ones before all others."""
    items = indices(len(merit))
    *_, order = lax.sort((~harmless, -merit, items), num_keys=2)
    weights = take(weights.T, order).T
    lighter = pack(weights[:, None, :] < levels[:, :, None])
    lighter = jnp.concatenate([lighter, jnp.full_like(lighter[:, :1], 2**32 - 1)], axis=1)
    word_weights = weights.T.reshape(-1, WORD, len(weights)).sum(1, dtype=weights.dtype)
    place = put(items, order, items)
    return Guide(order, place, weights, word_weights, pack(take(harmless, order)), lighter)


def _permute(words: Array, source: Array) -> Array:
    """Bit i of the result is bit `source[i]` of the [W, N] words."""
    if words.shape[1] == 1:
        origin = source.reshape(-1, WORD)
        moved = barrier((take(words[:, 0], origin >> 5) >> (origin & 31).astype(jnp.uint32)) & 1)
        return pack_word(moved)[:, None]

    def add_bit(result: Array, step: tuple[Array, Array]) -> tuple[Array, None]:
        origin, bit = step
        moved = (take(words, origin >> 5) >> (origin & 31).astype(jnp.uint32)[:, None]) & 1
        return result | (moved << bit), None

    steps = source.reshape(-1, WORD).T, jnp.arange(WORD, dtype=jnp.uint32)
    return lax.scan(add_bit, jnp.zeros_like(words), steps)[0]


def _fitting_prefix(loads: Array, room: Array) -> tuple[Array, Array]:
    """How many of the [S, p, N] loads fit in turn, and the [p, N] room they leave."""

    def spend(left: Array, load: Array) -> tuple[Array, Array]:
        return left - load, left - load

    _, left = lax.scan(spend, room, loads)
    count = count_true(all_of(left.transpose(1, 0, 2) >= 0), axis=0)
    last = jnp.take_along_axis(left, jnp.maximum(count - 1, 0)[None, None], 0, mode="clip")[0]
    return count, jnp.where(count > 0, last, room)


def _weights_at(guide: Guide, places: Array) -> Array:
    """[..., N] places give [..., p, N] weights."""
    p, items = guide.weights.shape
    flat = jnp.minimum(places, items - 1)[..., None, :] + items * indices(p)[:, None]
    return take(guide.weights.ravel(), flat)


def _fill_gaps(chosen: Array, room: Array, guide: Guide, levels: Array) -> Array:
    """Add the first item that fits, again and again, until none does."""
    places = WORD * indices(len(chosen))[:, None]
    none = WORD * len(chosen)

    def first_hopeful(untried: Array, room: Array) -> Array:
        level = count_true(levels[:, None, :] <= room[:, :, None], axis=2)
        hopeful = untried & all_of(map(take, guide.lighter, level)).T
        lowest = lax.population_count(~hopeful & (hopeful - 1)).astype(jnp.int32)
        return reduce_min(jnp.where(hopeful != 0, places + lowest, none), 0)

    def add(carry: tuple) -> tuple:
        chosen, room, tried, _ = carry
        place = first_hopeful(guide.harmless[:, None] & ~chosen & ~low_bits(tried - places), room)
        weights = _weights_at(guide, place)
        # The levels may let a slightly heavier item through.
        fits = (place < none) & all_of(weights <= room)
        bit = low_bits(place + 1 - places) ^ low_bits(place - places)
        chosen |= jnp.where(fits, bit, np.uint32(0))
        return (
            chosen,
            room - jnp.where(fits, weights, 0),
            place + 1,
            lockstep(any_true(place < none)),
        )

    start = chosen, room, jnp.zeros(chosen.shape[1], jnp.int32), jnp.bool_(True)
    return lax.while_loop(lambda carry: carry[-1], add, start)[0]


def _packed_repair(
    genomes: Array, guide: Guide, capacities: Array, levels: Array, fill: bool
) -> Array:
    chosen = _permute(genomes.T, guide.order)
    loads = word_totals(guide.weights, chosen)
    room = capacities[:, None] - reduce_sum(loads, 0)
    over = ~all_of(room >= 0)

    # An overfull genome keeps a prefix of its items; any other gains a prefix of those it lacks.
    pending = jnp.where(over, chosen, ~chosen)
    loads = jnp.where(over, loads, guide.word_weights[:, :, None] - loads)
    words, room = _fitting_prefix(loads, jnp.where(over, capacities[:, None], room))
    word = reduce_max(jnp.where(indices(len(chosen))[:, None] == words, pending, np.uint32(0)), 0)
    present = (word & BIT_VALUES[:, None, None]) != 0
    weights = _weights_at(guide, WORD * words + indices(WORD)[:, None])
    bits, room = _fitting_prefix(jnp.where(present, weights, 0), room)
    prefix = low_bits(WORD * words + bits - WORD * indices(len(chosen))[:, None])

    if fill:
        # Harmless items come first, so `room` is exact wherever any of them is still missing.
        chosen = jnp.where(over, chosen & prefix, chosen | (prefix & guide.harmless[:, None]))
        chosen = _fill_gaps(chosen, room, guide, levels)
    else:
        chosen = jnp.where(over, chosen & prefix, chosen)
    return _permute(chosen, guide.place).T


def repair(genomes: Array, guide: Guide, capacities: Array, levels: Array, rounds: int) -> Array:
    """`rounds` are those of an accelerator's fill. With none, nothing is added on any device."""
    return by_platform(
        lambda: _packed_repair(genomes, guide, capacities, levels, rounds > 0),
        lambda: dense_repair(genomes, guide, capacities, rounds),
    )
