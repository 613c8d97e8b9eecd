"""Non-dominated sorting in linear memory.

In falling lexicographic order only earlier rows can dominate a row, and its rank is one more than
the highest among them. So rows are ranked a block at a time: first against all earlier blocks,
and then among themselves. With two objectives a CPU needs no blocks.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from pcp_jax.kernels.arrays import (
    Tree,
    all_of,
    barrier,
    by_platform,
    ceil_div,
    indices,
    lockstep,
    pad_to,
    put,
    repeat,
)
from pcp_jax.kernels.orders.sorting import earlier
from pcp_jax.kernels.reductions import any_true, extent, reduce_max

# An accelerator's work within a block grows with its cube, and a CPU's with its square.
BLOCK = 256
PART = 1024  # rows of earlier blocks that a CPU holds in its cache
PRUNING_PERIOD = PART  # rows; it may be longer, but no shorter


def _slice(rows: Tree, first: Array, size: int) -> Tree:
    return jax.tree.map(
        lambda leaf: lax.dynamic_slice_in_dim(leaf, first, size, allow_negative_indices=False), rows
    )


def _written(rows: Tree, first: Array, block: Tree) -> Tree:
    def write(old: Array, new: Array) -> Array:
        return lax.dynamic_update_slice_in_dim(old, new, first, 0, allow_negative_indices=False)

    return jax.tree.map(write, rows, block)


def _above(own: list[Array], others: list[Array]) -> Array:
    return all_of(other >= mine[:, None] for mine, other in zip(own, others, strict=True))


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


@sequential_vmap
def _chains_in_a_plane(seconds: Array, counted: Array) -> Array:
    """Row by row, for a CPU: XLA makes one kernel of a loop that handles only single numbers.

    Each front is known by its best second value, which falls with rank, so a row's front is found
    by bisection (Jensen, 2003). That is two or three times as fast as blocks.
    """

    def entry(values: Array, index: Array) -> Array:
        return _slice(values, index, 1)[0]

    def rank_row(row: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        bests, fronts, ranks = carry
        own = entry(seconds, row)

        def halve(bounds: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bounds
            middle = (low + high) >> 1
            is_covered = entry(bests, middle) >= own
            return lax.select(is_covered, middle + 1, low), lax.select(is_covered, high, middle)

        rank, _ = lax.while_loop(lambda bounds: lax.lt(*bounds), halve, (jnp.int32(0), fronts))
        counts = entry(counted, row)
        bests = _written(bests, rank, lax.select(counts, own, entry(bests, rank))[None])
        return bests, jnp.maximum(fronts, rank + counts), _written(ranks, row, rank[None])

    start = seconds, jnp.int32(0), jnp.zeros(len(seconds), jnp.int32)
    return lax.fori_loop(jnp.int32(0), extent(counted), rank_row, start)[2]


class Staircases(NamedTuple):
    """The ranked rows that can still decide a later row's rank. They come first in each array."""

    columns: list[Array]  # all objectives but the first
    following: Array  # one more than each row's rank, or zero if the row does not count
    filled: Array
    unpruned: Array  # how many of the filled rows came since the last pruning

    def ranked(self, own: list[Array], mask: Array, most: int) -> tuple["Staircases", Array]:
        # Written before they are read, since XLA would otherwise copy the columns whole.
        known = self._replace(columns=_written(self.columns, self.filled, own))
        beaten = barrier(_above(own, own) & earlier(BLOCK) & mask)
        ranks = within_block(beaten, known._least_ranks(own))
        following = jnp.where(mask & (ranks < most), ranks + 1, 0)
        known = known._replace(
            following=_written(known.following, known.filled, following),
            filled=known.filled + BLOCK,
            unpruned=known.unpruned + BLOCK,
        )
        if len(known.following) <= PRUNING_PERIOD:
            return known, ranks
        # An accelerator compares with all rows, however few count.
        return by_platform(known._pruned_if_due, lambda: known), ranks

    def _part(self, number: Array) -> tuple[list[Array], Array]:
        size = min(PART, len(self.following))
        columns, following = _slice((self.columns, self.following), number * size, size)
        is_filled = number * size + indices(size) < self.filled
        return barrier((columns, jnp.where(is_filled, following, 0)))

    def _least_ranks(self, own: list[Array]) -> Array:
        def after(columns: list[Array], following: Array) -> Array:
            return reduce_max(jnp.where(_above(own, columns), following, 0), 1)

        def visit(number: Array, found: Array) -> Array:
            return jnp.maximum(found, after(*self._part(number)))

        return by_platform(
            lambda: repeat(ceil_div(self.filled, PART), visit, jnp.zeros(BLOCK, jnp.int32)),
            lambda: after(self.columns, self.following),
        )

    def _pruned_if_due(self) -> "Staircases":
        """Without the rows that one of the latest matches in every column and in rank.

        That leaves a staircase for each front, which on a surface holds about the root of its rows.
        """
        is_due = self.unpruned >= PRUNING_PERIOD
        first = self.filled - PART
        latest = barrier(_slice([*self.columns, self.following], first, PART))

        def keep_some(number: Array, carry: tuple[Staircases, Array]) -> tuple[Staircases, Array]:
            known, kept = carry
            columns, following = known._part(number)
            is_later = (number * PART + indices(PART))[:, None] < first + indices(PART)
            is_matched = any_true(_above([*columns, following], latest) & is_later, 1)
            stays = barrier((following > 0) & ~is_matched)
            ends = kept + jnp.cumsum(stays, dtype=jnp.int32)
            slots = jnp.where(stays, ends - 1, len(known.following))
            columns, following = put((known.columns, known.following), slots, (columns, following))
            return known._replace(columns=columns, following=following), ends[-1]

        parts = jnp.where(is_due, ceil_div(self.filled, PART), 0)
        known, kept = repeat(parts, keep_some, (self, jnp.int32(0)))
        return known._replace(
            filled=jnp.where(is_due, kept, self.filled),
            unpruned=jnp.where(is_due, 0, self.unpruned),
        )


def _chains_in_blocks(points: Array, counted: Array, most: int) -> Array:
    count = len(points)
    unit = BLOCK if count <= PART else PART
    size = unit * ceil_div(count, unit)
    columns, counted = barrier((list(pad_to(points, size).T[1:]), pad_to(counted, size)))

    def rank_block(number: Array, carry: tuple[Staircases, Array]) -> tuple[Staircases, Array]:
        known, ranks = carry
        own, mask = barrier(_slice((columns, counted), number * BLOCK, BLOCK))
        known, found = known.ranked(own, mask, most)
        return known, _written(ranks, number * BLOCK, found)

    zeros = jnp.zeros(size, jnp.int32)
    start = Staircases(columns, zeros, jnp.int32(0), jnp.int32(0)), zeros
    blocks = by_platform(
        lambda: ceil_div(extent(counted), BLOCK), lambda: jnp.int32(ceil_div(count, BLOCK))
    )
    return repeat(blocks, rank_block, start)[1][:count]


def longest_chains(points: Array, counted: Array, most: int | None = None) -> Array:
    """For each `counted` one of the sorted [N, k] points, the longest chain of such that cover it.

    A chain of more than `most` may be given as any length from `most` up, which saves work.
    """

    def in_blocks() -> Array:
        return _chains_in_blocks(points, counted, most or len(points))

    if points.shape[1] > 2:
        return in_blocks()
    return by_platform(lambda: _chains_in_a_plane(points[:, 1], counted), in_blocks)
