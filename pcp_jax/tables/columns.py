"""A knapsack from named columns of decimal numbers."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, Names, check_choice, find_name, gathered, note, spans
from pcp_jax.knapsack.model import Knapsack, check_sizes
from pcp_jax.tables.frames import Frame
from pcp_jax.tables.grammar import Statement, blaming, parse_rule
from pcp_jax.tables.naming import Items, item_names, mentions, naming_column
from pcp_jax.tables.notation import Notation, read_columns
from pcp_jax.tables.rule_rows import RuleBuilder
from pcp_jax.tables.scaling import Scaled, exact_number, scaled_column
from pcp_jax.tables.table import Table, label

MISSING_CHOICES = ("zero", "skip")


def as_names(names: Any) -> list[str]:
    """One name or several, which may be numbers."""
    if names is None:
        return []
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [
        name if isinstance(name, str) else str(name) for name in (names if several else [names])
    ]


class Request(NamedTuple):
    """What a user asks of a table."""

    goals: list[tuple[str, str]]  # "max" or "min", and a column
    limits: Mapping[str, Any]
    rules: Sequence[Statement] = ()
    needs: str | None = None
    missing: str | None = None
    require: Sequence[str] = ()
    exclude: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        maximize: Any,
        minimize: Any,
        limits: Any,
        rules: Any,
        needs: Any,
        missing: Any,
        require: Any,
        exclude: Any,
    ) -> "Request":
        if missing is not None:
            check_choice("missing", missing, MISSING_CHOICES)
        goals = [("max", name) for name in as_names(maximize)]
        goals += [("min", name) for name in as_names(minimize)]
        limits = {} if limits is None else {str(key): most for key, most in dict(limits).items()}
        statements = [] if isinstance(rules, str) and not rules else as_names(rules)
        fixed = as_names(require), as_names(exclude)
        return cls(goals, limits, list(map(parse_rule, statements)), needs, missing, *fixed)

    @property
    def named(self) -> list[str]:
        """The objectives' and the limits' columns."""
        return [*(name for _, name in self.goals), *self.limits]

    @property
    def items(self) -> list[str]:
        """Every item that it names."""
        return [*self.require, *self.exclude, *(item for rule in self.rules for item in rule.items)]

    @property
    def headings(self) -> list[str]:
        """Every column that it names."""
        words = (word for rule in self.rules for word in (rule.summed, *rule.grouping) if word)
        return [*self.named, *(word.text for word in words), *filter(None, [self.needs])]

    def columns(self, titles: Sequence[str]) -> tuple[list[int], list[int]]:
        """The places of the columns that are read as numbers, and of those read as text."""
        names = Names(titles, "column")
        numbers: list[int] = []
        texts: list[int] = []
        with gathered() as noted:
            for places, wanted in ((numbers, self.named), (texts, as_names(self.needs))):
                for name in wanted:
                    with noted():
                        places.append(names.find(name))
            for rule in self.rules:
                for places, words in ((numbers, [rule.summed]), (texts, rule.grouping)):
                    for word in filter(None, words):
                        with noted(), blaming(rule, word):
                            places.append(names.find(word.text))
        return list(dict.fromkeys(numbers)), list(dict.fromkeys(texts))


def with_fixed_items(knapsack: Knapsack, request: Request) -> Knapsack:
    items = Items(knapsack.item_names)

    def mask(fixed: np.ndarray, names: Sequence[str]) -> np.ndarray:
        chosen = fixed.copy()
        chosen[list(map(items.find, names))] = True
        return chosen

    required = mask(knapsack.required, request.require)
    excluded = mask(knapsack.excluded, request.exclude)
    return dataclasses.replace(knapsack, required=required, excluded=excluded)


def _distinct(names: Sequence[str], rows: Sequence[int]) -> list[str]:
    """Items of one name are told apart by their rows."""
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} (row {row})"
        for name, row in zip(names, rows, strict=True)
    ]


def _without_gaps(
    columns: dict[int, list], rows: Sequence[int], missing: str | None
) -> tuple[dict[int, list], list[int]]:
    """The columns with no value missing, and the places of the items that are left."""
    gappy = {i for cells in columns.values() for i, cell in enumerate(cells) if cell is None}
    kept = [place for place in range(len(rows)) if missing == "zero" or place not in gappy]
    if not kept:
        raise InputError("every row has a missing value, so --missing skip leaves no items")
    if gappy:
        listed = spans(rows[place] for place in sorted(gappy))
        done = (
            "missing values were read as 0 in"
            if missing == "zero"
            else "left out for missing values:"
        )
        note(f"{done} {listed}")
    zero = Decimal(0)
    return {key: [cells[i] or zero for i in kept] for key, cells in columns.items()}, kept


def _limit(title: str, limit: Any, column: Scaled, notation: Notation) -> tuple[Scaled, int]:
    if not isinstance(limit, str):
        return column.at_most(Fraction(exact_number(limit, f"the limit on {title!r}")))
    try:
        number, share = notation.read(limit, title, column)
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
    table: Table,
    request: Request,
    columns: dict[int, list],
    notation: Notation,
    names: Sequence[str] | None,
) -> Knapsack:
    """`columns` and `notation` are what `read_columns` gives for the request's numbers."""
    titles, lookup, items = table.titles, Names(table.titles, "column"), len(table.rows)
    scored = [lookup.find(name) for _, name in request.goals]
    capped = [lookup.find(name) for name in request.limits]
    objectives, limited = ([titles[place] for place in part] for part in (scored, capped))
    _check_roles(objectives, limited or [titles[place] for place in columns if place not in scored])
    check_sizes(items, len(objectives), max(len(limited), 1))
    if names is not None and len(names) != items:
        raise InputError(f"names needs {items} entries, not {len(names)}")
    names = _distinct([str(i + 1) for i in range(items)] if names is None else names, table.rows)
    columns, kept = _without_gaps(columns, table.rows, request.missing)
    names = [names[place] for place in kept]

    @functools.cache
    def numbers(place: int) -> Scaled:
        column = scaled_column(titles[place], columns[place])
        if not column.fits and (rounded := column.rounded_up()).fits:
            note(
                f"column {titles[place]!r} has too many digits and was rounded to "
                f"{rounded.decimals} decimals; limits and rules on it still hold for the numbers "
                "as given"
            )
        return column

    profits = [numbers(place).rounded_up() for place in scored]
    limits = [
        _limit(titles[place], limit, numbers(place), notation)
        for place, limit in zip(capped, request.limits.values(), strict=True)
    ]
    # With no limit, one that cannot bind: the number of items.
    limits = limits or [(Scaled(np.ones(len(kept), int), 0), len(kept))]
    rules = RuleBuilder(table, kept, numbers, names, notation)
    for statement in request.rules:
        rules.add(statement)
    if request.needs is not None:
        rules.add_prerequisites(str(request.needs))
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


