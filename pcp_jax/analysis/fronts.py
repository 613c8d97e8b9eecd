"""Fronts from result folders, and from the plain text of other tools."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pcp_jax.analysis.result import Result, load_result
from pcp_jax.common.errors import InputError, quoted
from pcp_jax.common.numbers import read_number
from pcp_jax.formats.text import decode, read_bytes

PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
Rows = list[tuple[int, list[str]]]  # line numbers and cells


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


def _rows(lines: list[str]) -> tuple[list[str], Rows]:
    """The line above the first point, and all from there on. A title or header is mostly words."""
    header: list[str] = []
    rows: Rows = []
    for number, line in enumerate(lines, 1):
        if not line.strip(" \t,;") or re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line):
            continue
        cells = _cells(line.strip().rstrip(",;"))
        numeric = (bool(read_number(cell).values) for cell in cells)
        if rows or (len(cells) > 1 and 2 * sum(numeric) >= len(cells)):
            rows.append((number, cells))
        else:
            header = cells
    if not rows:
        raise InputError("the file holds no points: lines of two or more numbers")
    return header, rows


def _check_points_are_decimal(rows: Rows) -> None:
    """Where semicolons part the cells, a point often groups thousands: 1.234 needs a clue."""
    dotted = [(line, cell) for line, cells in rows for cell in cells if "." in cell]
    if dotted and all(read_number(cell).ambiguous for _, cell in dotted):
        line, cell = dotted[0]
        raise InputError(
            f"line {line}: the point in {quoted(cell)} may mark decimals or thousands; "
            "leave out thousands marks, or separate the numbers by spaces"
        )


def _parse(text: str) -> tuple[list[str], np.ndarray]:
    lines = text.split("\n")
    header, rows = _rows(lines)
    first_point = lines[rows[0][0] - 1]
    clues = {read_number(cell).clue for _, cells in rows for cell in cells if "," in cell}
    mark = "comma" if "comma" in clues else "point"
    if mark == "point" and ";" in first_point.strip().rstrip(";"):
        _check_points_are_decimal(rows)

    def value(cell: str, line: int) -> float:
        if mark == "point" and PLAIN_NUMBER.fullmatch(cell):
            number = float(cell)
        else:
            reading = read_number(cell)
            open_to_doubt = reading.ambiguous and mark not in clues
            number = np.nan if open_to_doubt else float(reading.values.get(mark, np.nan))
        if not np.isfinite(number):
            raise InputError(f"line {line}: {quoted(cell)} is not one clear, finite number")
        return number

    for line, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise InputError(f"line {line}: expected {len(rows[0][1])} numbers, found {len(cells)}")
    return header, np.array([[value(cell, line) for cell in cells] for line, cells in rows])


def read_front(path: Path) -> Front:
    """A result folder, or text with one point a line and perhaps a header."""
    if path.is_dir() or path.name == "result.npz":
        result = load_result(path if path.is_dir() else path.parent)
        if len(result.objectives) == 0:
            raise InputError(f"{path} holds an empty front")
        return Front(
            str(path), result.objectives.astype(float), result, result.run["objective_names"]
        )
    try:
        header, points = _parse(decode(read_bytes(path)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Front(str(path), points, names=header)
