"""The fronts of a population, and the crowding within them."""

import operator

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.arrays import (
    INFINITY,
    as_floats,
    as_ordered_ints,
    barrier,
    by_platform,
    highest,
    indices,
    put,
    sum_of,
    take,
)
from pcp_jax.kernels.orders.chains import longest_chains, within_block
from pcp_jax.kernels.orders.dominance import dominated_by
from pcp_jax.kernels.orders.sorting import (
    MOST_PAIRED,
    changes,
    order_by,
    run_starts,
    unsorted,
)
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.reductions import any_true, count_true, reduce_max, reduce_min

ONE_BLOCK = 320  # rows so few that an accelerator saves more in launches than blocks save in work


def beaten_by(pool: Population) -> Array:
    """[i, j] is true where j beats i: by less violation, or by dominance if both are feasible."""
    both_feasible = pool.feasible & pool.feasible[:, None]
    dominated = both_feasible & dominated_by(pool.objectives, pool.objectives)
    return (pool.violation < pool.violation[:, None]) | dominated


def unit_scaled(pool: Population) -> Array:
    """Objectives in float32, from 0 at the pool's worst to 1 at its best."""
    mask = pool.mask[:, None]
    top = highest(pool.objectives.dtype)
    low = reduce_min(jnp.where(mask, pool.objectives, top), 0)
    above = jnp.where(mask, pool.objectives - low, 0).astype(jnp.float32)
    return above / jnp.maximum(reduce_max(above, 0), 1e-30)


