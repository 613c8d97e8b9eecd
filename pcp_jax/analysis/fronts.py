"""Fronts from result folders, and from the plain text of other tools."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pcp_jax.analysis.result import Result, load_result
from pcp_jax.core.errors import InputError
from pcp_jax.knapsack.formats.numbers import read_number
from pcp_jax.knapsack.formats.text import decode, quoted, read_bytes

PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class Front(NamedTuple):
    label: str
    points: np.ndarray
    result: Result | None = None


def _cells(line: str) -> list[str]:
    """Split at the strongest separator there is, so that a decimal comma survives."""
    for separator in (";", "\t", r",\s+|\s+,", r"\s+", ","):
        if len(cells := re.split(separator, line)) > 1:
            break
    return [cell.strip().strip('"').strip() for cell in cells]


def _number(cell: str, line: int) -> float:
    if PLAIN_NUMBER.fullmatch(cell):
        value = float(cell)
    elif (reading := read_number(cell)).values and not reading.ambiguous:
        value = float(next(iter(reading.values.values())))
    else:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(
            f"line {line}: {quoted(cell)} is not a finite number with one clear reading"
        )
    return value


def _parse(text: str) -> np.ndarray:
    rows: list[list[float]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.partition("#")[0].strip().strip(",;").strip()):
            continue
        cells = _cells(line)
        begins_with_number = read_number(cells[0]).values or cells[0].lower() in (
            "nan",
            "inf",
            "-inf",
        )
        if not rows and not begins_with_number:
            continue  # A title or a header.
        rows.append([_number(cell, number) for cell in cells])
        if len(cells) < 2 or len(cells) != len(rows[0]):
            expected = len(rows[0]) if len(rows) > 1 else "two or more"
            raise InputError(f"line {number}: expected {expected} numbers, found {len(cells)}")
    if not rows:
        raise InputError("the file holds no points")
    return np.array(rows)


def read_front(path: Path) -> Front:
    """A result folder, or text with one point a line and perhaps a header."""
    if path.is_dir() or path.name == "result.npz":
        result = load_result(path if path.is_dir() else path.parent)
        if len(result.objectives) == 0:
            raise InputError(f"{path} holds an empty front")
        return Front(str(path), result.objectives.astype(float), result)
    try:
        return Front(str(path), _parse(decode(read_bytes(path))))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
