"""What the items are called: finding one by name, and the column that names them."""

import re
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from typing import Any

from pcp_jax.common.errors import InputError, Names, fold_name, quoted
from pcp_jax.common.numbers import is_missing
from pcp_jax.tables.dates import iso_date
from pcp_jax.tables.lists import NAME_MARKS, listed
from pcp_jax.tables.notation import read_cell
from pcp_jax.tables.table import Table, label

NAME = r"name|title|label|nom|nombre|nome|naam|nazwa|titel|titre|t[ií]tulo|bezeichnung|название"
THING = r"project|projekt|projet|item|plan|option|player|site|feature|proposal|candidate|asset|task"
ID = r"id|code|key|ref|no|nr|num|number|nummer|num[eé]ro|n°|#|lp"
# How much a header says that its column holds names. The first match counts.
HEADINGS = (
    (r".*\b(first|last|given|family|middle|sur) ?name|firstname|lastname", 0.0),
    (rf"((full|display|{THING}) ?)?({NAME})", 1.0),
    (rf"({THING})s?", 0.8),
    (rf".*\b({NAME})\b.*", 0.6),
    (r"(.* )?(id|code|key|ref)", 0.2),
)
# A header that says so of a column of numbers wherever it stands, and one that does if it is first.
ID_HEADING = re.compile(rf"(({THING}|row|serial) ?)?({ID}|{NAME})|{THING}")
FIRST_ID_HEADING = re.compile(rf"(.* )?({ID})")
SAMPLE = 2000  # rows that show whether a column holds names


MOST_GROUPINGS = 20
LONGEST_GROUP = 100  # letters; longer cells are prose


def _key(name: str) -> Hashable:
    """Equal for the spellings of one name: pandas writes the item 1 as 1.0 beside an empty cell."""
    if re.fullmatch(r"\d{1,80}(\.0*)?", name):
        return Decimal(name)
    return iso_date(name) or fold_name(name)


class Items(Names):
    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(names, "item")
        self._by_key: dict[Hashable, list[int]] = {}
        for place, name in enumerate(names):
            self._by_key.setdefault(_key(name), []).append(place)

    def find(self, wanted: str) -> int:
        alike = self._by_key.get(_key(wanted), [])
        if not alike and not wanted.isdigit() and all(type(x) is Decimal for x in self._by_key):
            raise InputError(
                f"there is no item named {quoted(wanted)}: the items go by numbers here, and "
                "rules, options and prerequisites must all name them in one way"
            )
        return alike[0] if len(alike) == 1 else super().find(wanted)

    def listed_in(self, cell: object) -> list[str]:
        """The names in a cell of prerequisites. One name may itself hold a comma."""
        whole = not isinstance(cell, tuple) and label(cell) in self
        return [label(cell)] if whole and cell != "" else names_in(cell)


def names_in(cell: object) -> list[str]:
    return [] if is_missing(cell) else list(map(label, listed(cell, NAME_MARKS)))


def _heading(title: str) -> str:
    return fold_name(re.sub(r"[_.:-]|(?<=[a-z])(?=ID$|Id$)", " ", title))


def _text_column(table: Table, others: Iterable[int], wanted: set) -> int | None:
    """The one that the `wanted` names are in; then the fullest, most distinct and best headed."""
    scores = {}
    for column in others:
        cells = table.column(column)[: None if wanted else SAMPLE]
        own = [cell for cell in cells if not is_missing(cell)]
        if 2 * len(own) <= len(cells):
            continue
        names = {label(cell) for cell in own}
        keys = set(map(_key, names))
        referred = len(wanted & keys) / max(len(wanted), 1) * len(keys) / len(own)
        if 2 * sum(not read_cell(cell).values for cell in own[:100]) > len(own[:100]):
            heading = _heading(table.titles[column])
            headed = next((worth for form, worth in HEADINGS if re.fullmatch(form, heading)), 0)
            prose = sum(map(len, names)) > 100 * len(names)
            filled = len(own) / len(cells)
            distinct = len(keys) / len(cells)
            scores[column] = 4 * referred + 2 * distinct + filled + headed - prose / 2
    return max(scores, key=lambda column: round(scores[column], 1), default=None)


