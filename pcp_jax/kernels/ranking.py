"""Orders within a population, counted pair by pair: O(N²), and quicker than XLA's sort."""

import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels.arrays import (
    INFINITY,
    as_floats,
    as_ordered_ints,
    by_platform,
    highest,
    indices,
    put,
    store,
    sum_of,
)
from pcp_jax.kernels.dominance import dominated_by, earlier, earlier_ties
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.reductions import any_true, count_true, reduce_max, reduce_min

# Above this, the cubic work of ranking by chains costs an accelerator more than waiting does.
MOST_ROWS_BY_CHAINS = 1024


def beaten_by(pool: Population) -> Array:
    """[i, j] is true where j beats i: by less violation, or by dominance if both are feasible."""
    both_feasible = pool.feasible & pool.feasible[:, None]
    dominated = both_feasible & dominated_by(pool.objectives, pool.objectives)
    return (pool.violation < pool.violation[:, None]) | dominated


def unit_scaled(pool: Population) -> Array:
    """Objectives in float32, from 0 at the pool's worst to 1 at its best."""
    mask, top = pool.mask[:, None], highest(pool.objectives.dtype)
    low = reduce_min(jnp.where(mask, pool.objectives, top), 0)
    above = jnp.where(mask, pool.objectives - low, 0).astype(jnp.float32)
    return above / jnp.maximum(reduce_max(above, 0), 1e-30)


def best_first(major: Array, minor: Array, count: int) -> Array:
    """The indices of the `count` least by two keys, in order."""
    ahead = (major < major[:, None]) | ((major == major[:, None]) & earlier_ties(minor))
    return put(indices(count), count_true(ahead, axis=1), indices(len(major)))


def _ranks_by_peeling(beaten: Array, mask: Array, wanted: Array) -> Array:
    size = len(mask)

    def peel(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        numbers, depth = carry
        left = numbers == size
        return jnp.where(left & ~any_true(beaten & left, 1), depth, numbers), depth + 1

    start = jnp.where(mask, jnp.int32(size), size + 1), jnp.int32(0)
    return lax.while_loop(lambda carry: count_true(carry[0] < size) < wanted, peel, start)[0]


def _ranks_by_chains(beaten: Array, mask: Array, wanted: Array) -> Array:
    """A rank is the longest chain of rows above; each max-plus squaring doubles those known."""
    size = len(mask)

    def square(_: Array, chains: Array) -> Array:
        joined = (chains[:, :, None] + chains).max(1)
        return jnp.where(joined < 0, -2 * size, joined)

    chains = jnp.where(beaten & mask, jnp.int32(1), -2 * size * (1 - jnp.eye(size, dtype="int32")))
    ranks = lax.fori_loop(0, (size - 1).bit_length(), square, chains).max(1)
    reached = count_true(mask & (ranks < ranks[:, None]), axis=1) < wanted
    return jnp.where(mask, jnp.where(reached, ranks, size), size + 1)


@usual_promotion
def non_dominated_ranks(pool: Population, wanted: int | None = None) -> Array:
    """Each row's front, from 0 (Deb and others, 2002); less violation comes before dominance.

    Ranking stops once `wanted` rows have one. The others, and then the empty rows, rank last.
    """
    size = len(pool.violation)
    count = jnp.minimum(size if wanted is None else wanted, count_true(pool.mask))
    dense = _ranks_by_chains if size <= MOST_ROWS_BY_CHAINS else _ranks_by_peeling
    given = store(beaten_by(pool)), pool.mask, count
    return by_platform(lambda: _ranks_by_peeling(*given), lambda: dense(*given))


def crowding(points: Array, fronts: Array) -> Array:
    """The gap between a point's two neighbours in its front, summed over [N, k] values ≥ 0."""
    same, before = fronts == fronts[:, None], earlier(len(fronts))
    others = same & (indices(len(fronts)) != indices(len(fronts))[:, None])

    def gap(value: Array) -> Array:
        lower = (value < value[:, None]) | ((value == value[:, None]) & before)
        below, above, top, bottom = store(
            (
                reduce_max(jnp.where(same & lower, value, -1), 1),
                reduce_min(jnp.where(others & ~lower, value, INFINITY), 1),
                reduce_max(jnp.where(same, value, 0), 1),
                reduce_min(jnp.where(same, value, INFINITY), 1),
            )
        )
        span = jnp.maximum(as_floats(top) - as_floats(bottom), 1e-30)
        return jnp.where(below < 0, jnp.inf, (as_floats(above) - as_floats(below)) / span)

    return sum_of(map(gap, store(as_ordered_ints(points.T))))


@usual_promotion
def crowding_distance(pool: Population, ranks: Array) -> Array:
    """How far each row's neighbours of equal rank lie apart (Deb and others, 2002).

    The sum over objectives, each as a share of that front's range; infinite at a front's ends.
    """
    return crowding(unit_scaled(pool), ranks)
