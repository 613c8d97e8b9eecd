"""Columns of exact numbers from a grid's cells. Nothing ambiguous is guessed."""

from decimal import Decimal

from pcp_jax.common.errors import InputError, quoted
from pcp_jax.common.numbers import Reading, is_missing, read_number
from pcp_jax.formats.grid import Grid

GAPS_ADVICE = (
    "--missing zero reads such cells as 0, --missing skip leaves their rows out, and --rows "
    "FIRST:LAST says where the table is"
)


def _readings(grid: Grid, column: int, gaps: bool | None) -> list[Reading]:
    readings = [read_number(row.cell(column)) for row in grid.rows]
    unit = next((reading.unit for reading in readings if reading.unit), "")
    for row, reading in zip(grid.rows, readings, strict=True):
        cell = row.cell(column)
        if not reading.values:
            if gaps and is_missing(cell):
                continue
            cause = "the cell is empty" if cell == "" else f"{quoted(cell)} is not a number"
            if gaps is not None:
                cause += (
                    f"; {GAPS_ADVICE}"
                    if is_missing(cell)
                    else "; if the table ends above it, give --rows"
                )
        elif (
            reading.unit != unit and (reading.unit or unit == "%") and any(reading.values.values())
        ):
            cause = f"{quoted(cell)} is not in {unit}, as others in the column are"
        else:
            continue
        raise InputError(f"{grid.at(row, column)}: {cause}")
    return readings


def _file_mark(grid: Grid, readings: dict[int, list[Reading]]) -> str | None:
    """The decimal mark that the file's numeric columns show, if they agree."""
    clues = {reading.clue for column in readings.values() for reading in column} - {None}
    if not clues and any(reading.ambiguous for column in readings.values() for reading in column):
        for column in set(range(len(grid.header.cells))) - set(readings):
            others = [read_number(row.cell(column)) for row in grid.rows[:1000]]
            # Section numbers such as 1.2 are no clue, so the first column is left out.
            if column and all(reading.values for reading in others):
                clues |= {reading.clue for reading in others} - {None}
    return clues.pop() if len(clues) == 1 else None


def _values(
    grid: Grid, column: int, readings: list[Reading], given: str | None, shown: str | None
) -> list[Decimal | None]:
    mark = given or next((reading.clue for reading in readings if reading.clue), shown)
    values = []
    for row, reading in zip(grid.rows, readings, strict=True):
        cell = row.cell(column)
        # A bare 1.234 between commas is what every program writes for a decimal.
        standard = grid.delimiter == "," and "," not in str(cell) and not reading.unit
        if mark is None and reading.ambiguous and not standard:
            raise InputError(
                f"{grid.at(row, column)}: {quoted(cell)} could be {reading.values['point']} or "
                f"{reading.values['comma']}; give --decimal point or --decimal comma"
            )
        if reading.values and (mark or "point") not in reading.values:
            source = "--decimal says" if given else "others in the column have"
            raise InputError(
                f"{grid.at(row, column)}: {quoted(cell)} does not fit the decimal {mark} "
                f"that {source}"
            )
        values.append(reading.values.get(mark or "point"))
    return values


def read_columns(
    grid: Grid, used: list[int], decimal: str | None, gaps: bool | None = None
) -> tuple[dict[int, list], str | None, list[int]]:
    """The columns' numbers, the decimal mark where it is known, and the columns in per cent.

    With `gaps`, a missing value is None. If it is False the user could have allowed that.
    """
    readings = {column: _readings(grid, column, gaps) for column in used}
    shown = _file_mark(grid, readings)
    columns = {column: _values(grid, column, readings[column], decimal, shown) for column in used}
    percent = [column for column in used if any(each.unit == "%" for each in readings[column])]
    return columns, decimal or shown, percent
