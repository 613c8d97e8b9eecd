"""A knapsack from a table with one item a row."""

import re
from collections.abc import Sequence

from pcp_jax.common.errors import InputError, Names, find_name, fold_name, note, quoted, spans
from pcp_jax.formats.extent import table_length
from pcp_jax.formats.grid import Grid, Uncomputed
from pcp_jax.knapsack.checks import MAX_ITEMS
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.tables.columns import build_knapsack
from pcp_jax.tables.naming import item_names, naming_column
from pcp_jax.tables.notation import read_columns
from pcp_jax.tables.request import Request
from pcp_jax.tables.table import label

TOTAL_WORDS = (
    r"(grand |sub[- ]?)?(totals?|sum|summe|gesamt|gesamtsumme|somme|totale|totaal|summa|suma"
    r"|razem|итого|всего|合計|合计|average)"
)
TOTAL_LABEL = re.compile(rf"\W*{TOTAL_WORDS}\W*(\(.*\))?")


def _check_header(grid: Grid, names: Sequence[str]) -> None:
    header = [fold_name(label(cell)) for cell in grid.header.cells]
    for name in set(map(fold_name, names)):
        if len(alike := [i for i, title in enumerate(header) if title == name]) > 1:
            raise InputError(
                f"{grid.at(grid.header, alike[1])}: this header repeats column {alike[0] + 1}; "
                "rename one of them"
            )


def _items_only(grid: Grid, used: list[int]) -> Grid:
    length = table_length(grid, used)
    if length == len(grid.rows) and grid.fault:
        raise InputError(grid.fault)
    if length > MAX_ITEMS:
        raise InputError(f"the table has more than the limit of {MAX_ITEMS:,} items")
    if others := [*grid.above, *(row.number for row in grid.rows[length:])]:
        rest = " and all that follow" if grid.fault else ""
        note(f"left out as no part of the table: {spans(others)}{rest}; --rows FIRST:LAST sets it")
    if hidden := [row.number for row in grid.rows[:length] if row.number in grid.hidden]:
        note(f"hidden or filtered rows were read like the others: {spans(hidden)}")
    return grid._replace(rows=grid.rows[:length])


def _check_formulas(grid: Grid, columns: list[int]) -> None:
    for column in columns:
        for row in grid.rows:
            if isinstance(address := row.cell(column), Uncomputed):
                raise InputError(
                    f"{grid.at(row, column)}: the formula in cell {address} has never been "
                    f"calculated; open and save the file in a spreadsheet program"
                )
    for column in grid.zero_formulas.intersection(columns):
        note(
            f"formulas in column {quoted(grid.header.cell(column))} are stored as 0 and were read "
            "so; if that is wrong, recalculate and save the file in a spreadsheet program"
        )


def _check_rows(grid: Grid, used: list[int], naming: int | None) -> None:
    width = max(i for i, cell in enumerate(grid.header.cells) if cell != "") + 1
    titles = [fold_name(str(grid.header.cells[column])) for column in used]
    for row in grid.rows:
        filled = [i for i, cell in enumerate(row.cells) if cell != ""]
        if [fold_name(str(row.cell(column))) for column in used] == titles:
            raise InputError(
                f"{grid.at(row, used[0])}: the header is repeated; delete this row, "
                "or choose one table with --rows"
            )
        for column in {filled[0], filled[0] if naming is None else naming}:
            if TOTAL_LABEL.fullmatch(fold_name(str(row.cell(column)))):
                raise InputError(
                    f"{grid.at(row, column)}: {quoted(row.cell(column))} looks like a totals "
                    "row; delete it or leave it out with --rows, or rename it if it is an item"
                )
        if grid.delimiter and filled[-1] >= max(width, len(grid.header.cells)):
            raise InputError(
                f"row {row.number}, column {filled[-1] + 1}: more cells than the header has; "
                f"a value that holds {grid.delimiter!r} needs quotation marks"
            )


def _check_for_sums(grid: Grid, columns: dict[int, list], naming: int | None) -> None:
    """Find a totals row by its arithmetic. Among few rows that may be chance, so names count."""
    columns = {column: [value or 0 for value in values] for column, values in columns.items()}
    for position in (-1, 0):
        row = grid.rows[position]
        name = "item" if naming is None else fold_name(str(row.cell(naming)))
        suspect = len(grid.rows) > 3 or not name or re.search(rf"\b{TOTAL_WORDS}\b", name)
        sums = all(2 * values[position] == sum(values) for values in columns.values())
        several = any(sum(map(bool, values)) > 2 for values in columns.values())
        if suspect and sums and several:
            raise InputError(
                f"{grid.at(row, next(iter(columns)))}: this is the sum of the other rows and "
                "looks like a totals row; --rows FIRST:LAST says which rows are items"
            )


def read_table(grid: Grid, request: Request, name: str | None, decimal: str | None) -> Knapsack:
    titles = [label(cell) for cell in grid.header.cells]
    _check_header(grid, [*request.headings(Names(titles, "column")), *([name] if name else [])])
    used, texts = request.columns(titles)
    grid = _items_only(grid, used)
    table = grid.table(decimal)
    needs = None if request.needs is None else texts[0]
    _check_formulas(grid, [*used, *texts])
    if name is None:
        naming = naming_column(table, used, needs, request.items)
    else:
        naming = find_name(name, titles, "column")
    _check_formulas(grid, [] if naming is None or naming in (*used, *texts) else [naming])
    _check_rows(grid, used or texts or [0], naming)
    numbers, notation = read_columns(table, used, request.missing is not None)
    if numbers and not grid.bounded:
        _check_for_sums(grid, numbers, naming)
    names = None if naming is None else item_names(table, naming, name is not None)
    return build_knapsack(table, request, numbers, notation, names)
