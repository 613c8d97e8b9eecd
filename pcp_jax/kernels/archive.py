"""The padded archive of non-dominated points.

On a CPU work follows the occupied rows, not the padding. No kernel stores the pairs it compares.
"""

from collections.abc import Callable
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels.arrays import (
    all_of,
    any_of,
    barrier,
    by_platform,
    ceil_div,
    indices,
    lockstep,
    pad_to,
    put,
    repeat,
    take,
)
from pcp_jax.kernels.orders.chains import longest_chains
from pcp_jax.kernels.orders.dominance import covered_by, equal_to
from pcp_jax.kernels.orders.sorting import changes, in_row_blocks, order_by, run_starts, unsorted
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.pytree import record
from pcp_jax.kernels.reductions import (
    TrueRows,
    any_true,
    count_true,
    extent,
    reduce_max,
    running_counts,
)

MERGE_CHUNK = 128
ENTRANTS_PER_PASS = 16
MOST_COMPARED = (
    8192  # candidates, past which sorting them with the archive beats comparing all pairs
)


@record
class Archive:
    """A fixed number of rows, of which those with a true mask hold a point.

    Attributes:
        genomes: [A, ...] the genomes.
        objectives: [A, k] their objectives, all maximised.
        mask: [A] which rows are occupied.
    """

    genomes: Array
    objectives: Array
    mask: Array

    @classmethod
    def of(cls, population: Population) -> "Archive":
        """Turn a population into migrants.

        Args:
            population: Evaluated rows.

        Returns:
            Its feasible rows, as candidates to be merged into an archive.
        """
        return cls(
            genomes=population.genomes, objectives=population.objectives, mask=population.feasible
        )

    @property
    def size(self) -> int:
        return self.mask.shape[-1]

    def as_population(self) -> Population:
        """Turn the archive into a population.

        Returns:
            The same rows, the occupied ones feasible.
        """
        violation = jnp.where(self.mask, jnp.float32(0), jnp.inf)
        return Population(genomes=self.genomes, objectives=self.objectives, violation=violation)

    def with_mask(self, mask: Array) -> "Archive":
        """Choose which rows count.

        Args:
            mask: [A] the rows that are to be occupied.

        Returns:
            The same rows with that mask.
        """
        return Archive(genomes=self.genomes, objectives=self.objectives, mask=mask)


class Comparison(NamedTuple):
    enters: Array  # [N] candidates that belong in the archive
    dominated: Array  # [N] candidates that the archive or another candidate beats outright
    displaced: Array  # [A] members that an entering candidate beats


def empty_archive(size: int, genomes: Array, objectives: Array) -> Archive:
    """Make an archive whose rows are all empty.

    Args:
        size: The number of rows.
        genomes: A batch whose shape and dtype the rows should have.
        objectives: Likewise.

    Returns:
        The archive.
    """
    return Archive(
        genomes=jnp.zeros((size, *genomes.shape[1:]), genomes.dtype),
        objectives=jnp.zeros((size, *objectives.shape[1:]), objectives.dtype),
        mask=jnp.zeros(size, bool),
    )


