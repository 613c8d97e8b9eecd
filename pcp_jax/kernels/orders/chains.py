"""Non-dominated sorting in linear memory.

In falling lexicographic order only earlier rows can dominate a row, and its rank is one more than
the highest among them. So rows are ranked a block at a time: first against all earlier blocks,
and then among themselves.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.arrays import (
    Tree,
    all_of,
    barrier,
    by_platform,
    ceil_div,
    indices,
    lockstep,
    lowest,
    pad_to,
    put,
    repeat,
    take,
)
from pcp_jax.kernels.orders.sorting import earlier
from pcp_jax.kernels.reductions import any_true, count_true, reduce_max, running_counts

# An accelerator's work within a block grows with its cube, and a CPU's with its square.
BLOCK = 128
EARLIER_AT_ONCE = 512  # rows of earlier blocks that a CPU holds in its cache


def _slice(rows: Tree, number: Array, size: int) -> Tree:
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


def _chains_in_a_plane(seconds: Array, counted: Array) -> Array:
    """With two objectives, each front is known by its best second value, which falls with rank."""
    floor = lowest(seconds.dtype)

    def rank_block(best: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        own, mask = barrier(block)
        ranks = _ranks_of([own], mask, _fronts_above(best, own))
        return best.at[ranks].max(jnp.where(mask, own, floor)), ranks

    blocks = seconds.reshape(-1, BLOCK), counted.reshape(-1, BLOCK)
    return lax.scan(rank_block, jnp.full(len(seconds), floor), blocks)[1].ravel()


def _ranks_of(own: list[Array], mask: Array, least: Array) -> Array:
    return within_block(barrier(_above(own, own) & earlier(BLOCK) & mask), least)


class Staircases(NamedTuple):
    """The ranked rows that can still decide a later row's rank. They come first in each array."""

    columns: list[Array]  # all objectives but the first
    following: Array  # one more than each row's rank, and zero where there is no row
    filled: Array


def _pruned(known: Staircases, size: int) -> Staircases:
    """Without the rows that one of the last `size` matches in every column and in rank.

    That leaves a staircase for each front, which on a surface holds about the root of its rows.
    """
    first = known.filled - size
    fields = [*known.columns, known.following]
    latest = barrier([lax.dynamic_slice_in_dim(each, first, size) for each in fields])

    def keep_some(part: Array, carry: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
        fields, count = carry
        own = barrier(_slice(fields, part, size))
        rows = part * size + indices(size)
        is_later = rows[:, None] < first + indices(size)
        stays = (own[-1] > 0) & (rows < known.filled) & ~any_true(_above(own, latest) & is_later, 1)
        slots = jnp.where(stays, count + running_counts(stays), len(known.following))
        return put(fields, slots, own), count + count_true(stays)

    fields, count = repeat(ceil_div(known.filled, size), keep_some, (fields, jnp.int32(0)))
    following = jnp.where(indices(len(known.following)) < count, fields[-1], 0)
    return Staircases(fields[:-1], following, count)


def _chains_in_space(columns: list[Array], counted: Array, stretch: int) -> Array:
    def rank_block(known: Staircases, block: tuple[list[Array], Array]) -> tuple[Staircases, Array]:
        own, mask = barrier(block)
        ranks = _ranks_of(own, mask, _after_earlier(own, *known))
        grown, following = jax.tree.map(
            lambda old, new: lax.dynamic_update_slice_in_dim(old, new, known.filled, 0),
            (known.columns, known.following),
            (own, jnp.where(mask, ranks + 1, 0)),
        )
        return Staircases(grown, following, known.filled + BLOCK), ranks

    def rank_stretch(
        known: Staircases, blocks: tuple[list[Array], Array]
    ) -> tuple[Staircases, Array]:
        known, ranks = lax.scan(rank_block, known, blocks)
        if stretch < len(counted):  # An accelerator compares with all rows, however few count.
            known = by_platform(lambda: _pruned(known, stretch), lambda: known)
        return known, ranks

    known = Staircases(columns, jnp.zeros(len(counted), jnp.int32), jnp.int32(0))
    stretches = jax.tree.map(lambda x: x.reshape(-1, stretch // BLOCK, BLOCK), (columns, counted))
    return lax.scan(rank_stretch, known, stretches)[1].ravel()


def longest_chains(points: Array, counted: Array) -> Array:
    """For each of the sorted [N, k] points, the longest chain of `counted` ones that cover it."""
    count, k = points.shape
    stretch = BLOCK if k == 2 else min(EARLIER_AT_ONCE, BLOCK * ceil_div(count, BLOCK))
    size = stretch * ceil_div(count, stretch)
    columns, counted = barrier((list(pad_to(points, size).T[1:]), pad_to(counted, size)))
    if k == 2:
        return _chains_in_a_plane(columns[0], counted)[:count]
    return _chains_in_space(columns, counted, stretch)[:count]


def _fronts_above(best: Array, values: Array) -> Array:
    """How many of the falling `best` are at least each value, leaving out the padding."""
    floor = lowest(best.dtype)

    def halve(count: Array, stride: Array) -> tuple[Array, None]:
        last = take(best, count + stride - 1)
        return jnp.where((last >= values) & (last > floor), count + stride, count), None

    strides = jnp.asarray((1 << np.arange((len(best) - 1).bit_length(), dtype=np.int32))[::-1])
    return by_platform(
        lambda: lax.scan(halve, jnp.zeros(BLOCK, jnp.int32), strides)[0],
        lambda: count_true((best >= values[:, None]) & (best > floor), 1),
    )
