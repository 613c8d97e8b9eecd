"""Between whole numbers of the last digit and the decimals that users write."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np


def decimal_text(value: int, decimals: int) -> str:
    """Exact, whatever the size.

    >>> decimal_text(-5, 2)
    '-0.05'
    """
    whole, part = divmod(abs(int(value)), 10**decimals)
    return ("-" if value < 0 else "") + (f"{whole}.{part:0{decimals}}" if decimals else str(whole))


def in_user_units(totals: np.ndarray, decimals: Sequence[int]) -> np.ndarray:
    """Int64 if no column has decimals; otherwise the nearest float64."""
    return totals / 10.0 ** np.array(decimals) if any(decimals) else totals.astype(np.int64)


def shown_decimals(values: np.ndarray, decimals: int) -> int:
    """For people: amounts of money stay whole, and computed numbers get five digits."""
    digits = len(str(np.abs(values).max(initial=0))) - decimals
    return decimals if decimals <= 2 else min(max(5 - digits, 0), decimals)


def rounded_text(value: int, decimals: int, shown: int) -> str:
    """With `shown` of its decimals.

    >>> rounded_text(41214823254745363, 11, 0)
    '412148'
    """
    return decimal_text(round(Fraction(int(value), 10 ** (decimals - shown))), shown)
