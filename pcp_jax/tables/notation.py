"""Exact numbers from a table's cells, and from the bounds on them. Nothing unclear is guessed."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, gathered, quoted
from pcp_jax.common.numbers import Reading, is_missing, read_number, same_unit
from pcp_jax.tables.scaling import Scaled
from pcp_jax.tables.table import Table, label

TRUTH = {"true": Decimal(1), "false": Decimal(0)}
CLUE_ROWS = 1000  # of a column that is only looked at for its decimal mark
GROUP_DIGITS = 3  # a mark before this many digits may separate thousands


def _gaps_advice(table: Table) -> str:
    if not table.is_file:
        return 'missing="zero" reads missing values as 0, and missing="skip" leaves their items out'
    return (
        "--missing zero reads such cells as 0, --missing skip leaves their rows out, and --rows "
        "FIRST:LAST says where the table is"
    )


def _mark_advice(table: Table) -> str:
    if not table.is_file:
        return "convert the column to numbers"
    return "give --decimal point or --decimal comma"


def read_cell(cell: Any) -> Reading:
    if isinstance(cell, tuple):
        return Reading({})
    return read_number(TRUTH.get(cell.casefold(), cell) if isinstance(cell, str) else cell)


def _readings(table: Table, column: int, gaps: bool | None) -> list[Reading]:
    cells = table.column(column)
    readings = list(map(read_cell, cells))
    unit = next((reading.unit for reading in readings if reading.unit), "")
    for item, (cell, reading) in enumerate(zip(cells, readings, strict=True)):
        if not reading.values:
            if gaps and is_missing(cell):
                continue
            cause = "the cell is empty" if cell == "" else f"{quoted(label(cell))} is not a number"
            if gaps is not None and is_missing(cell):
                cause += f"; {_gaps_advice(table)}"
            elif gaps is not None and table.is_file and item:
                cause += "; if the table ends above it, give --rows"
        elif (reading.unit or unit == "%") and not same_unit(reading.unit, unit):
            if not any(reading.values.values()):
                continue
            cause = f"{quoted(cell)} is not in {unit}, as others in the column are"
        else:
            continue
        raise InputError(f"{table.at(item, column)}: {cause}")
    return readings


def _shown_mark(table: Table, readings: dict[int, list[Reading]]) -> str | None:
    """The decimal mark that the table's numeric columns show, if they agree."""
    clues = {reading.clue for column in readings.values() for reading in column} - {None}
    if not clues and any(reading.ambiguous for column in readings.values() for reading in column):
        # Section numbers such as 1.2 are no clue, so the first column is left out.
        for column in set(range(1, len(table.titles))) - set(readings):
            others = list(map(read_cell, table.column(column)[:CLUE_ROWS]))
            if all(reading.values for reading in others):
                clues |= {reading.clue for reading in others} - {None}
    return clues.pop() if len(clues) == 1 else None


def _values(
    table: Table, column: int, readings: list[Reading], shown: str | None
) -> list[Decimal | None]:
    mark = table.decimal or next((reading.clue for reading in readings if reading.clue), shown)
    for item, (cell, reading) in enumerate(zip(table.column(column), readings, strict=True)):
        # A bare 1.234 between commas is what every program writes for a decimal.
        standard = table.bare_point and "," not in str(cell) and not reading.unit
        if mark is None and reading.ambiguous and not standard:
            raise InputError(
                f"{table.at(item, column)}: {quoted(cell)} could be {reading.values['point']} or "
                f"{reading.values['comma']}; {_mark_advice(table)}"
            )
        if reading.values and (mark or "point") not in reading.values:
            source = "--decimal says" if table.decimal else "others in the column have"
            raise InputError(
                f"{table.at(item, column)}: {quoted(cell)} does not fit the decimal {mark} "
                f"that {source}"
            )
    return [reading.values.get(mark or "point") for reading in readings]


class Notation(NamedTuple):
    """What a table shows of how its author writes numbers."""

    mark: str | None = None
    given: bool = False  # whether the user named the mark
    units: Mapping[str, str] = {}  # each column's currency or per cent sign

    def _clear(self, reading: Reading, text: str, column: Scaled, summed: bool) -> bool:
        """Whether 12.000 or 12,000 is read as a table with decimal points would have it."""
        if "," in text or self.mark == "comma":
            return self.mark == "point"
        if reading.unit == "%":
            return True
        if (reading.unit and self.mark is None) or (summed and column.decimals == 0):
            return False
        # Decimals that the column lacks are suspect, unless thousands are out of its reach.
        sizes = np.abs(column.most if summed else column.whole)
        unit = 10**column.decimals
        if not summed:
            return column.decimals >= GROUP_DIGITS or sizes.max() < 1000 * unit
        return column.decimals >= GROUP_DIGITS or sizes.sum() < abs(reading.values["comma"]) * unit

    def read(
        self, text: str, title: str, column: Scaled, summed: bool = True
    ) -> tuple[Decimal, bool]:
        """A typed bound on a column's sum or mean, and whether it is a percentage of its total."""
        reading = read_number(text)
        own = self.units.get(title, "")
        values = reading.values
        percent = reading.unit == "%"
        unclear = f"{quoted(text)} is not a number with one clear reading"
        if not values:
            raise InputError(f"{unclear}; write it like 250000, 0.25 or 40%")
        if reading.ambiguous and not (self.given or self._clear(reading, text, column, summed)):
            low, high = (label(value) for value in sorted(values.values(), key=abs))
            low += "0" if read_number(low).ambiguous else ""
            raise InputError(f"{unclear}; write {high} or {low}")
        if percent and summed and own == "%":
            raise InputError(
                f"the column {title!r} is itself in per cent, so {quoted(text)} could be a sum or "
                "a share of the total; give the sum, without the sign"
            )
        if percent and not summed and own != "%":
            raise InputError("a mean has no share of a total; give a plain number")
        if own and reading.unit and not percent and not same_unit(reading.unit, own):
            raise InputError(f"{quoted(text)} is not in {own}, as the column {title!r} is")
        mark = self.mark if self.given and self.mark in values else next(iter(values))
        return values[str(mark)], percent and summed


def read_columns(
    table: Table, used: list[int], gaps: bool | None = None
) -> tuple[dict[int, list], Notation]:
    """The columns' numbers, or one error with the first fault of every faulty column.

    With `gaps`, a missing value is None. If it is False the user could have allowed that.
    """
    readings: dict[int, list[Reading]] = {}
    columns = {}
    with gathered() as noted:
        for column in used:
            with noted():
                readings[column] = _readings(table, column, gaps)
        shown = _shown_mark(table, readings)
        for column, own in readings.items():
            with noted():
                columns[column] = _values(table, column, own, shown)
    units = {
        table.titles[column]: next((each.unit for each in own if each.unit), "")
        for column, own in readings.items()
    }
    return columns, Notation(table.decimal or shown, table.decimal is not None, units)
