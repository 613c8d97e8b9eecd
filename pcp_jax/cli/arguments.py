"""Argument types and checks that several commands share."""

from collections.abc import Iterable
from pathlib import Path

import click

from pcp_jax.common.errors import InputError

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


def numbers(option: str, texts: Iterable[str]) -> list[float]:
    try:
        return [float(text) for text in texts]
    except ValueError as error:
        raise InputError(f"{option} takes numbers: {error}") from None


def free_path(path: Path, overwrite: bool) -> Path:
    """A path named by the user, who may not know that a file is there."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; --overwrite replaces it")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
