"""How much of each limit and rule a solution uses, in words."""

from decimal import Decimal
from fractions import Fraction

import numpy as np

from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Rule
from pcp_jax.knapsack.units import decimal_text

PAIRS = (
    "neither is chosen",
    "only the first is chosen",
    "only the second is chosen",
    "both are chosen",
)
BOUNDS = {"<=": "at most", ">=": "at least", "=": "exactly"}


def real_limits(knapsack: Knapsack) -> list[int]:
    """All but the stand-in that a table without limits gets."""
    n = len(knapsack.item_names)
    stand_in = knapsack.limit_names == ("items",) and knapsack.capacities[0] == n
    return [] if stand_in and (knapsack.weights == 1).all() else list(range(len(knapsack.weights)))


def _mean_text(rule: Rule, total: int, count: int) -> str:
    mean = Fraction(Decimal(rule.bound)) + Fraction(total, count * 10**rule.decimals)
    decimals = rule.decimals + 2
    return decimal_text(round(mean * 10**decimals), decimals).rstrip("0").rstrip(".")


def _totals(rule: Rule, rows: Rows, solutions: np.ndarray) -> list[str]:
    """For sums, counts and means. With groups: the range, and the group nearest the bound."""
    rows = rows.take(np.arange(max(len(rule.groups), 1)))
    totals = rows.loads(solutions) * (-1 if rule.sense == ">=" else 1)
    counts = rows.sums(solutions[:, rows.items]) if rule.kind == "mean" else np.ones_like(totals)
    with np.errstate(invalid="ignore"):
        values = totals / counts
    ends = np.nan_to_num(values, nan=np.inf).argmin(1), np.nan_to_num(values, nan=-np.inf).argmax(1)

    def text(solution: int, group: int) -> str:
        total, count = int(totals[solution, group]), int(counts[solution, group])
        if rule.kind != "mean":
            return decimal_text(total, rule.decimals)
        return _mean_text(rule, total, count) if count else "none chosen"

    texts = []
    for solution, (low, high) in enumerate(zip(*ends, strict=True)):
        used, most = text(solution, low), text(solution, high)
        if rule.groups and used == most:
            used += " in each"
        elif rule.groups:
            used = f"from {used} ({rule.groups[low]}) to {most} ({rule.groups[high]})"
        texts.append(f"{used}, of {BOUNDS[rule.sense]} {rule.bound}")
    return texts


def rule_usage(knapsack: Knapsack, solutions: np.ndarray) -> list[tuple[str, list[str]]]:
    """Each rule in the user's words, with a text for each of [m, n] solutions."""
    usage = []
    for rule, numbers in knapsack.rules.each() if knapsack.rules else ():
        assert knapsack.rules is not None
        rows = knapsack.rules.rows.take(numbers)
        if rule.kind == "prerequisites":
            counts = solutions[:, np.unique(rows.items[::2])].sum(1).tolist()
            texts = [f"{count:,} chosen with prerequisites, all met" for count in counts]
        elif rule.kind in ("needs", "excludes"):
            texts = [PAIRS[case] for case in solutions[:, rows.items] @ [1, 2]]
        else:
            texts = _totals(rule, rows, solutions)
        usage.append((rule.text, texts))
    return usage
