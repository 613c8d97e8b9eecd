"""What it costs that `solve` pads a knapsack, so that its neighbours share its program."""

from typing import Any

import numpy as np

import pcp_jax
from experiments.common.data import load

PERIODS = 20


def padding(instance: Any, algorithm: str, repeats: int = 9) -> dict[str, Any]:
    """Runs with and without padding in turn. A subclass is a user's algorithm, and gets none.

    Every repeat does the same work, so each period counts with its best time: a shared machine's
    noise is larger than the cost in question.
    """
    knapsack = load(instance)
    padded = pcp_jax.make_algorithm(algorithm)
    unpadded = type("Unpadded", (type(padded),), {})()

    def period_seconds(method: Any) -> np.ndarray:
        ends: list[float] = []
        pcp_jax.solve(
            knapsack,
            method,
            generations=PERIODS * method.period,
            callback=lambda progress: ends.append(progress.seconds),
        )
        return np.diff(ends)

    times = [[period_seconds(padded), period_seconds(unpadded)] for _ in range(repeats)]
    with_padding, without = np.min(times, axis=0).sum(1)
    return {"speed": without / with_padding}
