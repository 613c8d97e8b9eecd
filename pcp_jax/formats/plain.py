"""The three formats of bare numbers: vOptLib, Nantes and mobkp."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, quoted
from pcp_jax.knapsack.checks import check_sizes
from pcp_jax.knapsack.model import Knapsack

WHOLE = re.compile(r"([-+]?\d{1,30})(?:\.0{0,2})?")
MOST_TITLE_LINES = 10


class Line(NamedTuple):
    number: int
    values: list[int]
    after_comment: bool


def _lines(text: str) -> Iterator[Line]:
    """Lines of numbers. A title may come first, and `#` starts a comment."""
    titles = 0
    begun = False
    commented = False
    for number, line in enumerate(text.split("\n"), 1):
        content, comment, _ = line.partition("#")
        matches = [(WHOLE.fullmatch(word), word) for word in content.split()]
        stranger = next((word for match, word in matches if match is None), None)
        if stranger is not None and begun:
            raise InputError(f"line {number}: {quoted(stranger)} is not a whole number")
        if stranger is not None:
            if (titles := titles + 1) > MOST_TITLE_LINES:
                return
        elif matches:
            yield Line(number, [int(match[1]) for match, _ in matches if match], commented)
            begun = True
            commented = False
        commented |= bool(comment)


def parse_plain(text: str) -> Knapsack:
    source = _lines(text)
    lines = list(itertools.islice(source, 4))
    if not lines:
        raise InputError(
            "line 1: this is none of the benchmark formats; if it is a table, name its "
            "columns with --maximize, --minimize and --limit"
        )
    items = lines[0].values[0]
    check_sizes(items, 2, 1, f"line {lines[0].number}: ")
    lines += source
    values = [value for line in lines for value in line.values]
    if len(values) < 3:
        raise InputError(f"line {lines[-1].number}: the file ends within its header")
    if len(lines[0].values) == 2:
        return _mobkp(lines)
    fits_voptlib = len(values) == 3 + items * (values[1] + values[2]) + values[2]
    fits_nantes = len(values) == 3 + 4 * items
    # Where the count of numbers does not decide, comments are the mark of vOptLib.
    commented = any(line.after_comment for line in lines)
    if fits_voptlib if fits_voptlib != fits_nantes else commented:
        return _voptlib(lines, values)
    header = 1 if len(lines[0].values) == 3 else 3
    rows = _rows(lines, header, items, 4, "items")
    _expect_end(lines, header + items, f"the {items} items that the header announces")
    return _checked(lines[header:], rows[:2], rows[2:], values[1:3])


def _rows(lines: list[Line], first: int, count: int, width: int, what: str) -> np.ndarray:
    """`count` lines of `width` numbers each, as columns."""
    for line in lines[first : first + count]:
        if len(line.values) != width:
            raise InputError(
                f"line {line.number}: expected {width} numbers for one of the {count} {what} "
                f"that the file announces, found {len(line.values)}"
            )
    if len(lines) < first + count:
        raise InputError(
            f"line {lines[-1].number}: the file ends after {max(len(lines) - first, 0)} "
            f"of the {count} {what} that it announces"
        )
    return np.array([line.values for line in lines[first : first + count]], object).T


def _expect_end(lines: list[Line], position: int, what: str) -> None:
    if len(lines) > position:
        raise InputError(f"line {lines[position].number}: more numbers follow {what}")


def _checked(
    lines: list[Line], profits: np.ndarray, weights: np.ndarray, capacities: list
) -> Knapsack:
    """For the formats with one item a line."""
    if (negative := (weights < 0).any(0)).any():
        raise InputError(
            f"line {lines[negative.argmax()].number}: a negative weight is not supported"
        )
    return Knapsack(profits, weights, capacities)


def _mobkp(lines: list[Line]) -> Knapsack:
    items, objectives = lines[0].values
    check_sizes(items, objectives, 1, f"line {lines[0].number}: ")
    if len(lines[1].values) != 1:
        raise InputError(f"line {lines[1].number}: expected the capacity alone")
    rows = _rows(lines, 2, items, objectives + 1, "items")
    end = 2 + items
    # A known front may follow. Only its shape is checked, which shows a truncated file.
    if len(lines) > end:
        if len(lines[end].values) != 1 or lines[end].values[0] < 0:
            _expect_end(lines, end, f"the {items} items that the header announces")
        (points,) = lines[end].values
        _rows(lines, end + 1, points, objectives, "front points")
        _expect_end(lines, end + 1 + points, f"the {points} front points that the file announces")
    return _checked(lines[2:], rows[1:], rows[:1], lines[1].values)


def _voptlib(lines: list[Line], values: list[int]) -> Knapsack:
    n, k, p = values[:3]
    check_sizes(n, k, p, f"line {lines[0].number}: ")
    starts = np.cumsum([0] + [len(line.values) for line in lines[:-1]])

    def line_of(position: int) -> int:
        return lines[np.searchsorted(starts, position, "right") - 1].number

    if len(values) != (expected := 3 + n * (k + p) + p):
        raise InputError(
            f"line {line_of(expected)}: the header's {n} items, {k} objectives and {p} "
            f"constraints need {expected - 3} numbers, and the file has {len(values) - 3}"
        )
    first = 3 + n * k
    rest = np.array(values[first:], object)
    if (rest < 0).any():
        line = line_of(first + int((rest < 0).argmax()))
        raise InputError(f"line {line}: a negative weight or capacity is not supported")
    profits = np.array(values[3:first], object).reshape(k, n)
    if _capacities_alternate(lines, starts - first, n, p):
        rest = rest.reshape(p, n + 1)
        return Knapsack(profits, rest[:, :n], rest[:, n])
    return Knapsack(profits, rest[: n * p].reshape(p, n), rest[n * p :])


def _capacities_alternate(lines: list[Line], starts: np.ndarray, n: int, p: int) -> bool:
    """Whether each capacity follows its own weights, rather than all coming last.

    Comments tell, or else line breaks: they fall where the rows of one layout begin.
    """
    for breaks in (starts[[line.after_comment for line in lines]], starts):
        own, last = (np.isin(width * np.arange(1, p), breaks).all() for width in (n + 1, n))
        if own != last:
            return bool(own)
        if own and not np.isin(n * p, breaks):
            return True
    return False


def voptlib_text(knapsack: Knapsack) -> str:
    k, n = knapsack.profits.shape
    p = len(knapsack.weights)
    blocks = [("Items", [n]), ("Objectives", [k]), ("Constraints", [p])]
    blocks += [(f"Objective {i}", row) for i, row in enumerate(knapsack.profits, 1)]
    blocks += [(f"Constraint {i}", row) for i, row in enumerate(knapsack.weights, 1)]
    blocks += [("Capacities", list(knapsack.capacities))]
    return "".join(f"# {title}\n{' '.join(map(str, row))}\n" for title, row in blocks)
