"""Tamby and Vanderpooten's format: objectives, items, capacity, then lists in brackets."""

import re
from decimal import Decimal

from pcp_jax.formats.tokens import Tokens
from pcp_jax.knapsack.checks import check_sizes
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.tables.columns import knapsack_of_decimals
from pcp_jax.tables.request import Request

SIGNATURE = re.compile(r"^[ \t]*\[\s*\[", re.MULTILINE)


def parse_tamby(text: str) -> Knapsack:
    tokens = Tokens(text)
    k = tokens.count("the number of objectives")
    n = tokens.count("the number of items")
    check_sizes(n, k, 1, "line 1: ")
    capacity = tokens.number("the capacity")

    def row(what: str) -> list[Decimal]:
        tokens.expect("[", what)
        values = tokens.numbers(n, what)
        tokens.expect("]", what)
        return values

    tokens.expect("[", "the profits")
    table = {f"f{i}": row(f"the {n} profits of objective {i}") for i in range(1, k + 1)}
    tokens.expect("]", f"the {k} rows of profits")
    request = Request([("max", name) for name in table], {"w1": capacity})
    table["w1"] = row(f"the {n} weights")
    tokens.end("the weights")
    return knapsack_of_decimals(table, request)
