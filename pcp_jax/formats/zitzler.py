"""Zitzler and Thiele's labelled format, in which objective i and constraint i share a block."""

import re
from collections.abc import Iterator

from pcp_jax.common.errors import InputError, quoted
from pcp_jax.knapsack.checks import check_sizes
from pcp_jax.knapsack.model import Knapsack

SIGNATURE = re.compile(r"knapsack\s+problem\s+specification", re.IGNORECASE)
COUNTS = re.compile(r"\(\s*(\d{1,30})\s*knapsacks?\s*,\s*(\d{1,30})\s*items?\s*\)", re.IGNORECASE)
WHOLE = r"\s*:\s*([-+]?\d{1,30})(?:\.0*)?"
PATTERNS = {
    label: re.compile(pattern, re.IGNORECASE)
    for label, pattern in {
        "knapsack": r"knapsack\s*(\d{1,30})\s*:",
        "item": r"item\s*(\d{1,30})\s*:",
        "weight": "weight" + WHOLE,
        "profit": "profit" + WHOLE,
        # Half of an odd total; whole weights cannot use the fraction.
        "capacity": r"capacity\s*:\s*(\+?\d{1,30}|-0*[1-9]\d{0,30})(?:\.\d*|,\d{1,2})?",
    }.items()
}


def _entries(text: str, first_line: int) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), first_line):
        if line := line.partition("#")[0].strip().strip("="):
            yield number, line


def parse_zitzler(text: str, signature: re.Match) -> Knapsack:
    header_line = text.count("\n", 0, signature.start()) + 1
    header, _, body = text[signature.start() :].partition("\n")
    if (counts := COUNTS.search(header)) is None:
        raise InputError(f"line {header_line}: the header lacks '(K knapsacks, N items)'")
    k, n = map(int, counts.groups())
    check_sizes(n, k, k, f"line {header_line}: ")
    entries = _entries(body, header_line + 1)
    claim = f"the header says {k} knapsacks of {n} items"
    end = text.rstrip().count("\n") + 1, None

    def expect(label: str, number: int | None = None) -> int:
        wanted = f"'{label}:' and a whole number" if number is None else f"'{label} {number}:'"
        line, entry = next(entries, end)
        if entry is None:
            raise InputError(f"line {line}: the file ends where {wanted} should follow; {claim}")
        match = PATTERNS[label].fullmatch(entry)
        if match is None or number not in (None, int(match[1])):
            cause = "" if number is None else f"; {claim}"
            raise InputError(f"line {line}: expected {wanted}, found {quoted(entry)}{cause}")
        if label in ("weight", "capacity") and int(match[1]) < 0:
            raise InputError(f"line {line}: a negative {label} is not supported")
        return int(match[1])

    profits: list[list[int]] = [[] for _ in range(k)]
    weights: list[list[int]] = [[] for _ in range(k)]
    capacities = []
    for block in range(k):
        expect("knapsack", block + 1)
        capacities.append(expect("capacity"))
        for item in range(n):
            expect("item", item + 1)
            weights[block].append(expect("weight"))
            profits[block].append(expect("profit"))
    for line, entry in entries:
        raise InputError(f"line {line}: {quoted(entry)} follows the last item; {claim}")
    return Knapsack(profits, weights, capacities)


def zitzler_text(knapsack: Knapsack) -> str:
    k, n = knapsack.profits.shape
    lines = [f"knapsack problem specification ({k} knapsacks, {n} items)"]
    for block in range(k):
        lines += ["=", f"knapsack {block + 1}:", f" capacity: {knapsack.capacities[block]:+}"]
        pairs = zip(knapsack.weights[block], knapsack.profits[block], strict=True)
        for item, (weight, profit) in enumerate(pairs, 1):
            lines += [f" item {item}:", f"  weight: {weight:+}", f"  profit: {profit:+}"]
    return "\n".join(lines) + "\n"
