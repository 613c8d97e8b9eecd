"""Algorithm 1 of the paper: one worker, which favours one criterion.

    receive a part of the front as the archive         `receive`
    repeat
        select parents, and vary them                  `select_parents`
        evaluate the offspring
        select the survivors                           `select_survivors`
    until the period ends
    send the archive's new solutions to the master     `send`

The population is the archive of non-dominated solutions, and the N best dominated ones.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive, compare
from pcp_jax.kernels.arrays import WORD, barrier, ceil_div, choose, pad_to, put, take
from pcp_jax.kernels.orders.selection import Criterion, best_of_three
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import TrueRows, count_true, running_counts

DISPLACED_AT_ONCE = 64  # more rows than this seldom leave an archive in one generation


class LocalArchive(NamedTuple):
    """A worker's part of the front, followed by the rows it has added in this period."""

    rows: Archive
    first_new: Array
    end: Array


def receive(part: Archive, end: Array, room: int) -> LocalArchive:
    """With `room` for every child of the period after row `end`, it cannot overflow."""
    size = WORD * ceil_div(part.size + room, WORD)
    return LocalArchive(jax.tree.map(lambda leaf: pad_to(leaf, size), part), end, end)


def select_parents(key: Array, archive: Archive, dominated: Population, count: int) -> Population:
    """Every individual of the archive and of the dominated set is equally likely."""
    members = TrueRows(archive.mask)
    ranks = barrier(rng.below(key, (count,), members.total + count_true(dominated.mask)))
    elite = take(archive, barrier(members.find(ranks)))
    # The occupied rows of the dominated set come first.
    other = take(dominated, ranks - members.total)
    return choose(ranks < members.total, elite.as_population(), other)


def select_survivors(
    archive: LocalArchive,
    dominated: Population,
    offspring: Population,
    criterion: Criterion,
    displaced_at_once: int = DISPLACED_AT_ONCE,
) -> tuple[LocalArchive, Population]:
    """Figure 2: keep every non-dominated individual, and the N best of the rest."""
    rows = archive.rows
    enters, beaten, displaced = compare(rows, offspring.objectives, offspring.feasible)
    losers = offspring.only(beaten | ~offspring.feasible)

    slots = jnp.where(enters, archive.end + running_counts(enters), rows.size)
    entrants = Archive.of(offspring).with_mask(enters)
    rows = put(rows.with_mask(rows.mask & ~displaced), slots, entrants)
    dominated = best_of_three(
        criterion, losers, rows.with_mask(displaced), dominated, displaced_at_once
    )
    return archive._replace(rows=rows, end=archive.end + count_true(enters)), dominated


def send(archive: LocalArchive, room: int) -> Archive:
    """Only the rows of this period: the master has all the others."""
    return jax.tree.map(
        lambda leaf: lax.dynamic_slice_in_dim(leaf, archive.first_new, room), archive.rows
    )
