"""A knapsack from named columns of decimal numbers."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from pcp_jax.common.errors import InputError, find_name, quoted
from pcp_jax.common.numbers import from_float, typed_number
from pcp_jax.knapsack.model import MAX_DECIMALS, MAX_TOTAL, Knapsack, check_sizes


def as_names(names: str | Iterable[Any]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _exact(value: Any, where: str) -> Fraction:
    number: Any = None
    if isinstance(value, str):
        number, unit = typed_number(value) or (None, "")
        number = None if unit == "%" else number
    elif isinstance(value, Integral | np.bool_):
        number = Decimal(int(value))
    elif isinstance(value, Decimal):
        number = value
    elif isinstance(value, float | np.floating) and math.isfinite(value):
        # By way of its shortest text, so that float32's 0.1 is 0.1 too.
        number = from_float(float(str(value)))
    if number is None or not number.is_finite() or abs(number.adjusted()) > 1000:
        raise InputError(f"{where}: {quoted(value)} is not a finite number with one clear reading")
    return Fraction(number)


def _whole_numbers(title: str, column: Iterable[Any]) -> tuple[list[int], int]:
    """The column in units of its last digit, and the number of decimals."""
    values = [_exact(value, f"column {title!r}, item {i}") for i, value in enumerate(column, 1)]
    common = math.lcm(*{value.denominator for value in values})
    for decimals in range(MAX_DECIMALS + 1):
        if 10**decimals % common == 0:
            scale = 10**decimals
            return [value.numerator * scale // value.denominator for value in values], decimals
    raise InputError(f"column {title!r} has more than {MAX_DECIMALS} decimals; round it")


def _capacity(title: str, limit: Any, weights: list[int], decimals: int) -> int:
    """Rounded down, which changes nothing: totals are whole numbers of the column's last digit."""
    where = f"the limit on {title!r}"
    if isinstance(limit, str) and limit.strip().endswith("%"):
        return math.floor(_exact(limit.strip()[:-1], where) * sum(weights) / 100)
    return min(math.floor(_exact(limit, where) * 10**decimals), MAX_TOTAL)


def fix_items(knapsack: Knapsack, require: Iterable[Any], exclude: Iterable[Any]) -> Knapsack:
    def mask(names: Iterable[Any]) -> np.ndarray:
        chosen = np.zeros(len(knapsack.item_names), bool)
        chosen[[find_name(name, knapsack.item_names, "item") for name in as_names(names)]] = True
        return chosen

    return dataclasses.replace(knapsack, required=mask(require), excluded=mask(exclude))


def knapsack_from_columns(
    columns: Mapping[str, Any],
    *,
    maximize: str | Sequence[str] = (),
    minimize: str | Sequence[str] = (),
    limits: Mapping[str, Any] | None = None,
    names: Sequence[str] | None = None,
    require: Iterable[str] = (),
    exclude: Iterable[str] = (),
) -> Knapsack:
    """Objectives come in the order maximised, then minimised. A limit such as "40%" is a share
    of its column's total. `require` and `exclude` take `names`, which default to "1", "2", ….

    >>> table = {"value": [4, 5], "cost": [0.1, 0.2]}
    >>> knapsack_from_columns(table, maximize="value", minimize="cost", limits={"cost": 0.3}).room
    array([3])
    """
    keys = list(columns.keys())
    titles = [str(key) for key in keys]
    goals = [("max", name) for name in as_names(maximize)]
    goals += [("min", name) for name in as_names(minimize)]
    objectives = [titles[find_name(name, titles, "column")] for _, name in goals]
    bounds = [
        (titles[find_name(name, titles, "column")], to) for name, to in (limits or {}).items()
    ]
    limited = [title for title, _ in bounds]
    for role, named in (("an objective", objectives), ("a limit", limited)):
        if twice := [title for title in named if named.count(title) > 1]:
            raise InputError(f"column {twice[0]!r} is named twice as {role}")
    if len(objectives) < 2:
        raise InputError("name two or more columns to maximize or minimize")
    used = {title: columns[keys[titles.index(title)]] for title in (*objectives, *limited)}
    if len(lengths := {len(column) for column in used.values()}) > 1:
        raise InputError(f"the columns differ in length: {sorted(lengths)}")
    items = lengths.pop()
    check_sizes(items, len(objectives), max(len(bounds), 1))
    whole = {title: _whole_numbers(title, column) for title, column in used.items()}
    # With no limit, one that cannot bind: the number of items.
    limit_rows = [whole[title] for title in limited] or [([1] * items, 0)]
    knapsack = Knapsack(
        profits=[whole[title][0] for title in objectives],
        weights=[row for row, _ in limit_rows],
        capacities=[_capacity(title, to, *whole[title]) for title, to in bounds] or [items],
        goals=[goal for goal, _ in goals],
        objective_names=objectives,
        limit_names=limited or ["items"],
        item_names=() if names is None else list(names),
        profit_decimals=[whole[title][1] for title in objectives],
        weight_decimals=[decimals for _, decimals in limit_rows],
        name="table",
    )
    return fix_items(knapsack, require, exclude)
