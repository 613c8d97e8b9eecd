"""The values of a column, as `per` and `where` see them."""

import operator
import re
from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, cast

import numpy as np

from pcp_jax.common.errors import InputError, Names, fold_name, note
from pcp_jax.common.numbers import is_missing
from pcp_jax.tables.notation import Notation, read_cell, read_columns
from pcp_jax.tables.rules.grammar import listed_names
from pcp_jax.tables.scaling import Scaled
from pcp_jax.tables.table import Table, iso_date, label

LIST_MARKS = ",;/|"
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _keys(table: Table, column: int, texts: list[str]) -> Sequence[Hashable]:
    """What makes cells one value: an equal number, an equal date or the same words. None is no
    value. Only among numbers and dates is "NA" none, and not North America."""
    with suppress(InputError):
        if set(numbers := read_columns(table, [column], True)[0][column]) != {None}:
            return numbers
    dates = list(map(iso_date, texts))
    if any(dates) and all(date or is_missing(t) for date, t in zip(dates, texts, strict=True)):
        return dates
    keys: list = [date or fold_name(text) or None for date, text in zip(dates, texts, strict=True)]
    # A stray word such as "tbd" does not make a column of numbers one of text.
    readings = [set(read_cell(text).values.values()) for text in texts]
    if 2 * sum(len(each) == 1 for each in readings) > len(list(filter(None, keys))):
        return [
            own.pop() if len(own) == 1 else key for own, key in zip(readings, keys, strict=True)
        ]
    return keys


def _rough(name: str) -> str:
    return re.sub(r"(?<=\d)\.0+$", "", fold_name(name).rstrip(".,;:!"))


def _listed(cell: Any) -> list:
    if isinstance(cell, tuple):
        return [each for each in cell if each != ""]
    return listed_names(cell, LIST_MARKS) if isinstance(cell, str) else [cell]


class Groups:
    """From the cells as they were written, so that no other rule on the column changes them.

    `items` and `places` pair each item with each of its groups: one at most, unless `is_list`.
    """

    def __init__(self, table: Table, column: int, kept: Sequence[int], is_list: bool) -> None:
        self._title, self._is_list, self._count = table.titles[column], is_list, len(kept)
        owners = list(enumerate(kept))
        if is_list:
            pairs = [
                (i, x) for i, row in enumerate(kept) for x in _listed(table.column(column)[row])
            ]
            owners, cells = (
                [(item, row) for row, (item, _) in enumerate(pairs)],
                [x for _, x in pairs],
            )
            table, column = (
                table._replace(titles=[self._title], column=lambda _: cells, at=lambda *_: ""),
                0,
            )
        texts = list(map(label, table.column(column)))
        keys = _keys(table, column, texts)
        self._numbers: dict[Hashable, int] = {}
        self._spellings: dict[str, int] = {}
        self.names: list[str] = []
        found: dict[tuple[int, int], None] = {}
        for item, key, text in ((item, keys[row], texts[row]) for item, row in owners):
            if key is None:
                continue
            if key not in self._numbers:
                self._numbers[key] = len(self.names)
                whole = text if isinstance(key, str) else re.sub(r"(?<=\d)\.0$", "", text)
                self.names.append(iso_date(text) or whole)
            self._spellings[fold_name(text)] = self._numbers[key]
            found[item, self._numbers[key]] = None
        self.items, self.places = np.array(list(found), np.int64).reshape(-1, 2).T
        first = {_rough(name): name for name in reversed(self.names)}
        for name in (name for name in self.names if first[_rough(name)] != name):
            note(f"in column {self._title!r}, {name!r} is a group of its own; is its end a slip?")

    def _matching(self, value: str) -> list[int]:
        if date := iso_date(value):  # A day alone matches every time of that day.
            return [
                i for i, name in enumerate(self.names) if (iso_date(name) or "").startswith(date)
            ]
        if fold_name(value) in self._spellings:
            return [self._spellings[fold_name(value)]]
        numbers = set(read_cell(value).values.values())
        among_numbers = [self._numbers[number] for number in numbers if number in self._numbers]
        if len(among_numbers) > 1:
            raise InputError(f"{value!r} could be {min(numbers)} or {max(numbers)}")
        among_words = (set(read_cell(name).values.values()) for name in self.names)
        return among_numbers or [i for i, own in enumerate(among_words) if own and own == numbers]

    def _mask(self, groups: Sequence[int]) -> np.ndarray:
        return np.bincount(self.items[np.isin(self.places, groups)], minlength=self._count) > 0

    def list_advice(self, values: Collection[str]) -> str:
        """If cells that are read whole look like lists that hold one of these values."""
        wanted = set(map(fold_name, values))
        for name in () if self._is_list else self.names:
            if len(parts := _listed(name)) > 1 and wanted & set(map(fold_name, parts)):
                return (
                    f"{name!r} in column {self._title!r} is one value; if it is a list, say so "
                    "with --list, or lists= in Python"
                )
        return ""

    def having(self, value: str) -> np.ndarray:
        """The mask of the items with a typed value, of which there must be some."""
        advice = self.list_advice([value])
        if not (groups := self._matching(value)):
            try:
                groups = [Names(self.names, f"value of {self._title!r}").find(value)]
            except InputError as error:
                raise InputError(f"no row matches, since {advice or error}") from None
        if advice:
            note(f"where misses cells that hold {value!r} among others: {advice}")
        return self._mask(groups)

    def compared(self, sign: str, value: str, notation: Notation) -> np.ndarray:
        """The mask of the items with a number or a date on that side of the typed one."""
        keys, bound = list(self._numbers), cast(Any, iso_date(value))
        if bound:  # A day alone stands for every time of that day.
            dates = {i: iso_date(name) for i, name in enumerate(self.names)}
            known: dict = {
                i: date[: len(bound)].ljust(len(bound)) for i, date in dates.items() if date
            }
        else:
            known = {i: key for i, key in enumerate(keys) if isinstance(key, Decimal)}
        if not known:
            kind = "dates written like 2025-01-31" if bound else "numbers"
            raise InputError(
                f"{sign} compares numbers or dates, and {self._title!r} holds no {kind}"
            )
        if not bound:
            percent = Notation(units={self._title: "%"}) if "%" in value else notation
            bound = percent.read(value, self._title, Scaled.of(list(known.values())), False)[0]
        if others := [name for i, name in enumerate(self.names) if i not in known]:
            note(f"in column {self._title!r}, cells such as {others[0]!r} meet no comparison")
        return self._mask([i for i, own in known.items() if ORDERS[sign](own, bound)])
