"""One 0/1 program in CP-SAT. Its solutions are checked by those who take them."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from pcp_jax.exact.presolve.ranged import RangedRows

ALWAYS: dict[str, Any] = {
    "num_workers": 1,
    "catch_sigint_signal": False,
    "linearization_level": 2,
    "symmetry_level": 0,
    "cp_model_probing_level": 0,
}
# On small programs that are solved by the hundred, presolve and cuts cost more than they save.
BARE: dict[str, Any] = {"cp_model_presolve": False, "cut_level": 0, "use_sat_inprocessing": False}
STRATEGIES: tuple[dict[str, Any], ...] = (
    BARE | {"search_branching": cp_model.LP_SEARCH, "add_lp_constraints_lazily": False},
    BARE | {"search_branching": cp_model.PSEUDO_COST_SEARCH},
    {"add_lp_constraints_lazily": False, "presolve_inclusion_work_limit": 0},
)
PRESOLVED = 2  # the strategy that leaves CP-SAT's presolve and cuts on
# The presolve of OR-Tools 9.15 gives false answers once coefficients reach about 10⁹. Its search
# for rows that include one another is the known cause, and is turned off above. Other causes may
# hide, so a model with a coefficient beyond this gets the first strategy instead.
LARGEST_PRESOLVED = 10**6
FLOAT_ROUNDING = 2.0**-48
AT_ONCE = 32  # variables that are copied together


class Model(NamedTuple):
    """Maximise `objective`·x + t, within the rows and with `totals`·x ≥ `floors` + `steps`·t."""

    rows: RangedRows
    free: np.ndarray
    solution: np.ndarray  # has the values of the items that are not free
    objective: np.ndarray
    totals: np.ndarray
    floors: np.ndarray
    steps: np.ndarray | None = None  # without them there is no t
    most_steps: int = 0  # either way
    hinted: bool = False  # whether to start from `solution`
    gap: int = 0  # An answer within so much of the optimum counts as proven.

    @property
    def largest_coefficient(self) -> int:
        parts = [self.rows.rows.values, self.objective, self.totals]
        if self.steps is not None:
            parts.append(self.steps)
        return max(int(np.abs(part).max(initial=0)) for part in parts)


class Answer(NamedTuple):
    solution: np.ndarray | None
    proven: bool  # that it is optimal, or that there is none
    refused: bool = False  # since some sum could overflow


@functools.lru_cache(64)
def _booleans(count: int) -> Any:
    """A model of variables alone, which is quicker to copy than to make."""
    model = cp_model.CpModel()
    for _ in range(count):
        model.proto.variables.add().domain.extend((0, 1))
    return model


def _state(model: Model, proto: Any) -> None:
    """Straight in the proto, which is several times quicker than by expressions."""
    chosen = model.solution & ~model.free
    count = int(model.free.sum())
    # Up to OR-Tools 9.14 a proto is a message of Python's protobuf.
    (getattr(proto, "CopyFrom", None) or proto.copy_from)(_booleans(count - count % AT_ONCE).proto)
    for _ in range(count % AT_ONCE):
        proto.variables.add().domain.extend((0, 1))

    def add(items: list[int], values: list[int], least: int, most: int) -> None:
        linear = proto.constraints.add().linear
        linear.vars.extend(items)
        linear.coeffs.extend(values)
        linear.domain.extend((least, most) if least <= most else ())

    rows, least = model.rows.over(model.free, chosen)[:2]
    items = rows.items.tolist()
    values = rows.values.tolist()
    ends = rows.starts.tolist()
    for (a, b), *bounds in zip(
        itertools.pairwise(ends), least.tolist(), rows.capacities.tolist(), strict=True
    ):
        add(items[a:b], values[a:b], *bounds)
    totals = model.totals[:, model.free]
    objective = model.objective[model.free]
    if model.steps is not None:
        proto.variables.add().domain.extend((-model.most_steps, model.most_steps))
        totals = np.c_[totals, -model.steps]
        objective = np.append(objective, 1)
    for row, floor in zip(totals, (model.floors - model.totals @ chosen).tolist(), strict=True):
        add(np.flatnonzero(row).tolist(), row[row != 0].tolist(), floor, cp_model.INT_MAX)
    if objective.any():
        proto.objective.vars.extend(np.flatnonzero(objective).tolist())
        proto.objective.coeffs.extend((-objective[objective != 0]).tolist())
    if model.hinted:
        proto.solution_hint.vars.extend(list(range(count)))
        proto.solution_hint.values.extend((1 * model.solution[model.free]).tolist())


def _safe_gap(model: Model) -> float:
    """Gaps are compared in floats, which would call a large objective optimal too soon."""
    rounding = FLOAT_ROUNDING * float(np.abs(model.objective).sum())
    return max(0.0, model.gap - rounding) if model.gap else 0.0


class Solver:
    """For one thread. It keeps CP-SAT's objects, which take longer to make than a small solve."""

    def __init__(self) -> None:
        self._stated = cp_model.CpModel()
        self._solvers = [cp_model.CpSolver() for _ in STRATEGIES]
        for solver, settings in zip(self._solvers, STRATEGIES, strict=True):
            for name, value in (ALWAYS | settings).items():
                setattr(solver.parameters, name, value)

    def solve(self, model: Model, strategy: int, seconds: float) -> Answer:
        """It releases the interpreter lock, and `stop` ends it from another thread."""
        if strategy == PRESOLVED and model.largest_coefficient > LARGEST_PRESOLVED:
            strategy = 0
        solver = self._solvers[strategy]
        _state(model, self._stated.proto)
        solver.parameters.absolute_gap_limit = _safe_gap(model)
        solver.parameters.max_time_in_seconds = seconds
        status = solver.solve(self._stated)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(None, status == cp_model.INFEASIBLE, status == cp_model.MODEL_INVALID)
        solution = model.solution.copy()
        solution[model.free] = list(solver.response_proto.solution)[: model.free.sum()]
        return Answer(solution, status == cp_model.OPTIMAL)

    def stop(self) -> None:
        for solver in self._solvers:
            solver.stop_search()
