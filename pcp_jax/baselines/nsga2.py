"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.baselines.rival import RankingRival, beaten_by, best_first, unit_scaled
from pcp_jax.core.arrays import count_true, store, sum_of
from pcp_jax.core.dominance import earlier
from pcp_jax.core.problem import Population
from pcp_jax.core.pytree import pytree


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
    """The gap between a point's two neighbours in its front, summed over the objectives."""
    same, before = fronts == fronts[:, None], earlier(len(fronts))

    def gap(value: Array) -> Array:
        lower = (value < value[:, None]) | ((value == value[:, None]) & before)
        below = jnp.where(same & lower, value, -jnp.inf).max(1)
        above = jnp.where(same & lower.T, value, jnp.inf).min(1)
        span = jnp.where(same, value, 0).max(1) - jnp.where(same, value, 1).min(1)
        return (above - below) / jnp.maximum(span, 1e-30)

    return sum_of(map(gap, store(points.T)))


@pytree
class NSGA2(RankingRival):
    """Survival by front, then by crowding distance."""

    name: ClassVar[str] = "nsga2"

    def _rank(self, pool: Population, count: int) -> Array:
        fronts = front_numbers(pool, count)
        return best_first(fronts, store(-crowding(unit_scaled(pool), fronts)), count)
