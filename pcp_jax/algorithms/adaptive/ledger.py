"""The one rule that shares out the periods among the kinds of worker.

Each kind first has a short trial. Then a part of the evaluations is shared evenly, and the rest
goes by what each kind has gained lately for its cost. Wasting the even part costs little, whereas
starving the one kind that would have won costs everything.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels.reductions import any_true, reduce_sum

TRIAL_PERIODS = 2
EVEN_PART = 0.25
# A kind that would gain less than this in a run twice as long has stalled, and is credited this.
STALLED = 1e-4
# A period that gains next to nothing of what was expected cuts the expectation to this share.
LETDOWN = 0.1
MEMORY = 0.85  # the share of a gain and of its cost that still counts a period later


class Ledger(NamedTuple):
    """Each field has one entry for each kind."""

    periods: Array
    owed: Array  # evaluations, by its shares so far; negative if it has had more
    spent: Array
    recent_cost: Array
    recent_gain: Array


def empty_ledger(kinds: int) -> Ledger:
    return Ledger(*jnp.zeros((len(Ledger._fields), kinds), jnp.float32))


def _merits(ledger: Ledger, polishes: np.ndarray) -> Array:
    """Shares by the square of each recent gain for its cost. They are even while nobody gains."""
    rates = ledger.recent_gain / jnp.maximum(ledger.recent_cost, 1e-30)
    weights = jnp.where(polishes, 0, jnp.square(rates * reduce_sum(ledger.spent) + STALLED))
    return weights / reduce_sum(weights)


def entered(ledger: Ledger, kind: Array, cost: Array, gain: Array, polishes: np.ndarray) -> Ledger:
    """After a period of one kind."""
    is_own = jnp.arange(len(polishes)) == kind
    cost = cost.astype(jnp.float32)
    # A kind that rests keeps its rate, but that soon gives way to its next measurement.
    kept = jnp.where(ledger.recent_cost > 1e-3, np.float32(MEMORY), 1)
    # A first period gains by where the kind starts, which says nothing of how it searches.
    counts = is_own & (ledger.periods > 0)
    is_letdown = counts & (gain * ledger.recent_cost < LETDOWN**2 * ledger.recent_gain * cost)
    ledger = ledger._replace(
        periods=ledger.periods + is_own,
        spent=ledger.spent + is_own * cost,
        recent_cost=kept * ledger.recent_cost + counts * cost,
        recent_gain=kept * jnp.where(is_letdown, LETDOWN, 1) * ledger.recent_gain + counts * gain,
    )
    shares = EVEN_PART / len(polishes) + (1 - EVEN_PART) * _merits(ledger, polishes)
    return ledger._replace(owed=(ledger.owed + (shares - is_own) * cost).astype(jnp.float32))


def next_kind(ledger: Ledger, polishes: np.ndarray, has_front: Array) -> Array:
    """A kind that is on trial, or else the one that is owed most."""
    is_ready = has_front | ~polishes
    is_on_trial = ~polishes & (ledger.periods < TRIAL_PERIODS)
    by_trial = jnp.where(is_on_trial, -ledger.periods, -jnp.inf)
    by_debt = jnp.where(is_ready, ledger.owed, -jnp.inf)
    return lax.argmax(jnp.where(any_true(is_on_trial), by_trial, by_debt), 0, jnp.int32)


def for_new_data(ledger: Ledger, polishes: np.ndarray) -> Ledger:
    """Debts were for the old problem. The front must now be caught up with, by the best kind."""
    return ledger._replace(owed=_merits(ledger, polishes).astype(jnp.float32))
