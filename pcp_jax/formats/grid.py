"""The rows of a CSV, TSV or xlsx file, from its header on."""

import csv
import difflib
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from pcp_jax.common.errors import InputError, find_name, fold_name
from pcp_jax.common.numbers import from_float
from pcp_jax.formats.text import MAX_BYTES
from pcp_jax.knapsack.model import MAX_ITEMS

DELIMITERS = ",;\t|"
HEADER_SEARCH_ROWS = 50
MAX_COLUMNS = 16_384
MAX_CELLS = 20_000_000
MAX_SHEET_ROWS = 2**20
TOO_MANY_ROWS = f"the table has more than the limit of {MAX_ITEMS:,} items"


class Row(NamedTuple):
    number: int
    cells: list[Any]  # text, or Decimal for a spreadsheet's own numbers


class Grid(NamedTuple):
    header: Row
    rows: list[Row]
    delimiter: str | None


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if len(row.cells) > MAX_COLUMNS:
            raise InputError(f"row {row.number}: more than the limit of {MAX_COLUMNS:,} columns")
        if any(cell != "" for cell in row.cells):
            yield row


def _header_fit(rows: Iterator[Row], wanted: Sequence[str]) -> tuple[float, int]:
    """How well the best of the first rows matches the wanted columns, and its number."""
    best, names = (0.0, 0), [fold_name(name) for name in wanted]
    for row in itertools.islice(rows, HEADER_SEARCH_ROWS):
        cells = [fold_name(str(cell)[:200]) for cell in row.cells]
        # A near miss counts a little, so that a misspelt name still finds its header.
        fit = sum(
            1 if name in cells else 0.01 * len(difflib.get_close_matches(name, cells[:200], 1))
            for name in names
        )
        fit += 1e-6 * len(set(cells) - {""}) * (not any(cell[:1].isdigit() for cell in cells))
        best = max(best, (fit + 1e-9 * min(len(cells), 99), -row.number))
    return best[0], -best[1]


def _grid(rows: Iterator[Row], header_number: int, delimiter: str | None) -> Grid:
    kept, cells = [], 0
    for row in itertools.dropwhile(lambda row: row.number < header_number, rows):
        kept.append(row)
        cells += len(row.cells)
        if len(kept) > MAX_ITEMS + 1:
            raise InputError(TOO_MANY_ROWS)
        if cells > MAX_CELLS:
            raise InputError(f"the table has more than the limit of {MAX_CELLS:,} cells")
    if len(kept) < 2:
        raise InputError("the table has no items below its header")
    return Grid(kept[0], kept[1:], delimiter)


def _text_rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    # Spaces after a closing quote are padding, which a strict reader would refuse.
    quoted = re.compile(rf'("[^"]*")(?: +(?={re.escape(delimiter)}|$))?')
    lines = (quoted.sub(r"\1", line) for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for cells in reader:
            yield Row(number, [cell.strip() for cell in cells])
            number += 1
    except csv.Error as error:
        if strict:
            raise InputError(f"row {number}: a quotation mark is out of place ({error})") from None


def text_grid(text: str, wanted: Sequence[str]) -> Grid:
    head = text[:1_000_000]
    fits = {}
    for delimiter in DELIMITERS:
        fits[delimiter] = _header_fit(_filled(_text_rows(head, delimiter, False)), wanted)
    delimiter = max(fits, key=lambda delimiter: fits[delimiter][0])
    return _grid(_filled(_text_rows(text, delimiter, True)), fits[delimiter][1], delimiter)


def _sheet_cell(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    number = Decimal(value) if isinstance(value, int) else from_float(value)
    # As the user sees it, and as a CSV export would have it.
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    return f"{number * 100:.20f}%" if percent else number


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Writers often declare them wrongly.
    rows = enumerate(itertools.islice(sheet.iter_rows(), MAX_SHEET_ROWS), 1)
    return _filled(Row(number, list(map(_sheet_cell, cells))) for number, cells in rows)


def _chosen_sheet(sheets: list, wanted: Sequence[str], name: str | None) -> tuple[Any, int]:
    if name is not None:
        sheets = [sheets[find_name(name, [sheet.title for sheet in sheets], "sheet")]]
    fits = [_header_fit(_sheet_rows(sheet), wanted) for sheet in sheets]
    complete = [
        sheet.title for sheet, (fit, _) in zip(sheets, fits, strict=True) if fit >= len(wanted)
    ]
    if len(complete) > 1:
        raise InputError(f"the sheets {complete} all have these columns; choose one with --sheet")
    best = max(range(len(sheets)), key=lambda i: fits[i][0])
    return sheets[best], fits[best][1]


def workbook_grid(data: bytes, wanted: Sequence[str], sheet_name: str | None) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as bundle, warnings.catch_warnings():
            if sum(entry.file_size for entry in bundle.infolist()) > 2 * MAX_BYTES:
                raise InputError(f"the workbook unpacks to more than {2 * MAX_BYTES // 2**20} MiB")
            warnings.simplefilter("ignore")  # About styles and extensions that hold no data.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet, header_number = _chosen_sheet(book.worksheets, wanted, sheet_name)
            # Counted in the raw XML, since parsing that many rows would take a long time.
            rows = bundle.read(sheet._worksheet_path).split(b"</row>")
            if (
                sum(b"<v>" in row or b"<is>" in row for row in rows)
                > MAX_ITEMS + HEADER_SEARCH_ROWS
            ):
                raise InputError(TOO_MANY_ROWS)
            return _grid(_sheet_rows(sheet), header_number, None)
    except InputError:
        raise
    except (
        Exception
    ):  # A damaged workbook can raise nearly anything, from zipfile to the XML parser.
        raise InputError("the file is damaged or is not an xlsx workbook") from None
