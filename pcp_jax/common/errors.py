"""The one error type for bad input, and the checks that raise it."""

import difflib
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause in one line."""


class InputNote(UserWarning):
    """The input was read, under an assumption that the user should know of."""


@contextmanager
def gathered() -> Iterator[Callable[[], AbstractContextManager]]:
    """Gives a context that notes an `InputError` and goes on. All are raised as one at the end."""
    faults: dict[str, None] = {}

    @contextmanager
    def noted() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            faults[str(error)] = None

    yield noted
    if faults:
        raise InputError(". Also, ".join(faults))


def check_count(name: str, value: object, least: int, most: int = 2**63 - 1) -> None:
    """Accept None, which stands for a default, or a whole number within the bounds."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {int(value):,}")


def check_rate(name: str, value: object, most: float = 1.0) -> None:
    """Check a plain number; a traced value cannot be checked and passes."""
    if isinstance(value, Real) and not 0 <= float(value) <= most:
        raise InputError(f"{name} must lie between 0 and {most:g}, not {value}")


def check_positive(name: str, value: object) -> None:
    """Check a plain number; None and a traced value pass."""
    if isinstance(value, Real) and not 0 < float(value) < float("inf"):
        raise InputError(f"{name} must be a positive number, not {value}")


def check_choice(name: str, value: object, choices: Collection[Any]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


class Names:
    """Finds names, ignoring case and stray spaces where that leaves one match."""

    def __init__(self, names: Iterable[str], kind: str) -> None:
        self._names = list(names)
        self._kind = kind
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(self._names):
            self._places.setdefault(fold_name(name), []).append(place)

    def __contains__(self, wanted: object) -> bool:
        return fold_name(str(wanted)) in self._places

    def find(self, wanted: str) -> int:
        folded = fold_name(wanted)
        names = self._names
        kind = self._kind
        matches = self._places.get(folded, [])
        matches = [i for i in matches if names[i] == wanted] or matches
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"the {kind} name {wanted!r} is used {len(matches)} times")
        if len(rows := [n for n in names if fold_name(n).startswith(f"{folded} (row ")]) > 1:
            raise InputError(
                f"the {kind} name {wanted!r} is used {len(rows)} times; name one of them, "
                f"such as {rows[0]!r} or {rows[1]!r}"
            )
        nearest = difflib.get_close_matches(folded[:200], self._places, n=1, cutoff=0)
        hint = f"; the nearest is {names[self._places[nearest[0]][0]]!r}" if nearest else ""
        raise InputError(f"there is no {kind} named {wanted!r}{hint}")


def find_name(wanted: str, names: Iterable[str], kind: str) -> int:
    return Names(names, kind).find(wanted)


def note(message: str) -> None:
    warnings.warn(message, InputNote, stacklevel=3)


def spans(numbers: Iterable[int], most: int = 6) -> str:
    """Rising row numbers, in short.

    >>> spans([2, 3, 4, 9])
    'rows 2 to 4, 9'
    """
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    text = ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in runs[:most])
    rest = sum(b - a + 1 for a, b in runs[most:])
    return f"row{'' if text.isdigit() else 's'} {text}" + (f" and {rest:,} more" if rest else "")


def fold_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def quoted(text: object) -> str:
    """Short enough for a message."""
    text = str(text).strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")
