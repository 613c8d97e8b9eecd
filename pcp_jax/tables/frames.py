"""A `Table` from what Python hands over: dicts, records, and pandas, Polars, Arrow and NumPy."""

import functools
import math
import re
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np

from pcp_jax.common.errors import InputError, note
from pcp_jax.common.numbers import from_float, is_missing
from pcp_jax.tables.table import Table, label

# How the libraries name narrow floats, also inside categories, dictionaries and sparse types.
NARROW_FLOATS = ((r"half|\bfloat16", np.float16), (r"float32|\bfloat\b", np.float32))
FLOAT32_DIGITS = 6  # any decimal this short comes back from a float32 unchanged


def plain_cell(value: object) -> Any:
    """Any value as a cell of a `Table`."""
    if isinstance(value, str | bytes):
        return str(value if isinstance(value, str) else value.decode(errors="replace")).strip()
    if isinstance(value, float | np.floating):
        if not math.isfinite(value):
            return "" if math.isnan(value) else str(value)
        return from_float(float(str(value)))  # By its shortest text, so float32's 0.1 is 0.1.
    if isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64):
        return Decimal(int(value))
    if isinstance(value, Decimal):
        return "" if value.is_nan() else value
    if value is np.ma.masked:
        return ""
    if getattr(value, "shape", None) == () and not isinstance(value, np.generic):
        return plain_cell(np.asarray(value)[()])
    if isinstance(value, Iterable):
        cells = [plain_cell(each) for each in value] if isinstance(value, Set) else _cells(value)
        return tuple(sorted(cells, key=label))
    return "" if is_missing(value) else str(value)


def _were_float32(values: list) -> bool:
    """Whether these are short decimals that `to_dict` or `tolist` has widened to 64 bits."""
    floats = [value for value in values if type(value) is float and math.isfinite(value)]
    with np.errstate(over="ignore"):
        short = all(float(np.float32(f"{value:.{FLOAT32_DIGITS}g}")) == value for value in floats)
    return short and any(value % 1 and Decimal(repr(value)) != Decimal(value) for value in floats)


def _cells(column: Any) -> list:
    """Python's own values keep every digit of an integer, but lose a float's width."""
    kind = getattr(column, "dtype", getattr(column, "type", ""))
    kind = str(getattr(getattr(kind, "categories", None), "dtype", kind)).lower()
    if hasattr(column, "to_pylist"):
        values = column.to_pylist()
    elif hasattr(column, "__array__") and not hasattr(column, "to_list"):
        values = list(np.asanyarray(column))
    else:
        values = list(column.values() if isinstance(column, Mapping) else column)
    narrow: Any = next((dtype for name, dtype in NARROW_FLOATS if re.search(name, kind)), None)
    if narrow or _were_float32(values):
        values = [(narrow or np.float32)(x) if isinstance(x, float) else x for x in values]
    return [plain_cell(value) for value in values]


def _keys(column: object) -> list | None:
    """A dict's keys, or the index of a pandas series."""
    return list(column.keys()) if hasattr(column, "keys") else None


def _in_memory(source: object) -> Any:
    """A lazy frame or column of Dask or Polars, computed."""
    for method in ("compute", "collect"):
        # Asked of the class, since pandas would answer with a column of that name.
        if hasattr(type(source), method):
            return getattr(source, method)()
    return source


def _named_columns(source: Any) -> list[tuple[Any, Any]]:
    if hasattr(source, "keys"):
        if hasattr(source, "items"):  # Unlike a look-up, this tells repeated titles apart.
            return list(source.items())
        return [(key, source[key]) for key in list(source.keys())]
    if hasattr(source, "column_names") and isinstance(getattr(source, "columns", None), list):
        return list(zip(source.column_names, source.columns, strict=True))  # Arrow's, by position
    fields = getattr(getattr(source, "dtype", None), "names", None)
    if titles := fields or getattr(source, "column_names", getattr(source, "columns", None)):
        return [(title, source[title]) for title in titles]
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        titles = dict.fromkeys(title for row in source for title in row)
        return [(title, [row.get(title) for row in source]) for title in titles]
    raise InputError(
        "the table must be a data frame, a dict of columns, a list of dicts or a structured "
        f"array, not {type(source).__name__}"
    )


def _is_column(column: object) -> bool:
    ordered = isinstance(column, Iterable) and not isinstance(column, str | bytes | Set)
    return ordered and getattr(column, "ndim", 1) == 1


class Frame:
    """Columns with keys are matched by them, as pandas does, and all others by position."""

    def __init__(self, source: object) -> None:
        source = _in_memory(source)
        named = [(title, _in_memory(column)) for title, column in _named_columns(source)]
        self.titles = [str(key) for key, _ in named]
        self._columns = [each for _, each in named]
        index: Any = source.index if hasattr(source, "iloc") else None
        # A named index is a column like any other.
        for level, name in enumerate(getattr(index, "names", ())):
            if name is not None and str(name) not in self.titles:
                self.titles.append(str(name))
                self._columns.append(index.get_level_values(level))
        self.index = index
        self._order = next(filter(None, map(_keys, self._columns)), None)

    def cells(self, column: object, what: str) -> list:
        """In the order of the table's items."""
        if not _is_column(column):
            raise InputError(f"{what} must hold one value for each item, in order")
        cells = _cells(column)
        keys = _keys(column)
        order = self._order
        if keys is None or order is None or keys == order:
            return cells
        places = {key: place for place, key in enumerate(keys)}
        if len(places) == len(keys) == len(order) and places.keys() == set(order):
            return [cells[places[key]] for key in order]
        if isinstance(column, Mapping):
            raise InputError(f"{what} has other keys than the first column")
        note(f"{what} has another index than the first column, and was matched by position")
        return cells

    def table(self, needed: list[int]) -> Table:
        """Columns that are not `needed` may be anything, and count as empty if they are unfit."""
        read = {
            place: self.cells(self._columns[place], f"column {self.titles[place]!r}")
            for place in needed
        }
        if len(lengths := set(map(len, read.values()))) > 1:
            raise InputError(f"the columns differ in length: {sorted(lengths)}")
        count = max(lengths, default=0)

        @functools.cache
        def column(place: int) -> list:
            if place in read:
                return read[place]
            try:
                cells = self.cells(self._columns[place], f"column {self.titles[place]!r}")
            except InputError:
                cells = []
            return cells if len(cells) == count else [""] * count

        def at(item: int, place: int) -> str:
            return f"column {self.titles[place]!r}, item {item + 1}"

        return Table(self.titles, column, range(1, count + 1), at, is_file=False, bare_point=True)
