"""Columns of decimal numbers as whole numbers of their last digit."""

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, quoted
from pcp_jax.common.numbers import from_float, typed_number
from pcp_jax.knapsack.checks import MAX_DECIMALS, MAX_TOTAL


def exact_number(value: object, where: str) -> Decimal:
    number: Any = None
    if isinstance(value, str):
        number, unit = typed_number(value) or (None, "")
        number = None if unit == "%" else number
    elif isinstance(value, Integral | np.bool_):
        number = Decimal(int(value))
    elif isinstance(value, Decimal):
        number = value
    elif isinstance(value, float | np.floating) and math.isfinite(value):
        # By way of its shortest text, so that float32's 0.1 is 0.1 too.
        number = from_float(float(str(value)))
    if number is None or not number.is_finite() or abs(number.adjusted()) > 1000:
        raise InputError(f"{where}: {quoted(value)} is not a finite number with one clear reading")
    return number


class Scaled(NamedTuple):
    """Exact numbers, `whole` ÷ 10^`decimals`, as Python integers of any size."""

    whole: np.ndarray
    decimals: int
    units: Any = 1  # how often each can count

    @property
    def most(self) -> np.ndarray:
        return self.whole * self.units

    @classmethod
    def of(cls, numbers: list[Decimal]) -> "Scaled":
        ratios = [number.as_integer_ratio() for number in numbers]
        common = math.lcm(*{below for _, below in ratios})
        decimals = 0
        while 10**decimals % common:
            decimals += 1
        scale = 10**decimals
        return cls(np.array([above * scale // below for above, below in ratios], object), decimals)

    @property
    def total(self) -> Fraction:
        return Fraction(self.most.sum(), 10**self.decimals)

    @property
    def fits(self) -> bool:
        return (
            self.decimals <= MAX_DECIMALS
            and (np.abs(self.whole) * np.maximum(self.units, 1)).sum() <= MAX_TOTAL
        )

    def negated(self) -> "Scaled":
        return self._replace(whole=-self.whole)

    def whole_at(self, decimals: int) -> np.ndarray:
        return self.whole * 10 ** (decimals - self.decimals)

    def rounded_up(self) -> "Scaled":
        """With as many decimals as fit. Upward, so that no total gets under a limit by it."""
        decimals = min(self.decimals, MAX_DECIMALS)
        while True:
            rounded = Scaled(
                -(-self.whole // 10 ** (self.decimals - decimals)), decimals, self.units
            )
            if rounded.fits or decimals == 0:
                return rounded
            decimals -= 1

    def at_most(self, limit: Fraction, one_sum: bool = True) -> tuple["Scaled", int]:
        """A row that fits, and a capacity that only totals within the limit can meet.

        Unless it is `one_sum`, the row is several groups' with one capacity for each.
        """
        row = self.rounded_up()
        capacity = math.floor(limit * 10**row.decimals)
        if np.maximum(self.most, 0).sum() <= limit * 10**self.decimals:
            capacity = max(capacity, np.maximum(row.most, 0).sum())
        elif one_sum and self.total <= limit and row.most.sum() > capacity:
            # Taking everything keeps the limit, as with `>= 100%`. Rounding what is left out, and
            # not what is taken, is as safe, and exact for that plan.
            left_out = self.negated().rounded_up()
            row = left_out.negated()
            capacity = row.most.sum() + math.floor((limit - self.total) * 10**row.decimals)
        return row, max(-MAX_TOTAL, min(capacity, MAX_TOTAL))


def scaled_column(title: str, numbers: list[Decimal], units: object = 1) -> Scaled:
    for item, number in enumerate(numbers, 1):
        exact_number(number, f"column {title!r}, item {item}")
    if (scaled := Scaled.of(numbers)._replace(units=units)).fits:
        return scaled
    # It will be rounded, so the digits that a float does not show must count too.
    return Scaled.of([getattr(number, "stored", number) for number in numbers])._replace(
        units=units
    )
