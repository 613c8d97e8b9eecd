"""Exact integer totals of packed genomes."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.arrays import BIT_VALUES, WORD, barrier, by_platform
from pcp_jax.kernels.reductions import reduce_sum


def word_totals(values: Array, words: Array) -> Array:
    """[c, 32·W] values summed over the items of each of [W, N] words apart, as [W, c, N].

    The bits are unrolled, so that one kernel runs along the population.
    """
    if words.shape[1] == 1:  # A lone genome has no population to run along.
        bits = barrier(((words >> np.arange(WORD, dtype=np.uint32)) & 1).astype(values.dtype))
        sums = (values.reshape(len(values), -1, WORD) * bits).sum(2, dtype=values.dtype)
        return barrier(sums).T[:, :, None]
    columns, words = barrier((values.reshape(len(values), -1, WORD).T, words))

    def add_bit(sums: Array, step: tuple[Array, Array]) -> tuple[Array, None]:
        column, bit = step
        return sums + ((words >> bit) & 1).astype(values.dtype)[:, None] * column[..., None], None

    zeros = jnp.zeros((len(words), len(values), words.shape[1]), values.dtype)
    steps = columns, jnp.arange(WORD, dtype=np.uint32)
    return barrier(lax.scan(add_bit, zeros, steps, unroll=True)[0])


def totals(values: Array, genomes: Array) -> Array:
    """The [N, c] totals of [N, W] genomes."""

    def dense() -> Array:
        bits = (genomes[:, None, :, None] & BIT_VALUES) != 0
        chosen = jnp.where(bits, values.reshape(len(values), -1, WORD), 0)
        return chosen.sum((2, 3), dtype=values.dtype)

    return by_platform(lambda: reduce_sum(word_totals(values, genomes.T), 0).T, dense)
