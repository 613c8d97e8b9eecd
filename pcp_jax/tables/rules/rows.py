"""From parsed rules to rows of whole numbers."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, Names, note
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Indicators, Rule, Rules, check_rule_sizes
from pcp_jax.knapsack.units import decimal_text
from pcp_jax.tables.naming import Items
from pcp_jax.tables.notation import Notation
from pcp_jax.tables.rules.groups import Groups
from pcp_jax.tables.rules.selection import Members, Selector
from pcp_jax.tables.rules.statements import Statement, Total, Word, blaming
from pcp_jax.tables.scaling import Scaled
from pcp_jax.tables.table import Table, label


class Entries(NamedTuple):
    """Of one row for each group, over the items and then the indicators."""

    groups: np.ndarray
    columns: np.ndarray
    values: Scaled


def _difference(left: Entries, right: Entries) -> Entries:
    decimals = max(left.values.decimals, right.values.decimals)
    keys = np.concatenate([np.c_[side.groups, side.columns] for side in (left, right)])
    keys, firsts, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    whole = np.zeros(len(keys), object)
    both = np.append(left.values.whole_at(decimals), -right.values.whole_at(decimals))
    np.add.at(whole, places.ravel(), both)
    units = np.append(left.values.units, right.values.units)[firsts]
    return Entries(keys[:, 0], keys[:, 1], Scaled(whole, decimals, units))


class RuleBuilder:
    """For the `kept` rows of a table. `numbers` gives a column by its place."""

    def __init__(
        self,
        table: Table,
        kept: Sequence[int],
        numbers: Callable[[int], Scaled],
        item_names: Sequence[str],
        notation: Notation,
        units: np.ndarray,
        lists: Collection[int] = (),
        earlier: Rules | None = None,
    ) -> None:
        self._table = table
        self._kept = kept
        self._numbers = numbers
        self._notation = notation
        self._titles = Names(table.titles, "column")
        self._item_names = item_names
        self._items = Items(item_names)
        self._units = units.astype(object)
        self._selector = Selector(table, kept, lists, notation)
        self._indicators: dict[tuple[int, ...], int] = {}  # each one's column, by its members
        self._rows: list[Rows] = [earlier.rows] if earlier else []
        self._stated: list[Rule] = list(earlier.stated) if earlier else []
        self._size = self._entries = 0

    def _keep(self, rule: Rule, rows: Rows) -> None:
        self._size = self._size + rows.size
        self._entries = self._entries + len(rows.items)
        check_rule_sizes(self._size, self._entries)
        self._rows.append(rows)
        self._stated.append(rule)

    def rules(self) -> Rules | None:
        return Rules(Rows.joined(self._rows), tuple(self._stated)) if self._stated else None

    def indicators(self, counted: Sequence[np.ndarray]) -> Indicators | None:
        """With each objective worth one for each of its `counted` columns."""
        if not (sets := list(self._indicators)):
            return None
        n = len(self._units)
        items = list(itertools.chain(*sets))
        profits = np.array([np.bincount(own, minlength=n + len(sets))[n:] for own in counted])
        return Indicators(
            Rows.of(list(map(len, sets)), items, [1] * len(items), [0] * len(sets)), profits
        )

    def _indicator(self, members: Sequence[int]) -> int:
        return self._indicators.setdefault(tuple(members), len(self._units) + len(self._indicators))

    def _taken(self, item: int) -> int:
        """The column that says whether any unit of an item is taken."""
        return item if self._units[item] <= 1 else self._indicator([item])

    def _distinct(self, members: Members, values: Groups) -> Entries:
        parts, parents = members.split(values)
        sets = np.split(parts.items, np.flatnonzero(np.diff(parts.groups)) + 1)[: len(parents)]
        # Two values that the same items hold share an indicator, which then counts twice.
        counts = Counter(
            zip(parents.tolist(), (self._indicator(x.tolist()) for x in sets), strict=True)
        )
        groups, columns = np.array(list(counts), np.int64).reshape(-1, 2).T
        whole = np.array(list(counts.values()), object)
        return Entries(groups, columns, Scaled(whole, 0, np.ones(len(whole), object)))

    def distinct_columns(self, column: int) -> np.ndarray:
        """For an objective: the indicator of each of a column's values."""
        entries = self._distinct(self._selector.everything, self._selector.grouping(column))
        return entries.columns.repeat(entries.values.whole.astype(int))

    def _whole_column(self, statement: Statement, total: Total) -> tuple[str, Scaled]:
        if total.kind == "count":
            if "count" in self._titles:
                note(
                    f"in the rule {statement.text!r}, count is the number of items; "
                    '"count" is the column'
                )
            return "", Scaled(np.ones(len(self._units), object), 0, self._units)
        if total.kind == "distinct":
            return "", Scaled(
                np.ones(len(self._selector.named(statement, total.word).names), object), 0
            )
        with blaming(statement, total.word):
            place = self._titles.find(total.word.text)
        return self._table.titles[place], self._numbers(place)

    def _selected(self, statement: Statement, total: Total) -> np.ndarray:
        selected = self._selector.where(statement, total.where)
        if not selected.any():
            with blaming(statement, total.word):
                raise InputError("no row matches its where")
        return selected

    def _total(
        self, statement: Statement, total: Total, members: Members, column: Scaled
    ) -> Entries:
        members = members.only(self._selected(statement, total))
        if total.kind == "distinct":
            return self._distinct(members, self._selector.named(statement, total.word))
        items = members.items
        return Entries(
            members.groups, items, Scaled(column.whole[items], column.decimals, self._units[items])
        )

    def _bound(self, statement: Statement, word: Word, title: str, column: Scaled) -> Decimal:
        with blaming(statement, word):
            summed = statement.totals[0].kind != "mean"
            number, share = self._notation.read(word.text, title, column, summed)
        if not share:
            return number
        digits = column.decimals + 2 + len(f"{number:f}".partition(".")[2])
        whole = int(Fraction(number) * column.total / 100 * 10**digits)
        return Decimal(label(Decimal(decimal_text(whole, digits))))

    def _add_rows(self, statement: Statement, rule: Rule, entries: Entries, exact: bool) -> None:
        row = entries.values
        bound = Fraction(number := Decimal(rule.bound))
        parts = []
        sizes = np.bincount(entries.groups, minlength=max(len(rule.groups), 1))
        if rule.kind == "mean":  # Σ (value − bound) over the chosen has the sign of mean − bound.
            decimals = max(row.decimals, Scaled.of([number]).decimals)
            shifted = row.whole_at(decimals) - int(bound * 10**decimals)
            row = Scaled(shifted, decimals, row.units)
            bound = Fraction(0)
        for sign in {"<=": (1,), ">=": (-1,), "=": (1, -1)}[rule.sense]:
            signed = row if sign > 0 else row.negated()
            fitted, capacity = signed.at_most(sign * bound, len(sizes) == 1)
            with blaming(statement, statement.totals[0].word):
                if not fitted.fits:
                    raise InputError("the values are too large: they must add up to at most 10^18")
                if rule.sense == "=" and not row.fits:
                    raise InputError(
                        "these numbers have too many digits to meet exactly; use <= or >="
                    )
            parts.append(Rows.of(sizes, entries.columns, fitted.whole, [capacity] * len(sizes)))
        if exact and not row.fits:
            note(
                f"the rule {rule.text!r} was rounded to {fitted.decimals} decimals, "
                "to the safe side"
            )
        rows = Rows.joined(parts)
        self._keep(rule._replace(size=rows.size, decimals=fitted.decimals), rows)

    def _add_totals(self, statement: Statement) -> None:
        totals = statement.totals
        members = self._selector.per(statement)
        titles, columns = zip(
            *(self._whole_column(statement, total) for total in totals), strict=True
        )
        sides = [
            self._total(statement, total, members, own)
            for total, own in zip(totals, columns, strict=True)
        ]
        entries, kind = (
            (sides[0], totals[0].kind) if len(sides) == 1 else (_difference(*sides), "difference")
        )
        if kind == "difference" and totals[1].where and not totals[0].where:
            note(f"in the rule {statement.text!r}, where selects rows for the right side alone")
        per = ", ".join(word.text for word in statement.per_columns(self._titles))
        whole = titles[0] if kind == "sum" and not (per or totals[0].where) else ""
        for sense, word in statement.bounds:
            bound = (
                Decimal(0)
                if len(sides) > 1
                else self._bound(statement, word, titles[0], columns[0])
            )
            rule = Rule(statement.text, kind, sense, 0, f"{bound:f}", 0, whole, members.names, per)
            self._add_rows(statement, rule, entries, all(column.fits for column in columns))

    def _add_all(self, statement: Statement) -> None:
        """As a count of the rows that are taken, which must be all that meet the condition."""
        items = np.flatnonzero(self._selected(statement, statement.totals[0])).tolist()
        count = len(items)
        rows = Rows.of([count], list(map(self._taken, items)), [-1] * count, [-count])
        self._keep(Rule(statement.text, "count", ">=", 1, str(count)), rows)

    def add(self, statement: Statement) -> None:
        if statement.relation:
            self._add_relation(statement)
        elif statement.totals[0].kind == "all":
            self._add_all(statement)
        else:
            self._add_totals(statement)

    def _add_relation(self, statement: Statement) -> None:
        items: list[int] = []
        for word in statement.items:
            with blaming(statement, word):
                if (item := self._items.find(word.text)) in items:
                    raise InputError("it names the same item twice")
            items.append(item)
        other, capacity = (1, 1) if statement.relation == "excludes" else (-1, 0)
        values = [1] + [other] * (len(items) - 1)
        rows = Rows.of([len(items)], list(map(self._taken, items)), values, [capacity])
        self._keep(Rule(statement.text, statement.relation, "<=", 1), rows)

    def add_prerequisites(self, name: str) -> None:
        place = self._titles.find(name)
        pairs = []
        title = self._table.titles[place]
        cells = self._table.column(place)
        for item, row in enumerate(self._kept):
            try:
                others = dict.fromkeys(map(self._items.find, self._items.listed_in(cells[row])))
            except InputError as error:
                raise InputError(f"{title!r} of item {self._item_names[item]!r}: {error}") from None
            pairs += [(self._taken(item), self._taken(other)) for other in others if other != item]
        rule = Rule(
            f"each item needs those in {title!r}", "prerequisites", "<=", count := len(pairs)
        )
        self._keep(rule, Rows.of([2] * count, np.ravel(pairs), [1, -1] * count, [0] * count))
