"""The greedy repair for an accelerator: prefix sums over all items, in a fixed number of rounds."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels.arrays import BIT_VALUES, WORD, all_of, indices, pack_word, take

# Every round but the last halves the room in some row, so few are ever needed.
FILL_ROUNDS = 16


def _bits(words: Array, places: Array) -> Array:
    return jnp.take(words, places >> 5, axis=-1, mode="clip") & take(BIT_VALUES, places & 31) != 0


def _running_loads(chosen: Array, weights: Array) -> Array:
    """[N, p, n] the load of the chosen items up to each place."""
    return jnp.cumsum(jnp.where(chosen[:, None], weights, 0), axis=2, dtype=weights.dtype)


def _within(loads: Array, room: Array) -> Array:
    return all_of(loads[..., row, :] <= room[..., row, None] for row in range(room.shape[-1]))


def dense_repair(genomes: Array, guide: Any, capacities: Array, fill: bool) -> Array:
    weights, places = guide.weights, indices(len(guide.order))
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

    if fill:
        chosen = lax.fori_loop(0, FILL_ROUNDS, fill_round, chosen)
    return pack_word(jnp.take(chosen, guide.place.reshape(-1, WORD), axis=1, mode="clip"))
