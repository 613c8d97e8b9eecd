"""CSV that a spreadsheet opens without running anything, and aligned text for a terminal."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pcp_jax.common.files import replacing

NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def _inert(cell: str) -> str:
    """A leading apostrophe makes a spreadsheet show as text what it would take for a formula."""
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky and not NUMBER.fullmatch(cell) else cell


def write_csv(
    path: Path, rows: Iterable[Sequence[str]], numbers: Iterable[Sequence[str]] = ()
) -> None:
    """Write rows of any text, then rows known to hold only numbers."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_inert(cell.replace("\r", " ")) for cell in row] for row in rows)
    writer.writerows(numbers)
    content = text.getvalue()
    with replacing(path) as file:
        # Without the mark, Excel reads other letters than ASCII in a legacy code page.
        file.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def printable(text: str) -> str:
    """Users' text on one line, with nothing that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left and the others to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    )
