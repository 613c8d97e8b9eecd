"""The one error type for bad input, and the checks that raise it."""

import difflib
import unicodedata
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause in one line."""


class InputNote(UserWarning):
    """The input was read, under an assumption that the user should know of."""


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


def check_choice(name: str, value: object, choices: Collection[Any]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def find_name(wanted: str, names: Iterable[str], kind: str) -> int:
    """The position of a name, ignoring case and stray spaces where that leaves one match."""
    names = list(names)
    folded = [fold_name(name) for name in names]
    matches = [i for i, name in enumerate(folded) if name == fold_name(wanted)]
    if len(matches) > 1:
        matches = [i for i in matches if names[i] == wanted] or matches
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"the {kind} name {wanted!r} is used {len(matches)} times")
    nearest = difflib.get_close_matches(fold_name(wanted), folded, n=1, cutoff=0)
    hint = f"; the nearest is {names[folded.index(nearest[0])]!r}" if nearest else ""
    raise InputError(f"there is no {kind} named {wanted!r}{hint}")


def fold_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def quoted(text: object) -> str:
    """Short enough for a message."""
    text = str(text).strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")
