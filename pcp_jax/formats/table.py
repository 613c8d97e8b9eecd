"""Columns of exact numbers from a table with one item a row. Nothing ambiguous is guessed."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from pcp_jax.common.errors import InputError, find_name, fold_name, quoted
from pcp_jax.common.numbers import Reading, read_number
from pcp_jax.formats.grid import Grid, Row

TOTAL_WORDS = (
    r"(grand |sub[- ]?)?(totals?|sum|summe|gesamt|gesamtsumme|somme|totale|totaal|summa|suma"
    r"|razem|итого|всего|合計|合计|average)"
)
TOTAL_LABEL = re.compile(rf"\W*{TOTAL_WORDS}\W*(\(.*\))?")


class Table(NamedTuple):
    columns: dict[str, list[Decimal]]
    names: list[str] | None
    mark: str | None  # the decimal mark, where the file shows it
    percentages: set[str]  # the columns written with a per cent sign


def _cell(row: Row, column: int) -> str | Decimal:
    return row.cells[column] if column < len(row.cells) else ""


def _words(cell: object) -> str:
    return " ".join(str(cell).split())


def _at(grid: Grid, row: Row, column: int) -> str:
    return f"row {row.number}, column {column + 1} ({quoted(_cell(grid.header, column))})"


def _find_column(grid: Grid, name: str) -> int:
    header = [str(cell) for cell in grid.header.cells]
    alike = [i for i, cell in enumerate(header) if fold_name(cell) == fold_name(name)]
    if len(alike) > 1:
        raise InputError(
            f"{_at(grid, grid.header, alike[1])}: this header repeats column {alike[0] + 1}; "
            "rename one of them"
        )
    return find_name(name, header, "column")


def _check_rows(grid: Grid, used: list[int], label: int | None) -> None:
    width = max(i for i, cell in enumerate(grid.header.cells) if cell != "") + 1
    titles = [fold_name(str(grid.header.cells[column])) for column in used]
    for row in grid.rows:
        filled = [i for i, cell in enumerate(row.cells) if cell != ""]
        if [fold_name(str(_cell(row, column))) for column in used] == titles:
            raise InputError(f"{_at(grid, row, used[0])}: the header is repeated; delete this row")
        for column in {filled[0], filled[0] if label is None else label}:
            if TOTAL_LABEL.fullmatch(fold_name(str(_cell(row, column)))):
                raise InputError(
                    f"{_at(grid, row, column)}: {quoted(_cell(row, column))} looks like a totals "
                    "row; delete it, or rename it if it is an item"
                )
        if grid.delimiter and filled[-1] >= max(width, len(grid.header.cells)):
            raise InputError(
                f"row {row.number}, column {filled[-1] + 1}: more cells than the header has; "
                f"a value that holds {grid.delimiter!r} needs quotation marks"
            )


def _readings(grid: Grid, column: int) -> list[Reading]:
    readings = [read_number(_cell(row, column)) for row in grid.rows]
    unit = next((reading.unit for reading in readings if reading.unit), "")
    for row, reading in zip(grid.rows, readings, strict=True):
        cell = _cell(row, column)
        if cell == "":
            cause = "the cell is empty; write 0 if that is meant"
        elif not reading.values:
            cause = f"{quoted(cell)} is not a number"
        elif (
            reading.unit != unit and (reading.unit or unit == "%") and any(reading.values.values())
        ):
            cause = f"{quoted(cell)} is not in {unit}, as others in the column are"
        else:
            continue
        raise InputError(f"{_at(grid, row, column)}: {cause}")
    return readings


def _file_mark(grid: Grid, readings: dict[int, list[Reading]]) -> str | None:
    """The decimal mark that the file's numeric columns show, if they agree."""
    clues = {reading.clue for column in readings.values() for reading in column} - {None}
    if not clues and any(reading.ambiguous for column in readings.values() for reading in column):
        for column in set(range(len(grid.header.cells))) - set(readings):
            others = [read_number(_cell(row, column)) for row in grid.rows[:1000]]
            # Section numbers such as 1.2 are no clue, so the first column is left out.
            if column and all(reading.values for reading in others):
                clues |= {reading.clue for reading in others} - {None}
    return clues.pop() if len(clues) == 1 else None


def _values(
    grid: Grid, column: int, readings: list[Reading], given: str | None, shown: str | None
) -> list[Decimal]:
    mark = given or next((reading.clue for reading in readings if reading.clue), shown)
    values = []
    for row, reading in zip(grid.rows, readings, strict=True):
        cell = _cell(row, column)
        # A bare 1.234 between commas is what every program writes for a decimal.
        standard = grid.delimiter == "," and "," not in str(cell) and not reading.unit
        if mark is None and reading.ambiguous and not standard:
            raise InputError(
                f"{_at(grid, row, column)}: {quoted(cell)} could be {reading.values['point']} or "
                f"{reading.values['comma']}; give --decimal point or --decimal comma"
            )
        if (mark or "point") not in reading.values:
            source = "--decimal says" if given else "others in the column have"
            raise InputError(
                f"{_at(grid, row, column)}: {quoted(cell)} does not fit the decimal {mark} "
                f"that {source}"
            )
        values.append(reading.values[mark or "point"])
    return values


def _check_for_sums(grid: Grid, columns: dict[int, list[Decimal]], label: int | None) -> None:
    """Find a totals row by its arithmetic. Among few rows that may be chance, so names count."""
    for position in (-1, 0):
        row = grid.rows[position]
        name = "item" if label is None else fold_name(str(_cell(row, label)))
        suspect = len(grid.rows) > 3 or not name or re.search(rf"\b{TOTAL_WORDS}\b", name)
        sums = all(2 * values[position] == sum(values) for values in columns.values())
        several = any(sum(map(bool, values)) > 2 for values in columns.values())
        if suspect and sums and several:
            raise InputError(
                f"{_at(grid, row, next(iter(columns)))}: this is the sum of the other rows and "
                "looks like a totals row; delete it, or move it between others if it is an item"
            )


def _label_column(grid: Grid, used: list[int]) -> int | None:
    """The first column that is mostly text, for want of a named one."""
    for column in range(len(grid.header.cells)):
        cells = [_cell(row, column) for row in grid.rows[:100]]
        texts = sum(cell != "" and not read_number(cell).values for cell in cells)
        if column not in used and 2 * texts > len(cells):
            return column
    return None


def read_table(grid: Grid, wanted: Sequence[str], name: str | None, decimal: str | None) -> Table:
    used = list(dict.fromkeys(_find_column(grid, title) for title in wanted))
    label = _label_column(grid, used) if name is None else _find_column(grid, name)
    _check_rows(grid, used, label)
    readings = {column: _readings(grid, column) for column in used}
    shown = _file_mark(grid, readings)
    columns = {column: _values(grid, column, readings[column], decimal, shown) for column in used}
    _check_for_sums(grid, columns, label)
    names = None if label is None else [_words(_cell(row, label)) for row in grid.rows]
    if label is not None and names is not None and "" in names:
        if name is not None:
            raise InputError(f"{_at(grid, grid.rows[names.index('')], label)}: the name is empty")
        names = None
    titles = {column: _words(grid.header.cells[column]) for column in used}
    return Table(
        {titles[column]: values for column, values in columns.items()},
        names,
        decimal or shown,
        {titles[column] for column in used if any(each.unit == "%" for each in readings[column])},
    )
