"""A knapsack's problem, with feasible solutions to begin from if it has rules."""

import math

import numpy as np

from pcp_jax.common.directions import spread_directions
from pcp_jax.common.stopwatch import Stopwatch, countdown
from pcp_jax.exact.presolve.reduction import presolve
from pcp_jax.exact.proof import Proof
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.problems.knapsack.problem import KnapsackProblem
from pcp_jax.problems.knapsack.ruled import SEEDS, RuledProblem
from pcp_jax.runs.budget import GRACE
from pcp_jax.runs.proving.conflict import impossible_error

SECONDS = 20.0
MEMORY = 1e9


def feasible_seeds(knapsack: Knapsack, seconds: float) -> np.ndarray:
    """[SEEDS, n] from the exact engine's first round: the best in each of several directions.

    The first k are each objective's best, and the next is the best for all alike. If the time ends
    with none found, they are empty solutions and the search is on its own.
    """
    program, clock = presolve(knapsack), Stopwatch()
    proof = Proof(program, MEMORY, 1, countdown(min(seconds, SECONDS)))
    try:
        for _ in proof.steps():
            if proof.rounds > 1 and len(proof.front.points):
                break
    except TimeoutError:
        pass
    points, packed = proof.front
    if len(points) == 0:
        if proof.complete:
            raise impossible_error(knapsack, max(seconds - clock.seconds, GRACE))
        return np.zeros((SEEDS, len(knapsack.item_names)), bool)
    k = points.shape[1]
    directions = np.concatenate([np.eye(k), np.ones((1, k)), spread_directions(k, SEEDS - k - 1)])
    scaled = (points - points.min(0)) / np.maximum(np.ptp(points, axis=0), 1)
    return program.whole_solutions(packed[(scaled @ directions.T).argmax(0)])


def seeded_problem(
    knapsack: Knapsack, words: int = 0, seconds: float = math.inf
) -> KnapsackProblem:
    if knapsack.is_plain:
        return KnapsackProblem.of(knapsack, words)
    return RuledProblem.seeded(knapsack, feasible_seeds(knapsack, seconds), words)
