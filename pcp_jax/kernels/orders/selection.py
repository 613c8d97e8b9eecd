"""Keep the best of a pool by one criterion."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import (
    as_ordered_ints,
    barrier,
    by_platform,
    ceil_div,
    choose,
    highest,
    indices,
    join,
    lockstep,
    pad_to,
    repeat,
    take,
)
from pcp_jax.kernels.orders.sorting import best_first, order_by, repeats
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import TrueRows, count_true, extent

Criterion = Callable[[Array], Array]  # [N, k] objectives to [N] values, of which more is better


MOST_IN_CHUNKS = 4096  # past so many kept rows, one sort of the archive beats a sort a chunk
LOT_ROWS = 16  # compared in one kernel, written out
NO_ROW = 2**31 - LOT_ROWS


def best_by(criterion: Criterion, pool: Population, count: int) -> Population:
    """The best `count` distinct rows, in order: least violation, then most of the criterion."""
    pool = barrier(pool.only(~repeats(pool.violation, *pool.objectives.T)))
    return take(
        pool, best_first(pool.violation, barrier(_falling(criterion(pool.objectives))), count)
    )


def _falling(values: Array) -> Array:
    return ~values if jnp.issubdtype(values.dtype, jnp.integer) else -values


def best_of_three(
    criterion: Criterion,
    offspring: Population,
    displaced: Archive,
    kept: Population,
    at_a_time: int,
) -> Population:
    """As many as `kept` has rows: the best of it, of the offspring and of an archive's rows.

    Few of an archive's many rows are occupied, so a CPU takes in a chunk `at_a_time`.
    """
    occupied = TrueRows(displaced.mask)
    size = len(kept.violation)

    def pool_of(chunk: Array, kept: Population) -> Population:
        ranks = chunk * at_a_time + indices(at_a_time)
        rows = take(displaced, occupied.find(ranks)).with_mask(ranks < occupied.total)
        return join(offspring.only(chunk == 0), rows.as_population(), kept)

    def admit(chunk: Array, kept: Population) -> Population:
        # Trips that only another worker needs must not even reorder the empty rows.
        needed = (chunk == 0) | (chunk * at_a_time < occupied.total)
        return choose(needed, best_by(criterion, pool_of(chunk, kept), size), kept)

    def in_chunks() -> Population:
        return repeat(jnp.maximum(1, ceil_div(occupied.total, at_a_time)), admit, kept)

    def at_once() -> Population:
        """The same order of ties as in chunks: later ones go before all that came earlier."""
        chunk = (jnp.cumsum(displaced.mask, dtype=jnp.int32) - 1) // at_a_time
        late = displaced.with_mask(displaced.mask & (chunk > 0))
        values = criterion(displaced.objectives)
        order = order_by(jnp.where(late.mask, _falling(values), highest(values.dtype)), -chunk)
        latest = take(late, order[:size]).as_population()
        worst = -highest(latest.objectives.dtype)
        latest = dataclasses.replace(
            latest, objectives=jnp.where(latest.mask[:, None], latest.objectives, worst)
        )
        return best_by(criterion, join(latest, pool_of(jnp.int32(0), kept)), size)

    return at_once() if size > MOST_IN_CHUNKS else by_platform(in_chunks, at_once)


def sorted_column(values: Array, index: Array, length: Array) -> Array:
    """The value at `index` in each row once sorted. From `length` on, the rows are padding."""
    size = values.shape[1]

    def sort_first(columns: int) -> Callable[[], Array]:
        return lambda: lax.sort(values[:, :columns], is_stable=False)[:, index]

    # Sorting is slow on a CPU, so the padding is left out where it is long.
    lengths = sorted({min(size, max(size >> shift, 2048)) for shift in (0, 1, 2, 4)})

    def sort_occupied() -> Array:
        needed = count_true(lockstep(length) > jnp.array(lengths))
        return lax.switch(needed, [sort_first(columns) for columns in lengths])

    return by_platform(sort_occupied, sort_first(size))


def least_of_lots(loss: Callable[[Any], Array], archive: Archive, lots: int) -> tuple[Array, Array]:
    """For each lot of every `lots`-th row, its least float32 loss ≥ 0 as an integer, and its row.

    A loss's last four bits are dropped, and on a CPU hold the row's place among sixteen.
    """
    size = LOT_ROWS * lots
    length = size * ceil_div(archive.size, size)
    columns = barrier([pad_to(x, length).reshape(-1, lots) for x in archive.objectives.T])
    mask = pad_to(archive.mask, length).reshape(-1, lots)

    def keys(columns: list[Array], mask: Array) -> Array:
        return jnp.where(mask, as_ordered_ints(jnp.abs(loss(columns))) & -LOT_ROWS, NO_ROW)

    def visit(number: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        *own, real = barrier(
            [lax.dynamic_slice_in_dim(x, number * LOT_ROWS, LOT_ROWS) for x in (*columns, mask)]
        )
        places = (keys([x[i] for x in own], real[i]) | i for i in range(LOT_ROWS))
        least = barrier(functools.reduce(jnp.minimum, places))
        found = least & -LOT_ROWS, number * LOT_ROWS + (least & (LOT_ROWS - 1))
        return choose(found[0] < best[0], found, best)

    def in_blocks() -> tuple[Array, Array]:
        start = jnp.full(lots, NO_ROW, jnp.int32), jnp.zeros(lots, jnp.int32)
        return repeat(ceil_div(extent(archive.mask), size), visit, start)

    def at_once() -> tuple[Array, Array]:
        """Along the last axis: XLA unrolls a reduction along any other, for minutes."""
        every = keys(*barrier(([x.T for x in columns], mask.T)))
        return every.min(1), every.argmin(1).astype(jnp.int32)

    losses, turns = by_platform(in_blocks, at_once)
    return losses, turns * lots + indices(lots)
