"""Algorithm 1: one worker's parents and survivors."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels import noise
from pcp_jax.kernels.archive import Archive, compare, extent
from pcp_jax.kernels.arrays import (
    WORD,
    TrueRows,
    any_true,
    by_platform,
    ceil_div,
    choose,
    count_true,
    highest,
    indices,
    join,
    pad_to,
    put,
    repeat,
    running_counts,
    store,
    take,
)
from pcp_jax.kernels.dominance import earlier, equal_to
from pcp_jax.kernels.population import Population

DISPLACED_CHUNK = 64


class LocalArchive(NamedTuple):
    """A worker's part of the front, followed by the rows it has added in this period."""

    rows: Archive
    first_new: Array
    end: Array


def open_archive(front: Archive, part: Array, room: int) -> LocalArchive:
    """With `room` for every child of the period, a worker's archive cannot overflow."""
    size = WORD * ceil_div(front.size + room, WORD)
    rows = jax.tree.map(lambda leaf: pad_to(leaf, size), front.with_mask(part))
    end = extent(front.mask)
    return LocalArchive(rows, end, end)


def new_rows(archive: LocalArchive, room: int) -> Archive:
    return jax.tree.map(
        lambda leaf: lax.dynamic_slice_in_dim(leaf, archive.first_new, room), archive.rows
    )


def _as_population(rows: Archive, mask: Array) -> Population:
    violation = jnp.where(mask, jnp.float32(0), jnp.inf)
    return Population(genomes=rows.genomes, objectives=rows.objectives, violation=violation)


def draw_parents(key: Array, archive: Archive, dominated: Population, count: int) -> Population:
    """Every individual of the archive and of the dominated set is equally likely."""
    members = TrueRows(archive.mask)
    ranks = store(noise.below(key, (count,), members.total + count_true(dominated.mask)))
    elite = take(archive, store(members.find(ranks)))
    # The occupied rows of the dominated set come first.
    other = take(dominated, ranks - members.total)
    return choose(ranks < members.total, _as_population(elite, elite.mask), other)


def best_by_criterion(pool: Population, criterion: Array, count: int) -> Population:
    """The best `count` distinct rows, in order: least violation, then most of the criterion.

    Ranks are counted pair by pair, which at this size is several times faster than XLA's sort.
    """
    before = earlier(len(pool.violation))
    alike = pool.violation == pool.violation[:, None]
    pool = store(
        pool.only(~any_true(equal_to(pool.objectives, pool.objectives) & alike & before, 1))
    )
    value, violation = pool.objectives[:, criterion], pool.violation
    better = (value > value[:, None]) | ((value == value[:, None]) & before)
    ahead = (violation < violation[:, None]) | ((violation == violation[:, None]) & better)
    order = put(indices(count), store(count_true(ahead, axis=1)), indices(len(value)))
    return take(pool, order)


def survive(
    archive: LocalArchive, dominated: Population, offspring: Population, criterion: Array
) -> tuple[LocalArchive, Population]:
    """Keep every non-dominated individual, and the N best of the rest by the criterion."""
    comparison = compare(archive.rows, offspring.objectives, offspring.feasible)
    slots = jnp.where(
        comparison.enters, archive.end + running_counts(comparison.enters), archive.rows.size
    )
    entering = Archive(
        genomes=offspring.genomes, objectives=offspring.objectives, mask=comparison.enters
    )
    rows = put(archive.rows.with_mask(archive.rows.mask & ~comparison.displaced), slots, entering)
    displaced = TrueRows(comparison.displaced)
    losers = comparison.dominated | ~offspring.feasible

    def pool_of(number: Array, dominated: Population) -> Population:
        ranks = number * DISPLACED_CHUNK + indices(DISPLACED_CHUNK)
        fallen = _as_population(take(rows, displaced.find(ranks)), ranks < displaced.total)
        return join(offspring.only(losers & (number == 0)), fallen, dominated)

    def admit(number: Array, dominated: Population) -> Population:
        kept = best_by_criterion(pool_of(number, dominated), criterion, len(dominated.violation))
        # Trips that only another worker needs must not even reorder the empty rows.
        return choose((number == 0) | (number * DISPLACED_CHUNK < displaced.total), kept, dominated)

    def in_chunks() -> Population:
        return repeat(jnp.maximum(1, ceil_div(displaced.total, DISPLACED_CHUNK)), admit, dominated)

    def at_once() -> Population:
        """The same order of ties as in chunks: later ones go before all that came earlier."""
        size, top = len(dominated.violation), highest(rows.objectives.dtype)
        chunk = (jnp.cumsum(comparison.displaced, dtype=jnp.int32) - 1) // DISPLACED_CHUNK
        late = comparison.displaced & (chunk > 0)
        keys = jnp.where(late, -rows.objectives[:, criterion], top), -chunk, indices(rows.size)
        best = lax.sort(keys, num_keys=3)[2][:size]
        latest = _as_population(take(rows, best), take(late, best))
        latest = dataclasses.replace(
            latest, objectives=jnp.where(latest.mask[:, None], latest.objectives, -top)
        )
        return best_by_criterion(join(latest, pool_of(jnp.int32(0), dominated)), criterion, size)

    archive = archive._replace(rows=rows, end=archive.end + count_true(comparison.enters))
    return archive, by_platform(in_chunks, at_once)
