"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.algorithms.rivals.rival import RankingRival, beaten_by, best_first, unit_scaled
from pcp_jax.kernels.arrays import (
    INFINITY,
    as_floats,
    as_ordered_ints,
    count_true,
    indices,
    store,
    sum_of,
)
from pcp_jax.kernels.dominance import earlier
from pcp_jax.problems.problem import Population
from pcp_jax.kernels.pytree import pytree


def front_numbers(pool: Population, wanted: int) -> Array:
    """Peel fronts until `wanted` rows have one. The other rows get numbers past all of those."""
    beaten, size = store(beaten_by(pool)), len(pool.violation)

    def unfinished(carry: tuple[Array, Array]) -> Array:
        return count_true(carry[0] < size) < jnp.minimum(wanted, count_true(pool.mask))

    def peel(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        numbers, depth = carry
        left = numbers == size
        return jnp.where(left & ~(beaten & left).any(1), depth, numbers), depth + 1

    numbers = jnp.where(pool.mask, jnp.int32(size), size + 1)
    return lax.while_loop(unfinished, peel, (numbers, jnp.int32(0)))[0]


def crowding(points: Array, fronts: Array) -> Array:
    """The gap between a point's two neighbours in its front, summed over [N, k] values ≥ 0."""
    same, before = fronts == fronts[:, None], earlier(len(fronts))
    others = same & (indices(len(fronts)) != indices(len(fronts))[:, None])

    def gap(value: Array) -> Array:
        lower = (value < value[:, None]) | ((value == value[:, None]) & before)
        below, above, top, bottom = store(
            (
                jnp.where(same & lower, value, -1).max(1),
                jnp.where(others & ~lower, value, INFINITY).min(1),
                jnp.where(same, value, 0).max(1),
                jnp.where(same, value, INFINITY).min(1),
            )
        )
        span = jnp.maximum(as_floats(top) - as_floats(bottom), 1e-30)
        return jnp.where(below < 0, jnp.inf, (as_floats(above) - as_floats(below)) / span)

    return sum_of(map(gap, store(as_ordered_ints(points.T))))


@pytree
class NSGA2(RankingRival):
    """Survival by front, then by crowding distance."""

    name: ClassVar[str] = "nsga2"

    def _rank(self, pool: Population, count: int) -> Array:
        fronts = front_numbers(pool, count)
        return best_first(fronts, store(-crowding(unit_scaled(pool), fronts)), count)