def _block_size(archive: Archive) -> int:
    return min(archive.size, max(512, (1 << archive.size.bit_length()) // 64))


def _block(rows: Array, number: Array, size: int) -> Array:
    # The last block is clamped and overlaps its neighbour, which does no harm to a max or an or.
    return lax.dynamic_slice_in_dim(rows, number * size, size, allow_negative_indices=False)


def _covering_rows(archive: Archive, points: Array, blocks: Array) -> Array:
    """For each point, the last member that is at least as good in everything, or -1."""
    size = _block_size(archive)

    def visit(number: Array, found: Array) -> Array:
        rows = jnp.minimum(number * size, archive.size - size) + indices(size)
        rows = jnp.where(_block(archive.mask, number, size), rows, -1)
        rows, columns = barrier((rows, list(_block(archive.objectives, number, size).T)))
        covers = all_of(
            column >= own[:, None] for column, own in zip(columns, points.T, strict=True)
        )
        return jnp.maximum(found, reduce_max(jnp.where(covers, rows, -1), 1))

    return repeat(blocks, visit, jnp.full(len(points), -1, jnp.int32))


def _displaced(archive: Archive, points: Array, enters: Array, blocks: Array) -> Array:
    """The members that the entering points cover. Few enter, so only those are compared."""
    size = _block_size(archive)
    passes = ceil_div(len(points), ENTRANTS_PER_PASS)
    slots = jnp.where(enters, running_counts(enters), passes * ENTRANTS_PER_PASS)
    # Spare slots repeat the first entrant.
    spare = jnp.broadcast_to(points[enters.argmax()], (passes * ENTRANTS_PER_PASS, points.shape[1]))
    entrants = put(spare, slots, points)

    def one_pass(turn: Array, displaced: Array) -> Array:
        group = _block(entrants, turn, ENTRANTS_PER_PASS)

        def visit(number: Array, displaced: Array) -> Array:
            members = _block(archive.objectives, number, size).T
            beaten = any_of(all_of(members <= entrant[:, None]) for entrant in group)
            beaten |= _block(displaced, number, size)
            return lax.dynamic_update_slice_in_dim(
                displaced, beaten, number * size, 0, allow_negative_indices=False
            )

        return repeat(blocks, visit, displaced)

    needed = ceil_div(count_true(enters), ENTRANTS_PER_PASS)
    return repeat(needed, one_pass, jnp.zeros_like(archive.mask)) & archive.mask & any_true(enters)


def _compared_by_sorting(archive: Archive, points: Array, mask: Array) -> Comparison:
    # Rows are listed backward, so that falling order puts the first of equal points first.
    every, occupied = (
        jnp.concatenate(pair)[::-1] for pair in ((archive.objectives, points), (archive.mask, mask))
    )
    order = order_by(occupied, *every.T)[::-1]
    every, occupied = take((every, occupied), order)
    distinct = changes(*every.T)
    beaten = take(longest_chains(every, distinct & occupied, 1) > 0, run_starts(distinct))
    beaten, stays = (unsorted(order, each)[::-1] for each in (beaten, distinct & ~beaten))
    size = archive.size
    return Comparison(mask & stays[size:], mask & beaten[size:], archive.mask & beaten[:size])


def _compared_without_padding(archive: Archive, points: Array, mask: Array) -> Comparison:
    """An archive with room for many candidates is often nearly empty, and sorting is slow."""

    def with_first(size: int) -> Callable[[], Comparison]:
        def compared() -> Comparison:
            found = _compared_by_sorting(jax.tree.map(lambda x: x[:size], archive), points, mask)
            return found._replace(displaced=pad_to(found.displaced, archive.size))

        return compared

    few = ceil_div(archive.size, 8)
    are_few = lockstep(extent(archive.mask)) <= few
    whole = with_first(archive.size)
    return by_platform(lambda: lax.cond(are_few, with_first(few), whole), whole)


def compare(archive: Archive, points: Array, mask: Array) -> Comparison:
    """Set a batch of candidates against the archive and against one another.

    Of equal points the member stays, or else the first candidate.
    """
    chex.assert_shape(points, (len(mask), archive.objectives.shape[1]))
    chex.assert_type(points, archive.objectives.dtype)
    if len(mask) > MOST_COMPARED:
        return _compared_without_padding(archive, points, mask)
    blocks = ceil_div(extent(archive.mask), _block_size(archive))

    def dense_cover() -> Array:
        covers = covered_by(points, archive.objectives) & archive.mask
        return jnp.where(covers, indices(archive.size), -1).max(1)

    cover = by_platform(lambda: _covering_rows(archive, points, blocks), dense_cover)
    # No member covers another, so one that equals a point is the only one to cover it.
    beaten = (cover >= 0) & (take(archive.objectives, cover) != points).any(1)

    def among_candidates(some: tuple[Array, Array]) -> Array:
        """2: beaten by another candidate; 1: only a copy of an earlier one."""
        own, rows = some
        kinds = jnp.where(equal_to(own, points), indices(len(mask)) < rows[:, None], jnp.int32(2))
        return reduce_max(jnp.where(covered_by(own, points) & mask, kinds, 0), 1)

    among = in_row_blocks(among_candidates, (points, indices(len(mask))))
    enters = mask & (cover < 0) & (among == 0)
    dominated = mask & (beaten | (among == 2))
    displaced = by_platform(
        lambda: _displaced(archive, points, enters, blocks),
        lambda: (covered_by(archive.objectives, points) & enters).any(1) & archive.mask,
    )
    return Comparison(enters, dominated, displaced)


@usual_promotion
def merge(archive: Archive, migrants: Archive) -> tuple[Archive, Array, Array]:
    """Merge rows into a front, in O(occupied rows × migrants × k). Of equal points the first stays.

    Args:
        archive: A front.
        migrants: Any rows.

    Returns:
        The front of both, and the counts of rows added and of rows dropped for lack of room.
    """
    migrant_rows = TrueRows(migrants.mask)

    def merge_chunk(number: Array, carry: tuple[Archive, Array, Array]) -> tuple:
        archive, added, dropped = carry
        ranks = number * MERGE_CHUNK + indices(MERGE_CHUNK)
        chunk = take(migrants, migrant_rows.find(ranks))
        enters, _, displaced = compare(archive, chunk.objectives, ranks < migrant_rows.total)
        archive = archive.with_mask(archive.mask & ~displaced)
        holes = TrueRows(~archive.mask)
        turn = running_counts(enters)
        placed = enters & (turn < holes.total)
        slots = jnp.where(placed, holes.find(turn), archive.size)
        archive = put(archive, slots, chunk.with_mask(placed))
        return archive, added + count_true(placed), dropped + count_true(enters & ~placed)

    start = jax.tree.map(jnp.asarray, archive), jnp.int32(0), jnp.int32(0)
    return repeat(ceil_div(migrant_rows.total, MERGE_CHUNK), merge_chunk, start)
