"""From parsed rules to rows of whole numbers."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, Names, fold_name, note, quoted
from pcp_jax.common.numbers import from_float, is_missing, read_number, typed_number
from pcp_jax.knapsack.grammar import Statement, Word, blaming, listed_names
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Rule, Rules, check_rule_sizes
from pcp_jax.knapsack.scaling import Scaled
from pcp_jax.knapsack.units import decimal_text


class Notation(NamedTuple):
    """What a table shows of how its author writes numbers."""

    mark: str | None = None
    percentages: frozenset[str] = frozenset()  # the columns written with a per cent sign

    def read(self, text: str, title: str, share: bool = True) -> tuple[Decimal, bool]:
        """A typed bound on a column, and whether it is a percentage of the column's total."""
        if (typed := typed_number(text, self.mark)) is None:
            raise InputError(
                f"{quoted(text)} is not a number with one clear reading; "
                "write it like 250000, 0.25 or 40%"
            )
        number, percent = typed[0], typed[1] == "%"
        if percent and share and title in self.percentages:
            raise InputError(
                f"the column {title!r} is itself in per cent, so {quoted(text)} could be a sum or "
                "a share of the total; give the sum, without the sign"
            )
        if percent and not share and title not in self.percentages:
            raise InputError("a mean has no share of a total; give a plain number")
        return number, percent and share


def label(cell: Any) -> str:
    """A cell as the name of a group or an item: 2024.0 is "2024", and no value is ""."""
    if cell is None or (not isinstance(cell, str) and is_missing(cell)):
        return ""
    if isinstance(cell, float | np.floating):
        cell = from_float(float(str(cell)))
    text = f"{cell:f}" if isinstance(cell, Decimal) else " ".join(str(cell).split())
    return text.rstrip("0").rstrip(".") if isinstance(cell, Decimal) and "." in text else text


def _pair_rows(pairs: list[tuple[int, int]], kind: str) -> Rows:
    second, capacity = (1, 1) if kind == "excludes" else (-1, 0)
    count = len(pairs)
    return Rows.of([2] * count, np.ravel(pairs), [1, second] * count, [capacity] * count)


class RuleBuilder:
    def __init__(
        self,
        columns: Mapping[str, Any],
        numbers: Callable[[str], Scaled],
        item_names: Sequence[str],
        notation: Notation,
        earlier: Rules | None = None,
    ) -> None:
        self._columns, self._numbers, self._notation = columns, numbers, notation
        self._titles, self._item_names = Names(columns, "column"), item_names
        self._items = Names(item_names, "item")
        self._groups: dict[str, tuple[list[str], Names, np.ndarray]] = {}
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

    def _item(self, name: str) -> int:
        """Numbers that name items may have been read as floats on one side only."""
        return self._items.find(
            f"{name}.0" if name not in self._items and f"{name}.0" in self._items else name
        )

    def _title(self, statement: Statement, word: Word) -> str:
        with blaming(statement, word):
            return list(self._columns)[self._titles.find(word.text)]

    def _grouped(self, title: str) -> tuple[list[str], Names, np.ndarray]:
        """A column's values, and each item's place among them; -1 for an empty cell."""
        if title not in self._groups:
            first: dict[str, tuple[int, str]] = {}
            places = [
                first.setdefault(fold_name(text), (len(first), text))[0] if text else -1
                for text in map(label, self._columns[title])
            ]
            values = [text for _, text in first.values()]
            bare = {fold_name(text).rstrip(".,;:!"): text for text in reversed(values)}
            for text in (text for text in values if bare[fold_name(text).rstrip(".,;:!")] != text):
                note(f"in column {title!r}, {text!r} is a group of its own; is its end a slip?")
            self._groups[title] = values, Names(values, f"value of {title!r}"), np.array(places)
        return self._groups[title]

    def _selected(self, statement: Statement) -> np.ndarray:
        if statement.where is None:
            return np.ones(len(self._item_names), bool)
        column, value = statement.where
        values, names, places = self._grouped(self._title(statement, column))
        number = (typed_number(value.text, self._notation.mark) or (None,))[0]
        equal = []
        if number is not None and value.text not in names:
            equal = [
                i
                for i, text in enumerate(values)
                if set(read_number(text).values.values()) == {number}
            ]
        with blaming(statement, value):
            try:
                return np.isin(places, equal or [names.find(value.text)])
            except InputError as error:
                raise InputError(f"no row matches, since {error}") from None

    def _members(self, statement: Statement) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The groups' names, their items one group after another, and their sizes."""
        selected = self._selected(statement)
        if statement.per is None:
            return [], np.flatnonzero(selected), np.array([selected.sum()])
        groups, _, places = self._grouped(self._title(statement, statement.per))
        if not groups:
            with blaming(statement, statement.per):
                raise InputError("this column is empty, so it makes no groups")
        items = np.flatnonzero(selected & (places >= 0))
        items = items[places[items].argsort(kind="stable")]
        return groups, items, np.bincount(places[items], minlength=len(groups))

    def _add_total(self, statement: Statement) -> None:
        text, kind, sense = statement.text, statement.kind, statement.sense
        title = self._title(statement, statement.subject) if statement.summed else ""
        if kind == "count" and "count" in self._titles:
            note(f'in the rule {text!r}, count is the number of items; "count" is the column')
        column = (
            self._numbers(title) if title else Scaled(np.ones(len(self._item_names), object), 0)
        )
        with blaming(statement, statement.target):
            number, share = self._notation.read(statement.target.text, title, kind != "mean")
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
            fitted, capacity = Scaled(sign * row.whole, row.decimals).at_most(sign * bound)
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
        title, pairs = list(self._columns)[self._titles.find(name)], []
        for item, cell in enumerate(self._columns[title]):
            if isinstance(cell, list | tuple | set | np.ndarray):
                wanted = sorted(map(label, cell))
            elif (text := label(cell)) in self._items:
                wanted = [text] if text else []
            else:
                wanted = [] if is_missing(text) else listed_names(text)
            try:
                others = dict.fromkeys(map(self._item, wanted))
            except InputError as error:
                raise InputError(f"{title!r} of item {self._item_names[item]!r}: {error}") from None
            pairs += [(item, other) for other in others if other != item]
        rule = Rule(f"each item needs those in {title!r}", "prerequisites", "<=", len(pairs))
        self._keep(rule, _pair_rows(pairs, "needs"))
