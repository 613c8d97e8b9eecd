"""A model's rules: sparse rows, with the user's words for them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError
from pcp_jax.knapsack.rows import Rows

MAX_RULE_ROWS = 1_000_000
MAX_RULE_ENTRIES = 20_000_000


class Rule(NamedTuple):
    """It has a row for each group; with "=", those for ≤ and then those for ≥."""

    text: str
    # sum, count, mean or distinct; difference, with a total on each side; needs or excludes;
    # prerequisites, for a column of needs; rows, for a sparse matrix; or indicators
    kind: str
    sense: str
    size: int  # its number of rows
    bound: str = ""  # a decimal number
    decimals: int = 0  # of the rows
    column: str = ""  # where a rule sums a whole column
    groups: Sequence[str] = ()
    per: str = ""  # the columns that make the groups


class Rules(NamedTuple):
    rows: Rows
    stated: tuple[Rule, ...]

    def each(self) -> Iterator[tuple[Rule, np.ndarray]]:
        """Every rule with the numbers of its rows."""
        first = 0
        for rule in self.stated:
            yield rule, np.arange(first, first + rule.size)
            first += rule.size

    def definitions(self) -> np.ndarray:
        """[2, pairs] among the engines' variables, each indicator and each of its members."""
        for rule, numbers in self.each():
            if rule.kind == "indicators":
                pairs = self.rows.take(numbers[int(rule.bound) :])
                return pairs.items.reshape(-1, 2).T[::-1]
        return np.zeros((2, 0), np.int64)


class Indicators(NamedTuple):
    """0/1 values that follow from a plan. Rules number them after the items."""

    members: Rows  # each is 1 if any of its row's items is taken
    profits: np.ndarray  # [k, indicators]


class Source(NamedTuple):
    """What a person needs of the table that a model came from. No engine reads it."""

    columns: dict[str, list[str]]  # the text of those that the rules name
    command: str = ""  # that states the model, if the table is a file
    groupings: Mapping[str, list[str]] = {}  # further columns of text, for subtotals


def check_rule_sizes(rows: int, entries: int) -> None:
    if rows > MAX_RULE_ROWS or entries > MAX_RULE_ENTRIES:
        raise InputError(
            f"the rules make more than the limit of {MAX_RULE_ROWS:,} rows or of "
            f"{MAX_RULE_ENTRIES:,} entries in them"
        )
