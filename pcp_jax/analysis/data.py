"""The data of a result."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.analysis.summary import OWN_REFERENCE, has_own_reference, proof_sentence, volume_text
from pcp_jax.analysis.tables import printable
from pcp_jax.common.errors import InputError
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.units import decimal_text


class Infeasible(NamedTuple):
    solution: Any
    objectives: np.ndarray
    violation: float  # in all
    violations: np.ndarray  # what `violation` returns for it: the positive ones are broken
    equalities: np.ndarray  # and what `equality` returns


@dataclass(frozen=True, eq=False, repr=False)
class FrontData:
    """What a `Result` holds. All that draws, picks, reports or writes takes this."""

    objectives: np.ndarray  # [m, k]
    solutions: Any  # [m, n], or a pytree of arrays [m, ...] if the space is one
    run: dict[str, Any]
    knapsack: Knapsack | None = None
    _rows: np.ndarray | None = None  # a pytree's solutions, flattened
    _least_violating: Any = None  # that solution as a pytree

    def __repr__(self) -> str:
        run = self.run
        count, k = self.objectives.shape
        origin = f"{run['instance']['name']}, by {run['settings']['algorithm']}"
        lines = [f"Result: {count:,} points of {origin}"]
        ranges = (
            [
                f"{name} ({goal}) {values.min():.7g} to {values.max():.7g}"
                for name, goal, values in zip(
                    run["objective_names"], run["goals"], self.objectives.T, strict=True
                )
            ][:3]
            if count
            else [f"status {self.status}"]
        )
        lines += [", ".join(ranges) + (f", and {k - 3} more" if count and k > 3 else "")]
        lines += [proof_sentence(run)] if self.knapsack and count else []
        volume = "" if run["instance"].get("table") else f"hypervolume {volume_text(run)}, "
        lines += [f"{volume}{run['search_seconds']:.2f} s of search"]
        lines += [OWN_REFERENCE] if count and has_own_reference(run) else []
        if "least_violating" in run:
            lines.append("least_violating has the solution that came nearest")
        return "\n  ".join(printable(line)[:200] for line in lines)

    @property
    def status(self) -> str:
        """Either "ok", "interrupted", or "infeasible" if no feasible solution was found."""
        return self.run["status"]

    @property
    def least_violating(self) -> Infeasible | None:
        """If nothing feasible was found, the solution that came nearest."""
        if (stored := self.run.get("least_violating")) is None:
            return None
        solution = self._least_violating
        others = ("objectives", "violations", "equalities")
        if solution is None:
            solution = np.array(stored["solution"], rows_of(self).dtype)
        objectives, *constraints = (np.array(stored[key]) for key in others)
        return Infeasible(solution, objectives, stored["violation"], *constraints)

    @property
    def hypervolume(self) -> float:
        """From `run["reference"]`. Unless you gave that, it depends on a custom problem's run."""
        return self.run["hypervolume"]

    @property
    def evaluations(self) -> int:
        return self.run["evaluations"]

    @property
    def complete(self) -> bool:
        """Whether these points are proven to be the whole Pareto front."""
        return self.run.get("complete", False)

    @property
    def epsilon_bound(self) -> list[float] | None:
        """Improved by these amounts, the points match or beat every feasible solution."""
        return self.run.get("epsilon_bound")


def rows_of(result: FrontData) -> np.ndarray:
    """The solutions as [m, n], whatever the space."""
    return result.solutions if result._rows is None else result._rows


def solutions_at(solutions: Any, row: int | np.ndarray) -> Any:
    if isinstance(solutions, np.ndarray):
        return solutions[row]
    if type(solutions) is dict:
        return {name: solutions_at(part, row) for name, part in solutions.items()}
    import jax  # Only a run in JAX gives a pytree.

    return jax.tree.map(lambda leaf: leaf[row], solutions)


def as_dict(rows: np.ndarray, variables: list[list]) -> dict[str, np.ndarray]:
    """Stored rows of a dict of spaces, by the names, shapes and dtypes of their arrays."""
    ends = np.cumsum([math.prod(shape) for _, shape, _ in variables])
    parts = zip(variables, np.split(rows, ends[:-1], axis=-1), strict=True)
    return {
        name: own.reshape((*rows.shape[:-1], *shape)).astype(dtype)
        for (name, shape, dtype), own in parts
    }


def variable_names(result: FrontData) -> list[str]:
    if result.knapsack is not None:
        return list(result.knapsack.item_names)
    arrays = result.run.get("variables") or [["x", rows_of(result).shape[1:]]]
    return [
        f"{name}{list(index) if index else ''}"
        for name, shape, *_ in arrays
        for index in np.ndindex(*shape)
    ]


def signs_of(result: FrontData) -> np.ndarray:
    return np.where(np.array(result.run["goals"]) == "max", 1, -1)


def knapsack_of(result: FrontData) -> Knapsack:
    if result.knapsack is None:
        raise InputError("this needs a knapsack's result: other problems have no items")
    return result.knapsack


def objective_texts(result: FrontData) -> list[list[str]]:
    if result.knapsack is None or not any(result.knapsack.profit_decimals):
        return result.objectives.astype(str).tolist()
    decimals = result.knapsack.profit_decimals
    return [
        list(map(decimal_text, row, decimals))
        for row in result.knapsack.totals(result.solutions).tolist()
    ]


def as_frame(result: FrontData) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install pandas") from None
    objectives = pandas.DataFrame(result.objectives, columns=result.run["objective_names"])
    solutions = pandas.DataFrame(rows_of(result), columns=variable_names(result))
    if dtypes := [
        x[2] for x in result.run.get("variables", ()) for _ in np.ndindex(*x[1]) if x[2:]
    ]:
        solutions = solutions.astype(dict(zip(solutions.columns, dtypes, strict=True)))
    return pandas.concat([objectives, solutions], axis=1)
