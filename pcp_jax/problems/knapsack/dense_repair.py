"""The greedy repair for an accelerator: prefix sums over all items, in a fixed number of rounds."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.arrays import BIT_VALUES, WORD, all_of, indices, pack_word, take
from pcp_jax.kernels.orders.sorting import earlier

LEAST_ROUNDS = 10  # enough for weights that differ by a factor of ten at most
# XLA sums 16 in one kernel, and takes three more for the groups' totals. Pair by pair takes one.
SUMMED_AT_ONCE = 16
MOST_GROUPS = 128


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
    places = indices(len(guide.order))
    chosen = _bits(genomes, guide.order)
    chosen &= _within(_running_loads(chosen, weights), capacities)
    harmless = _bits(guide.harmless, places)

    def fill_round(_: Array, chosen: Array) -> Array:
        """Add light items until one does not fit or a heavy one does, as one by one would."""
        room = capacities - jnp.where(chosen[:, None], weights, 0).sum(2, dtype=weights.dtype)
        lacking = harmless & ~chosen
        light = lacking & _within(weights, room // 2)
        loads = _running_loads(light, weights) + jnp.where(light[:, None], 0, weights)
        fits = lacking & _within(loads, room)
        last = jnp.where(fits != light, places, len(places)).min(1, keepdims=True)
        return chosen | (fits & (places <= last))

    if rounds:
        chosen = lax.fori_loop(0, rounds, fill_round, chosen)
    return pack_word(jnp.take(chosen, guide.place.reshape(-1, WORD), axis=1, mode="clip"))
