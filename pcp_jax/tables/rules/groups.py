"""The values of a column, as `per` and `where` see them."""

import operator
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, Names, fold_name, note
from pcp_jax.common.numbers import is_missing
from pcp_jax.knapsack.rules import MAX_RULE_ENTRIES
from pcp_jax.tables.dates import iso_date, possible_orders, read_date
from pcp_jax.tables.lists import VALUE_MARKS, listed
from pcp_jax.tables.notation import Notation, read_cell, read_columns
from pcp_jax.tables.scaling import Scaled
from pcp_jax.tables.table import Table, label

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
ENDS_IN_ZEROS = re.compile(r"\d+\.\d*[1-9]0+")  # as the section or version 1.10 does


class Value(NamedTuple):
    """What makes cells one group: an equal number, an equal date or the same words."""

    number: Decimal | None = None
    date: str | None = None
    words: str = ""


def _numbers(table: Table, cells: list[Any]) -> list[Decimal | None] | None:
    """If every cell is a number or is missing."""
    with suppress(InputError):
        own = table._replace(titles=table.titles[:1], column=lambda _: cells, at=lambda *_: "")
        numbers = read_columns(own, [0], True)[0][0]
        return numbers if any(number is not None for number in numbers) else None
    return None


def _coded(number: Decimal, text: str) -> Value:
    """Among text and in lists numbers are often codes, and then 1.10 is not 1.1."""
    return Value(number, words=text if ENDS_IN_ZEROS.fullmatch(text) else "")


def _worded(texts: list[str], uses: np.ndarray, dates: list[str | None]) -> list[Value | None]:
    """Only among numbers and dates is "NA" no value, and not North America."""
    pairs = list(zip(dates, texts, strict=True))
    if any(dates) and all(date or is_missing(text) for date, text in pairs):
        return [Value(date=date) if date else None for date in dates]
    values = [
        Value(date=date) if date else Value(words=fold_name(text)) if text else None
        for date, text in pairs
    ]
    # A stray word such as "tbd" does not make a column of numbers one of text.
    readings = [set(read_cell(text).values.values()) for text in texts]
    numeric = uses @ np.array([len(reading) == 1 for reading in readings], bool)
    if 2 * numeric > uses @ np.array([value is not None for value in values], bool):
        for place, reading in enumerate(readings):
            if len(reading) == 1:
                values[place] = _coded(reading.pop(), texts[place])
    return values


def _rough(name: str) -> str:
    return re.sub(r"(?<=\d)\.0+$", "", fold_name(name).rstrip(".,;:!"))


def _cell_lists(table: Table, column: int, kept: Sequence[int]) -> list[list[Any]]:
    cells = table.column(column)
    lists = []
    count = 0
    for row in kept:
        try:
            lists.append(listed(cells[row], VALUE_MARKS))
        except InputError as error:
            raise InputError(f"{table.at(row, column)}: {error}") from None
        count += len(lists[-1])
        if count > MAX_RULE_ENTRIES:
            title = table.titles[column]
            raise InputError(f"column {title!r} lists more than {MAX_RULE_ENTRIES:,} values")
    return lists