def describing_columns(table: Table, names: Iterable[str], used: Sequence[int]) -> list[int]:
    """The name beside an id, or the id beside a name, where the table has both."""
    others = [column for column in range(len(table.titles)) if column not in used]
    names = list(names)
    ids = _id_columns(table, others)
    naming = [column for column in ids if names[0] in map(label, table.column(column))]
    partners = [column for column in ids if column not in naming]
    by_number = all(name.isdigit() for name in names)
    if partners and not by_number:
        return partners[:1]
    if not (naming or by_number):
        return []
    column = _text_column(table, (column for column in others if column not in naming), set())
    if column is None:
        return []
    is_a_name = 2 * len(set(_keys(table, column))) > len(names)
    return [column] if is_a_name or by_number else []


def grouping_columns(table: Table, used: Sequence[int]) -> list[int]:
    """The other columns of text whose values repeat, by which a plan can have subtotals."""
    found = []
    for column in (x for x in range(len(table.titles)) if x not in used):
        sample = [cell for cell in table.column(column)[:SAMPLE] if not is_missing(cell)]
        is_text = 2 * sum(not read_cell(cell).values for cell in sample[:100]) > len(sample[:100])
        texts = set(map(label, sample))
        if is_text and len(texts) < len(sample) and max(map(len, texts)) <= LONGEST_GROUP:
            found.append(column)
    return found[:MOST_GROUPINGS]


def _keys(table: Table, column: int) -> list[Hashable]:
    return [_key(label(cell)) for cell in table.column(column)]


def _id_columns(table: Table, others: Iterable[int]) -> list[int]:
    """Those headed like the items' own numbers, or else like any numbers that identify."""
    headings = {column: _heading(table.titles[column]) for column in others}
    sure = [column for column, heading in headings.items() if ID_HEADING.fullmatch(heading)]
    if not sure and FIRST_ID_HEADING.fullmatch(headings.get(0, "")):
        return [0]
    return sure


def naming_column(
    table: Table, numeric: list[int], needs: int | None, mentioned: Iterable[str]
) -> int | None:
    """For want of a named one. None leaves the items their positions, from 1.

    `mentioned` are the items that rules and options name. A number among them or among the
    prerequisites means a position only if no column could be what it refers to.
    """
    prerequisites = () if needs is None else table.column(needs)
    wanted = set(map(_key, (*mentioned, *(x for cell in prerequisites for x in names_in(cell)))))
    if not wanted and not table.is_file:
        return None
    others = [column for column in range(len(table.titles)) if column not in (*numeric, needs)]
    text = _text_column(table, others, wanted)
    numbers = {x for x in wanted if type(x) is Decimal}
    if text is not None and not numbers - set(_keys(table, text)):
        return text

    keys = {column: _keys(table, column) for column in others if column != text}
    distinct = [column for column, own in keys.items() if len(set(own) - {""}) == len(own)]
    headed = _id_columns(table, keys)
    holding = [column for column in distinct if numbers <= set(keys[column])]
    if len(clear := [column for column in headed if column in holding]) == 1:
        return clear[0]
    positions = list(range(1, len(table.rows) + 1))
    if table.is_file:  # There a number that is no id is a slip, and must not pass for a position.
        doubtful = [*headed, *holding]
    else:
        doubtful = [*(column for column in headed if numbers & set(keys[column])), *holding]
    doubtful = [column for column in doubtful if keys[column] != positions]
    if numbers and doubtful:
        advice = "--name COLUMN" if table.is_file else "names="
        raise InputError(
            f"items are referred to by numbers such as {label(min(numbers))}, which could be "
            f"their positions or those in column {doubtful[0] + 1} "
            f"({quoted(table.titles[doubtful[0]])}); say with {advice} which column names them"
        )
    if text is not None and (table.is_file or wanted & set(_keys(table, text))):
        return next((column for column in holding if wanted == numbers), text)
    return None


def mentions(prerequisites: Iterable[Any], names: Sequence[str]) -> bool:
    keys = set(map(_key, names))
    return any(_key(name) in keys for cell in prerequisites for name in names_in(cell))


def item_names(table: Table, column: int, chosen: bool = True) -> list[str]:
    """In a column that the user has not `chosen`, an empty cell is named after its row."""
    names = list(map(label, table.column(column)))
    if chosen and "" in names:
        raise InputError(f"{table.at(names.index(''), column)}: the name is empty")
    return [name or f"row {row}" for name, row in zip(names, table.rows, strict=True)]
