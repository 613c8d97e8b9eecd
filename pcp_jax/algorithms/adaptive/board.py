"""The state of `pcp-adaptive`'s master."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.adaptive.ledger import Ledger, empty_ledger
from pcp_jax.algorithms.adaptive.survey import RAYS, Survey, excerpt_size
from pcp_jax.algorithms.base.state import State, Worker
from pcp_jax.kernels.archive import Archive, empty_archive
from pcp_jax.kernels.population import Population
from pcp_jax.problems.spaces.space import arrays_for

MIGRATING_SHARE = 0.25  # of the genetic population, which gives way to the other teams' points


class TeamState(NamedTuple):
    workers: Worker
    generation: Array  # its own


class Board(NamedTuple):
    """The master's state."""

    teams: tuple[TeamState, ...]
    ledger: Ledger
    survey: Survey
    key: Array
    next_team: Array
    news: Array  # whether another team has gained since the genetic workers' last period


def with_team(state: State, number: int, after: State) -> tuple[TeamState, ...]:
    members = list(state.shared.teams)
    members[number] = TeamState(after.workers, after.generation)
    return tuple(members)


def with_empty_seats(state: State, teams: int) -> State:
    """From the first team's state alone. The host fills the seats before another team works."""
    seats = state.shared.teams + (None,) * (teams - 1)
    board = state.shared._replace(teams=seats, ledger=empty_ledger(teams))
    return dataclasses.replace(state, shared=board)


def with_seats_filled(state: State, first: State) -> State:
    """`first` is the first state of all teams."""
    seats = state.shared.teams[:1] + first.shared.teams[1:]
    return dataclasses.replace(state, shared=state.shared._replace(teams=seats))


def no_survey(like: Archive) -> Survey:
    k = like.objectives.shape[1]
    scale = rays.Scale(jnp.zeros(k, like.objectives.dtype), jnp.zeros(k, jnp.float32))
    excerpt = empty_archive(excerpt_size(k), like.genomes, like.objectives)
    return Survey(scale, excerpt, jnp.zeros(k + RAYS, jnp.int32), jnp.float32(0))


def with_immigrants(rows: Population, board: Board) -> Population:
    """The [1, N] population is best first, and its last rows give way to the front's leaders."""
    arrays = arrays_for((board.survey, board.news))
    if arrays is np:
        if not board.news:
            return rows
        rows = jax.device_get(rows)
    size = rows.violation.shape[1]
    from_end = np.arange(size)[::-1]
    leaders = board.survey.leaders[np.minimum(from_end, RAYS - 1)]
    excerpt = board.survey.excerpt
    places = from_end < min(MIGRATING_SHARE * size, RAYS)
    replaced = board.news & places & excerpt.mask[leaders] & (rows.violation < np.inf)
    return Population(
        genomes=arrays.where(replaced[..., None], excerpt.genomes[leaders], rows.genomes),
        objectives=arrays.where(replaced[..., None], excerpt.objectives[leaders], rows.objectives),
        violation=arrays.where(replaced, np.float32(0), rows.violation),
    )
