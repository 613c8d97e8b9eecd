"""Our NSGA-II beside the compiled peers, in turn and in one process."""

from importlib.util import find_spec
from typing import Any

import moocore
import numpy as np

import pcp_jax
from experiments.benchmark.peers.compiled import BATCHES, PEERS, Batch, timed
from experiments.common.data import load

RUNS = 5


def installed_peers() -> list[str]:
    return [peer for peer in PEERS if find_spec(peer.replace("-", "_"))]


def _knapsack_batch(knapsack: pcp_jax.Knapsack) -> Batch:
    """With the repair that our own NSGA-II has."""
    from experiments.benchmark.peers.evolution import GreedyRepair

    repair = GreedyRepair(knapsack)
    losses = -knapsack.profits.T.astype(np.float32)

    def function(x: np.ndarray) -> np.ndarray:
        return (repair.repaired(x > 0.5) @ losses).astype(float)

    return Batch(len(losses), len(losses.T), function, is_binary=True)


def beside_compiled(name: str, population: int, evaluations: int) -> dict[str, Any]:
    """For each solver, the medians of its rate and of the hypervolume of all that it evaluated."""
    problem: Any
    if name in BATCHES:
        problem = pcp_jax.make_problem(name)
        batch = BATCHES[name]
        sign, reference = 1, 1.1
    else:
        problem = load(name)
        batch = _knapsack_batch(problem)
        sign, reference = -1, 0
    runs: dict[str, list] = {solver: [] for solver in ("ours", *installed_peers())}
    for seed in range(RUNS):
        result = pcp_jax.solve(
            problem, pcp_jax.NSGA2(population), seed=seed, evaluations=evaluations
        )
        rate = result.evaluations / result.run["search_seconds"]
        runs["ours"].append((rate, moocore.hypervolume(sign * result.objectives, ref=reference)))
        for peer in installed_peers():
            values, rate = timed(peer, batch, population, evaluations, seed)
            runs[peer].append((rate, moocore.hypervolume(values, ref=reference)))
    return {
        solver: dict(zip(("rate", "volume"), np.median(own, axis=0), strict=True))
        for solver, own in runs.items()
    }
