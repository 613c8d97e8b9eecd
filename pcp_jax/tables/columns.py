"""A knapsack from named columns of decimal numbers."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from pcp_jax.common.errors import InputError, Names, find_name, note, spans
from pcp_jax.common.numbers import read_number
from pcp_jax.knapsack.checks import MAX_QUANTITY, check_sizes, checked_quantity
from pcp_jax.knapsack.model import STAND_IN, Knapsack
from pcp_jax.knapsack.rules import Source
from pcp_jax.tables.frames import Frame
from pcp_jax.tables.naming import (
    Items,
    describing_columns,
    grouping_columns,
    item_names,
    mentions,
    naming_column,
)
from pcp_jax.tables.notation import Notation, read_columns
from pcp_jax.tables.request import Request, as_names, measure_of
from pcp_jax.tables.rules.rows import RuleBuilder
from pcp_jax.tables.rules.statements import Statement
from pcp_jax.tables.scaling import Scaled, exact_number, scaled_column
from pcp_jax.tables.table import Table, label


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


def _limit(title: str, limit: object, column: Scaled, notation: Notation) -> tuple[Scaled, int]:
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
    if not objectives:
        raise InputError("name a column to maximize or minimize")


def _quantity(request: Request, table: Table, columns: dict[int, list], kept: list[int]) -> Any:
    """[n] the most units of each item that is kept, or None."""
    lookup = Names(table.titles, "column")
    given = request.quantity
    if given is None:
        return None
    for place in map(lookup.find, request.quantity_column(lookup)):
        for row, value in zip(kept, columns[place], strict=True):
            if value % 1 or not 0 <= value <= MAX_QUANTITY:
                raise InputError(
                    f"{table.at(row, place)}: a quantity must be a whole number from 0 to "
                    f"{MAX_QUANTITY:,}, not {value}"
                )
        return np.array(columns[place], np.int64)
    if isinstance(given, str):
        if len(readings := set(read_number(given).values.values())) > 1:
            raise InputError(f"the quantity {given!r} has no one clear reading; write digits alone")
        given = readings.pop()
    return checked_quantity(given, len(table.rows))[kept]


def build_knapsack(
    table: Table,
    request: Request,
    columns: dict[int, list],
    notation: Notation,
    names: Sequence[str] | None,
) -> Knapsack:
    """`columns` and `notation` are what `read_columns` gives for the request's numbers."""
    titles = table.titles
    lookup = Names(table.titles, "column")
    items = len(table.rows)
    measures = {name: measure_of(name, lookup) for name in request.named}
    places = {name: lookup.find(column) for name, (_, column) in measures.items() if column}

    def title(name: str) -> str:
        kind = measures[name][0]
        own = titles[places[name]] if name in places else ""
        return own if kind == "sum" else f"{kind} {own}".strip()

    scored = [name for _, name in request.goals]
    objectives = list(map(title, scored))
    limited = list(map(title, request.limits))
    _check_roles(objectives, limited)
    check_sizes(items, len(objectives), max(len(limited), 1), fewest_objectives=1)
    if names is not None and len(names) != items:
        raise InputError(f"names needs {items} entries, not {len(names)}")
    names = _distinct([str(i + 1) for i in range(items)] if names is None else names, table.rows)
    columns, kept = _without_gaps(columns, table.rows, request.missing)
    names = [names[place] for place in kept]
    quantity = _quantity(request, table, columns, kept)
    units = np.ones(len(kept), int) if quantity is None else quantity
    ones = Scaled(np.ones(len(kept), object), 0, units.astype(object))

    @functools.cache
    def numbers(place: int) -> Scaled:
        column = scaled_column(titles[place], columns[place], ones.units)
        if not column.fits and (rounded := column.rounded_up()).fits:
            note(
                f"column {titles[place]!r} has too many digits and was rounded to "
                f"{rounded.decimals} decimals; limits and rules on it still hold for the numbers "
                "as given"
            )
        return column

    def by_item(name: str) -> Scaled:
        kind = measures[name][0]
        if kind == "distinct" and name in request.limits:
            raise InputError(f"a limit is on a sum; write the rule '{name} <= …' instead")
        return (
            numbers(places[name])
            if kind == "sum"
            else ones._replace(whole=ones.whole * (kind == "count"))
        )

    profits = [by_item(name).rounded_up() for name in scored]
    limits = [_limit(title(x), most, by_item(x), notation) for x, most in request.limits.items()]
    # With no limit, one that cannot bind: the number of items.
    limits = limits or [(ones, int(units.sum()))]
    lists = set(map(lookup.find, request.lists))
    rules = RuleBuilder(table, kept, numbers, names, notation, units, lists)
    counted: list = [
        rules.distinct_columns(places[name])
        if measures[name][0] == "distinct"
        else np.zeros(0, int)
        for name in scored
    ]
    numeric, texts = request.columns(titles)
    shown = [place for place in texts if titles[place] not in as_names(request.needs)]
    shown = describing_columns(table, names, (*numeric, *texts)) + shown
    groupings = grouping_columns(table, (*numeric, *texts, *shown))

    def cells(places: list[int]) -> dict[str, list[str]]:
        own = {titles[place]: table.column(place) for place in places}
        return {title: [label(column[row]) for row in kept] for title, column in own.items()}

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
        limit_names=limited or [STAND_IN],
        item_names=names,
        profit_decimals=[column.decimals for column in profits],
        weight_decimals=[column.decimals for column, _ in limits],
        name="table",
        rules=rules.rules(),
        quantity=quantity,
        indicators=rules.indicators(counted),
        source=Source(cells(shown), groupings=cells(groupings)),
    )


