"""The one form that files, data frames and dicts all take before they are read."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple


class Table(NamedTuple):
    """A cell is text, "" if it is empty, a `Decimal`, or a tuple of those."""

    titles: Sequence[str]
    column: Callable[[int], list]  # by its place; most columns are never read
    rows: Sequence[int]  # each item's number in messages
    at: Callable[[int, int], str]  # an item's place and a column's, in words
    is_file: bool = True  # decides whether advice names options or arguments
    decimal: str | None = None  # the decimal mark, if the user gave it
    bare_point: bool = False  # whether 1.234 with no other clue is a decimal


def label(cell: Any) -> str:
    """A cell as the name of a group or an item: the number 2024.0 is "2024"."""
    if not isinstance(cell, Decimal):
        return ", ".join(map(label, cell)) if isinstance(cell, tuple) else " ".join(cell.split())
    text = f"{cell:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
