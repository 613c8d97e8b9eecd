"""A knapsack from named columns of decimal numbers."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, Names, check_choice, note, spans
from pcp_jax.common.numbers import is_missing
from pcp_jax.knapsack.grammar import Statement, blaming, parse_rule
from pcp_jax.knapsack.model import Knapsack, check_sizes
from pcp_jax.knapsack.rule_rows import Notation, RuleBuilder
from pcp_jax.knapsack.scaling import Scaled, exact_number, scaled_column

MISSING_CHOICES = ("zero", "skip")


def as_names(names: str | Iterable[Any]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


class Request(NamedTuple):
    """What a user asks of a table."""

    goals: list[tuple[str, str]]  # "max" or "min", and a column
    limits: Mapping[str, Any]
    rules: Sequence[Statement] = ()
    needs: str | None = None
    missing: str | None = None

    @classmethod
    def of(
        cls, maximize: Any, minimize: Any, limits: Any, rules: Any, needs: Any, missing: Any
    ) -> "Request":
        if missing is not None:
            check_choice("missing", missing, MISSING_CHOICES)
        goals = [("max", name) for name in as_names(maximize)]
        goals += [("min", name) for name in as_names(minimize)]
        return cls(
            goals, limits or {}, list(map(parse_rule, as_names(rules or ()))), needs, missing
        )

    @property
    def named(self) -> list[str]:
        """The objectives' and the limits' columns."""
        return [*(name for _, name in self.goals), *self.limits]

    @property
    def headings(self) -> list[str]:
        """Every column that it names."""
        words = (word for rule in self.rules for word in (rule.summed, *rule.grouping) if word)
        return [*self.named, *(word.text for word in words), *filter(None, [self.needs])]

    def columns(self, titles: Sequence[str]) -> tuple[list[int], list[int]]:
        """The places of the columns that are read as numbers, and of those read as text."""
        names = Names(titles, "column")
        numbers = [names.find(name) for name in self.named]
        texts = [] if self.needs is None else [names.find(self.needs)]
        for rule in self.rules:
            for places, words in ((numbers, filter(None, [rule.summed])), (texts, rule.grouping)):
                for word in words:
                    with blaming(rule, word):
                        places.append(names.find(word.text))
        return list(dict.fromkeys(numbers)), list(dict.fromkeys(texts))


def fix_items(knapsack: Knapsack, require: Iterable[Any], exclude: Iterable[Any]) -> Knapsack:
    items = Names(knapsack.item_names, "item")

    def mask(fixed: np.ndarray, names: Iterable[Any]) -> np.ndarray:
        chosen = fixed.copy()
        chosen[list(map(items.find, as_names(names)))] = True
        return chosen

    required, excluded = mask(knapsack.required, require), mask(knapsack.excluded, exclude)
    return dataclasses.replace(knapsack, required=required, excluded=excluded)


def _distinct(names: Sequence[str], rows: Sequence[int]) -> list[str]:
    """Items of one name are told apart by their rows."""
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} (row {row})"
        for name, row in zip(names, rows, strict=True)
    ]


def _without_gaps(
    columns: dict[str, list], numeric: list[str], rows: Sequence[int], missing: str | None
) -> tuple[dict[str, list], list[int]]:
    """The columns with no value missing, and the places of the items that are left."""
    gaps = {
        title: [i for i, cell in enumerate(columns[title]) if is_missing(cell)] for title in numeric
    }
    gappy = set().union(*gaps.values())
    if not gappy:
        return columns, list(range(len(rows)))
    if missing is None:
        title = next(title for title in numeric if gaps[title])
        raise InputError(
            f"column {title!r}, item {gaps[title][0] + 1}: the value is missing or not a finite "
            'number; missing="zero" reads such values as 0, and missing="skip" leaves the items out'
        )
    listed = spans(rows[place] for place in sorted(gappy))
    if missing == "zero":
        note(f"missing values were read as 0 in {listed}")
        filled = {
            title: [0 if is_missing(cell) else cell for cell in columns[title]] for title in numeric
        }
        return columns | filled, list(range(len(rows)))
    if not (kept := [place for place in range(len(rows)) if place not in gappy]):
        raise InputError("every row has a missing value, so --missing skip leaves no items")
    note(f"left out for missing values: {listed}")
    return {title: [cells[place] for place in kept] for title, cells in columns.items()}, kept


def _limit(title: str, limit: Any, column: Scaled, notation: Notation) -> tuple[Scaled, int]:
    if not isinstance(limit, str):
        return column.at_most(Fraction(exact_number(limit, f"the limit on {title!r}")))
    try:
        number, share = notation.read(limit, title)
    except InputError as error:
        raise InputError(f"the limit on {title!r}: {error}") from None
    return column.at_most(Fraction(number) * (column.total / 100 if share else 1))


def _check_roles(objectives: list[str], limited: list[str]) -> None:
    for role, named in (("an objective", objectives), ("a limit", limited)):
        if twice := [title for title in named if named.count(title) > 1]:
            raise InputError(f"column {twice[0]!r} is named twice as {role}")
    if len(objectives) < 2:
        cost = next((repr(title) for title in limited if title not in objectives), "")
        raise InputError(
            "name two or more columns to maximize or minimize; with one objective, add --minimize "
            f"{cost or 'of the cost column'} to see the best value at every budget"
        )


def build_knapsack(
    table: Mapping[str, Any],
    request: Request,
    names: Sequence[str] | None = None,
    rows: Sequence[int] | None = None,
    notation: Notation = Notation(),  # noqa: B008
) -> Knapsack:
    """`rows` are the items' row numbers in their file."""
    titles, lookup = list(table), Names(table, "column")
    numeric, texts = ([titles[place] for place in part] for part in request.columns(titles))
    objectives = [titles[lookup.find(name)] for _, name in request.goals]
    limited = [titles[lookup.find(name)] for name in request.limits]
    _check_roles(objectives, limited or [title for title in numeric if title not in objectives])
    columns = {title: list(table[title]) for title in (*numeric, *texts)}
    if len(lengths := {len(column) for column in columns.values()}) > 1:
        raise InputError(f"the columns differ in length: {sorted(lengths)}")
    check_sizes(items := lengths.pop(), len(objectives), max(len(limited), 1))
    if names is not None and len(names) != items:
        raise InputError(f"item_names needs {items} entries, not {len(names)}")
    rows = rows or range(1, items + 1)
    names = _distinct([str(i + 1) for i in range(items)] if names is None else names, rows)
    columns, kept = _without_gaps(columns, numeric, rows, request.missing)
    names = [names[place] for place in kept]

    @functools.cache
    def numbers(title: str) -> Scaled:
        column = scaled_column(title, columns[title])
        if not column.fits and (rounded := column.rounded_up()).fits:
            note(
                f"column {title!r} has too many digits and was rounded to {rounded.decimals} "
                "decimals; limits and rules on it still hold for the numbers as given"
            )
        return column

    profits = [numbers(title).rounded_up() for title in objectives]
    limits = [
        _limit(title, limit, numbers(title), notation)
        for title, limit in zip(limited, request.limits.values(), strict=True)
    ]
    # With no limit, one that cannot bind: the number of items.
    limits = limits or [(Scaled(np.ones(len(kept), int), 0), len(kept))]
    rules = RuleBuilder(dict.fromkeys(titles) | columns, numbers, names, notation)
    for statement in request.rules:
        rules.add(statement)
    if request.needs is not None:
        rules.add_prerequisites(request.needs)
    return Knapsack(
        profits=[column.whole for column in profits],
        weights=[column.whole for column, _ in limits],
        capacities=[capacity for _, capacity in limits],
        goals=[goal for goal, _ in request.goals],
        objective_names=objectives,
        limit_names=limited or ["items"],
        item_names=names,
        profit_decimals=[column.decimals for column in profits],
        weight_decimals=[column.decimals for column, _ in limits],
        name="table",
        rules=rules.rules(),
    )


