"""Dual prices of the rows in many directions. Any prices ≥ 0 are valid; good ones save work."""

from typing import TYPE_CHECKING

import numpy as np

from pcp_jax.common.stopwatch import Poll
from pcp_jax.exact import or_tools
from pcp_jax.exact.presolve.program import Program

if TYPE_CHECKING:
    from pcp_jax.exact.bounds.highs import PlainRelaxation
    from pcp_jax.exact.bounds.relaxation import Relaxation

TOLERANCE = 1e-9  # pivots below this are rounding noise, since rows are scaled to mean 1
MOST_BATCHED_ROWS = 8  # under so few the lists find solutions at once, and need no dives
BATCH_ENTRIES = 100_000  # of directions × items: a batch's arrays stay in the cache


def _dual_simplex(gains: np.ndarray, rows: np.ndarray, room: np.ndarray, poll: Poll) -> np.ndarray:
    """Prices [D, p] for [D, n] gains at once, by the dual simplex method with bound flipping.

    Slacks get an upper bound that never binds, so every basis is dual feasible. Each pivot takes
    the most infeasible basic variable out, and flips other items for as long as that mends it.
    Stopping early leaves prices that are valid and only less good.
    """
    count, n = gains.shape
    p = len(rows)
    matrix = np.concatenate([rows, np.eye(p)], axis=1)
    upper = np.concatenate([np.ones(n), 2 * np.abs(rows).sum(1) + np.abs(room) + 1])
    # Uneven by a hair, so that ties cannot make it cycle.
    gains = gains + 1e-10 * np.sin(np.arange(1, n + 1) ** 2.0)
    reduced = np.concatenate([gains, np.zeros((count, p))], axis=1)
    taken = (reduced > 0) * upper
    basis = np.tile(n + np.arange(p), (count, 1))
    inverse = np.tile(np.eye(p), (count, 1, 1))
    active = np.arange(count)
    prices = np.zeros((count, p))
    for _ in range(40 + 10 * p):
        poll()
        prices[active] = -reduced[:, n:]
        levels = np.einsum("dij,dj->di", inverse, room - taken @ matrix.T)
        excess = np.maximum(-levels, levels - upper[basis])
        leaving = (excess / np.linalg.norm(inverse, axis=2)).argmax(1)
        own = np.arange(len(active))
        excess = excess[own, leaving]
        above = levels[own, leaving] > 0
        pivots = inverse[own, leaving] @ matrix
        pivots[own[:, None], basis] = 0
        helps = np.where((taken > 0) == above[:, None], -pivots, pivots)
        helps = np.where(helps > TOLERANCE, helps, 0)
        going = (excess > 1e-7) & (helps @ upper >= excess - 1e-7)
        if not going.all():
            state = (active, reduced, taken, basis, inverse, leaving, excess, above, pivots, helps)
            active, reduced, taken, basis, inverse, leaving, excess, above, pivots, helps = (
                part[going] for part in state
            )
            own = own[: len(active)]
        if len(active) == 0:
            break
        ratios = np.divide(np.abs(reduced), helps, np.full(helps.shape, np.inf), where=helps > 0)
        order = ratios.argsort(1)
        mended = np.take_along_axis(helps * upper, order, 1).cumsum(1)
        entering = order[own, (mended >= excess[:, None] - 1e-7).argmax(1)]
        taken = np.where(ratios < ratios[own, entering, None], upper - taken, taken)
        left = basis[own, leaving]
        pivots[own, left] = 1
        reduced -= (reduced[own, entering] / pivots[own, entering])[:, None] * pivots
        taken[own, entering] = 0
        taken[own, left] = above * upper[left]
        column = np.einsum("dij,jd->di", inverse, matrix[:, entering])
        pivot_row = inverse[own, leaving] / column[own, leaving, None]
        inverse -= column[:, :, None] * pivot_row[:, None]
        inverse[own, leaving] = pivot_row
        basis[own, leaving] = entering
    return prices


class Pricer:
    """Few rows that only cap are priced in NumPy, many directions at once. Others go to GLOP."""

    def __init__(self, program: Program, poll: Poll, dives: bool = False) -> None:
        self.program = program
        self._poll = poll
        self._dives = dives
        self._relaxation: Relaxation | PlainRelaxation | None = None

    def prices(self, directions: np.ndarray) -> np.ndarray:
        """[D, rows] for [D, k] directions: the linking rows, and then the block rows."""
        program = self.program
        p, n = program.weights.shape
        gains = directions @ program.profits
        if n == 0 or p + program.block_rows.size == 0:
            return np.zeros((len(directions), p + program.block_rows.size))
        if program.block_rows.size or (p > MOST_BATCHED_ROWS and not program.only_packs):
            self._relaxation = self._relaxation or self._new_relaxation()
            return self._relaxation.prices(gains, self._poll)
        scales = np.maximum(np.abs(program.weights).mean(1), 1e-9)
        rows = program.weights / scales[:, None]
        room = program.capacities / scales
        parts = np.array_split(gains, min(len(gains), 1 + gains.size // BATCH_ENTRIES))
        with np.errstate(all="ignore"):
            found = [_dual_simplex(part, rows, room, self._poll) for part in parts]
        return np.concatenate(found) / scales

    def _new_relaxation(self) -> "Relaxation | PlainRelaxation":
        """Imported only now, since most runs need neither OR-Tools nor SciPy."""
        if not or_tools.loads(or_tools.GLOP):
            from pcp_jax.exact.bounds.highs import PlainRelaxation

            return PlainRelaxation(self.program)
        from pcp_jax.exact.bounds.relaxation import Relaxation

        return Relaxation(self.program, self._dives)

    def take_solutions(self) -> np.ndarray:
        """[m, n] those that dives have found since the last call."""
        found = self._relaxation.found if self._relaxation else []
        solutions = np.array(found, bool).reshape(len(found), self.program.profits.shape[1])
        found.clear()
        return solutions
