"""Between whole numbers of the last digit and the decimals that users write."""

from collections.abc import Sequence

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
