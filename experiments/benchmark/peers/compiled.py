"""The fastest compiled peer: NSGA-II in genoxide, on functions of a whole NumPy batch.

Each function is written for the peer's speed, and nobody is charged for keeping the front but us.
This module imports neither JAX nor pcp_jax, so that a peer's whole process can be timed.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Batch(NamedTuple):
    """A problem on the unit box, whose objectives are minimised."""

    variables: int
    objectives: int
    function: Callable[[np.ndarray], np.ndarray]
    is_binary: bool = False


def zdt1(x: np.ndarray) -> np.ndarray:
    g = 1 + 9 * x[:, 1:].mean(1)
    return np.column_stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))])


def dtlz2(x: np.ndarray) -> np.ndarray:
    cos = np.cos(x[:, :2] * np.pi / 2).T
    sin = np.sin(x[:, :2] * np.pi / 2).T
    radius = 1 + np.square(x[:, 2:] - 0.5).sum(1, keepdims=True)
    return radius * np.column_stack([cos[0] * cos[1], cos[0] * sin[1], sin[0]])


BATCHES = {"zdt1": Batch(30, 2, zdt1), "dtlz2": Batch(12, 3, dtlz2)}


def by_genoxide(batch: Batch, population: int, evaluations: int, seed: int) -> list[np.ndarray]:
    """With our NSGA-II's operators and rates, and without its search for duplicates."""
    import genoxide

    n = batch.variables
    values = []

    def function(x: np.ndarray) -> np.ndarray:
        values.append(batch.function(x))
        return values[-1]

    operators: dict[str, Any] = {
        "crossover": genoxide.SimulatedBinaryCrossover(15),
        "mutation": genoxide.PolynomialMutation(20, rate=1 / n),
    }
    if batch.is_binary:
        operators = {
            "crossover": genoxide.UniformCrossover(),
            "mutation": genoxide.BitFlip(rate=1 / n),
        }
    search = genoxide.Nsga2(
        genoxide.Binary(n) if batch.is_binary else genoxide.Real((0, 1), length=n),
        objectives=["minimize"] * batch.objectives,
        population_size=population,
        crossover_rate=0.8,
        eliminate_duplicates=False,
        seed=seed,
        **operators,
    )
    search.run(function, evaluations=evaluations, batch=True)
    return values


PEERS = {"genoxide": by_genoxide}


def timed(
    peer: str, batch: Batch, population: int, evaluations: int, seed: int
) -> tuple[Any, float]:
    """All values that the peer evaluated, and its evaluations a second."""
    began = time.perf_counter()
    values = np.concatenate(PEERS[peer](batch, population, evaluations, seed))
    return values, len(values) / (time.perf_counter() - began)
