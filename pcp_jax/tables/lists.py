"""The values in a cell that lists several, as people and programs write them."""

import ast
import functools
import re
from contextlib import suppress
from typing import Any

from pcp_jax.common.errors import InputError, quoted
from pcp_jax.common.numbers import is_missing
from pcp_jax.tables.table import label

NAME_MARKS = ",;"
VALUE_MARKS = ",;/|"
LINE_BREAKS = r"\r\n\v\u2028"

# The forms in which Python, NumPy, JSON, PostgreSQL and R print a collection.
_INSIDE = r"""(?P<inside>(?:'[^']*'|"[^"]*"|\\.|[^\[\]{}])*+)"""
COLLECTIONS = [
    re.compile(form, re.DOTALL)
    for form in (
        rf"(?:array\(|list\()?\[{_INSIDE}\](?:,\s*dtype=[^)]*)?\)?",
        rf"(?:frozenset\()?\{{{_INSIDE}\}}\)?",
        r"""c?\((?P<inside>\s*['"].*|[^()]*,[^()]*|)\)""",
        r"(?:frozen)?set\((?P<inside>)\)",
    )
]
NUMPY_SCALAR = re.compile(r"""np\.\w+\(('[^']*'|"[^"]*"|[^()]*)\)""")
PRINTED_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
PRINTED_NUMBERS = re.compile(r"\s*(?:(?:[-+]?\d[\d.]*(?:e[-+]?\d+)?|nan|\.\.\.)(?:\s+|$))++")
# Slashes within these part nothing.
WHOLE_WORDS = r"#?n/a|#div/0!|\d\d?/\d\d?/\d{4}|\d{4}/\d\d?/\d\d?"


def _is_value(text: str) -> bool:
    """In a list, "NA" is North America."""
    return text == "NA" or not is_missing(text)


@functools.cache
def _parts(marks: str, in_quotes: str) -> re.Pattern:
    ends = marks + LINE_BREAKS
    whole_word = rf"(?:{WHOLE_WORDS})(?=[ \t]*(?:[{ends}]|$))"
    return re.compile(rf"\s*+(?:({in_quotes})|({whole_word}|[^{ends}]+))", re.IGNORECASE)


def _unquoted(printed: str) -> str:
    if "\\" in printed:
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(printed)
    return printed[1:-1]


def _in_collection(inside: str, marks: str) -> list[str]:
    inside = NUMPY_SCALAR.sub(r"\1", inside)
    if PRINTED_NUMBERS.fullmatch(inside):
        values = [number if number == "..." else number.rstrip(".") for number in inside.split()]
    else:
        # NumPy prints no commas, so a value in quotes needs no mark after it.
        parts = _parts(marks, PRINTED_TEXT + r"|(?:nan|None|\.\.\.)(?=\s+['\"])").findall(inside)
        values = [
            _unquoted(text) if text.startswith(("'", '"')) else text or bare.strip()
            for text, bare in parts
        ]
    if "..." in values:
        raise InputError(
            f"the list {quoted(inside)} was cut short with '...' when it was written; "
            "write it again with its values joined by commas"
        )
    return list(filter(_is_value, values))


def listed(cell: object, marks: str) -> list[Any]:
    """The values between any of the marks or line breaks. One that holds a mark is in quotes.

    >>> listed("x/y; n/a", VALUE_MARKS), listed("['x' 'y']", VALUE_MARKS)
    (['x', 'y'], ['x', 'y'])
    """
    if isinstance(cell, tuple):
        return [each for each in cell if _is_value(label(each))]
    if not isinstance(cell, str):
        return [cell]
    for form in COLLECTIONS:
        if collection := form.fullmatch(cell):
            return _in_collection(collection["inside"], marks)
    in_quotes = rf'"(?:[^"]|"")*"(?=[ \t]*(?:[{marks}{LINE_BREAKS}]|$))'
    values = []
    for text, bare in _parts(marks, in_quotes).findall(cell):
        value = (text[1:-1].replace('""', '"') or bare).strip()
        if value and (text or _is_value(value)):
            values.append(value)
    return values
