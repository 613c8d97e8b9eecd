"""Dates as people write them. Only a column's own cells say whether day or month comes first."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, time

DAY_FIRST = "day first"
MONTH_FIRST = "month first"
ORDERS = (DAY_FIRST, MONTH_FIRST)

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH_NAME = r"(?P<month>[a-z]{3,9})\.?"
_CLOCK = r"(?:,?[T ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))? ?(?P<half>[ap]m)?)?"
# In the last form the first two numbers may be either way round.
FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH_NAME}[-/ ]{_DAY}",
        rf"{_DAY}\.?[-/ ]?{_MONTH_NAME},?[-/ ]?(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH_NAME}[-/ ]{_DAY},?[-/ ](?P<year>\d{{4}})",
        r"(?P<day>\d\d?)(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<year>\d{4})",
    )
]
LAST_SHORT_YEAR = 68  # As in POSIX, the year 68 is 2068 and the year 69 is 1969.


def _spelled(moment: datetime) -> str:
    return str(moment.date() if moment.time() == time() else moment)


def iso_date(text: str) -> str | None:
    """One spelling for each moment, with no time at midnight; None if the text is no ISO date.

    >>> iso_date("2025-01-01T00:00:00.000"), iso_date("2025-01-01 09:30")
    ('2025-01-01', '2025-01-01 09:30:00')
    """
    if ISO_DATE.fullmatch(text):
        with suppress(ValueError):
            return _spelled(datetime.fromisoformat(text))
    return None


def _moment(parts: re.Match, day: str, month: str) -> str | None:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year <= LAST_SHORT_YEAR else 1900
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"].lower() == "pm" else 0)
    named = [number for number, name in enumerate(MONTHS, 1) if name.startswith(month.lower())]
    try:
        number = named[0] if named else int(month)
        minute, second = (int(parts[unit] or 0) for unit in ("minute", "second"))
        return _spelled(datetime(year, number, int(day), hour, minute, second))
    except ValueError:
        return None


def read_date(text: str) -> dict[str, str]:
    """What a text means in each order that explains it; empty if it is no date.

    >>> read_date("31.01.2025")
    {'day first': '2025-01-31'}
    >>> set(read_date("Jan 31, 2025").values())
    {'2025-01-31'}
    """
    if iso := iso_date(text):
        return dict.fromkeys(ORDERS, iso)
    for form in FORMS:
        if parts := form.fullmatch(text):
            as_written = _moment(parts, parts["day"], parts["month"])
            readings: dict[str, str | None] = dict.fromkeys(ORDERS, as_written)
            if form is FORMS[-1]:
                readings[MONTH_FIRST] = _moment(parts, parts["month"], parts["day"])
            return {order: date for order, date in readings.items() if date}
    return {}


def date_at(text: str, start: int) -> int | None:
    """The end of a date that begins at `start`, which may hold spaces."""
    found = (form.match(text, start) for form in FORMS)
    ends = [each.end() for each in found if each and read_date(each[0])]
    return max((end for end in ends if text[end : end + 1] in ("", " ", ")")), default=None)


def possible_orders(readings: Iterable[dict[str, str]]) -> list[str]:
    """Those that explain every date among a column's cells."""
    dates = [reading for reading in readings if reading]
    return [order for order in ORDERS if all(order in reading for reading in dates)]
