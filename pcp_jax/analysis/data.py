"""The data of a result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.analysis.summary import OWN_REFERENCE, has_own_reference, proof_sentence, volume_text
from pcp_jax.analysis.tables import printable
from pcp_jax.common.aliases import JsonDict, Solutions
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
    run: JsonDict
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
        if moving := run.get("moving_ends"):
            lines.append(f"the best of {' and '.join(moving)} was still improving quickly")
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
        """What the run spent of its budget. `run["counts"]` gives the kinds apart."""
        return self.run["evaluations"]

    @property
    def standard_errors(self) -> np.ndarray | None:
        """[m, k] of a noisy problem's objectives, which are means. Otherwise it is None."""
        if (errors := self.run.get("standard_errors")) is None:
            return None
        return np.reshape(errors, self.objectives.shape)

    @property
    def failed_shares(self) -> np.ndarray | None:
        """[m] the share of each noisy solution's draws that failed, which its means leave out."""
        shares = self.run.get("failed_shares")
        return None if shares is None else np.array(shares)

    @property
    def complete(self) -> bool:
        """Whether these points are proven to be the whole Pareto front."""
        return self.run.get("complete", False)

    @property
    def within(self) -> float | None:
        """It is proven that no solution beats the front by more than this share of its ranges."""
        return self.run.get("within")

    @property
    def epsilon_bound(self) -> list[float] | None:
        """Improved by these amounts, the points match or beat every feasible solution."""
        return self.run.get("epsilon_bound")


def rows_of(result: FrontData) -> np.ndarray:
    """The solutions as [m, n], whatever the space."""
    return result.solutions if result._rows is None else result._rows


def solutions_at(solutions: Solutions, row: int | np.ndarray) -> Any:
    if isinstance(solutions, np.ndarray):
        return solutions[row]
    if type(solutions) is dict:
        return {name: solutions_at(part, row) for name, part in solutions.items()}
    import jax  # Only a run in JAX gives a pytree.

    return jax.tree.map(lambda leaf: leaf[row], solutions)


def _labelled(values: np.ndarray, labels: list | None) -> np.ndarray:
    return values if labels is None else np.array(labels, object)[values.astype(int)]


def stored_solutions(rows: np.ndarray, form: Mapping[str, Any]) -> Any:
    """Flat rows with their labels, and as a dict again if the space was one."""
    variables = form["variables"]
    labels = form.get("labels", {})
    ends = np.cumsum([math.prod(shape) for _, shape, *_ in variables])
    parts = {}
    for (name, shape, *dtype), own in zip(variables, np.split(rows, ends[:-1], -1), strict=True):
        array = own.reshape((*rows.shape[:-1], *shape)).astype(*dtype or [rows.dtype])
        parts[name] = _labelled(array, labels.get(name))
    is_dict = len(variables[0]) > 2
    return parts if is_dict else parts["x"]


def column_names(form: Mapping[str, Any]) -> list[tuple[str, str]]:
    """For each number of a flat row, its title and the name of its array."""
    return [
        (f"{name}{list(index) if index else ''}", name)
        for name, shape, *_ in form["variables"]
        for index in np.ndindex(*shape)
    ]


def _columns(
    rows: np.ndarray, form: Mapping[str, Any], knapsack: Knapsack | None
) -> Iterator[tuple[str, np.ndarray]]:
    if knapsack is not None:
        yield from zip(knapsack.item_names, rows.T, strict=True)
        return
    variables = form.get("variables") or [["x", rows.shape[1:]]]
    dtypes = {name: dtype[0] for name, _, *dtype in variables if dtype}
    for (title, name), column in zip(column_names({"variables": variables}), rows.T, strict=True):
        numbers = column.astype(dtypes.get(name, rows.dtype))
        yield title, _labelled(numbers, form.get("labels", {}).get(name))


def variable_names(result: FrontData) -> list[str]:
    return [name for name, _ in _columns(rows_of(result)[:0], result.run, result.knapsack)]


def variable_texts(result: FrontData, rows: Any, most: int | None = None) -> list[list[str]]:
    """The first `most` variables of some rows, with labels for their numbers."""
    numbers = rows_of(result)[rows] * 1
    if "labels" not in result.run:
        return numbers[:, :most].astype(str).tolist()
    columns = [column.astype(str) for _, column in _columns(numbers, result.run, None)]
    return np.transpose(columns[:most]).tolist()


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


def table_of(
    objectives: np.ndarray,
    names: Sequence[str],
    rows: np.ndarray,
    form: Mapping[str, Any],
    knapsack: Knapsack | None,
) -> Any:
    """A data frame of objectives, and then of variables."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install pandas") from None
    columns = [*zip(names, objectives.T, strict=True), *_columns(rows, form, knapsack)]
    table = pandas.DataFrame(dict(enumerate(values for _, values in columns)))
    return table.set_axis([name for name, _ in columns], axis=1)


def as_frame(result: FrontData) -> Any:
    names = list(result.run["objective_names"])
    values = result.objectives
    if (errors := result.standard_errors) is not None:
        names += [f"{name} standard error" for name in names]
        values = np.column_stack([values, errors])
    if (shares := result.failed_shares) is not None and shares.any():
        names.append("failed share")
        values = np.column_stack([values, shares])
    return table_of(values, names, rows_of(result), result.run, result.knapsack)
