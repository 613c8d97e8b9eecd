"""Fronts from result folders, and from the plain text of other tools."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pcp_jax.analysis.result import Result, load_result
from pcp_jax.common.errors import InputError
from pcp_jax.common.numbers import read_number
from pcp_jax.formats.grid import Grid, Row
from pcp_jax.formats.text import decode, read_bytes
from pcp_jax.tables.notation import read_columns


class Front(NamedTuple):
    label: str
    points: np.ndarray
    result: Result | None = None
    names: Sequence[str] = ()  # of the objectives, where they are stated


def _cells(line: str) -> list[str]:
    """Split at the strongest separator there is, so that a decimal comma survives."""
    outside_quotes = r'(?=(?:[^"]*"[^"]*")*[^"]*$)' if '"' in line else ""
    for separator in (";", "\t", r",\s+|\s+,", r"\s+", ","):
        if len(cells := re.split(f"(?:{separator}){outside_quotes}", line)) > 1:
            break
    return [cell.strip().strip('"').strip() for cell in cells]


def _rows(lines: list[str]) -> tuple[list[str], list[Row]]:
    """The line above the first point, and all from there on. A title or header is mostly words."""
    header: list[str] = []
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        if not line.strip(" \t,;") or re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line):
            continue
        cells = _cells(line.strip().rstrip(",;"))
        numeric = (bool(read_number(cell).values) for cell in cells)
        # Below a header, a line that ends in a number is a point, however damaged.
        headed = len(header) > 1 and not any(
            each[-1:].isdigit() and each[0].isdigit() for each in header
        )
        follows = headed and bool(re.search(r"[,;\t] ?-?[\d.]+$", line.strip()))
        if rows or follows or (len(cells) > 1 and 2 * sum(numeric) >= len(cells)):
            rows.append(Row(number, cells))
        else:
            header = cells
    if not rows:
        raise InputError("the file holds no points: lines of two or more numbers")
    return header, rows


def _parse(text: str, decimal: str | None) -> tuple[list[str], np.ndarray]:
    lines = text.split("\n")
    header, rows = _rows(lines)
    k = len(rows[0].cells)
    for line, cells in rows:
        if len(cells) != k:
            raise InputError(f"line {line}: expected {k} numbers, found {len(cells)}")
    titles = header if len(header) == k else [f"f{i + 1}" for i in range(k)]
    # Only where semicolons part the cells is a bare 1.234 open to doubt.
    delimiter = ";" if ";" in lines[rows[0].number - 1].strip().rstrip(";") else ","
    table = Grid(Row(0, titles), rows, delimiter, noun="line").table(decimal)
    columns, _ = read_columns(table, list(range(k)))
    points = np.array(list(columns.values()), float).T
    if not (finite := np.isfinite(points).all(1)).all():
        raise InputError(f"line {rows[finite.argmin()].number}: a number is too large")
    return header, points


def read_front(path: Path, decimal: str | None = None) -> Front:
    """A result folder, or text with one point a line and perhaps a header."""
    if path.is_dir() or path.name == "result.npz":
        result = load_result(path if path.is_dir() else path.parent)
        if len(result.objectives) == 0:
            raise InputError(f"{path} holds an empty front")
        return Front(
            str(path), result.objectives.astype(float), result, result.run["objective_names"]
        )
    try:
        header, points = _parse(decode(read_bytes(path)), decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Front(str(path), points, names=header)
