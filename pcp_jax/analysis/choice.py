"""Choose one solution from a front."""

import itertools
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.analysis.data import FrontData, rows_of, signs_of, solutions_at
from pcp_jax.analysis.usage import real_limits
from pcp_jax.common.errors import InputError, find_name
from pcp_jax.knapsack.model import STAND_IN, Knapsack
from pcp_jax.knapsack.units import decimal_text, rounded_text, shown_decimals
from pcp_jax.tables.notation import Notation
from pcp_jax.tables.scaling import Scaled, exact_number

Bounds = Sequence[tuple[str, Any]]  # numbers, or their texts


class Pick(NamedTuple):
    row: int  # in the result
    objectives: np.ndarray
    solution: Any
    items: list[str] | None  # the names of a knapsack's chosen items


def measures(knapsack: Knapsack) -> dict[str, tuple[np.ndarray, int]]:
    """Each objective, limit and wholly summed column once, with its values and its decimals."""
    names = (*knapsack.objective_names, *knapsack.limit_names)
    rows = (*knapsack.profits, *knapsack.weights)
    decimals = (*knapsack.profit_decimals, *knapsack.weight_decimals)
    found = dict(zip(names, zip(rows, decimals, strict=True), strict=True))
    for rule, numbers in knapsack.rules.each() if knapsack.rules else ():
        if rule.column and knapsack.rules:
            values = knapsack.rules.rows.take(numbers[:1]).dense(len(knapsack.item_names))[0]
            found.setdefault(
                rule.column, (-values if rule.sense == ">=" else values, rule.decimals)
            )
    return found


def item_measures(knapsack: Knapsack) -> dict[str, tuple[np.ndarray, int]]:
    """Those that tell items apart, which counts do not."""
    distinct: Any = knapsack.indicators.profits.any(1) if knapsack.indicators else ()
    counts = set(itertools.compress(knapsack.objective_names, distinct))
    return {
        name: column
        for name, column in measures(knapsack).items()
        if not (name in counts or (name in ("count", STAND_IN) and (column[0] == 1).all()))
    }


def item_texts(knapsack: Knapsack) -> list[tuple[str, list[str]]]:
    """The other columns that the rules name."""
    columns = knapsack.source.columns if knapsack.source else {}
    numbers = item_measures(knapsack)
    return [
        (name, cells)
        for name, cells in columns.items()
        if name not in numbers and tuple(cells) != knapsack.item_names
    ]


def item_groups(knapsack: Knapsack) -> dict[str, list[str]]:
    """The columns of text by which a plan can have subtotals."""
    named = {name: cells for name, cells in item_texts(knapsack) if len(set(cells)) < len(cells)}
    return named | dict(knapsack.source.groupings if knapsack.source else {})


def subtotal_rows(knapsack: Knapsack, solution: np.ndarray, by: str) -> list[list[str]]:
    """A header, then for each value of that column the plan's items and their sums."""
    if not (groups := item_groups(knapsack)):
        raise InputError("subtotals need a column of text whose values repeat, and there is none")
    title = list(groups)[find_name(by, groups, "column of text")]
    cells = np.array(groups[title])
    columns = item_measures(knapsack)
    rows = [[title, "items", *columns]]
    for value in np.unique(cells[solution != 0]):
        own = solution * (cells == value)
        sums = (_text(values @ own, values, decimals) for values, decimals in columns.values())
        rows.append([str(value) or "(empty)", f"{np.count_nonzero(own):,}", *sums])
    return rows


def _totals(result: FrontData, wanted: str) -> tuple[str, np.ndarray, int | None]:
    """A measure's name, its value in each solution, and its decimals if those are whole numbers."""
    if result.knapsack is None:
        place = find_name(wanted, names := result.run["objective_names"], "objective")
        return names[place], result.objectives[:, place], None
    columns = measures(result.knapsack)
    name = list(columns)[find_name(wanted, columns, "objective or limit")]
    if name in (names := result.knapsack.objective_names):
        totals = result.knapsack.totals(result.solutions)[:, names.index(name)]
        return name, totals, result.knapsack.profit_decimals[names.index(name)]
    return name, np.einsum("mn,n->m", result.solutions, columns[name][0]), columns[name][1]


