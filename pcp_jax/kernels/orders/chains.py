"""Non-dominated sorting in linear memory.

In falling lexicographic order only earlier rows can dominate a row, and its rank is one more than
the highest among them. So rows are ranked a block at a time: first against all earlier blocks,
and then among themselves.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.arrays import (
    all_of,
    barrier,
    by_platform,
    ceil_div,
    indices,
    lockstep,
    lowest,
    pad_to,
    repeat,
    take,
)
from pcp_jax.kernels.orders.sorting import earlier
from pcp_jax.kernels.reductions import any_true, count_true, reduce_max

# An accelerator's work within a block grows with its cube, and a CPU's with its square.
BLOCK = 128
EARLIER_AT_ONCE = 2048  # rows of earlier blocks that a CPU holds in its cache


def _slice(rows: Any, number: Array, size: int) -> Any:
    return jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, number * size, size), rows)


def _above(own: list[Array], others: list[Array]) -> Array:
    return all_of(other >= mine[:, None] for mine, other in zip(own, others, strict=True))


def _after_earlier(own: list[Array], columns: list[Array], following: Array, done: Array) -> Array:
    """The least rank that each row can have, given one more than the rank of the rows `done`."""

    def least(columns: list[Array], following: Array) -> Array:
        return reduce_max(jnp.where(_above(own, columns), following, 0), 1)

    def in_parts() -> Array:
        size = min(EARLIER_AT_ONCE, len(following))

        def visit(part: Array, found: Array) -> Array:
            return jnp.maximum(found, least(*barrier(_slice((columns, following), part, size))))

        return repeat(ceil_div(done, size), visit, jnp.zeros(BLOCK, jnp.int32))

    return by_platform(in_parts, lambda: least(columns, following))


def within_block(beaten: Array, least: Array) -> Array:
    """Ranks of at least `least`, with each row after those that it is `beaten` by."""
    size = len(least)

    def relax(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        ranks = jnp.maximum(carry[0], reduce_max(jnp.where(beaten, carry[0] + 1, 0), 1))
        return ranks, lockstep(any_true(ranks != carry[0]))

    def square(_: Array, chains: Array) -> Array:
        joined = (chains[:, :, None] + chains).max(1)
        return jnp.where(joined < 0, -2 * size, joined)

    def by_squaring() -> Array:
        """Each max-plus squaring doubles the length of the chains that are known."""
        chains = jnp.where(beaten, jnp.int32(1), -2 * size * (1 - jnp.eye(size, dtype="int32")))
        chains = lax.fori_loop(0, (size - 1).bit_length(), square, chains)
        return jnp.where(chains < 0, 0, chains + least).max(1)

    start = least, jnp.bool_(True)
    return by_platform(lambda: lax.while_loop(lambda x: x[1], relax, start)[0], by_squaring)


def longest_chains(points: Array, counted: Array) -> Array:
    """For each of the sorted [N, k] points, the longest chain of `counted` ones that cover it."""
    count = len(points)
    size = BLOCK * ceil_div(len(points), BLOCK)
    columns, counted = barrier((list(pad_to(points, size).T[1:]), pad_to(counted, size)))
    floor = lowest(points.dtype)

    def rank_block(known: Array, number: Array) -> tuple[Array, Array]:
        own, mask = barrier(_slice((columns, counted), number, BLOCK))
        if len(own) == 1:  # `known` is each front's best second objective, which falls with rank.
            least = _fronts_above(known, own[0])
        else:  # `known` is one more than each ranked row's rank, and zero for all others.
            least = _after_earlier(own, columns, known, number * BLOCK)
        ranks = within_block(barrier(_above(own, own) & earlier(BLOCK) & mask), least)
        if len(own) == 1:
            return known.at[ranks].max(jnp.where(mask, own[0], floor)), ranks
        following = jnp.where(mask, ranks + 1, 0)
        return lax.dynamic_update_slice_in_dim(known, following, number * BLOCK, 0), ranks

    known = jnp.full(size, floor) if len(columns) == 1 else jnp.zeros(size, jnp.int32)
    return lax.scan(rank_block, known, indices(size // BLOCK))[1].ravel()[:count]


def _fronts_above(best: Array, values: Array) -> Array:
    """How many of the falling `best` are at least each value, leaving out the padding."""
    floor = lowest(best.dtype)

    def halve(count: Array, stride: Array) -> tuple[Array, None]:
        last = take(best, count + stride - 1)
        return jnp.where((last >= values) & (last > floor), count + stride, count), None

    strides: Any = (1 << np.arange((len(best) - 1).bit_length(), dtype=np.int32))[::-1]
    return by_platform(
        lambda: lax.scan(halve, jnp.zeros(BLOCK, jnp.int32), strides)[0],
        lambda: count_true((best >= values[:, None]) & (best > floor), 1),
    )
