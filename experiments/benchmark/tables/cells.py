"""What the tables share."""

import math
from collections.abc import Callable
from typing import Any

Measure = Callable[..., dict[str, Any]]
Table = list[list[str]]


def cells(figures: dict[str, Any], **formats: str) -> list[str]:
    """A dash stands for what does not apply or was not reached."""
    values = [figures.get(name, math.inf) for name in formats]
    return [
        "-" if math.isinf(value) else format(value, spec)
        for value, spec in zip(values, formats.values(), strict=True)
    ]


def label(instance: str | list[int]) -> str:
    return instance if isinstance(instance, str) else "{:,} items, {} objectives".format(*instance)
