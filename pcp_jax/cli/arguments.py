"""Argument types and checks that several commands share."""

from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

import click

from pcp_jax.common.errors import InputError
from pcp_jax.common.numbers import typed_number

PATH = click.Path(path_type=Path, readable=False)


def assignments(option: str, texts: Iterable[str]) -> dict[str, str]:
    """NAME=VALUE pairs. The name may hold `=` itself."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}")
        if name in pairs:
            raise InputError(f"{option} names {name!r} twice")
        pairs[name] = value
    return pairs


def numbers(option: str, texts: Iterable[str]) -> list[Decimal]:
    values = []
    for text in texts:
        if (typed := typed_number(text)) is None or typed[1] == "%":
            raise InputError(f"{option} takes numbers such as 1250.5, not {text!r}")
        values.append(typed[0])
    return values


def free_path(path: Path, overwrite: bool) -> Path:
    """A path named by the user, who may not know that a file is there."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; --overwrite replaces it")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