def knapsack_of_decimals(columns: Mapping[str, list[Decimal]], request: Request) -> Knapsack:
    """For a benchmark file whose numbers may have decimals."""
    table = Frame(columns).table([0])
    knapsack = build_knapsack(table, request, dict(enumerate(columns.values())), Notation(), None)
    return dataclasses.replace(knapsack, source=None)


def _frame_names(frame: Frame, table: Table, request: Request, names: object) -> list[str] | None:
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
    columns: object,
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
    quantity: object = None,
    lists: str | Iterable[str] = (),
) -> Knapsack:
    """Make a knapsack from a table in memory. Objectives come in the order maximised, minimised.

    Args:
        columns: A dict of columns, a data frame, or a list of dicts.
        maximize: The columns whose sums should be large. "count" and "distinct COLUMN" can be
            objectives too.
        minimize: Likewise, those that should be small.
        limits: The most of some columns' sums, as numbers or as shares of the total such as "40%".
        names: The items' names, or the column that holds them. By default they are "1", "2" and
            so on, unless a column holds the names that the rules use.
        require: The names of items that are in every plan.
        exclude: The names of items that are in none.
        rules: Rules, such as "count <= 2 per firm".
        needs: The column that lists each item's prerequisites.
        missing: What an empty cell means: "zero", or "skip" its row. By default it is refused.
        quantity: The most units of each item, as a column or a number. By default it is one.
        lists: The columns whose cells hold several values.

    Returns:
        The knapsack.

    >>> table = {"value": [4, 5], "cost": [0.1, 0.2]}
    >>> knapsack_from_columns(table, maximize="value", minimize="cost", limits={"cost": 0.3}).room
    array([3])
    """
    others = {"require": require, "exclude": exclude, "quantity": quantity, "lists": lists}
    request = Request.of(maximize, minimize, limits, rules, needs=needs, missing=missing, **others)
    frame = Frame(columns)
    numeric, texts = request.columns(frame.titles)
    first_column = [0] if frame.titles else []  # It gives the number of rows if no other is read.
    table = frame.table([*numeric, *texts] or first_column)
    numbers = read_columns(table, numeric, missing is not None)
    knapsack = build_knapsack(table, request, *numbers, _frame_names(frame, table, request, names))
    return with_fixed_items(knapsack, request)


def add_rules(knapsack: Knapsack, rules: Sequence[Statement], quantity: object) -> Knapsack:
    """Rules and quantities on a benchmark file, whose columns are its objectives and limits."""
    titles = (*knapsack.objective_names, *knapsack.limit_names)
    decimals = (*knapsack.profit_decimals, *knapsack.weight_decimals)
    columns = (*knapsack.profits, *knapsack.weights)
    items = range(len(knapsack.item_names))

    if quantity is not None:
        given = exact_number(quantity, "the quantity") if isinstance(quantity, str) else quantity
        knapsack = dataclasses.replace(knapsack, quantity=checked_quantity(given, len(items)))

    def numbers(place: int) -> Scaled:
        return Scaled(columns[place].astype(object), decimals[place], knapsack.units.astype(object))

    table = Frame(dict(zip(titles, columns, strict=True))).table([0])
    builder = RuleBuilder(
        table, items, numbers, knapsack.item_names, Notation(), knapsack.units, (), knapsack.rules
    )
    for statement in rules:
        builder.add(statement)
    indicators = builder.indicators([np.zeros(0, int)] * len(knapsack.profits))
    return dataclasses.replace(knapsack, rules=builder.rules(), indicators=indicators)
