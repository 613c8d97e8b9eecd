"""Merge many migrants into an archive, where a chunk of them lies in a small part of the front.

Only rows at or above the chunk's least values can cover one of it, and only rows at or below its
greatest can be displaced. On a front those are few, so most pairs are never compared.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import (
    WORD,
    all_of,
    barrier,
    by_platform,
    ceil_div,
    highest,
    indices,
    lockstep,
    lowest,
    pad_to,
    put,
    repeat,
    sum_of,
    take,
)
from pcp_jax.kernels.orders.sorting import earlier, order_by
from pcp_jax.kernels.reductions import (
    TrueRows,
    any_true,
    count_true,
    reduce_max,
    reduce_min,
    running_counts,
)

# Migrants in a chunk. Each costs a CPU two passes over all rows, so larger archives take more. An
# accelerator compares every pair, and waits for the host once a chunk.
LEAST_CHUNK = 256
ROWS_TO_A_MIGRANT = 2048
DENSE_CHUNK = 8192
FIXED_CHUNKS = 4  # Up to so many are all gone through, even if empty, so that it never waits.
NEAR_AT_ONCE = 256
KEY_BITS = 30  # that an int32 has for a place on the curve
CURVE_BITS = 10  # for each objective: a thousand cells along an axis are finer than any chunk

Columns = list[Array]  # one array of values for each objective


def along_curve(migrants: Archive) -> Archive:
    """In Morton's order of their quantiles, so that neighbours in it are near each other."""
    k = min(migrants.objectives.shape[1], KEY_BITS)
    bits = min(CURVE_BITS, KEY_BITS // k)
    rows = np.linspace(0, migrants.size - 1, 2**bits - 1).astype(np.int32)
    key = jnp.zeros(migrants.size, jnp.int32)
    for axis, values in enumerate(migrants.objectives.T[:k]):
        cell = jnp.searchsorted(jnp.sort(values[rows]), values).astype(jnp.int32)
        key |= sum_of((cell >> bit & 1) << (bit * k + axis) for bit in range(bits))
    return take(migrants, order_by(key))


def _each_near(near: Array, visit: Callable, carry: Array, goes_on: Callable) -> Array:
    """`visit(rows, real, carry)` for a block of the `near` rows at a time."""
    found = TrueRows(near)

    def unfinished(first: Array, carry: Array) -> Array:
        return lockstep((first < found.total) & goes_on(carry))

    def block(state: tuple) -> tuple:
        first, carry, _ = state
        ranks = first + indices(NEAR_AT_ONCE)
        carry = visit(*barrier((found.find(ranks), ranks < found.total)), carry)
        return first + NEAR_AT_ONCE, carry, unfinished(first + NEAR_AT_ONCE, carry)

    start = jnp.int32(0), carry, unfinished(jnp.int32(0), carry)
    return lax.while_loop(lambda state: state[2], block, start)[1]


def _pairs(own: Columns, others: Columns, relation: Callable) -> Array:
    """[own, others] whether the other stands in this relation to the own row in every objective."""
    return all_of(relation(b, a[:, None]) for a, b in zip(own, others, strict=True))


def _uncovered(own: Columns, enters: Array, others: Columns, counted: Array) -> Array:
    """Those of the entering rows that none of the counted others matches or beats."""
    return enters & ~any_true(_pairs(own, others, jnp.greater_equal) & counted, 1)


def _displaced(own: Columns, enters: Array, others: Columns) -> Array:
    """Those of the others that an entering row matches or beats."""
    return any_true(_pairs(others, own, jnp.greater_equal) & enters, 1)


def _uncovered_by_near(own: Columns, enters: Array, columns: Columns, earlier_rows: Array) -> Array:
    """As `_uncovered`, looking only at the rows that reach the chunk's least values."""
    least = [reduce_min(jnp.where(enters, values, highest(values.dtype))) for values in own]

    def visit(near: Array, real: Array, enters: Array) -> Array:
        return _uncovered(own, enters, barrier(take(columns, near)), real)

    near = earlier_rows & all_of(map(jnp.greater_equal, columns, least))
    return _each_near(near, visit, enters, any_true)


def _without_near_displaced(
    own: Columns, enters: Array, columns: Columns, earlier_rows: Array, alive: Array
) -> Array:
    """`alive` without the displaced rows, which lie at or below the chunk's greatest values."""
    greatest = [reduce_max(jnp.where(enters, values, lowest(values.dtype))) for values in own]

    def visit(near: Array, real: Array, alive: Array) -> Array:
        gone = real & _displaced(own, enters, barrier(take(columns, near)))
        return put(alive, jnp.where(gone, near, len(alive)), jnp.zeros_like(gone))

    near = earlier_rows & all_of(map(jnp.less_equal, columns, greatest))
    return _each_near(near, visit, alive, lambda _: True)


def _standing(points: Array, mask: Array, first: int, count: Array, dense: bool) -> Array:
    """The front among the rows. Those before `first` are one already, and `count` follow them."""
    size = DENSE_CHUNK if dense else max(LEAST_CHUNK, len(mask) // ROWS_TO_A_MIGRANT)
    size = min(size, len(mask) - first)
    most_chunks = ceil_div(len(mask) - first, size)
    length = WORD * ceil_div(first + size * most_chunks, WORD)
    columns = barrier(list(pad_to(points, length).T))
    rows = indices(length)

    def settle_chunk(number: Array, alive: Array) -> Array:
        start = first + number * size
        chunk = [lax.dynamic_slice_in_dim(x, start, size) for x in (*columns, alive)]
        *own, enters = barrier(chunk)
        earlier_rows = alive & (rows < start)
        uncovered = _uncovered if dense else _uncovered_by_near
        enters = uncovered(own, enters, columns, earlier_rows)
        # Of equal migrants the first stays.
        ahead = ~_pairs(own, own, jnp.equal) | earlier(size)
        enters = barrier(_uncovered(own, enters, own, enters & ahead))
        if dense:
            alive &= ~(earlier_rows & _displaced(own, enters, columns))
        else:
            alive = _without_near_displaced(own, enters, columns, earlier_rows, alive)
        return lax.dynamic_update_slice_in_dim(alive, enters, start, 0)

    alive = pad_to(mask, length)
    if dense and most_chunks <= FIXED_CHUNKS:
        alive = lax.fori_loop(jnp.int32(0), jnp.int32(most_chunks), settle_chunk, alive)
    else:
        alive = repeat(ceil_div(count, size), settle_chunk, alive)
    return alive[: len(mask)]


def merge_in_bulk(archive: Archive, migrants: Archive) -> tuple[Archive, Array, Array]:
    """As `merge`, but with the entrants placed only once all are known, in their own order."""
    sent = count_true(migrants.mask)
    ranks = indices(migrants.size)
    # The occupied migrants are moved to the front, so that the loop can end after the last.
    places = jnp.where(migrants.mask, running_counts(migrants.mask), len(ranks))
    rows = barrier(put(ranks, places, ranks))
    points = jnp.concatenate([archive.objectives, take(migrants.objectives, rows)])
    mask = jnp.concatenate([archive.mask, ranks < sent])
    alive = by_platform(
        lambda: _standing(points, mask, archive.size, sent, dense=False),
        lambda: _standing(points, mask, archive.size, sent, dense=True),
    )
    stays = alive[: archive.size]
    enters = alive[archive.size :]

    holes = TrueRows(~stays)
    turn = running_counts(enters)
    placed = enters & (turn < holes.total)
    slots = jnp.where(placed, holes.find(turn), archive.size)
    archive = put(
        jax.tree.map(jnp.asarray, archive.with_mask(stays)),
        slots,
        take(migrants, rows).with_mask(placed),
    )
    return archive, count_true(placed), count_true(enters & ~placed)
