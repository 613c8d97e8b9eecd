"""Where a table ends, when notes or other sections follow it. In doubt it goes on."""

import re

from pcp_jax.common.errors import fold_name
from pcp_jax.common.numbers import is_missing, read_number
from pcp_jax.formats.grid import Grid, Row, Uncomputed

REMARK = re.compile(
    r"[*#†]|.*:$|.*\b(budget|limit|available|totals?|notes?|sources?|remarks?|updated|as of)\b"
)


def _is_number(cell: object) -> bool:
    return (
        isinstance(cell, Uncomputed) or not isinstance(cell, str) or bool(read_number(cell).values)
    )


def _texts(row: Row) -> list[str]:
    return [fold_name(str(cell)) for cell in row.cells if cell != ""]


def _is_header(row: Row) -> bool:
    texts = _texts(row)
    plain = not any(_is_number(cell) or is_missing(cell) for cell in row.cells if cell != "")
    return plain and len(set(texts)) == len(texts) > 1


def _is_remark(row: Row, used: list[int], apart: bool) -> bool:
    """Whether a row that lacks numbers is no item. After an empty row, less will show that."""
    texts = _texts(row)
    numbers = [_is_number(row.cell(column)) for column in used]
    worded = bool(REMARK.match(texts[0]))
    if not any(numbers):
        return apart or (len(texts) == 1 and (worded or len(texts[0].split()) > 5))
    return (
        apart and not all(numbers) and (worded or _is_number(next(c for c in row.cells if c != "")))
    )


def _shape(row: Row) -> list[bool]:
    return [_is_number(cell) for cell in row.cells if cell != ""]


def table_length(grid: Grid, used: list[int]) -> int:
    """How many of the grid's rows are items."""
    rows = grid.rows
    if grid.bounded:
        return len(rows)
    whole = [all(_is_number(row.cell(column)) for column in used) for row in rows]
    if not any(whole):
        return len(rows)
    titles = {fold_name(str(grid.header.cells[column])) for column in used}
    end = len(rows)
    first = whole.index(True)
    for place in range(first + 1, len(rows)):
        if whole[place] or not _is_header(rows[place]):
            continue
        if titles <= set(_texts(rows[place])):  # The same header again, which is refused.
            return len(rows)
        titled = len(_texts(rows[place - 1])) == 1 and not whole[place - 1]
        apart = rows[place].number > rows[place - 1].number + 1
        following = rows[place + 1 : place + 4]
        if (titled or apart) and all(_shape(row) != _shape(rows[first]) for row in following):
            end = place - titled
            break
    last = end - 1 - whole[:end][::-1].index(True)
    start = end
    apart = False
    for place in range(last + 1, end):
        apart |= rows[place].number > rows[place - 1].number + 1
        start = min(start, place) if _is_remark(rows[place], used, apart) else end
    return start
