"""The greedy repair for an accelerator: prefix sums over all items, in a fixed number of rounds."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.arrays import (
    BIT_VALUES,
    WORD,
    all_of,
    barrier,
    indices,
    pack_word,
    pad_to,
    take,
)
from pcp_jax.kernels.orders.sorting import earlier

LEAST_ROUNDS = 10  # enough for weights that differ by a factor of ten at most
# XLA sums 16 in one kernel, and takes three more for the groups' totals. Pair by pair takes one.
SUMMED_AT_ONCE = 16
MOST_GROUPS = 128
# An item's standing during the fill. A light one takes at most half of each room. One array for all
# four is written by one kernel.
LIGHT, HEAVY, HARMFUL, CHOSEN = np.arange(4, dtype=np.int8)


def usual_rounds(rows: int) -> int:
    """From the shape alone, so that the problems of several instances can be stacked."""
    return max(LEAST_ROUNDS, 3 * rows)


def sufficient_rounds(weights: np.ndarray) -> int:
    """Enough for every genome, given the free items' [p, n] weights. Few values share programs.

    Every round but the last adds an item, and leaves some row with under half its room and with
    less than its heaviest weight. That bounds the rounds twice over.
    """
    rows = [np.sort(row) for row in weights if row.any()]
    halvings = sum(int((row[-1] - 1) // row[row > 0][0]).bit_length() + 1 for row in rows)
    additions = max((int((row.cumsum() < row[-1]).sum()) for row in rows), default=0)
    adding = min(halvings, additions)
    return LEAST_ROUNDS if adding < LEAST_ROUNDS else 1 << adding.bit_length()


def _bits(words: Array, places: Array) -> Array:
    return jnp.take(words, places >> 5, axis=-1, mode="clip") & take(BIT_VALUES, places & 31) != 0


def _running_loads(chosen: Array, weights: Array) -> Array:
    """[N, p, n] the load of the chosen items up to each place."""
    loads = jnp.where(chosen[:, None], weights, 0)
    groups = loads.reshape(*loads.shape[:2], -1, SUMMED_AT_ONCE)
    if groups.shape[2] > MOST_GROUPS:
        return jnp.cumsum(loads, axis=2, dtype=loads.dtype)
    totals = groups.sum(3, dtype=loads.dtype)[:, :, None]
    before = jnp.where(earlier(groups.shape[2]), totals, 0).sum(3, dtype=loads.dtype)
    return (before[..., None] + jnp.cumsum(groups, 3, loads.dtype)).reshape(loads.shape)


def _within(loads: Array, room: Array) -> Array:
    return all_of(loads[..., row, :] <= room[..., row, None] for row in range(room.shape[-1]))


def dense_repair(genomes: Array, guide: Any, capacities: Array, rounds: int) -> Array:
    weights = guide.weights
    count = len(guide.order)
    # The capacity is a term of each room's sum, so that no further kernel has to subtract.
    given = barrier(pad_to(capacities[:, None], count, 1))

    def sorted_out(is_chosen: Array, is_open: Array) -> tuple[Array, Array]:
        """Each item's standing, and the room that is left."""
        room = (given - jnp.where(is_chosen[:, None], weights, 0)).sum(2, dtype=weights.dtype)
        by_weight = jnp.where(_within(weights, room >> 1), LIGHT, HEAVY)
        return jnp.where(is_chosen, CHOSEN, jnp.where(is_open, by_weight, HARMFUL)), room

    def fill_round(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        """Add light items until one does not fit or a heavy one does, as one by one would."""
        standing, room = carry
        is_light = standing == LIGHT
        is_open = standing <= HEAVY
        loads = _running_loads(is_light, weights) + jnp.where(is_light[:, None], 0, weights)
        fits = is_open & _within(loads, room)
        places = indices(count)
        last = jnp.where(fits != is_light, places, count).min(1, keepdims=True)
        is_added = jnp.where(places == last, ~is_light, is_light & (places < last))
        return sorted_out((standing == CHOSEN) | is_added, is_open)

    chosen = _bits(genomes, guide.order)
    chosen &= _within(_running_loads(chosen, weights), capacities)
    if rounds:
        start = sorted_out(chosen, (guide.harmless[:, None] & BIT_VALUES).ravel() != 0)
        chosen = lax.fori_loop(0, rounds, fill_round, start)[0] == CHOSEN
    return pack_word(jnp.take(chosen, guide.place.reshape(-1, WORD), axis=1, mode="clip"))
