"""The rows of a table from its header on, whatever file they came from."""

import difflib
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pcp_jax.common.errors import InputError, fold_name, quoted
from pcp_jax.knapsack.checks import MAX_ITEMS
from pcp_jax.tables.table import Table, label

# A header is looked for closely in the first rows, and by its exact names further down.
HEADER_SEARCH_ROWS = 50
DEEP_SEARCH_ROWS = 2000
MAX_COLUMNS = 16_384
MAX_CELLS = 20_000_000


class Row(NamedTuple):
    number: int
    cells: list[Any]  # text, or Decimal for a spreadsheet's own numbers

    def cell(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""


class Uncomputed(str):
    """The address of a cell whose formula no spreadsheet program has worked out."""


class Grid(NamedTuple):
    header: Row
    rows: list[Row]
    delimiter: str | None
    above: Sequence[int] = ()  # the filled rows before the header
    bounded: bool = False  # whether the user or the format has said where the table ends
    fault: str = ""  # why reading stopped, which matters only if the table goes on so far
    hidden: frozenset[int] = frozenset()
    zero_formulas: frozenset[int] = frozenset()  # columns whose formulas all gave 0
    noun: str = "row"

    def table(self, decimal: str | None) -> Table:
        @functools.cache
        def column(place: int) -> list:
            cells = (row.cell(place) for row in self.rows)
            return ["" if isinstance(cell, Uncomputed) else cell for cell in cells]

        return Table(
            [label(cell) for cell in self.header.cells],
            column,
            [row.number for row in self.rows],
            lambda item, place: self.at(self.rows[item], place),
            decimal=decimal,
            bare_point=self.delimiter == ",",
        )

    def at(self, row: Row, column: int) -> str:
        return f"{self.noun} {row.number}, column {column + 1} ({quoted(self.header.cell(column))})"


def row_range(rows: str | Sequence[int | None] | None) -> range | None:
    """FIRST:LAST or a pair, with both ends included and either left open."""
    if rows is None:
        return None
    text = (
        rows if isinstance(rows, str) else ":".join("" if end is None else str(end) for end in rows)
    )
    ends = re.fullmatch(r"\s*(\d{0,9})\s*:\s*(\d{0,9})\s*", text)
    if not ends or not (span := range(int(ends[1] or 1), int(ends[2] or 10**9) + 1)):
        raise InputError(f"--rows takes FIRST:LAST, the file's own row numbers, not {quoted(text)}")
    return span


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if len(row.cells) > MAX_COLUMNS:
            raise InputError(f"row {row.number}: more than the limit of {MAX_COLUMNS:,} columns")
        if any(cell != "" for cell in row.cells):
            yield row


def header_fit(rows: Iterator[Row], wanted: Sequence[str], span: range | None) -> tuple[float, int]:
    """How well the best row matches the wanted columns, and its number.

    With a span, the header is the last one at or above its first row, or else one within it.
    """
    best = (0.0, 0)
    names = [fold_name(name) for name in wanted]
    first = span.start if span else 0
    seen = 0
    for row in rows:
        seen += row.number > first
        found = best[0] >= len(names)
        if seen > (DEEP_SEARCH_ROWS, 0 if span else HEADER_SEARCH_ROWS)[found]:
            break
        cells = [fold_name(str(cell)[:200]) for cell in row.cells]
        fit: float = sum(name in cells for name in names)
        if fit == len(names) and row.number <= first:
            best = fit + 1e-6 * len(cells), -row.number
        elif fit == len(names) or (seen <= HEADER_SEARCH_ROWS and not first - 50 > row.number > 50):
            # A near miss counts a little, so that a misspelt name still finds its header.
            misses = (name for name in names if name not in cells)
            fit += 0.01 * sum(
                len(difflib.get_close_matches(name, cells[:200], 1)) for name in misses
            )
            fit += 1e-6 * len(set(cells) - {""}) * (not any(cell[:1].isdigit() for cell in cells))
            best = max(best, (fit + 1e-9 * min(len(cells), 99), -row.number))
    return best[0], -best[1]


def make_grid(rows: Iterator[Row], header: int, delimiter: str | None, span: range | None) -> Grid:
    kept: list[Row] = []
    above = []
    cells = 0
    fault = ""
    try:
        for row in itertools.takewhile(lambda row: not span or row.number < span.stop, rows):
            if row.number < header:
                above += [] if str(row.cells[0]).startswith("sep=") else [row.number]
            elif row.number == header or not span or row.number in span:
                kept.append(row)
                cells += len(row.cells)
            if len(kept) > MAX_ITEMS + HEADER_SEARCH_ROWS:
                raise InputError(f"the table has more than the limit of {MAX_ITEMS:,} items")
            if cells > MAX_CELLS:
                raise InputError(f"the table has more than the limit of {MAX_CELLS:,} cells")
    except InputError as error:
        fault = str(error)
    if len(kept) < 2:
        where = " in the rows given" if span else ""
        raise InputError(fault or f"the table has no items below its header{where}")
    bounded = span is not None and span.stop <= 10**9
    return Grid(kept[0], kept[1:], delimiter, () if span else above, bounded, fault)