def knapsack_of_decimals(columns: Mapping[str, list[Decimal]], request: Request) -> Knapsack:
    """For a benchmark file whose numbers may have decimals."""
    table = Frame(columns).table([0])
    return build_knapsack(table, request, dict(enumerate(columns.values())), Notation(), None)


def _frame_names(frame: Frame, table: Table, request: Request, names: Any) -> list[str] | None:
    if isinstance(names, str):
        return item_names(table, find_name(names, table.titles, "column"))
    if names is not None:
        return list(map(label, frame.cells(names, "names")))
    numeric, texts = request.columns(table.titles)
    needs = None if request.needs is None else texts[0]
    if (column := naming_column(table, numeric, needs, request.items)) is not None:
        note(f"the items are named by column {table.titles[column]!r}; names= says otherwise")
        return item_names(table, column, chosen=False)
    if frame.index is None or not (request.items or needs is not None):
        return None
    index = list(map(label, frame.cells(frame.index, "the index")))
    if not any(name.isdigit() for name in index) and not any(map(str.isdigit, request.items)):
        return index if needs is None or mentions(table.column(needs), index) else None
    if not any(index == [str(i + first) for i in range(len(index))] for first in (0, 1)):
        note("numbers of items are positions from 1; names=frame.index makes them the index")
    return None


def knapsack_from_columns(
    columns: Any,
    *,
    maximize: str | Sequence[str] = (),
    minimize: str | Sequence[str] = (),
    limits: Mapping[str, Any] | None = None,
    names: str | Iterable[Any] | None = None,
    require: Iterable[str] = (),
    exclude: Iterable[str] = (),
    rules: str | Iterable[str] = (),
    needs: str | None = None,
    missing: str | None = None,
) -> Knapsack:
    """Objectives come in the order maximised, then minimised. A limit such as "40%" is a share
    of its column's total. `names` is a column's title or a name for each item. By default they are
    "1", "2", …, unless a column holds the names that `require`, `exclude`, rules and needs use.

    `rules` are texts such as "count <= 2 per firm", and `needs` is a column of prerequisites.
    `missing` is "zero" or "skip", for values that are None or NaN.

    >>> table = {"value": [4, 5], "cost": [0.1, 0.2]}
    >>> knapsack_from_columns(table, maximize="value", minimize="cost", limits={"cost": 0.3}).room
    array([3])
    """
    request = Request.of(maximize, minimize, limits, rules, needs, missing, require, exclude)
    frame = Frame(columns)
    numeric, texts = request.columns(frame.titles)
    table = frame.table([*numeric, *texts])
    numbers = read_columns(table, numeric, missing is not None)
    knapsack = build_knapsack(table, request, *numbers, _frame_names(frame, table, request, names))
    return with_fixed_items(knapsack, request)


def add_rules(knapsack: Knapsack, rules: Sequence[Statement]) -> Knapsack:
    """Rules on a benchmark file, whose columns are its objectives and limits."""
    titles = (*knapsack.objective_names, *knapsack.limit_names)
    decimals = (*knapsack.profit_decimals, *knapsack.weight_decimals)
    columns, items = (*knapsack.profits, *knapsack.weights), range(len(knapsack.item_names))

    def numbers(place: int) -> Scaled:
        return Scaled(columns[place].astype(object), decimals[place])

    table = Frame(dict(zip(titles, columns, strict=True))).table([0])
    builder = RuleBuilder(table, items, numbers, knapsack.item_names, Notation(), knapsack.rules)
    for statement in rules:
        builder.add(statement)
    return dataclasses.replace(knapsack, rules=builder.rules())
