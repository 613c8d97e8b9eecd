"""Say which team works next, from what each has cost and gained. It runs in NumPy or traced."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from pcp_jax.problems.spaces.space import arrays_for

MEMORY = 0.75  # the share of a gain that still counts a period later
PAYS = 0.25  # the share of all merit from which the gradient makes the reserves wait
MOST_POLISHING = 0.3  # of the evaluations


class Terms(NamedTuple):
    """What a team is granted, whatever it gains."""

    floor: float  # its least share of the evaluations
    bonus: float = 0  # times its share of all merit, on top of the floor
    trial: int = 1  # periods at its start
    waits: float = 0  # evaluations that it stays in reserve while the gradient pays
    # Evaluations that it leaves to the genetic workers at first, and at most while those suffice.
    head_start: float = 0
    longest_head_start: float = 0
    is_gradient: bool = False
    # Whether it only polishes the others' points. It then needs a front, and earns no merit.
    polishes: bool = False


class Ledger(NamedTuple):
    """Each field has one entry for each team."""

    periods: Array
    spent: Array  # evaluations
    merit: Array  # its gains, of which the later count more, since they are harder to come by
    recent_cost: Array
    recent_gain: Array


def empty_ledger(teams: int) -> Ledger:
    return Ledger(*np.zeros((len(Ledger._fields), teams), np.float32))


def entered(ledger: Ledger, team: Array | int, cost: Array, gain: Array) -> Ledger:
    own = (np.arange(len(ledger.spent)) == team).astype(np.float32)
    costs = own * cost.astype(np.float32)
    # A team that rests keeps its rate, but that soon gives way to its next measurement.
    kept = np.float32(MEMORY) ** (ledger.recent_cost > 1e-3).astype(np.float32)
    return Ledger(
        periods=ledger.periods + own,
        spent=ledger.spent + costs,
        # A first period gains by where the team starts, which says nothing of how it searches.
        merit=ledger.merit + own * (ledger.periods > 0) * gain * ledger.spent.sum(),
        recent_cost=kept * ledger.recent_cost + costs,
        recent_gain=kept * ledger.recent_gain + own * gain,
    )


def next_team(
    ledger: Ledger, terms: Sequence[Terms], has_front: Array, genetic_suffices: Array
) -> Array:
    """A team on trial; else the one furthest below its floor; else the best gain for its cost."""
    arrays = arrays_for((ledger, has_front))
    each = Terms(*np.array(terms, np.float32).T)
    total = ledger.spent.sum()
    merit = ledger.merit * (1 - each.polishes)
    merit_shares = merit / arrays.maximum(merit.sum(), 1e-30)
    gradient_pays = (each.is_gradient * merit_shares).sum() > PAYS
    head_start = arrays.where(genetic_suffices, each.longest_head_start, each.head_start)
    waits = arrays.maximum(head_start, gradient_pays * each.waits)
    in_reserve = (total < waits) & (ledger.periods == 0)
    may_polish = has_front & (ledger.spent <= MOST_POLISHING * total)
    ready = ~in_reserve & (may_polish | (each.polishes == 0))

    on_trial = ready & (ledger.periods < each.trial)
    granted = each.floor + each.bonus * merit_shares
    owed = arrays.where(ready, granted * total - ledger.spent, -1)
    rates = arrays.where(ready, ledger.recent_gain / arrays.maximum(ledger.recent_cost, 1e-9), -1)
    by_rate = arrays.where(owed.max() > 0, owed.argmax(), rates.argmax())
    return arrays.where(on_trial.any(), on_trial.argmax(), by_rate).astype(np.int32)
