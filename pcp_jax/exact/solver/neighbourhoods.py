"""Large neighbourhood search where the front is farthest from its bound. It proves nothing."""

from collections import Counter

import numpy as np

from pcp_jax.exact.bounds.directions import reduced_profits
from pcp_jax.exact.region.epsilon import corner_distances, corner_steps
from pcp_jax.exact.region.state import Region
from pcp_jax.exact.solver.cp_sat import Model

STEPS = 256  # from a corner to the bound: finer ones would have it chase gains that do not show
# free items
FIRST_SIZE = 100
LEAST_SIZE = 20
GROWTH = 1.15  # of that size after a solve that ended, and its inverse after one that did not
RETRY_SHARE = 0.93  # a corner counts for so much less after each try, so that others get their turn
NEIGHBOURS = 4  # solutions whose differences are free
MOST_CORNERS = 4000  # that are set against every direction for one choice
PROFIT_BITS = 40  # profits are rounded to fit, since only the solution is used


class Neighbourhoods:
    def __init__(self, region: Region) -> None:
        self._region = region
        self._size = float(FIRST_SIZE)
        self._rng = np.random.default_rng(0)
        self._tries = Counter[bytes]()

    def _widest(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A corner, the way from it to the bound, and each objective's largest value."""
        region = self._region
        known = self._region.directions
        if len(corners) > MOST_CORNERS:
            corners = self._rng.choice(corners, MOST_CORNERS)
        unit, steps = corner_steps(region.program, region.front.points, corners)
        distances = np.minimum(corner_distances(corners, steps, known.weights, known.cutoffs), 2)
        tries = np.array([self._tries[corner.tobytes()] for corner in corners])
        row = (distances * RETRY_SHARE**tries).argmax()
        self._tries[corners[row].tobytes()] += 1
        return corners[row], distances[row] * steps[row], unit

    def model(self, corners: np.ndarray) -> Model:
        """Move a solution near the widest corner as far as it goes from there towards the bound.

        Free are the items in which nearby solutions differ, those in which it defies the dual
        prices, and those of least reduced profit, each give or take some noise.
        """
        region = self._region
        rng = self._rng
        program = region.program
        known = region.directions
        points, packed = region.front
        corner, way, unit = self._widest(corners)
        n = program.profits.shape[1]
        misses = (np.abs(corner + way / 2 - points) / unit)[:, way > 0].sum(1)
        near = np.argsort(misses * rng.uniform(1, 1.5, len(misses)))[:NEIGHBOURS]
        solutions = np.unpackbits(packed[near], axis=1, count=n).view(bool)
        gaps = known.dual_bounds - known.weights @ corner.astype(float)
        d = (gaps / np.maximum(known.weights @ way, 1e-150)).argmin()
        reduced = reduced_profits(program, known.weights[d], known.prices[d])
        costs = np.maximum(np.where(solutions[0], reduced, -reduced), 0)
        costs[(solutions != solutions[0]).any(0)] = 0
        typical = np.partition(costs, size := min(int(self._size), n - 1))[size] + 1e-12
        free = np.zeros(n, bool)
        free[np.argsort((costs + typical / 4) * rng.exponential(size=n) ** 0.5)[: size + 1]] = True
        sizes = np.abs(program.profits).sum(1) + np.abs(corner) + way
        scales = (2.0 ** np.minimum(PROFIT_BITS - np.ceil(np.log2(sizes + 1)), 10))[way > 0]
        totals, floors, steps = (
            np.rint(values[way > 0].T * scales).T.astype(np.int64)
            for values in (program.profits, corner, way / STEPS)
        )
        rows = program.ranged_rows
        objective = np.zeros(n, np.int64)
        steps = np.maximum(steps, 1)
        return Model(rows, free, solutions[0], objective, totals, floors, steps, 4 * STEPS, True)

    def adapt(self, ended: bool) -> None:
        n = self._region.program.profits.shape[1]
        self._size = min(max(self._size * GROWTH ** (1 if ended else -1), LEAST_SIZE), n)
