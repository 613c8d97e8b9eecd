"""MOrepo's .fgt: sizes, senses, objective rows, constraint rows, right sides and bounds."""

import dataclasses
import re

import numpy as np

from pcp_jax.common.errors import quoted
from pcp_jax.formats.tokens import Tokens
from pcp_jax.knapsack.checks import MAX_CONSTRAINTS, check_sizes
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rules import check_rule_sizes
from pcp_jax.tables.columns import knapsack_of_decimals
from pcp_jax.tables.request import Request
from pcp_jax.tables.rules.grammar import parse_rule

SIGNATURE = re.compile(r"^[ \t]*\d+\s+\d+\s+\d+\s+(?:max|min)\w*\s", re.MULTILINE | re.IGNORECASE)
GOALS = {"maxsum": "max", "minsum": "min"}
SENSES = (">=", "<=", "=")


def _goal(tokens: Tokens) -> str:
    if (sense := tokens.word("the objectives' senses").lower()) not in GOALS:
        raise tokens.error(f"an objective must be maxsum or minsum, not {quoted(sense)}")
    return GOALS[sense]


def _bounds(tokens: Tokens, items: int, side: str) -> list[bool]:
    bounds = []
    for item in range(1, items + 1):
        if (word := tokens.word(f"the {side} bounds")) not in ("0", "1", "0.0", "1.0"):
            raise tokens.error(
                f"this is not a 0/1 problem: variable {item} has the {side} bound {quoted(word)}"
            )
        bounds.append(word[0] == "1")
    return bounds


def parse_morepo(text: str) -> Knapsack:
    tokens = Tokens(text)
    n, p, k = (
        tokens.count(f"the number of {what}") for what in ("items", "constraints", "objectives")
    )
    check_sizes(n, k, 1, "line 1: ")
    check_rule_sizes(p, p * n)
    goals = [(_goal(tokens), f"f{i}") for i in range(1, k + 1)]
    table = {name: tokens.numbers(n, f"objective {name[1:]}") for _, name in goals}
    table |= {f"w{i}": tokens.numbers(n, f"constraint {i}") for i in range(1, p + 1)}
    limits: dict = {}
    rules = []
    for i in range(1, p + 1):
        if (sign := tokens.count(f"the sign of constraint {i}")) > 2:
            raise tokens.error(f"the sign of constraint {i} must be 0, 1 or 2, not {sign}")
        side = tokens.number(f"the right side of constraint {i}")
        if SENSES[sign] == "<=" and len(limits) < MAX_CONSTRAINTS:
            limits[f"w{i}"] = side
        else:
            rules.append(parse_rule(f"w{i} {SENSES[sign]} {side:f}"))
    lower = _bounds(tokens, n, "lower")
    upper = _bounds(tokens, n, "upper")
    tokens.end("the upper bounds")
    knapsack = knapsack_of_decimals(table, Request(goals, limits, rules))
    return dataclasses.replace(knapsack, required=np.array(lower), excluded=np.logical_not(upper))