class Groups:
    """From the cells as they were written, so that no other rule on the column changes them.

    `items` and `places` pair each item with each of its groups: one at most, unless `is_list`.
    """

    def __init__(self, table: Table, column: int, kept: Sequence[int], is_list: bool) -> None:
        self._title = table.titles[column]
        self._is_list = is_list
        self.item_count = len(kept)
        if is_list:
            lists = _cell_lists(table, column, kept)
        else:
            cells = table.column(column)
            lists = [[cells[row]] for row in kept]
        # Each distinct cell is read once, however many rows hold it.
        distinct: dict[Any, int] = {}
        held = [distinct.setdefault(cell, len(distinct)) for own in lists for cell in own]
        cell_of = np.array(held, np.int64)
        owners = np.arange(len(kept)).repeat(list(map(len, lists)))
        values = self._read(table, column, list(distinct), np.bincount(cell_of))

        self.names: list[str] = []
        self._places: dict[Value, int] = {}
        self._spellings: dict[str, int] = {}
        found = [self._enter(*pair) for pair in zip(values, map(label, distinct), strict=True)]
        places = np.array(found, np.int64)[cell_of]
        pairs = (owners * max(len(self.names), 1) + places)[places >= 0]
        firsts = np.sort(np.unique(pairs, return_index=True)[1])
        self.items, self.places = np.divmod(pairs[firsts], max(len(self.names), 1))

        first = {_rough(name): name for name in reversed(self.names)}
        for name in (name for name in self.names if first[_rough(name)] != name):
            note(f"in column {self._title!r}, {name!r} is a group of its own; is its end a slip?")

    def _read(
        self, table: Table, column: int, cells: list[Any], uses: np.ndarray
    ) -> list[Value | None]:
        texts = list(map(label, cells))
        readings = list(map(read_date, texts))
        self._orders = possible_orders(readings)
        # Dates of unknown order still make groups. They are refused where their meaning counts.
        self._unclear = [
            text
            for text, reading in zip(texts, readings, strict=True)
            if reading and (len(set(map(reading.get, self._orders))) != 1)
        ]
        if self._is_list:
            numbers = _numbers(table, cells) or []
            if numbers:
                pairs = zip(numbers, texts, strict=True)
                return [None if number is None else _coded(number, text) for number, text in pairs]
        else:
            with suppress(InputError):  # The table's other columns may show its decimal mark.
                numbers = read_columns(table, [column], True)[0][column]
                if any(number is not None for number in numbers):
                    number_of = dict(zip(table.column(column), numbers, strict=True))
                    own = map(number_of.get, cells)
                    return [None if number is None else Value(number) for number in own]
        dates = [reading.get(self._orders[0]) if self._orders else None for reading in readings]
        return _worded(texts, uses, dates)

    def _enter(self, value: Value | None, text: str) -> int:
        """The value's group, which is made if it is new; -1 for no value."""
        if value is None:
            return -1
        if value not in self._places:
            self._places[value] = len(self.names)
            whole = text if value.number is None else re.sub(r"(?<=\d)\.0$", "", text)
            self.names.append(iso_date(text) or whole)
        self._spellings[fold_name(text)] = self._places[value]
        return self._places[value]

    def _typed_date(self, text: str) -> str | None:
        """A date in a rule, read in the column's order where it has two readings."""
        if not (reading := read_date(text)):
            return None
        if self._unclear:
            cause = "no cell shows which" if self._orders else "its cells contradict each other"
            raise InputError(
                f"dates such as {self._unclear[0]!r} in column {self._title!r} could have the day "
                f"or the month first, and {cause}; write them like 2025-01-31"
            )
        meanings = set(reading.values())
        if len(meanings) > 1 and len(self._orders) > 1:
            raise InputError(f"{text!r} could be {' or '.join(sorted(meanings))}; write it so")
        return meanings.pop() if len(meanings) == 1 else reading[self._orders[0]]

    def _matching(self, text: str) -> list[int]:
        spelled = self._spellings.get(fold_name(text))
        if spelled is not None and (self._unclear or not read_date(text)):
            return [spelled]
        if date := self._typed_date(text):  # A day alone matches every time of that day.
            return [i for value, i in self._places.items() if (value.date or "").startswith(date)]
        numbers = set(read_cell(text).values.values())
        equal = {value: i for value, i in self._places.items() if value.number in numbers}
        if len({value.number for value in equal}) > 1:
            raise InputError(f"{text!r} could be {min(numbers)} or {max(numbers)}")
        among_words = (set(read_cell(name).values.values()) for name in self.names)
        return [*equal.values()] or [
            i for i, own in enumerate(among_words) if own == numbers != set()
        ]

    def _mask(self, groups: Sequence[int]) -> np.ndarray:
        return np.bincount(self.items[np.isin(self.places, groups)], minlength=self.item_count) > 0

    def list_advice(self, values: Collection[str]) -> str:
        """If cells that are read whole look like lists that hold one of these values."""
        wanted = set(map(fold_name, values))
        for name in () if self._is_list else self.names:
            with suppress(InputError):
                parts = listed(name, VALUE_MARKS)
                if len(parts) > 1 and wanted & set(map(fold_name, parts)):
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

    def compared(self, sign: str, text: str, notation: Notation) -> np.ndarray:
        """The mask of the items with a number or a date on that side of the typed one."""
        bound: Any = self._typed_date(text)
        known: dict[int, Any] = {}
        for value, place in self._places.items():
            if bound and value.date:  # A day alone stands for every time of that day.
                known[place] = value.date[: len(bound)].ljust(len(bound))
            elif not bound and value.number is not None:
                known[place] = value.number
        if not known:
            kind = "dates written like 2025-01-31 or 31 Jan 2025" if bound else "numbers"
            raise InputError(
                f"{sign} compares numbers or dates, and {self._title!r} holds no {kind}"
            )
        if not bound:
            percent = Notation(units={self._title: "%"}) if "%" in text else notation
            bound = percent.read(text, self._title, Scaled.of(list(known.values())), False)[0]
        if others := [name for i, name in enumerate(self.names) if i not in known]:
            note(f"in column {self._title!r}, cells such as {others[0]!r} meet no comparison")
        return self._mask([i for i, own in known.items() if COMPARISONS[sign](own, bound)])
