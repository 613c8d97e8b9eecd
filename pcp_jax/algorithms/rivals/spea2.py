"""SPEA2 (Zitzler, Laumanns and Thiele, 2001), with an archive as large as the population."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.algorithms.rivals.rival import RankingRival
from pcp_jax.common.errors import check_count
from pcp_jax.kernels.arrays import (
    INFINITY,
    as_ordered_ints,
    barrier,
    by_platform,
    indices,
    lockstep,
    sum_of,
)
from pcp_jax.kernels.orders.ranking import beaten_by, unit_scaled
from pcp_jax.kernels.orders.sorting import best_first
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import count_true, reduce_min, reduce_sum

MAX_POPULATION = 20_000  # its definition needs the distance of every pair: 15 GB at this size


def raw_fitness(pool: Population) -> Array:
    """The summed strengths of all that beat a row; a strength is how many a row beats."""
    beaten = barrier(beaten_by(pool) & pool.mask[:, None])
    return reduce_sum(jnp.where(beaten, barrier(count_true(beaten, axis=0)), 0), 1)


def squared_distances(points: Array, mask: Array) -> Array:
    """As ordered integers; infinite to a row itself and to empty rows."""
    squares = sum_of(jnp.square(value - value[:, None]) for value in barrier(points.T))
    rows = indices(len(mask))
    return barrier(jnp.where(mask & (rows != rows[:, None]), as_ordered_ints(squares), INFINITY))


def kth_least(distances: Array, k: int) -> Array:
    """Of each row, to about four digits: the column's number in the low bits breaks ties.

    On a CPU, taking the next minimum k times is several times faster than `top_k`.
    """
    low = (1 << len(distances).bit_length()) - 1
    distinct = barrier((distances & ~low) | indices(len(distances)))

    def next_least(least: Array, _: None) -> tuple[Array, None]:
        return reduce_min(jnp.where(distinct > least[:, None], distinct, INFINITY | low), 1), None

    start = jnp.full(len(distances), -1, jnp.int32)
    return ~low & by_platform(
        lambda: lax.scan(next_least, start, length=k)[0], lambda: jnp.sort(distinct, 1)[:, k - 1]
    )


def truncate(distances: Array, kept: Array, count: int) -> Array:
    """While too many are kept, remove from the closest pair the one with the nearer next neighbour.

    Removals only lengthen distances, so a row's nearest is brought up to date when it comes up.
    """
    rows = indices(len(kept))

    def remove(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        kept, nearest, _ = carry
        one = jnp.where(kept, nearest, INFINITY).argmin()
        from_one = jnp.where(kept, distances[one], INFINITY)
        other = from_one.argmin()
        closest = reduce_min(from_one)
        third = kept & (rows != one) & (rows != other)
        next_nearest = reduce_min(jnp.where(third, distances[jnp.stack([one, other])], INFINITY), 1)
        going = jnp.where(next_nearest[0] <= next_nearest[1], one, other)
        current = (closest <= nearest[one]) & (count_true(kept) > count)
        kept &= ~(current & (rows == going))
        return kept, nearest.at[one].set(closest), lockstep(count_true(kept) > count)

    start = (
        kept,
        reduce_min(jnp.where(kept, distances, INFINITY), 1),
        lockstep(count_true(kept) > count),
    )
    return lax.while_loop(lambda carry: carry[2], remove, start)[0]


class SPEA2(RankingRival):
    """SPEA2 (Zitzler, Laumanns and Thiele, 2001): survival by strength sums, then by density.

    Args:
        population: The size of its archive, and the children in a generation; at most 20,000.
    """

    name: ClassVar[str] = "spea2"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("spea2's population", self.population, 1, MAX_POPULATION)

    def rank(self, pool: Population, count: int) -> Array:
        raw = raw_fitness(pool)
        distances = squared_distances(unit_scaled(pool), pool.mask)
        kth_neighbour = kth_least(distances, math.isqrt(len(raw)))
        best = pool.mask & (raw == 0)
        out = ~pool.mask | (best & ~truncate(distances, best, count))
        # Density is below 1 and falls with distance, so this is the order of raw + density.
        return best_first(*barrier((jnp.where(out, 2**31 - 1, raw), -kth_neighbour)), count)
