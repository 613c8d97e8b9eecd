"""A model's rules: sparse rows, with the user's words for them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError
from pcp_jax.knapsack.rows import Rows

MAX_RULE_ROWS = 1_000_000
MAX_RULE_ENTRIES = 20_000_000


class Rule(NamedTuple):
    """It has a row for each group; with "=", those for ≤ and then those for ≥."""

    text: str
    kind: str  # sum, count, mean, needs, excludes, or prerequisites for a column of needs
    sense: str
    size: int  # its number of rows
    bound: str = ""  # a decimal number
    decimals: int = 0  # of the rows
    column: str = ""  # where a rule sums a whole column
    groups: Sequence[str] = ()


class Rules(NamedTuple):
    rows: Rows
    stated: tuple[Rule, ...]

    def each(self) -> Iterator[tuple[Rule, np.ndarray]]:
        """Every rule with the numbers of its rows."""
        first = 0
        for rule in self.stated:
            yield rule, np.arange(first, first + rule.size)
            first += rule.size


def check_rule_sizes(rows: int, entries: int) -> None:
    if rows > MAX_RULE_ROWS or entries > MAX_RULE_ENTRIES:
        raise InputError(
            f"the rules make more than the limit of {MAX_RULE_ROWS:,} rows or of "
            f"{MAX_RULE_ENTRIES:,} entries in them"
        )
