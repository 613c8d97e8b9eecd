"""From parsed rules to rows of whole numbers."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pcp_jax.common.errors import InputError, Names, note
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Rule, Rules, check_rule_sizes
from pcp_jax.knapsack.units import decimal_text
from pcp_jax.tables.grammar import Statement, Word, blaming
from pcp_jax.tables.groups import Groups
from pcp_jax.tables.naming import Items
from pcp_jax.tables.notation import Notation
from pcp_jax.tables.scaling import Scaled
from pcp_jax.tables.table import Table, label


def _pair_rows(pairs: list[tuple[int, int]], kind: str) -> Rows:
    second, capacity = (1, 1) if kind == "excludes" else (-1, 0)
    count = len(pairs)
    return Rows.of([2] * count, np.ravel(pairs), [1, second] * count, [capacity] * count)


class RuleBuilder:
    """For the `kept` rows of a table. `numbers` gives a column by its place."""

    def __init__(
        self,
        table: Table,
        kept: Sequence[int],
        numbers: Callable[[int], Scaled],
        item_names: Sequence[str],
        notation: Notation,
        earlier: Rules | None = None,
    ) -> None:
        self._table, self._kept, self._numbers, self._notation = table, kept, numbers, notation
        self._titles, self._item_names = Names(table.titles, "column"), item_names
        self._items = Items(item_names)
        self._groups: dict[int, Groups] = {}
        self._rows: list[Rows] = [earlier.rows] if earlier else []
        self._stated: list[Rule] = list(earlier.stated) if earlier else []
        self._size = self._entries = 0

    def _keep(self, rule: Rule, rows: Rows) -> None:
        self._size, self._entries = self._size + rows.size, self._entries + len(rows.items)
        check_rule_sizes(self._size, self._entries)
        self._rows.append(rows)
        self._stated.append(rule)

    def rules(self) -> Rules | None:
        return Rules(Rows.joined(self._rows), tuple(self._stated)) if self._stated else None

    def _column(self, statement: Statement, word: Word) -> int:
        with blaming(statement, word):
            return self._titles.find(word.text)

    def _grouped(self, statement: Statement, word: Word) -> Groups:
        if (column := self._column(statement, word)) not in self._groups:
            self._groups[column] = Groups(self._table, column, self._kept)
        return self._groups[column]

    def _selected(self, statement: Statement) -> np.ndarray:
        if statement.where is None:
            return np.ones(len(self._item_names), bool)
        column, value = statement.where
        groups = self._grouped(statement, column)
        with blaming(statement, value):
            return groups.having(value.text)

    def _members(self, statement: Statement) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The groups' names, their items one group after another, and their sizes."""
        selected = self._selected(statement)
        if statement.per is None:
            return [], np.flatnonzero(selected), np.array([selected.sum()])
        grouped = self._grouped(statement, statement.per)
        groups, places = grouped.names, grouped.places
        if not groups:
            with blaming(statement, statement.per):
                raise InputError("this column is empty, so it makes no groups")
        items = np.flatnonzero(selected & (places >= 0))
        items = items[places[items].argsort(kind="stable")]
        return groups, items, np.bincount(places[items], minlength=len(groups))

    def _add_total(self, statement: Statement) -> None:
        text, kind, sense = statement.text, statement.kind, statement.sense
        title, column = "", Scaled(np.ones(len(self._item_names), object), 0)
        if statement.summed:
            place = self._column(statement, statement.subject)
            title, column = self._table.titles[place], self._numbers(place)
        if kind == "count" and "count" in self._titles:
            note(f'in the rule {text!r}, count is the number of items; "count" is the column')
        with blaming(statement, statement.target):
            number, share = self._notation.read(
                statement.target.text, title, column, kind != "mean"
            )
        bound, shown = Fraction(number), f"{number:f}"
        if share:
            digits = column.decimals + 2 + len(shown.partition(".")[2])
            bound *= column.total / 100
            shown = label(Decimal(decimal_text(int(bound * 10**digits), digits)))
        groups, items, sizes = self._members(statement)
        row = Scaled(column.whole[items], column.decimals)
        if kind == "mean":  # Σ (value − bound) over the chosen items has the sign of mean − bound.
            decimals = max(row.decimals, Scaled.of([number]).decimals)
            shifted = row.whole * 10 ** (decimals - row.decimals) - int(bound * 10**decimals)
            row, bound = Scaled(shifted, decimals), Fraction(0)
        parts = []
        for sign in {"<=": (1,), ">=": (-1,), "=": (1, -1)}[sense]:
            signed = Scaled(sign * row.whole, row.decimals)
            fitted, capacity = signed.at_most(sign * bound, len(sizes) == 1)
            with blaming(statement, statement.subject):
                if not fitted.fits:
                    raise InputError("the values are too large: they must add up to at most 10^18")
                if sense == "=" and not row.fits:
                    raise InputError(
                        "these numbers have too many digits to meet exactly; use <= or >="
                    )
            parts.append(Rows.of(sizes, items, fitted.whole, [capacity] * len(sizes)))
        if column.fits and not row.fits:
            note(f"the rule {text!r} was rounded to {fitted.decimals} decimals, to the safe side")
        rows = Rows.joined(parts)
        whole = title if kind == "sum" and not statement.grouping else ""
        self._keep(Rule(text, kind, sense, rows.size, shown, fitted.decimals, whole, groups), rows)

    def add(self, statement: Statement) -> None:
        if statement.kind not in ("needs", "excludes"):
            self._add_total(statement)
            return
        with blaming(statement, statement.subject):
            first = self._items.find(statement.subject.text)
        with blaming(statement, statement.target):
            if (second := self._items.find(statement.target.text)) == first:
                raise InputError("it names the same item twice")
        rule = Rule(statement.text, statement.kind, "<=", 1)
        self._keep(rule, _pair_rows([(first, second)], statement.kind))

    def add_prerequisites(self, name: str) -> None:
        place, pairs = self._titles.find(name), []
        title, cells = self._table.titles[place], self._table.column(place)
        for item, row in enumerate(self._kept):
            try:
                others = dict.fromkeys(map(self._items.find, self._items.listed_in(cells[row])))
            except InputError as error:
                raise InputError(f"{title!r} of item {self._item_names[item]!r}: {error}") from None
            pairs += [(item, other) for other in others if other != item]
        rule = Rule(f"each item needs those in {title!r}", "prerequisites", "<=", len(pairs))
        self._keep(rule, _pair_rows(pairs, "needs"))
