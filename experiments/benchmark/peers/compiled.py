"""The compiled peers: NSGA-II in fcmaes-rust and in pygmo, on functions of a whole NumPy batch.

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


def by_fcmaes(batch: Batch, population: int, evaluations: int, seed: int) -> list[np.ndarray]:
    from fcmaes_rust import MODE

    n = batch.variables
    bounds = np.zeros(n), np.ones(n)
    search = MODE(
        n, batch.objectives, 0, *bounds, np.full(n, batch.is_binary), population, seed=seed
    )
    values = []
    for _ in range(evaluations // population):
        values.append(batch.function(search.ask()))
        search.tell(values[-1])
    return values


def by_pygmo(batch: Batch, population: int, evaluations: int, seed: int) -> list[np.ndarray]:
    import pygmo

    values = []

    class Problem:
        def fitness(self, x: np.ndarray) -> np.ndarray:
            return self.batch_fitness(x)

        def batch_fitness(self, x: np.ndarray) -> np.ndarray:
            values.append(batch.function(x.reshape(-1, batch.variables)))
            return values[-1].ravel()

        def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
            return np.zeros(batch.variables), np.ones(batch.variables)

        def get_nobj(self) -> int:
            return batch.objectives

        def get_nix(self) -> int:
            return batch.variables if batch.is_binary else 0

    in_batches = pygmo.bfe(pygmo.member_bfe())
    method = pygmo.nsga2(evaluations // population - 1, m=1 / batch.variables, seed=seed)
    method.set_bfe(in_batches)
    pygmo.algorithm(method).evolve(pygmo.population(Problem(), population, in_batches, seed))
    return values


PEERS = {"fcmaes-rust": by_fcmaes, "pygmo": by_pygmo}


def timed(
    peer: str, batch: Batch, population: int, evaluations: int, seed: int
) -> tuple[Any, float]:
    """All values that the peer evaluated, and its evaluations a second."""
    began = time.perf_counter()
    values = np.concatenate(PEERS[peer](batch, population, evaluations, seed))
    return values, len(values) / (time.perf_counter() - began)
