"""Numbers as people write them, read exactly."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

CURRENCY_WORDS = (
    "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|RUB|KRW|DZD"
    r"|kr\.?|zł|Kč|Ft|Fr\.?|Rs\.?|руб\.?|円|元"
)
UNIT = rf"(?:[A-Z]{{0,2}}[$¢-¥\u20a0-\u20bf฿]|{CURRENCY_WORDS}|%)"
# The signs and codes that may stand for one currency.
CURRENCIES = [
    set(names.split())
    for names in (
        *("€ EUR", "£ GBP", "$ US$ USD", "$ C$ CA$ CAD", "$ A$ AU$ AUD", "$ NZ$ NZD", "$ MX$ MXN"),
        *("R$ BRL", "¥ 円 JPY", "¥ 元 CNY RMB", "₹ RS INR", "₩ KRW", "₽ РУБ RUB", "ZŁ PLN"),
        *("KČ CZK", "FT HUF", "FR CHF", "KR SEK", "KR NOK", "KR DKK"),
    )
]
WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{UNIT})? ?(?P<inner>[-+]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>E[-+]?\d{1,3})?"
    rf" ?(?P<after>{UNIT})? ?(?P<trailing>-?)",
    re.IGNORECASE,
)
LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019", "--'")
# For each decimal mark, the digits that it can explain. Groups of two are Indian lakhs and crores.
DIGITS = {
    "point": re.compile(
        r"(\d*|[1-9]\d{0,2}([, '])\d{3}(?:\2\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(?P<part>\d*))?"
    ),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}([. '])\d{3}(?:\2\d{3})*)(?:,(?P<part>\d*))?"),
}
MOST_CHARACTERS = 80
# What people and programs write for a value that they do not have.
MISSING = frozenset(
    ("", "nan", "n/a", "na", "n.a.", "#n/a", "<na>", "nat", "null", "none", "-", "–", "—")
)
# A spreadsheet's error values, such as #DIV/0!, #NAME?, #WERT! and Err:502, in any language.
SPREADSHEET_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/. ]{1,20}[!?]|#(n[./]?[vdab]\.?|н/д|getting_data)|(err|fehler):\d{3}"
)


class Reading(NamedTuple):
    values: dict[str, Decimal]  # by decimal mark; empty if this is no number
    unit: str = ""

    @property
    def ambiguous(self) -> bool:
        return len(set(self.values.values())) > 1

    @property
    def clue(self) -> str | None:
        """The decimal mark, if only one explains the number."""
        return next(iter(self.values)) if len(self.values) == 1 else None


def read_number(cell: str | Decimal) -> Reading:
    """Every value that a cell could mean.

    >>> read_number("€ 1.234,50").values
    {'comma': Decimal('1234.50')}
    >>> read_number("1,234").ambiguous
    True
    """
    if isinstance(cell, Decimal):
        return Reading(dict.fromkeys(DIGITS, cell) if cell.is_finite() else {})
    if cell.isascii() and cell.isdigit() and len(cell) <= MOST_CHARACTERS:
        return Reading(dict.fromkeys(DIGITS, Decimal(cell)))
    # NFKC would turn a footnote mark or a fraction into digits.
    if any(unicodedata.category(letter) == "No" for letter in cell):
        return Reading({})
    text = " ".join(unicodedata.normalize("NFKC", cell).translate(LOOK_ALIKES).split())
    # Spreadsheets protect text with a leading apostrophe, or as ="…".
    text = re.sub(r"^'|^=\"(.*)\"$", r"\1", text)
    text, bracketed = re.subn(
        r"^([^(\d]*)\((.*)\)([^)\d]*)$", r"\1\2\3", text[: MOST_CHARACTERS + 1]
    )
    match = WRITTEN.fullmatch(text) if len(cell.strip()) <= MOST_CHARACTERS else None
    if match is None or (match["before"] and match["after"]):
        return Reading({})
    signs = match["sign"] + match["inner"] + match["trailing"] + "-" * bracketed
    values = {}
    for mark, pattern in DIGITS.items():
        if len(signs) <= 1 and (parts := pattern.fullmatch(match["digits"])):
            whole = re.sub(r"\D", "", parts[1])
            values[mark] = Decimal(
                f"{signs}0{whole}.{parts['part'] or ''}{match['exponent'] or ''}"
            )
    return Reading(values, (match["before"] or match["after"] or "").upper())


def typed_number(text: str) -> tuple[Decimal, str] | None:
    """A number in an option on no column, with its unit; None if it is none, or unclear."""
    reading = read_number(text)
    if reading.ambiguous:
        return (reading.values["point"], reading.unit) if "." in text else None
    return next(((value, reading.unit) for value in reading.values.values()), None)


def is_unit(word: str) -> bool:
    return bool(re.fullmatch(UNIT, word, re.IGNORECASE))


def same_unit(one: str, other: str) -> bool:
    both = {one.rstrip("."), other.rstrip(".")}
    return len(both) == 1 or any(both <= names for names in CURRENCIES)


def is_missing(cell: object) -> bool:
    text = str(cell).strip().casefold()
    return text in MISSING or bool(SPREADSHEET_ERROR.fullmatch(text))


class Shown(Decimal):
    """A float to the 15 digits that a spreadsheet shows, so that 0.1 + 0.2 is 0.3."""

    stored: Decimal  # with all its digits


def from_float(value: float) -> Decimal:
    if abs(value) < 2**53 and value % 1 == 0:
        return Decimal(int(value))
    shown = Shown(f"{value:.15g}")
    shown.stored = Decimal(repr(value))
    return shown
