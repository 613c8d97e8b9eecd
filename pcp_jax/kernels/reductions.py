"""Reductions in one pass, and the counting of a mask's true entries."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.arrays import (
    BIT_VALUES,
    WORD,
    barrier,
    by_platform,
    highest,
    indices,
    lowest,
    pack,
    take,
)

MOST_COUNTED = 640
# So few terms, such as objectives, are reduced with no kernel of their own. That saves a worker
# that learns a twelfth of its kernels.
MOST_WRITTEN_OUT = 4
UNSPLIT_LENGTH = 32  # the longest axis that XLA reduces in one pass on a CPU


def _reduce(operation: Callable, neutral: object, values: Array, axis: int | None) -> Array:
    """A reduction in one pass, fused with what makes its input.

    On a CPU XLA splits a long reduction into a tree, and writes out the whole input first. It
    leaves one with two results alone, so there is a second, which `barrier` keeps alive. The flag
    that turns the splitting off would change the sums in a user's code too.
    """
    values = jnp.asarray(values)
    axes = tuple(range(values.ndim)) if axis is None else (axis % values.ndim,)
    neutral = np.array(neutral, values.dtype)

    def plain() -> Array:
        return lax.reduce(values, neutral, operation, axes)

    def paired() -> Array:
        def both(one: tuple, other: tuple) -> tuple:
            return operation(one[0], other[0]), lax.bitwise_or(one[1], other[1])

        unused = lax.full(values.shape, False)
        return barrier(lax.reduce((values, unused), (neutral, np.False_), both, axes))[0]

    if len(axes) == 1 and 0 < values.shape[axes[0]] <= MOST_WRITTEN_OUT:
        return functools.reduce(operation, jnp.unstack(values, axis=axes[0]))
    short = all(values.shape[each] <= UNSPLIT_LENGTH for each in axes)
    if short:
        return plain()
    # The order of a float sum decides its last bits, so every platform gets the same kernel.
    rounds = operation is lax.add and jnp.issubdtype(values.dtype, jnp.floating)
    return paired() if rounds else by_platform(paired, plain)


def reduce_sum(values: Array, axis: int | None = None) -> Array:
    return _reduce(lax.add, 0, values, axis)


def reduce_max(values: Array, axis: int | None = None) -> Array:
    return _reduce(lax.max, lowest(values.dtype), values, axis)


def reduce_min(values: Array, axis: int | None = None) -> Array:
    return _reduce(lax.min, highest(values.dtype), values, axis)


def any_true(mask: Array, axis: int | None = None) -> Array:
    return _reduce(lax.bitwise_or, False, mask, axis)


def all_true(mask: Array, axis: int | None = None) -> Array:
    return _reduce(lax.bitwise_and, True, mask, axis)


def count_true(mask: Array, axis: int | None = None) -> Array:
    return reduce_sum(jnp.asarray(mask, jnp.int32), axis)


def extent(mask: Array) -> Array:
    """One past the last true entry."""
    return reduce_max(jnp.where(mask, indices(len(mask)) + 1, 0))


def running_counts(mask: Array) -> Array:
    """How many entries are true before each one. Few are counted pair by pair, in one kernel."""
    if len(mask) > MOST_COUNTED:
        return jnp.cumsum(mask, dtype=jnp.int32) - mask
    position = indices(len(mask))
    return count_true(mask & (position < position[:, None]), axis=1)


class TrueRows:
    """Finds the positions of a mask's true entries by rank, in log time for each."""

    def __init__(self, mask: Array) -> None:
        self._words = pack(mask)
        counts = lax.population_count(self._words).astype(jnp.int32)
        self._before = barrier(jnp.cumsum(counts, dtype=jnp.int32) - counts)
        self.total = self._before[-1] + counts[-1]

    def find(self, ranks: Array) -> Array:
        """A rank of `total` or more gives an arbitrary position."""
        last = len(self._words) - 1

        def halve(word: Array, stride: Array) -> tuple[Array, None]:
            ahead = jnp.minimum(word + stride, last)
            return jnp.where(take(self._before, ahead) <= ranks, ahead, word), None

        strides: Any = (1 << np.arange(max(last.bit_length(), 1), dtype=np.int32))[::-1]
        word = by_platform(
            lambda: lax.scan(halve, jnp.zeros_like(ranks), strides)[0],
            lambda: count_true(self._before[1:] <= ranks[..., None], -1),
        )
        upto = take(self._words, word)[..., None] & (BIT_VALUES | (BIT_VALUES - 1))
        within = (ranks - take(self._before, word))[..., None]
        return word * WORD + count_true(lax.population_count(upto).astype(jnp.int32) <= within, -1)
