"""Orders of rows. Few rows are counted pair by pair, which beats XLA's sort; many are sorted."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from pcp_jax.kernels.arrays import (
    all_of,
    any_of,
    barrier,
    by_platform,
    ceil_div,
    highest,
    indices,
    pad_to,
    put,
    take,
)
from pcp_jax.kernels.reductions import any_true, count_true, reduce_min, running_counts

MOST_PAIRED = 640  # rows, past which sorting is faster
ROWS_AT_ONCE = 256  # that are set against all others, where every pair must be looked at


def _as_words(key: Array) -> list[Array]:
    """Unsigned words, most significant first, that are in the same order as the key."""
    size = key.dtype.itemsize
    if jnp.issubdtype(key.dtype, jnp.floating):
        bits = lax.bitcast_convert_type(jnp.where(key == 0, 0, key), f"int{8 * size}")
        bits = jnp.where(jnp.isnan(key), highest(bits.dtype), bits)
        key = jnp.where(bits < 0, bits ^ highest(bits.dtype), bits)
    sign = np.uint32(2**31 if jnp.issubdtype(key.dtype, jnp.signedinteger) else 0)
    if size == 8:
        return [(key >> 32).astype(jnp.uint32) ^ sign, key.astype(jnp.uint32)]
    return [key.astype(jnp.uint32) ^ sign]


@custom_vmap
def _sorted_pairs(pairs: Array) -> Array:
    """[..., N, 2] pairs of words, the less significant first, sorted as 64-bit numbers."""
    with jax.enable_x64(True):
        numbers = lax.sort(lax.bitcast_convert_type(pairs, np.uint64), is_stable=False)
        return lax.bitcast_convert_type(numbers, np.uint32)


@_sorted_pairs.def_vmap
def _sorted_pairs_batched(size: int, batched: list[bool], pairs: Array) -> tuple[Array, bool]:
    return _sorted_pairs(pairs), True  # JAX's own rule would leave the 64-bit mode.


def _order_by_words(keys: tuple[Array, ...]) -> Array:
    """A radix sort, each pass of which sorts one number that holds a word and the row's place.

    XLA sorts a lone integer on a CPU seven times as fast as it sorts a key with its row.
    """
    count = len(keys[0])
    words = [word for key in keys for word in _as_words(key)][::-1]
    table = barrier(jnp.stack(words))
    # A word in which all rows agree, such as a violation of zero, needs no pass.
    varies = any_true(table != table[:, :1], 1)
    turns = jnp.where(varies, running_counts(varies), len(words))
    needed = put(indices(len(words)), turns, indices(len(words)))

    def sort_by(turn: Array, order: Array) -> Array:
        word = take(table.ravel(), needed[turn] * count + order)
        pairs = _sorted_pairs(jnp.stack([jnp.arange(count, dtype=jnp.uint32), word], axis=1))
        return take(order, pairs[:, 0].astype(jnp.int32))

    return lax.fori_loop(jnp.int32(0), count_true(varies), sort_by, indices(count))


def order_by(*keys: Array) -> Array:
    """The rows by rising keys, the first key first. Ties keep their order."""
    count = len(keys[0])

    def at_once() -> Array:
        return lax.sort((*keys, indices(count)), num_keys=len(keys))[-1]

    if count > MOST_PAIRED:
        return by_platform(lambda: _order_by_words(keys), at_once)
    return at_once()


def changes(*keys: Array) -> Array:
    """Where a row differs from the one before it, and the first row."""
    return jnp.append(True, any_of(key[1:] != key[:-1] for key in keys))


def run_starts(begins: Array) -> Array:
    """For each row, the last one at or before it that `begins` a run."""
    return lax.cummax(jnp.where(begins, indices(len(begins)), 0))


def unsorted(order: Array, values: Array) -> Array:
    """Values that are listed in `order`, back in their own rows."""
    return put(jnp.zeros_like(values), order, values)


def earlier(count: int) -> Array:
    """[i, j] is true where j comes before i."""
    return indices(count) < indices(count)[:, None]


def earlier_ties(values: Array) -> Array:
    """[i, j] is true where j has the lesser value, or the same one and comes before i."""
    return (values < values[:, None]) | ((values == values[:, None]) & earlier(len(values)))


def places_by(major: Array, minor: Array) -> Array:
    """Each row's place in the rising order of two keys."""
    if len(major) > MOST_PAIRED:
        return unsorted(order_by(major, minor), indices(len(major)))
    ahead = (major < major[:, None]) | ((major == major[:, None]) & earlier_ties(minor))
    return barrier(count_true(ahead, axis=1))


def best_first(major: Array, minor: Array, count: int) -> Array:
    """The indices of the `count` least by two keys, in order."""
    if len(major) > MOST_PAIRED:
        return order_by(major, minor)[:count]
    return put(indices(count), places_by(major, minor), indices(len(major)))


def repeats(*keys: Array) -> Array:
    """The rows that equal an earlier row in every key."""
    count = len(keys[0])
    if count > MOST_PAIRED:
        order = order_by(*keys)
        return unsorted(order, ~changes(*take(keys, order)))
    is_equal = all_of(key == key[:, None] for key in keys)
    return reduce_min(jnp.where(is_equal, indices(count), count), 1) < indices(count)


def places_in_group(groups: tuple[Array, ...], values: Array, ties: bool = True) -> Array:
    """How many rows with the same `groups` have a lesser value; with `ties`, or come before."""
    if len(values) > MOST_PAIRED:
        order = order_by(*groups, values)
        *own, value = take((*groups, values), order)
        place = indices(len(order)) if ties else run_starts(changes(*own, value))
        return unsorted(order, place - run_starts(changes(*own)))
    less = earlier_ties(values) if ties else values < values[:, None]
    return count_true(all_of(group == group[:, None] for group in groups) & less, axis=1)


def in_row_blocks(function: Callable[[Any], Any], rows: object) -> Any:
    """`function(rows)`, for one that sets each row against many: a block of rows at a time."""
    count = len(jax.tree.leaves(rows)[0])
    if count <= MOST_PAIRED:
        return function(rows)
    size = ROWS_AT_ONCE * ceil_div(count, ROWS_AT_ONCE)
    blocks = jax.tree.map(lambda x: pad_to(x, size).reshape(-1, ROWS_AT_ONCE, *x.shape[1:]), rows)
    return jax.tree.map(lambda x: x.reshape(size, *x.shape[2:])[:count], lax.map(function, blocks))
