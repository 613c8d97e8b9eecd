"""Keep the best of a pool by one criterion."""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import (
    by_platform,
    ceil_div,
    choose,
    highest,
    indices,
    join,
    lockstep,
    put,
    repeat,
    store,
    take,
)
from pcp_jax.kernels.dominance import earlier, equal_to
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import TrueRows, any_true, count_true

Criterion = Callable[[Array], Array]  # [N, k] objectives to [N] values, of which more is better
DISPLACED_CHUNK = 64  # more rows than this seldom leave an archive in one generation


def best_by(criterion: Criterion, pool: Population, count: int) -> Population:
    """The best `count` distinct rows, in order: least violation, then most of the criterion.

    Ranks are counted pair by pair, which at this size is several times faster than XLA's sort.
    """
    before = earlier(len(pool.violation))
    alike = pool.violation == pool.violation[:, None]
    repeats = any_true(equal_to(pool.objectives, pool.objectives) & alike & before, 1)
    pool = store(pool.only(~repeats))
    value, violation = criterion(pool.objectives), pool.violation
    better = (value > value[:, None]) | ((value == value[:, None]) & before)
    ahead = (violation < violation[:, None]) | ((violation == violation[:, None]) & better)
    order = put(indices(count), store(count_true(ahead, axis=1)), indices(len(value)))
    return take(pool, order)


def best_of_three(
    criterion: Criterion, offspring: Population, displaced: Archive, kept: Population
) -> Population:
    """As many as `kept` has rows: the best of it, of the offspring and of an archive's rows.

    Few of an archive's many rows are occupied, so a CPU takes them in a chunk at a time.
    """
    occupied, size = TrueRows(displaced.mask), len(kept.violation)

    def pool_of(chunk: Array, kept: Population) -> Population:
        ranks = chunk * DISPLACED_CHUNK + indices(DISPLACED_CHUNK)
        rows = take(displaced, occupied.find(ranks)).with_mask(ranks < occupied.total)
        return join(offspring.only(chunk == 0), rows.as_population(), kept)

    def admit(chunk: Array, kept: Population) -> Population:
        # Trips that only another worker needs must not even reorder the empty rows.
        needed = (chunk == 0) | (chunk * DISPLACED_CHUNK < occupied.total)
        return choose(needed, best_by(criterion, pool_of(chunk, kept), size), kept)

    def in_chunks() -> Population:
        return repeat(jnp.maximum(1, ceil_div(occupied.total, DISPLACED_CHUNK)), admit, kept)

    def at_once() -> Population:
        """The same order of ties as in chunks: later ones go before all that came earlier."""
        chunk = (jnp.cumsum(displaced.mask, dtype=jnp.int32) - 1) // DISPLACED_CHUNK
        late = displaced.with_mask(displaced.mask & (chunk > 0))
        values = criterion(displaced.objectives)
        keys = jnp.where(late.mask, -values, highest(values.dtype)), -chunk, indices(late.size)
        latest = take(late, lax.sort(keys, num_keys=3)[2][:size]).as_population()
        worst = -highest(latest.objectives.dtype)
        latest = dataclasses.replace(
            latest, objectives=jnp.where(latest.mask[:, None], latest.objectives, worst)
        )
        return best_by(criterion, join(latest, pool_of(jnp.int32(0), kept)), size)

    return by_platform(in_chunks, at_once)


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