def knapsack_from_columns(
    columns: Mapping[str, Any],
    *,
    maximize: str | Sequence[str] = (),
    minimize: str | Sequence[str] = (),
    limits: Mapping[str, Any] | None = None,
    names: Sequence[str] | None = None,
    require: Iterable[str] = (),
    exclude: Iterable[str] = (),
    rules: str | Iterable[str] = (),
    needs: str | None = None,
    missing: str | None = None,
) -> Knapsack:
    """Objectives come in the order maximised, then minimised. A limit such as "40%" is a share
    of its column's total. `require` and `exclude` take `names`, which default to "1", "2", ….

    `rules` are texts such as "count <= 2 per firm", and `needs` is a column of prerequisites.
    `missing` is "zero" or "skip", for values that are None or NaN.

    >>> table = {"value": [4, 5], "cost": [0.1, 0.2]}
    >>> knapsack_from_columns(table, maximize="value", minimize="cost", limits={"cost": 0.3}).room
    array([3])
    """
    request = Request.of(maximize, minimize, limits, rules, needs, missing)
    keys = list(columns.keys())
    request.columns(list(map(str, keys)))  # Before a dictionary can hide a repeated title.
    table = {str(key): columns[key] for key in keys}
    labels = None if names is None else [str(name) for name in names]
    return fix_items(build_knapsack(table, request, labels), require, exclude)


def add_rules(knapsack: Knapsack, rules: Sequence[Statement]) -> Knapsack:
    """Rules on a benchmark file, whose columns are its objectives and limits."""
    titles = (*knapsack.objective_names, *knapsack.limit_names)
    decimals = (*knapsack.profit_decimals, *knapsack.weight_decimals)
    columns = dict(zip(titles, (*knapsack.profits, *knapsack.weights), strict=True))

    def numbers(title: str) -> Scaled:
        return Scaled(columns[title].astype(object), decimals[titles.index(title)])

    builder = RuleBuilder(columns, numbers, knapsack.item_names, Notation(), knapsack.rules)
    for statement in rules:
        builder.add(statement)
    return dataclasses.replace(knapsack, rules=builder.rules())
