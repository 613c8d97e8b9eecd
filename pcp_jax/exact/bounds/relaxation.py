"""The linear relaxation in GLOP, with its basis kept between solves: prices and dives."""

import itertools
import math

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from pcp_jax.common.errors import note
from pcp_jax.common.stopwatch import Poll, Stopwatch
from pcp_jax.exact.presolve.program import Program

# Its presolve would discard the basis, and its check of residuals a solution that serves us well.
SETTINGS = "use_preprocessing:false change_status_to_imprecise:false use_dual_simplex:true"
# On numbers that span many digits it can cycle, so a solve gets this many pivots for each row and
# item. After a few that fail, it is not asked again: prices of zero are valid too.
PIVOTS = 20
MOST_FAILURES = 10
# It cannot be interrupted, but goes on where it stopped.
SLICE_SECONDS = 0.5
MOST_SLICES = 20
WHOLE = 1e-6  # how near to 0 or 1 counts as there
MOST_ROUNDED = 8  # fractions whose every rounding is tried
MOST_FIXED = 300  # steps of one dive
# The first directions all get a dive. Later ones do while dives have taken no more solves than this
# for each direction, since a front that is there already is improved more cheaply.
SOLVES_A_DIRECTION = 3


class Relaxation:
    """Feasible solutions that it comes upon are added to `found`."""

    def __init__(self, program: Program, dives: bool) -> None:
        self._program = program
        self._ranged = program.ranged_rows
        self._dives = dives
        self.found: list[np.ndarray] = []
        self._directions = self._dive_solves = 0
        rows, least = self._ranged[:2]
        self._scales = np.ones(rows.size)
        np.maximum.at(self._scales, rows.spread(np.arange(rows.size)), np.abs(rows.values))
        model = linear_solver_pb2.MPModelProto(maximize=True)
        for _ in range(program.profits.shape[1]):
            model.variable.add(lower_bound=0, upper_bound=1)
        items = rows.items.tolist()
        values = (rows.values / rows.spread(self._scales)).tolist()
        lows = np.where(self._ranged.lower < 0, -np.inf, least) / self._scales
        bounds = zip(lows.tolist(), (rows.capacities / self._scales).tolist(), strict=True)
        for (a, b), (low, high) in zip(
            itertools.pairwise(rows.starts.tolist()), bounds, strict=True
        ):
            model.constraint.add(
                var_index=items[a:b],
                coefficient=values[a:b],
                lower_bound=min(low, high),
                upper_bound=high,
            )
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        refusal = self._solver.LoadModelFromProto(model)
        pivots = PIVOTS * (rows.size + program.profits.shape[1] + 10)
        settings = f"{SETTINGS} max_number_of_iterations:{pivots}"
        self._solver.SetSolverSpecificParametersAsString(settings)
        self._failures = 0
        if refusal:
            note(f"GLOP refused the relaxation, so the proof goes on without prices: {refusal}")
            self._failures = MOST_FAILURES
        self._variables = self._solver.variables()

    def _solve(self, poll: Poll) -> tuple[np.ndarray, np.ndarray] | None:
        """The solution and the rows' duals, or None if there is none or no time."""
        for _ in range(MOST_SLICES if self._failures < MOST_FAILURES else 0):
            if (left := poll()) is not None and left <= 0:
                return None
            seconds = min(SLICE_SECONDS, left or SLICE_SECONDS)
            self._solver.SetTimeLimit(math.ceil(1000 * seconds))
            clock = Stopwatch()
            status = self._solver.Solve()
            if status == pywraplp.Solver.OPTIMAL:
                answer = linear_solver_pb2.MPSolutionResponse()
                self._solver.FillSolutionResponseProto(answer)
                return np.array(answer.variable_value), np.array(answer.dual_value)
            if status not in (pywraplp.Solver.NOT_SOLVED, pywraplp.Solver.FEASIBLE):
                break
            if clock.seconds < seconds / 2:  # So it ran out of pivots, not of time.
                self._failures += 1
                break
        return None

    def _round(self, x: np.ndarray, fractions: np.ndarray, gains: np.ndarray) -> bool:
        """Keep the best feasible rounding: of all if the fractions are few, else down or up."""
        solution = x > 1 - WHOLE
        count = len(fractions)
        ways = np.array([[False], [True]]).repeat(count, 1)
        if count <= MOST_ROUNDED:
            ways = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
        free = np.zeros(len(x), bool)
        free[fractions] = True
        rows, least = self._ranged.over(free, solution)[:2]
        loads = rows.loads(ways)
        if not len(ways := ways[((least <= loads) & (loads <= rows.capacities)).all(1)]):
            return False
        solution[fractions] = ways[(ways @ gains[fractions]).argmax()]
        self.found.append(solution)
        return count <= MOST_ROUNDED

    def _dive(self, x: np.ndarray, gains: np.ndarray, steps: int, poll: Poll) -> None:
        """Fix the largest fraction at 1, or failing that at 0, until few are left to round."""
        fixed = []
        try:
            for step in range(steps + 1):
                fractions = np.flatnonzero((x > WHOLE) & (x <= 1 - WHOLE))
                if self._round(x, fractions, gains) or step == steps or len(fractions) == 0:
                    return
                fixed.append(self._variables[fractions[x[fractions].argmax()]])
                for value in (1, 0):
                    fixed[-1].SetBounds(value, value)
                    self._dive_solves += 1
                    if solved := self._solve(poll):
                        break
                if not solved:
                    return
                x = solved[0]
        finally:
            for variable in fixed:
                variable.SetBounds(0, 1)

    def prices(self, gains: np.ndarray, poll: Poll) -> np.ndarray:
        """[D, rows] the duals for each of [D, n] gains; zero where it is not solved."""
        program = self._program
        ranged = self._ranged
        first = self._directions == 0
        # One column more, for the rows that have no opposite.
        prices = np.zeros((len(gains), len(program.weights) + program.block_rows.size + 1))
        if self._failures >= MOST_FAILURES:
            return prices[:, :-1]
        objective = self._solver.Objective()
        # In this order neighbouring directions follow each other, and share most of a basis.
        for row in np.lexsort((program.profits / program.scales[:, None]) @ gains.T):
            for variable, gain in zip(self._variables, gains[row].tolist(), strict=True):
                objective.SetCoefficient(variable, gain)
            self._directions += 1
            if (solved := self._solve(poll)) is None:
                continue
            duals = solved[1] / self._scales
            prices[row, ranged.upper] = duals
            prices[row, ranged.lower] = -duals
            if self._dives:
                due = first or self._dive_solves < SOLVES_A_DIRECTION * self._directions
                self._dive(solved[0], gains[row], MOST_FIXED * due, poll)
        return prices[:, :-1]
