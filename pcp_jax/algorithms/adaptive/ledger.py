"""Say which team works next, from what each has cost and gained. It runs in NumPy or traced."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from pcp_jax.problems.spaces.space import arrays_for

MEMORY = 0.75  # the share of a gain that still counts a period later
PAYS = 0.25  # the share of all gains from which the gradient makes the reserves wait


class Terms(NamedTuple):
    """What a team is granted, whatever it gains."""

    floor: float  # its least share of the evaluations
    trial: int = 1  # periods at its start
    waits: float = 0  # evaluations that it stays in reserve while the gradient pays
    is_gradient: bool = False
    needs_front: bool = False


class Ledger(NamedTuple):
    """Each field has one entry for each team."""

    periods: Array
    spent: Array  # evaluations
    gained: Array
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
        gained=ledger.gained + own * gain,
        recent_cost=kept * ledger.recent_cost + costs,
        recent_gain=kept * ledger.recent_gain + own * gain,
    )


def next_team(ledger: Ledger, terms: Sequence[Terms], has_front: Array) -> Array:
    """A team on trial; else the one furthest below its floor; else the best gain for its cost."""
    arrays = arrays_for((ledger, has_front))
    floors, trials, waits, is_gradient, needs_front = np.array(terms, np.float32).T
    total = ledger.spent.sum()
    gradient_pays = (is_gradient * ledger.gained).sum() > PAYS * ledger.gained.sum()
    in_reserve = gradient_pays & (total < waits) & (ledger.periods == 0)
    ready = ~in_reserve & (has_front | (needs_front == 0))

    on_trial = ready & (ledger.periods < trials)
    owed = arrays.where(ready, floors * total - ledger.spent, -1)
    rates = arrays.where(ready, ledger.recent_gain / arrays.maximum(ledger.recent_cost, 1e-9), -1)
    by_merit = arrays.where(owed.max() > 0, owed.argmax(), rates.argmax())
    return arrays.where(on_trial.any(), on_trial.argmax(), by_merit).astype(np.int32)
