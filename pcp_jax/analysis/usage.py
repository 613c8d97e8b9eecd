"""How much of each limit and rule a solution uses, in words."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pcp_jax.knapsack.model import STAND_IN, Knapsack
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Rule
from pcp_jax.knapsack.units import decimal_text, rounded_text, shown_decimals

PAIRS = (
    "neither is chosen",
    "only the first is chosen",
    "only the second is chosen",
    "both are chosen",
)
BOUNDS = {"<=": "at most", ">=": "at least", "=": "exactly"}


def real_limits(knapsack: Knapsack) -> list[int]:
    """All but the stand-in that a table without limits gets."""
    stand_in = (
        knapsack.limit_names == (STAND_IN,) and knapsack.capacities[0] == knapsack.units.sum()
    )
    return [] if stand_in and (knapsack.weights == 1).all() else list(range(len(knapsack.weights)))


def _mean_text(rule: Rule, total: int, count: int) -> str:
    mean = Fraction(Decimal(rule.bound)) + Fraction(total, count * 10**rule.decimals)
    decimals = min(rule.decimals + 2, max(4 - math.floor(math.log10(abs(mean) or 1)), 2))
    return decimal_text(round(mean * 10**decimals), decimals).rstrip("0").rstrip(".")


def _totals(rule: Rule, rows: Rows, solutions: np.ndarray) -> list[str]:
    """With groups, of the one that is nearest its bound."""
    rows = rows.take(np.arange(max(len(rule.groups), 1)))
    totals = rows.loads(solutions) * (-1 if rule.sense == ">=" else 1)
    counts = rows.sums(solutions[:, rows.items]) if rule.kind == "mean" else np.ones_like(totals)
    with np.errstate(invalid="ignore"):
        values = totals / counts
    ends = np.nan_to_num(values, nan=np.inf).argmin(1), np.nan_to_num(values, nan=-np.inf).argmax(1)

    shown = shown_decimals(rows.values, rule.decimals)

    def text(solution: int, group: int) -> str:
        total = int(totals[solution, group])
        count = int(counts[solution, group])
        if rule.kind != "mean":
            return rounded_text(total, rule.decimals, shown)
        return _mean_text(rule, total, count) if count else "none chosen"

    bound = Decimal(rule.bound)
    texts = []
    most = f"{BOUNDS[rule.sense]} {round(bound, shown) if shown < rule.decimals else bound:f}"
    for solution, (low, high) in enumerate(zip(*ends, strict=True)):
        group, extreme = (low, "least") if rule.sense == ">=" else (high, "most")
        used = text(solution, group)
        alike = text(solution, low) == text(solution, high)
        name = f"{rule.per or 'group'} {rule.groups[group]}" if rule.groups else ""
        if rule.kind == "difference":
            used = (
                f"holds with {used.lstrip('-')} to spare"
                if used.strip("-0.")
                else "both sides are equal"
            )
            texts.append(used + (" in each" if alike else f" in {name}, the tightest") * bool(name))
        elif name and not alike:
            texts.append(f"{name} has the {extreme}: {used}, of {most}")
        else:
            texts.append(f"{used}{' in each' * bool(name)}, of {most}")
    return texts


def rule_usage(knapsack: Knapsack, solutions: np.ndarray) -> list[tuple[str, list[str]]]:
    """Each rule in the user's words, with a text for each of [m, n] solutions."""
    usage: dict[str, list[str]] = {}
    solutions = knapsack.extended(solutions)
    for rule, numbers in knapsack.rules.each() if knapsack.rules else ():
        assert knapsack.rules is not None
        rows = knapsack.rules.rows.take(numbers)
        if rule.kind == "prerequisites":
            counts = solutions[:, np.unique(rows.items[::2])].sum(1).tolist()
            texts = [f"{count:,} chosen with prerequisites, all met" for count in counts]
        elif rule.kind == "rows":
            texts = [f"all {rule.size:,} hold"] * len(solutions)
        elif rule.kind in ("needs", "excludes") and len(rows.items) == 2:
            texts = [PAIRS[case] for case in solutions[:, rows.items] @ [1, 2]]
        elif rule.kind == "needs":
            own = solutions[:, rows.items].astype(int).tolist()
            texts = [
                f"the first is {'' if first else 'not '}chosen, with {sum(rest)} of the others"
                for first, *rest in own
            ]
        else:
            texts = _totals(rule, rows, solutions)
        if rule.text in usage:  # The second of two bounds.
            texts = list(map(_joined, usage[rule.text], texts))
        usage[rule.text] = texts
    return list(usage.items())


def _joined(one: str, other: str) -> str:
    used, _, bound = other.rpartition(", of ")
    if one == other:
        return one
    return f"{one} and {bound}" if one.startswith(f"{used}, of ") else f"{one}; {other}"
