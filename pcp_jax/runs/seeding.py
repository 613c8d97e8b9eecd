"""A knapsack's problem, with feasible solutions to begin from if it has rules."""

import math
from contextlib import closing, suppress

import numpy as np

from pcp_jax.common.directions import spread_directions
from pcp_jax.common.stopwatch import Stopwatch, countdown
from pcp_jax.exact.presolve.reduction import presolve
from pcp_jax.exact.proof import Proof
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.variables import Variables
from pcp_jax.problems.knapsack.problem import KnapsackProblem
from pcp_jax.problems.knapsack.ruled import SEEDS, RuledProblem
from pcp_jax.runs.budget import GRACE

SECONDS = 20.0
LISTING_SECONDS = 3.0  # a first round that takes longer will add little to the dives
MEMORY = 1e9


def _first_front(knapsack: Knapsack, seconds: float) -> np.ndarray:
    """The solutions of the exact engine's dives and first round."""
    program = presolve(knapsack)
    clock = Stopwatch()
    proof = Proof(program, MEMORY, 1, countdown(min(seconds, SECONDS)))
    proof.uses_solver = False
    with suppress(TimeoutError), closing(proof.steps()) as steps:
        for _ in steps:
            found = len(proof.region.front.points) > 0
            if found and (proof.rounds.count > 1 or proof.list_seconds > LISTING_SECONDS):
                break
            # Its turns depend on the clock, and the seed should decide a run wherever it can.
            proof.uses_solver = not found and proof.list_seconds > LISTING_SECONDS
    if proof.region.complete and len(proof.region.front.points) == 0:
        from pcp_jax.runs.proving.conflict import impossible_error

        raise impossible_error(knapsack, max(seconds - clock.seconds, GRACE))
    return program.whole_solutions(proof.region.front.packed)


def feasible_seeds(
    knapsack: Knapsack, seconds: float, known: np.ndarray | None = None
) -> np.ndarray:
    """[SEEDS, n] of a front that is `known` or is found here: the best in several directions.

    The first k are each objective's best, and the next is the best for all alike. If the time ends
    with none found, they are empty solutions and the search is on its own.
    """
    solutions = _first_front(knapsack, seconds) if known is None else known
    if len(solutions) == 0:
        return np.zeros((SEEDS, len(knapsack.item_names)), bool)
    points = np.einsum("mn,kn->mk", solutions, knapsack.gains)
    k = len(knapsack.gains)
    directions = np.concatenate([np.eye(k), np.ones((1, k)), spread_directions(k, SEEDS - k - 1)])
    scaled = (points - points.min(0)) / np.maximum(np.ptp(points, axis=0), 1)
    return solutions[(scaled @ directions.T).argmax(0)]


def seeded_problem(
    knapsack: Knapsack, words: int = 0, seconds: float = math.inf, known: np.ndarray | None = None
) -> KnapsackProblem:
    knapsack = Variables(knapsack).binary
    if knapsack.is_plain:
        return KnapsackProblem.of(knapsack, words)
    return RuledProblem.seeded(knapsack, feasible_seeds(knapsack, seconds, known), words)
