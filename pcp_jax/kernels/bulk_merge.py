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
NEAR_AT_ONCE = 256
KEY_BITS = 30  # that an int32 has for a place on the curve
CURVE_BITS = 10  # for each objective: a thousand cells along an axis are finer than any chunk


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


def _standing(points: Array, mask: Array, first: int, count: Array, dense: bool) -> Array:
    """The front among the rows. Those before `first` are one already, and `count` follow them."""
    size = DENSE_CHUNK if dense else max(LEAST_CHUNK, len(mask) // ROWS_TO_A_MIGRANT)
    size = min(size, len(mask) - first)
    length = WORD * ceil_div(first + size * ceil_div(len(mask) - first, size), WORD)
    columns = barrier(list(pad_to(points, length).T))
    rows = indices(length)
    top = highest(points.dtype)
    bottom = lowest(points.dtype)

    def compare(own: list[Array], others: list[Array], relation: Callable) -> Array:
        return all_of(relation(b, a[:, None]) for a, b in zip(own, others, strict=True))

    def settle(number: Array, alive: Array) -> Array:
        start = first + number * size
        *own, enters = barrier(
            [lax.dynamic_slice_in_dim(x, start, size) for x in (*columns, alive)]
        )
        before = alive & (rows < start)

        def uncovered(others: list[Array], real: Array, enters: Array) -> Array:
            return enters & ~any_true(compare(own, others, jnp.greater_equal) & real, 1)

        def displaced(others: list[Array]) -> Array:
            return any_true(compare(others, own, jnp.greater_equal) & enters, 1)

        if dense:
            enters = uncovered(columns, before, enters)
        else:
            low = [reduce_min(jnp.where(enters, values, top)) for values in own]
            enters = _each_near(
                before & all_of(map(jnp.greater_equal, columns, low)),
                lambda near, real, enters: uncovered(barrier(take(columns, near)), real, enters),
                enters,
                any_true,
            )
        # Of equal migrants the first stays.
        ahead = ~compare(own, own, jnp.equal) | earlier(size)
        enters = barrier(uncovered(own, enters & ahead, enters))
        if dense:
            alive &= ~(before & displaced(columns))
        else:
            high = [reduce_max(jnp.where(enters, values, bottom)) for values in own]

            def remove(near: Array, real: Array, alive: Array) -> Array:
                gone = real & displaced(barrier(take(columns, near)))
                return put(alive, jnp.where(gone, near, length), jnp.zeros_like(gone))

            below = before & all_of(map(jnp.less_equal, columns, high))
            alive = _each_near(below, remove, alive, lambda _: True)
        return lax.dynamic_update_slice_in_dim(alive, enters, start, 0)

    return repeat(ceil_div(count, size), settle, pad_to(mask, length))[: len(mask)]


def merge_in_bulk(archive: Archive, migrants: Archive) -> tuple[Archive, Array, Array]:
    """As `merge`, but with the entrants placed only once all are known, in their own order."""
    sent = count_true(migrants.mask)
    ranks = indices(migrants.size)
    rows = barrier(
        put(ranks, jnp.where(migrants.mask, running_counts(migrants.mask), len(ranks)), ranks)
    )
    points = jnp.concatenate([archive.objectives, take(migrants.objectives, rows)])
    given = points, jnp.concatenate([archive.mask, ranks < sent]), archive.size, sent
    alive = by_platform(lambda: _standing(*given, False), lambda: _standing(*given, True))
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
