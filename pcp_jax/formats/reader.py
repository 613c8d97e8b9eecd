"""Read any supported file, recognised by its content."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pcp_jax.common.errors import InputError, check_choice, fold_name, quoted
from pcp_jax.common.numbers import DIGITS, typed_number
from pcp_jax.formats.grid import text_grid, workbook_grid
from pcp_jax.formats.originals import locate
from pcp_jax.formats.plain import parse_plain, voptlib_text
from pcp_jax.formats.table import Table, read_table
from pcp_jax.formats.text import decode, read_bytes
from pcp_jax.formats.zitzler import SIGNATURE, parse_zitzler, zitzler_text
from pcp_jax.knapsack.columns import as_names, fix_items, knapsack_from_columns
from pcp_jax.knapsack.model import Knapsack

ZIP_MARK, OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_knapsack(
    path: str | PathLike,
    *,
    maximize: str | Sequence[str] = (),
    minimize: str | Sequence[str] = (),
    limits: Mapping[str, Any] | None = None,
    name: str | None = None,
    require: Iterable[str] = (),
    exclude: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Knapsack:
    """A benchmark file, a published instance by name, or, if columns are named, a table.

    The table's options are those of `knapsack_from_columns`; `name` is the column of item names.
    `decimal` ("point" or "comma"), `encoding` and `sheet` settle what a file leaves open.
    """
    path, limits = locate(Path(path)), limits or {}
    wanted = [*as_names(maximize), *as_names(minimize), *limits]
    if decimal is not None:
        check_choice("decimal", decimal, DIGITS)
    try:
        data = read_bytes(path)
        if data.startswith(OLD_EXCEL_MARK):
            raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV")
        if wanted:
            headings = wanted + ([] if name is None else [name])
            if data.startswith(ZIP_MARK):
                grid = workbook_grid(data, headings, sheet)
            else:
                clues = [*headings, *as_names(require), *as_names(exclude)]
                grid = text_grid(decode(data, encoding, clues), headings)
            table = read_table(grid, wanted, name, decimal)
            _refuse_negative_weights(table, limits, [row.number for row in grid.rows])
            limits = {title: _limit(table, title, limit) for title, limit in limits.items()}
            knapsack = knapsack_from_columns(
                table.columns,
                maximize=maximize,
                minimize=minimize,
                limits=limits,
                names=table.names,
            )
        elif data.startswith(ZIP_MARK) or name or sheet or decimal:
            raise InputError(
                "for a table, name its columns with --maximize, --minimize and --limit"
            )
        else:
            text = decode(data, encoding)
            signature = SIGNATURE.search(text, 0, 10_000)
            knapsack = parse_zitzler(text, signature) if signature else parse_plain(text)
        return fix_items(dataclasses.replace(knapsack, name=path.name), require, exclude)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _refuse_negative_weights(table: Table, limits: Iterable[str], rows: list[int]) -> None:
    limited = set(map(fold_name, limits))
    for title, values in table.columns.items():
        if fold_name(title) in limited and (least := min(values)) < 0:
            raise InputError(
                f"row {rows[values.index(least)]}, column {title!r}: negative weights are not "
                "supported in a column with a limit"
            )


def _limit(table: Table, title: str, limit: Any) -> Any:
    """A typed limit, read with what the table shows of its author's decimal mark."""
    if not isinstance(limit, str):
        return limit
    if (typed := typed_number(limit, table.mark)) is None:
        raise InputError(
            f"the limit on {title!r}, {quoted(limit)}, is not a number with one clear reading; "
            "write it like 250000, 0.25 or 40%"
        )
    number, unit = typed
    if unit == "%" and fold_name(title) in map(fold_name, table.percentages):
        raise InputError(
            f"the column {title!r} is itself in per cent, so {quoted(limit)} could be a sum or a "
            "share of the total; give the sum, without the sign"
        )
    return f"{number:f}%" if unit == "%" else number


def benchmark_text(knapsack: Knapsack) -> str:
    """Zitzler's format where it can hold the instance, and otherwise vOptLib's."""
    paired = len(knapsack.profits) == len(knapsack.weights)
    return zitzler_text(knapsack) if paired else voptlib_text(knapsack)
