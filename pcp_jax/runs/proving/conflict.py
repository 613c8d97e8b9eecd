"""When no solution exists: which of the user's rules cannot hold together."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pcp_jax.common.errors import InputError
from pcp_jax.common.stopwatch import Poll, countdown
from pcp_jax.exact import or_tools
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.presolve.reduction import make_program
from pcp_jax.exact.proof import Proof
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.units import decimal_text

SECONDS = 30.0  # after which the smallest conflict so far is named
TRY_SECONDS = 0.25  # for CP-SAT alone, after which a proof shares its time with it
MEMORY = 1e9  # for each proof, a third of the default
MOST_NAMED = 40  # more would not be read


def _demands(knapsack: Knapsack) -> tuple[Rows, list[tuple[str, np.ndarray]], np.ndarray]:
    """All rows; each demand of the user's with its rows' numbers; and the rows always held."""
    names = list(knapsack.item_names)
    p = len(knapsack.weights)
    rows = knapsack.rows
    demands: dict[str, list[int]] = defaultdict(list)
    limits = zip(knapsack.limit_names, knapsack.capacities, knapsack.weight_decimals, strict=True)
    for row, (name, most, decimals) in enumerate(limits):
        demands[f"--limit {name}={decimal_text(most, decimals)}"].append(row)
    if knapsack.rules is not None:
        defined = knapsack.rules.definitions()
        for indicator, member in defined.T.tolist():
            names[indicator] = names[member]
    for rule, numbers in knapsack.rules.each() if knapsack.rules else ():
        texts: Sequence[str] = [rule.text] * rule.size
        if rule.kind == "rows":
            texts = rule.groups or [f"row {row} of weights" for row in range(rule.size)]
        elif rule.kind == "prerequisites":
            pairs = rows.take(numbers + p).items.reshape(-1, 2).tolist()
            texts = [f'"{names[item]}" needs "{names[other]}"' for item, other in pairs]
        for text, row in zip(texts, (numbers + p).tolist(), strict=True):
            demands[text].append(row)
    fixed = np.flatnonzero(knapsack.required | knapsack.excluded)
    required = knapsack.required[fixed]
    for row, (item, wanted) in enumerate(zip(fixed.tolist(), required, strict=True), rows.size):
        demands[f"--{'require' if wanted else 'exclude'} {names[item]!r}"].append(row)
    ones = np.ones(len(fixed), int)
    always = np.array(demands.pop("", []), int)
    rows = Rows.joined([rows, Rows.of(ones, fixed, ones - 2 * required, -1 * required)])
    return rows, [(text, np.array(own)) for text, own in demands.items()], always


def _quick_verdict(program: Program, seconds: float) -> bool | None:
    """Whether CP-SAT finds the rows impossible; None if it cannot tell in time."""
    if not or_tools.loads(or_tools.CP_SAT):
        return None
    from pcp_jax.exact.solver.cp_sat import Model, Solver

    free = np.ones(program.profits.shape[1], bool)
    no_totals = program.profits[:0]
    model = Model(program.ranged_rows, free, ~free, program.profits[0], no_totals, no_totals.sum(1))
    answer = Solver().solve(model, 0, seconds)
    if answer.solution is None:
        return True if answer.proven else None
    return False if program.allows(answer.solution[None])[0] else None


def _impossible(rows: Rows, gains: np.ndarray, poll: Poll) -> bool:
    n = gains.shape[1]
    program = make_program(0 * gains, rows, np.ones(n, bool), np.zeros(n, bool))
    verdict = _quick_verdict(program, min(TRY_SECONDS, poll() or TRY_SECONDS))
    if verdict is not None:
        return verdict
    proof = Proof(make_program(gains, rows, program.free, program.chosen), MEMORY, 1, poll)
    for _ in proof.steps():
        if len(proof.region.front.points):
            return False
    if not proof.region.complete:
        raise TimeoutError
    return True


def impossible_error(knapsack: Knapsack, seconds: float) -> InputError:
    """Names a conflict from which nothing can be left out, by Junker's QuickXplain (2004)."""
    rows, demands, always = _demands(knapsack)
    poll = countdown(min(seconds, SECONDS))
    smallest = list(range(len(demands)))

    def conflicts(chosen: list[int]) -> bool:
        nonlocal smallest
        numbers = np.concatenate([always, *(demands[place][1] for place in chosen)])
        if impossible := _impossible(rows.take(numbers), knapsack.gains, poll):
            smallest = min(smallest, chosen, key=len)
        return impossible

    def explain(kept: list[int], changed: bool, candidates: list[int]) -> list[int]:
        if changed and conflicts(kept):
            return []
        if len(candidates) == 1:
            return candidates
        first = candidates[: len(candidates) // 2]
        second = candidates[len(candidates) // 2 :]
        needed = explain(kept + first, True, second)
        return explain(kept + needed, bool(needed), first) + needed

    try:
        smallest = explain([], False, smallest)
        doubt = ""
    except TimeoutError:
        doubt = " (fewer of them may conflict too)"
    texts = [demands[place][0] for place in sorted(smallest)]
    rest = f"; and {len(texts) - MOST_NAMED:,} more" if len(texts) > MOST_NAMED else ""
    subject = "these cannot all hold" if len(texts) > 1 else "this cannot hold"
    return InputError(
        f"the rules are impossible to keep, since {subject}{doubt}: "
        f"{'; '.join(texts[:MOST_NAMED])}{rest}"
    )
