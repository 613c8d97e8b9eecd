"""Choose one solution from a knapsack's front."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pcp_jax.analysis.result import Result, knapsack_of, signs_of
from pcp_jax.common.errors import InputError, find_name
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.units import decimal_text

Bounds = Sequence[tuple[str, Decimal]]


def measures(knapsack: Knapsack) -> dict[str, tuple[np.ndarray, int]]:
    """Each objective and limit once, with its values by item and its decimals."""
    names = (*knapsack.objective_names, *knapsack.limit_names)
    rows = (*knapsack.profits, *knapsack.weights)
    decimals = (*knapsack.profit_decimals, *knapsack.weight_decimals)
    return dict(zip(names, zip(rows, decimals, strict=True), strict=True))


def _allowed(result: Result, at_least: Bounds, at_most: Bounds) -> np.ndarray:
    allowed = np.ones(len(result.solutions), bool)
    for side, word, bounds in ((1, "at least", at_least), (-1, "at most", at_most)):
        for wanted, bound in bounds:
            columns = measures(knapsack_of(result))
            name = list(columns)[find_name(wanted, columns, "objective or limit")]
            values, decimals = columns[name]
            totals = side * np.einsum("mn,n->m", result.solutions, values)
            meets = totals.astype(object) >= side * Fraction(bound) * 10**decimals
            if not (allowed & meets).any():
                nearest = decimal_text(side * totals[allowed].max(), decimals)
                scope = "" if allowed.all() else " within the other bounds"
                raise InputError(
                    f"no solution has {name!r} {word} {bound:f}; the nearest{scope} is {nearest}"
                )
            allowed &= meets
    return allowed


def pick(
    result: Result,
    weights: Mapping[str, float] | None = None,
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
        names, factors = result.run["objective_names"], np.zeros(len(spread))
        for name, weight in weights.items():
            factors[find_name(name, names, "objective")] = weight
        if not (np.isfinite(factors).all() and factors.min() >= 0 and factors.max() > 0):
            raise InputError("weights must be zero or more, and not all zero")
        loss = shortfall @ factors
    return int(np.lexsort((distance, loss, ~_allowed(result, at_least, at_most)))[0])


def item_rows(knapsack: Knapsack, solution: np.ndarray) -> list[list[str]]:
    """A header, then each chosen item with its values."""
    columns = measures(knapsack)
    return [["item", *columns]] + [
        [knapsack.item_names[item], *(decimal_text(row[item], d) for row, d in columns.values())]
        for item in np.flatnonzero(solution).tolist()
    ]


def objective_rows(knapsack: Knapsack, solution: np.ndarray) -> list[list[str]]:
    totals = map(decimal_text, knapsack.profits @ solution, knapsack.profit_decimals)
    return list(map(list, zip(knapsack.objective_names, knapsack.goals, totals, strict=True)))


def limit_rows(knapsack: Knapsack, solution: np.ndarray) -> list[list[str]]:
    """Each limit's name, use, capacity and share used."""
    limits = knapsack.limit_names, knapsack.weights @ solution, knapsack.capacities
    return [
        [name, decimal_text(used, d), decimal_text(most, d), f"{used / most:.1%}" if most else "-"]
        for name, used, most, d in zip(*limits, knapsack.weight_decimals, strict=True)
    ]
