"""Open the states of format versions 1 and 2.

In version 3 the master of `pcp-adaptive` has another ledger and another excerpt, and `Gradient` has
prices. So an older state is laid over a fresh one. The front, the counts and all that the workers
have learnt are kept, and what is new begins as it would in a new run.
"""

import dataclasses

import jax
import numpy as np

from pcp_jax.algorithms.adaptive.algorithm import PCPAdaptive
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.state import Period, State
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.arrays import Tree, pad_to
from pcp_jax.runs.stored.checkpoint import Stored
from pcp_jax.runs.stored.keys import fitting, named_leaves, restored

# Parts of a worker's state that older files lack.
ADDED = (".prices.", ".inequalities", ".before")


def _laid_over(fresh: Tree, arrays: dict[str, np.ndarray], prefix: str) -> Tree | None:
    """None if the stored arrays have another form, as when a kind now has more workers."""
    leaves = []
    for name, expected in named_leaves(fresh, prefix).items():
        is_added = name not in arrays and any(part in name for part in ADDED)
        leaves.append(expected if is_added else fitting(name, expected, arrays))
    if any(leaf is None for leaf in leaves):
        return None
    return jax.tree.unflatten(jax.tree.structure(fresh), leaves)


def migrated_state(algorithm: Algorithm, fresh: State, stored: Stored) -> State:
    arrays = stored.arrays
    if not isinstance(algorithm, PCPAdaptive):
        return _laid_over(fresh, arrays, "") or restored(fresh, arrays, stored.path)
    plain = restored(dataclasses.replace(fresh, shared=None), arrays, stored.path)
    board = fresh.shared
    seats = tuple(
        _laid_over(seat, arrays, f"shared.teams.{number}.") or seat
        for number, seat in enumerate(board.teams)
    )
    try:
        periods, next_team = arrays["shared.ledger.periods"], arrays["shared.next_team"]
    except KeyError:
        raise InputError(f"{stored.path} is damaged") from None
    board = board._replace(teams=seats, ledger=board.ledger._replace(periods=periods))
    # The rows are padded to few sizes, since each compiles anew.
    size = 1 << int(plain.archive.size).bit_length()
    front = jax.tree.map(lambda leaf: pad_to(leaf, size), plain.archive)
    board = jax.jit(PCPAdaptive.with_front)(
        algorithm, dataclasses.replace(fresh, shared=board), front
    ).shared
    return dataclasses.replace(plain, shared=board._replace(next_team=next_team))


def migrated_period(fresh: Period, stored: Stored) -> Period | None:
    """Ask/tell's open period, or None if its team now has another form."""
    arrays = dict(stored.arrays)
    for name, expected in named_leaves(fresh.evaluated, "period.evaluated.").items():
        if (rows := arrays.get(name)) is not None and rows.shape[1] < expected.shape[1]:
            arrays[name] = np.asarray(pad_to(jax.numpy.asarray(rows), expected.shape[1], 1))
    return _laid_over(fresh, arrays, "period.")
