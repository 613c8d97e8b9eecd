"""A knapsack's limits, and the checks of its numbers."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pcp_jax.common.errors import InputError

MAX_ITEMS = 100_000
MAX_OBJECTIVES = 16
MAX_CONSTRAINTS = 100
MAX_QUANTITY = 1_000_000
MAX_TOTAL = 10**18
MAX_DECIMALS = 18


def check_sizes(
    items: int, objectives: int, constraints: int, where: str = "", fewest_objectives: int = 2
) -> None:
    for name, count, least, most in (
        ("items", items, 1, MAX_ITEMS),
        ("objectives", objectives, fewest_objectives, MAX_OBJECTIVES),
        ("constraints", constraints, 1, MAX_CONSTRAINTS),
    ):
        if not least <= count <= most:
            raise InputError(
                f"{where}the number of {name} must be {least} to {most:,}, not {count:,}"
            )


def checked_integers(name: str, values: object, rank: int) -> np.ndarray:
    """The values as Python integers, which cannot overflow while they are checked."""
    array = np.array(values, dtype=object, ndmin=rank)
    try:
        whole = np.frompyfunc(int, 1, 1)(array)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of finite numbers") from None
    if array.ndim != rank:
        raise InputError(f"{name} must have {rank} axes, not {array.ndim}")
    if (whole != array).any():
        raise InputError(f"{name} must be whole numbers; `knapsack_from_columns` takes decimals")
    return whole


def checked_entries(field: str, given: Any, default: list) -> Any:
    """One for each of the default's, and of their type."""
    values = default if given is None or len(given) == 0 else given
    if len(values) != len(default):
        raise InputError(f"{field} needs {len(default)} entries, not {len(values)}")
    kind = type(default[0])
    return np.array(values, bool) if kind is bool else tuple(map(kind, values))


def check_totals(names: Sequence[str], rows: Iterable[np.ndarray]) -> None:
    for name, row in zip(names, rows, strict=True):
        if np.abs(row).sum() > MAX_TOTAL:
            raise InputError(
                f"the values of {name!r} are too large or have too many decimals: in units of "
                "the last digit they must add up to at most 10^18; round them"
            )


def checked_quantity(quantity: object, items: int) -> np.ndarray:
    units = np.array(quantity, dtype=object)
    if units.shape not in ((), (items,)):
        raise InputError(f"quantity needs one number, or one for each of the {items} items")
    for value in units.ravel():
        number = float(value) if isinstance(value, Real | Decimal) else np.nan
        if not (0 <= number <= MAX_QUANTITY and number.is_integer()):
            raise InputError(
                f"a quantity must be a whole number from 0 to {MAX_QUANTITY:,}, not {value}"
            )
    return np.broadcast_to(units, items).astype(np.int64)
