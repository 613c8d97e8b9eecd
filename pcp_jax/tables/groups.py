"""The values of a column, as `per` and `where` see them."""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np

from pcp_jax.common.errors import InputError, Names, fold_name, note
from pcp_jax.common.numbers import is_missing
from pcp_jax.tables.notation import read_cell, read_columns
from pcp_jax.tables.table import Table, iso_date, label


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


class Groups:
    """From the cells as they were written, so that no other rule on the column changes them."""

    def __init__(self, table: Table, column: int, kept: Sequence[int]) -> None:
        self._title, texts = table.titles[column], list(map(label, table.column(column)))
        keys = _keys(table, column, texts)
        self._numbers: dict[Hashable, int] = {}
        self._spellings: dict[str, int] = {}
        self.names: list[str] = []
        self.places = np.full(len(kept), -1)  # each item's group, or -1 for none
        for item, (key, text) in enumerate((keys[row], texts[row]) for row in kept):
            if key is None:
                continue
            if key not in self._numbers:
                self._numbers[key] = len(self.names)
                whole = text if isinstance(key, str) else re.sub(r"(?<=\d)\.0$", "", text)
                self.names.append(iso_date(text) or whole)
            self.places[item] = self._spellings[fold_name(text)] = self._numbers[key]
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

    def having(self, value: str) -> np.ndarray:
        """The mask of the items with a typed value, of which there must be some."""
        if not (groups := self._matching(value)):
            try:
                groups = [Names(self.names, f"value of {self._title!r}").find(value)]
            except InputError as error:
                raise InputError(f"no row matches, since {error}") from None
        return np.isin(self.places, groups)
