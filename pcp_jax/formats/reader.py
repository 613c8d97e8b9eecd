"""Read any supported file, recognised by its content."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pcp_jax.common.errors import InputError, check_choice, note
from pcp_jax.common.numbers import DIGITS
from pcp_jax.formats import morepo, tamby
from pcp_jax.formats.delimited import text_grid
from pcp_jax.formats.grid import Grid, row_range
from pcp_jax.formats.originals import locate
from pcp_jax.formats.pabulib import is_pabulib, pabulib_grid
from pcp_jax.formats.plain import parse_plain, voptlib_text
from pcp_jax.formats.stored import load_knapsack
from pcp_jax.formats.table import read_table
from pcp_jax.formats.text import decode, read_bytes
from pcp_jax.formats.zitzler import SIGNATURE, parse_zitzler, zitzler_text
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.tables.columns import add_rules, with_fixed_items
from pcp_jax.tables.request import Request, as_names, measure_of
from pcp_jax.tables.rules.grammar import rule_lines

ZIP_MARK = b"PK\x03\x04"
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
NAME_THE_COLUMNS = "for a table, name its columns with --maximize, --minimize and --limit"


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
    rules: str | Iterable[str] = (),
    needs: str | None = None,
    missing: str | None = None,
    rows: str | tuple[int | None, int | None] | None = None,
    quantity: object = None,
    lists: str | Iterable[str] = (),
) -> Knapsack:
    """A benchmark file, a published instance by name, or, if columns are named, a table.

    Args:
        path: A file, the name of a published instance, or the knapsack.npz of an output folder.
        maximize: The columns whose sums should be large. "count" and "distinct COLUMN" can be
            objectives too.
        minimize: Likewise, those that should be small.
        limits: The most of some columns' sums, as numbers or as shares of the total such as "40%".
        name: The column that holds the items' names.
        require: The names of items that are in every plan.
        exclude: The names of items that are in none.
        decimal: The decimal mark, "point" or "comma", if the file leaves it in doubt.
        encoding: Of a text file, such as "cp1250".
        sheet: Of a workbook.
        rules: Rules, such as "count <= 2 per firm".
        needs: The column that lists each item's prerequisites.
        missing: What an empty cell means: "zero", or "skip" its row. By default it is refused.
        rows: The first and the last of the file's rows that hold items.
        quantity: The most units of each item, as a column or a number. By default it is one.
        lists: The columns whose cells hold several values.

    Returns:
        The knapsack.
    """
    path = locate(Path(path))
    span = row_range(rows)
    others = {"require": require, "exclude": exclude, "quantity": quantity, "lists": lists}
    request = Request.of(maximize, minimize, limits, rules, needs=needs, missing=missing, **others)
    if decimal is not None:
        check_choice("decimal", decimal, DIGITS)
    try:
        if path.suffix == ".npz":
            if any(request._replace(quantity=quantity is not None)) or any(
                (name, sheet, decimal, encoding, span)
            ):
                raise InputError("a stored knapsack has its own objectives and rules")
            return _stored(path)
        data = read_bytes(path)
        if data.startswith(OLD_EXCEL_MARK):
            raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV")
        if request.named:
            scored = (measure_of(each, ())[1] for each in request.named)
            headings = [*filter(None, scored), *as_names(name)] or request.headings() or ["count"]
            values = [word.text for rule in request.rules for x in rule.tests for word in x.values]
            clues = [*headings, *request.headings(), *request.items, *values]
            grid = _grid(data, headings, clues, encoding, sheet, span)
            knapsack = read_table(grid, request, name, decimal)
            assert knapsack.source is not None
            ends = span and f"{span.start}:{span.stop - 1 if span.stop <= 10**9 else ''}"
            options = {"name": name, "decimal": decimal, "encoding": encoding, "sheet": sheet}
            source = knapsack.source._replace(command=request.command(path, **options, rows=ends))
            knapsack = dataclasses.replace(knapsack, source=source)
        elif data.startswith(ZIP_MARK) or any((name, sheet, decimal, needs, missing, span, lists)):
            raise InputError(NAME_THE_COLUMNS)
        else:
            knapsack = _benchmark(decode(data, encoding))
            if request.rules or quantity is not None:
                knapsack = add_rules(knapsack, request.rules, quantity)
        return with_fixed_items(dataclasses.replace(knapsack, name=path.name), request)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _stored(path: Path) -> Knapsack:
    try:
        return load_knapsack(path)
    except (KeyError, TypeError):
        raise InputError("it is damaged") from None


def _grid(
    data: bytes,
    headings: list[str],
    clues: list[str],
    encoding: str | None,
    sheet: str | None,
    span: range | None,
) -> Grid:
    if data.startswith(ZIP_MARK):
        from pcp_jax.formats.workbook import workbook_grid  # openpyxl is slow to import.

        return workbook_grid(data, headings, sheet, span)
    text = decode(data, encoding, clues)
    return pabulib_grid(text, span) if is_pabulib(text) else text_grid(text, headings, span)


def _benchmark(text: str) -> Knapsack:
    if signature := SIGNATURE.search(text, 0, 10_000):
        return parse_zitzler(text, signature)
    if is_pabulib(text):
        raise InputError(NAME_THE_COLUMNS)
    for form, parse in ((tamby, tamby.parse_tamby), (morepo, morepo.parse_morepo)):
        if form.SIGNATURE.search(text, 0, 10_000):
            # A title may come first. Its lines are emptied, so that the others keep their numbers.
            first = re.search(r"^[ \t]*\d[\d. \t]*(?:$|#|m[ai])", text, re.MULTILINE)
            start = first.start() if first else 0
            return parse("\n" * text.count("\n", 0, start) + text[start:])
    return parse_plain(text)


def read_rules(path: Path) -> list[str]:
    try:
        data = read_bytes(path)
        rules = rule_lines(decode(data, empty=True))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not rules:
        note(f"{path} holds no rule, only comments or empty lines")
    return rules


def benchmark_text(knapsack: Knapsack) -> str:
    """Zitzler's format where it can hold the instance, and otherwise vOptLib's."""
    paired = len(knapsack.profits) == len(knapsack.weights)
    return zitzler_text(knapsack) if paired else voptlib_text(knapsack)
