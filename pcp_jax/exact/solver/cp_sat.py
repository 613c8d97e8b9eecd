"""One 0/1 program in CP-SAT. Its solutions are checked by those who take them."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from pcp_jax.exact.presolve.ranged import RangedRows

# The gaps are compared in floats, which would call a large objective optimal too soon.
ALWAYS = {"num_workers": 1, "catch_sigint_signal": False, "absolute_gap_limit": 0}
ALWAYS |= {"linearization_level": 2, "symmetry_level": 0}
# On small programs that are solved by the hundred, presolve and cuts cost more than they save.
BARE = {"cp_model_presolve": False, "cp_model_probing_level": 0, "cut_level": 0}
STRATEGIES: tuple[dict[str, Any], ...] = (
    BARE | {"search_branching": cp_model.LP_SEARCH, "add_lp_constraints_lazily": False},
    BARE | {"search_branching": cp_model.PSEUDO_COST_SEARCH},
    {"cp_model_probing_level": 0, "add_lp_constraints_lazily": False},
)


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


class Answer(NamedTuple):
    solution: np.ndarray | None
    proven: bool  # that it is optimal, or that there is none
    refused: bool = False  # since some sum could overflow


def _stated(model: Model) -> Any:
    """In its proto, which is several times quicker to fill than expressions are to build."""
    stated, chosen = cp_model.CpModel(), model.solution & ~model.free
    proto, count = stated.proto, int(model.free.sum())
    for _ in range(count):
        proto.variables.add().domain.extend((0, 1))

    def add(items: list[int], values: list[int], least: int, most: int) -> None:
        linear = proto.constraints.add().linear
        linear.vars.extend(items)
        linear.coeffs.extend(values)
        linear.domain.extend((least, most) if least <= most else ())

    rows, least = model.rows.over(model.free, chosen)[:2]
    items, values, ends = rows.items.tolist(), rows.values.tolist(), rows.starts.tolist()
    for (a, b), *bounds in zip(
        itertools.pairwise(ends), least.tolist(), rows.capacities.tolist(), strict=True
    ):
        add(items[a:b], values[a:b], *bounds)
    totals, objective = model.totals[:, model.free], model.objective[model.free]
    if model.steps is not None:
        proto.variables.add().domain.extend((-model.most_steps, model.most_steps))
        totals, objective = np.c_[totals, -model.steps], np.append(objective, 1)
    for row, floor in zip(totals, (model.floors - model.totals @ chosen).tolist(), strict=True):
        add(np.flatnonzero(row).tolist(), row[row != 0].tolist(), floor, cp_model.INT_MAX)
    if objective.any():
        proto.objective.vars.extend(np.flatnonzero(objective).tolist())
        proto.objective.coeffs.extend((-objective[objective != 0]).tolist())
    if model.hinted:
        proto.solution_hint.vars.extend(list(range(count)))
        proto.solution_hint.values.extend((1 * model.solution[model.free]).tolist())
    return stated


class Solve:
    """`run` releases the interpreter lock, and `stop` ends it from another thread."""

    def __init__(self, model: Model, strategy: int, seconds: float) -> None:
        self._model, self._solver = model, cp_model.CpSolver()
        settings = ALWAYS | STRATEGIES[strategy] | {"max_time_in_seconds": seconds}
        for name, value in settings.items():
            setattr(self._solver.parameters, name, value)

    def run(self) -> Answer:
        model = self._model
        status = self._solver.solve(_stated(model))
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(None, status == cp_model.INFEASIBLE, status == cp_model.MODEL_INVALID)
        solution = model.solution.copy()
        solution[model.free] = list(self._solver.response_proto.solution)[: model.free.sum()]
        return Answer(solution, status == cp_model.OPTIMAL)

    def stop(self) -> None:
        self._solver.stop_search()