def _ranks_by_peeling(beaten: Array, mask: Array, wanted: Array) -> Array:
    size = len(mask)

    def peel(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        numbers, depth = carry
        left = numbers == size
        return jnp.where(left & ~any_true(beaten & left, 1), depth, numbers), depth + 1

    start = jnp.where(mask, jnp.int32(size), size + 1), jnp.int32(0)
    return lax.while_loop(lambda carry: count_true(carry[0] < size) < wanted, peel, start)[0]


def _first_ranks(ranks: Array, mask: Array, wanted: Array) -> Array:
    """As peeling leaves them: only the fronts that it takes to make up the `wanted` rows."""
    size = len(ranks)
    sizes = jnp.zeros(size, jnp.int32).at[ranks].add(mask.astype(jnp.int32))
    reached = ranks <= count_true(jnp.cumsum(sizes) < wanted)
    return jnp.where(mask, jnp.where(reached, ranks, size), size + 1)


def _sorted_ranks(pool: Population) -> tuple[Array, Array, Array]:
    """The rows in falling order; and in that order, their ranks and the first of equal rows."""
    order = order_by(-pool.violation, *pool.objectives.T)[::-1]
    points, violation = take((pool.objectives, pool.violation), order)
    distinct = changes(violation, *points.T)
    ranks = longest_chains(points, distinct & (violation == 0))
    # After the feasible rows, each amount of violation is a front of its own.
    last = reduce_max(jnp.where(distinct & (violation == 0), ranks, -1))
    later = last + jnp.cumsum(changes(violation) & (violation > 0), dtype=jnp.int32)
    return order, jnp.where(violation == 0, ranks, later), distinct


def _ranks_by_sorting(pool: Population, wanted: Array) -> Array:
    order, ranks, distinct = _sorted_ranks(pool)
    ranks = take(ranks, run_starts(distinct))
    return unsorted(order, _first_ranks(ranks, take(pool.mask, order), wanted))


def _ranks_in_one_block(pool: Population, wanted: Array) -> Array:
    least = jnp.zeros(len(pool.violation), jnp.int32)
    return _first_ranks(within_block(beaten_by(pool) & pool.mask, least), pool.mask, wanted)


@usual_promotion
def non_dominated_ranks(pool: Population, wanted: int | None = None) -> Array:
    """Sort rows into fronts (Deb and others, 2002). Less violation comes before dominance.

    Args:
        pool: The rows.
        wanted: Ranking stops once so many rows have a front. The others, and then the empty rows,
            rank last.

    Returns:
        [N] each row's front, from 0.
    """
    size = len(pool.violation)
    count = jnp.minimum(size if wanted is None else wanted, count_true(pool.mask))
    if size > MOST_PAIRED:
        return _ranks_by_sorting(pool, count)
    return by_platform(
        lambda: _ranks_by_peeling(barrier(beaten_by(pool)), pool.mask, count),
        lambda: (_ranks_in_one_block if size <= ONE_BLOCK else _ranks_by_sorting)(pool, count),
    )


def _neighbours_by_pairs(value: Array, fronts: Array) -> tuple[Array, ...]:
    same = fronts == fronts[:, None]
    rows = indices(len(fronts))
    # The values are whole numbers, so a tie is broken by moving the threshold by one.
    rise = value - value[:, None]
    is_lower = rise < (rows < rows[:, None])
    is_higher = -rise < (rows > rows[:, None])
    masks = (same & is_lower, same & is_higher, same, same)
    operations = (lax.max, lax.min) * 2
    ends = tuple(map(np.int32, (-1, INFINITY, 0, INFINITY)))
    # One reduction with four results is one kernel to compile and to launch.
    return lax.reduce(
        tuple(jnp.where(mask, value, end) for mask, end in zip(masks, ends, strict=True)),
        ends,
        lambda one, other: tuple(map(operator.call, operations, one, other)),
        (1,),
    )


def _neighbours_by_sorting(value: Array, fronts: Array) -> tuple[Array, ...]:
    order = order_by(fronts, value)
    value = take(value, order)
    first = changes(take(fronts, order))
    last = jnp.roll(first, -1)
    found = (
        jnp.where(first, -1, jnp.roll(value, 1)),
        jnp.where(last, INFINITY, jnp.roll(value, -1)),
        take(value[::-1], run_starts(last[::-1]))[::-1],
        take(value, run_starts(first)),
    )
    return tuple(unsorted(order, each) for each in found)


def crowding(points: Array, fronts: Array) -> Array:
    """The gap between a point's two neighbours in its front, summed over [N, k] values ≥ 0."""
    neighbours = _neighbours_by_sorting if len(fronts) > MOST_PAIRED else _neighbours_by_pairs

    def gap(value: Array) -> Array:
        below, above, top, bottom = barrier(neighbours(value, fronts))
        span = jnp.maximum(as_floats(top) - as_floats(bottom), 1e-30)
        return jnp.where(below < 0, jnp.inf, (as_floats(above) - as_floats(below)) / span)

    return sum_of(map(gap, barrier(as_ordered_ints(points.T))))


@usual_promotion
def crowding_distance(pool: Population, ranks: Array) -> Array:
    """Measure how far each row's neighbours of equal rank lie apart (Deb and others, 2002).

    Args:
        pool: The rows.
        ranks: From `non_dominated_ranks`.

    Returns:
        [N] the sum over objectives, each as a share of that front's range. It is infinite at a
        front's ends.
    """
    return crowding(unit_scaled(pool), ranks)


def _gaps_in_order(values: Array, fronts: Array) -> Array:
    """Crowding in one objective, for rows that are sorted by front and within it by value."""
    first = changes(fronts)
    last = jnp.roll(first, -1)
    size = len(fronts)
    starts = put(jnp.zeros(size + 1, values.dtype), jnp.where(first, fronts, size + 1), values)
    ends = put(jnp.zeros(size + 1, values.dtype), jnp.where(last, fronts, size + 1), values)
    spans = jnp.maximum(jnp.abs(take(ends - starts, fronts)), 1e-30)
    return jnp.where(
        first | last, jnp.inf, jnp.abs(jnp.roll(values, 1) - jnp.roll(values, -1)) / spans
    )


def best_by_crowding(pool: Population, count: int) -> tuple[Array, Array]:
    """NSGA-II's survivors among many rows, and which of them are neither empty nor copies.

    One sorted order serves to find the copies, the ranks and the first objective's crowding. With
    two objectives a front is in order by both, so it serves for all.
    """
    order, ranks, distinct = _sorted_ranks(pool)
    violation = take(pool.violation, order)
    counts = (violation < jnp.inf) & (distinct | (violation > 0))
    ranks = jnp.where(counts, ranks, len(ranks))
    by_front = order_by(ranks)
    order, fronts = barrier(take((order, ranks), by_front))
    first, *others = barrier(take(unit_scaled(pool), order).T)
    gaps = _gaps_in_order(first, fronts)
    for values in others:
        if len(others) == 1:
            gaps += _gaps_in_order(values, fronts)
        else:
            rows = order_by(fronts, values)
            gaps += unsorted(rows, _gaps_in_order(take(values, rows), fronts))
    best = order_by(fronts, -gaps)[:count]
    return take(order, best), take(fronts, best) < len(ranks)