def _bound(result: FrontData, name: str, bound: object) -> Decimal:
    """A typed one is read like a limit on that column."""
    where = f"the bound on {name!r}"
    if not isinstance(bound, str) or result.knapsack is None or "%" in bound:
        return exact_number(bound, where)
    values, decimals = measures(result.knapsack)[name]
    units = result.knapsack.units.astype(object)
    try:
        return Notation().read(bound, name, Scaled(values.astype(object), decimals, units))[0]
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _allowed(result: FrontData, at_least: Bounds, at_most: Bounds) -> np.ndarray:
    allowed = np.ones(len(result.objectives), bool)
    for side, word, bounds in ((1, "at least", at_least), (-1, "at most", at_most)):
        for wanted, given in bounds:
            name, totals, decimals = _totals(result, wanted)
            bound = _bound(result, name, given)
            if decimals is None:
                meets = side * totals >= side * float(bound)
            else:
                meets = side * totals.astype(object) >= side * Fraction(bound) * 10**decimals
            if not (allowed & meets).any():
                best = side * (side * totals)[allowed].max()
                nearest = best if decimals is None else decimal_text(best, decimals)
                scope = "" if allowed.all() else " within the other bounds"
                raise InputError(
                    f"no solution has {name!r} {word} {bound:f}; the nearest{scope} is {nearest}"
                )
            allowed &= meets
    return allowed


def pick(
    result: FrontData,
    weights: Mapping[str, Any] | None = None,
    at_least: Bounds = (),
    at_most: Bounds = (),
) -> int:
    """The row nearest the best of every objective, or with the highest weighted sum.

    Each objective is first scaled from 0 at the front's worst to 1 at its best.
    """
    if len(result.objectives) == 0:
        raise InputError("the front is empty")
    points = result.objectives * signs_of(result)
    spread = np.ptp(points, axis=0)
    shortfall = (points.max(0) - points) / np.where(spread > 0, spread, 1)
    loss = distance = np.linalg.norm(shortfall, axis=1)
    if weights is not None:
        names = result.run["objective_names"]
        factors = np.zeros(len(spread))
        for name, weight in weights.items():
            factors[find_name(name, names, "objective")] = weight
        if not (np.isfinite(factors).all() and factors.min() >= 0 and factors.max() > 0):
            raise InputError("weights must be zero or more, and not all zero")
        loss = shortfall @ factors
    return int(np.lexsort((distance, loss, ~_allowed(result, at_least, at_most)))[0])


def choose(result: FrontData, weights: Any, at_least: Mapping, at_most: Mapping) -> Pick:
    names = result.run["objective_names"]
    if weights is not None and not isinstance(weights, Mapping):
        if len(weights) != len(names):
            raise InputError(f"weights needs one number for each of {', '.join(names)}")
        weights = dict(zip(names, weights, strict=True))
    row = pick(result, weights, list(at_least.items()), list(at_most.items()))
    items = None
    if result.knapsack is not None:
        items = list(itertools.compress(result.knapsack.item_names, rows_of(result)[row]))
    return Pick(row, result.objectives[row], solutions_at(result.solutions, row), items)


def _text(value: int, values: np.ndarray, decimals: int) -> str:
    return rounded_text(value, decimals, shown_decimals(values, decimals))


def item_rows(knapsack: Knapsack, solution: np.ndarray, exact: bool) -> list[list[str]]:
    """A header, then each chosen item with its units, its values for them all, and its groups."""
    columns = item_measures(knapsack)
    items = np.flatnonzero(solution)
    table = [["item", *(knapsack.item_names[item] for item in items)]]
    if knapsack.quantity is not None:
        table.append(["units", *solution[items].astype(str)])
    for name, (values, decimals) in columns.items():
        shown = decimals if exact else shown_decimals(values, decimals)
        table.append(
            [name, *(rounded_text(x, decimals, shown) for x in (values * solution)[items])]
        )
    table += [[name, *(cells[item] for item in items)] for name, cells in item_texts(knapsack)]
    return list(map(list, zip(*table, strict=True)))


def objective_rows(knapsack: Knapsack, solution: np.ndarray) -> list[list[str]]:
    totals = map(
        _text, knapsack.totals(solution[None])[0], knapsack.profits, knapsack.profit_decimals
    )
    return list(map(list, zip(knapsack.objective_names, knapsack.goals, totals, strict=True)))


def limit_rows(knapsack: Knapsack, solution: np.ndarray) -> list[list[str]]:
    """Each limit's name, use, capacity and share used."""
    limits = knapsack.limit_names, knapsack.weights, knapsack.capacities, knapsack.weight_decimals
    return [
        [
            name,
            _text(row @ solution, row, d),
            _text(most, row, d),
            f"{row @ solution / most:.1%}" if most > 0 else "-",
        ]
        for name, row, most, d in zip(*limits, strict=True)
    ][: len(real_limits(knapsack))]
