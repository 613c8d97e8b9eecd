"""The sheets of an xlsx file."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any
from xml.etree.ElementTree import iterparse

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

from pcp_jax.common.errors import InputError, find_name
from pcp_jax.common.numbers import from_float
from pcp_jax.formats.grid import Grid, Row, Uncomputed, filled, header_fit, make_grid
from pcp_jax.formats.text import MAX_BYTES

MAX_SHEET_ROWS = 2**20
# In a number format: quoted and escaped text, padding and fill characters, and bracketed codes.
LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]', re.DOTALL)
# Libraries ask for this, because they cannot calculate. A spreadsheet program drops it on saving.
UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|<Application>Apache POI""")


def _cell(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    number = Decimal(value) if isinstance(value, int) else from_float(value)
    # Up to three sections serve positive numbers, negative ones and zero.
    sections = LITERALS.sub("", cell.number_format or "").split(";")
    section = sections[1] if value < 0 and len(sections) > 1 else sections[0]
    # As the user sees it, and as a CSV export would have it.
    return f"{number * 100:.20f}%" if "%" in section else number


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Writers often declare them wrongly.
    rows = enumerate(itertools.islice(sheet.iter_rows(), MAX_SHEET_ROWS), 1)
    return (Row(number, list(map(_cell, cells))) for number, cells in rows)


def _chosen_sheet(
    sheets: list, wanted: Sequence[str], name: str | None, span: range | None
) -> tuple[Any, int]:
    if name is not None:
        sheets = [sheets[find_name(name, [sheet.title for sheet in sheets], "sheet")]]
    fits = [header_fit(filled(_rows(sheet)), wanted, span) for sheet in sheets]
    complete = [
        sheet.title for sheet, (fit, _) in zip(sheets, fits, strict=True) if fit >= len(wanted)
    ]
    if len(complete) > 1:
        raise InputError(f"the sheets {complete} all have these columns; choose one with --sheet")
    best = max(range(len(sheets)), key=lambda i: fits[i][0])
    return sheets[best], fits[best][1]


class Markup:
    """What openpyxl does not tell beside the values: hidden rows, and formulas' stored results."""

    def __init__(self, xml: bytes) -> None:
        self.hidden: set[int] = set()
        self.results: dict[int, dict[int, str]] = {}  # by column and row: "none", "zero", "other"
        self._arrays: list[tuple] = []
        if not re.search(rb"""hidden=|[<:]f[ >/]|ht=["']0""", xml):
            return
        number = 0
        for _, element in iterparse(io.BytesIO(xml)):
            if element.tag.endswith("}row"):
                number = int(element.get("r", number + 1))
                if element.get("hidden") in ("1", "true") or float(element.get("ht", 1)) == 0:
                    self.hidden.add(number)
                self._read_cells(element, number)
                element.clear()

    def _read_cells(self, row: Any, number: int) -> None:
        column = 0
        self._arrays = [box for box in self._arrays if box[3] >= number]
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            formula = cell.find("{*}f")
            value = (cell.findtext("{*}v") or "").strip()
            if formula is not None and formula.get("t") == "array" and formula.get("ref"):
                self._arrays.append(range_boundaries(formula.get("ref")))
            if formula is not None or any(box[0] <= column <= box[2] for box in self._arrays):
                empty_text = cell.get("t") in ("str", "inlineStr")
                result = "zero" if re.fullmatch(r"0(\.0*)?", value) else "other"
                result = "none" if not value and not empty_text else result
                self.results.setdefault(column - 1, {})[number] = result

    @property
    def zero_columns(self) -> frozenset[int]:
        kinds = {column: set(results.values()) for column, results in self.results.items()}
        return frozenset(
            column for column in kinds if "zero" in kinds[column] and "other" not in kinds[column]
        )

    def marked(self, rows: Iterator[Row], calculated: bool) -> Iterator[Row]:
        doubtful = frozenset() if calculated else self.zero_columns
        for row in rows:
            for column, results in self.results.items():
                result = results.get(row.number)
                if result == "none" or (result == "zero" and column in doubtful):
                    row.cells.extend([""] * (column + 1 - len(row.cells)))
                    row.cells[column] = Uncomputed(f"{get_column_letter(column + 1)}{row.number}")
            yield row


def workbook_grid(data: bytes, wanted: Sequence[str], name: str | None, span: range | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as bundle, warnings.catch_warnings():
            if sum(entry.file_size for entry in bundle.infolist()) > 2 * MAX_BYTES:
                raise InputError(f"the workbook unpacks to more than {2 * MAX_BYTES // 2**20} MiB")
            warnings.simplefilter("ignore")  # About styles and extensions that hold no data.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet, header = _chosen_sheet(book.worksheets, wanted, name, span)
            markup = Markup(bundle.read(sheet._worksheet_path))
            about = (
                part for part in bundle.namelist() if part.endswith(("workbook.xml", "app.xml"))
            )
            calculated = not any(UNCALCULATED.search(bundle.read(part)) for part in about)
            grid = make_grid(filled(markup.marked(_rows(sheet), calculated)), header, None, span)
    except InputError:
        raise
    except Exception:  # A damaged workbook can raise nearly anything, from zipfile to the parser.
        raise InputError("the file is damaged or is not an xlsx workbook") from None
    some_zero = (column for column, results in markup.results.items() if "zero" in results.values())
    doubtful = markup.zero_columns if calculated else frozenset(some_zero)
    return grid._replace(hidden=frozenset(markup.hidden), zero_formulas=doubtful)
