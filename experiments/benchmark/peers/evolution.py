"""pymoo on knapsacks, set up as well as it fairly can be."""

import time
from typing import Any, NamedTuple

import moocore
import numpy as np
from pymoo.algorithms.moo.moead import ParallelMOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.decomposition.weighted_sum import WeightedSum
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.util.ref_dirs import get_reference_directions

from pcp_jax import Knapsack


class PeerRun(NamedTuple):
    objectives: np.ndarray  # the front of everything evaluated
    solutions: np.ndarray
    evaluations: int
    seconds: float  # without the time spent keeping that front


class _Problem(Problem):
    def __init__(self, knapsack: Knapsack) -> None:
        k, n = knapsack.profits.shape
        super().__init__(n_var=n, n_obj=k, xl=0, xu=1, vtype=bool)
        self.profits = knapsack.profits.T.astype(np.float32)  # exact on the benchmarks' totals
        self.log: list[tuple[np.ndarray, np.ndarray]] = []

    def _evaluate(self, x: np.ndarray, out: dict, *args: Any, **kwargs: Any) -> None:
        totals = x.astype(np.float32) @ self.profits
        self.log.append((totals, x.astype(bool)))
        out["F"] = -totals.astype(float)


class GreedyRepair(Repair):
    """The package's neutral repair with fill, for a whole population at once."""

    def __init__(self, knapsack: Knapsack) -> None:
        super().__init__()
        profits = knapsack.profits / knapsack.profits.mean(1, keepdims=True)
        weights = knapsack.weights / knapsack.weights.mean(1, keepdims=True) + 1e-12
        merit = profits / (weights if len(weights) == len(profits) else weights.sum(0))
        self.order = np.argsort(-merit.max(0), kind="stable")
        self.place = np.argsort(self.order)
        self.weights = np.ascontiguousarray(knapsack.weights[:, self.order], np.int32)
        self.capacities = knapsack.capacities.astype(np.int32)

    def _do(self, problem: Problem, x: np.ndarray, **kwargs: Any) -> np.ndarray:
        return self.repaired(x)

    def repaired(self, x: np.ndarray) -> np.ndarray:
        chosen = x.astype(bool, copy=False).take(self.order, axis=1)
        loads = self.weights.T.astype(np.float32)
        over = np.flatnonzero((chosen @ loads > self.capacities).any(1))
        for row, capacity in zip(self.weights, self.capacities, strict=True):
            chosen[over] &= np.cumsum(chosen[over] * row, axis=1, dtype=np.int32) <= capacity
        room = self.capacities - (chosen @ loads).astype(np.int32)
        active = np.arange(len(chosen))
        while len(active):
            fits = ~chosen[active]
            for row, left in zip(self.weights, room[active].T, strict=True):
                fits &= row <= left[:, None]
            first = fits.argmax(1)
            found = fits[np.arange(len(active)), first]
            active = active[found]
            first = first[found]
            chosen[active, first] = True
            room[active] -= self.weights[:, first].T
        return chosen.take(self.place, axis=1)


class _OneBit(Mutation):
    def _do(self, problem: Problem, x: np.ndarray, *args: Any, **kwargs: Any) -> np.ndarray:
        flipped = x.astype(bool)
        flipped[np.arange(len(x)), kwargs["random_state"].integers(x.shape[1], size=len(x))] ^= True
        return flipped


def _algorithm(name: str, knapsack: Knapsack) -> Any:
    k = len(knapsack.profits)
    size = 150 if k == 2 else 250
    operators = {
        "sampling": BinaryRandomSampling(),
        "crossover": UniformCrossover(prob=0.8),
        "mutation": _OneBit(prob=1.0),
        "repair": GreedyRepair(knapsack),
    }
    if name == "moead":
        # The variant that breeds and evaluates a whole generation at once, as ours does.
        directions = get_reference_directions("das-dennis", k, n_partitions=149 if k == 2 else 21)
        return ParallelMOEAD(directions, decomposition=WeightedSum(), **operators)
    if name == "spea2":
        survival = SPEA2Survival(normalize=True)
        return SPEA2(size, survival=survival, eliminate_duplicates=False, **operators)
    return NSGA2(size, eliminate_duplicates=False, **operators)


def run_pymoo(name: str, knapsack: Knapsack, evaluations: int, seed: int = 0) -> PeerRun:
    problem = _Problem(knapsack)
    algorithm = _algorithm(name, knapsack)
    algorithm.setup(problem, termination=("n_eval", evaluations), seed=seed)
    seconds = 0.0
    while (searching := algorithm.has_next()) or len(problem.log) > 1:
        if searching:
            began = time.perf_counter()
            algorithm.next()
            seconds += time.perf_counter() - began
        if len(problem.log) > 200 or not searching:
            totals, solutions = map(np.concatenate, zip(*problem.log, strict=True))
            kept = moocore.is_nondominated(totals, maximise=True)
            problem.log = [(totals[kept], solutions[kept])]
    totals, solutions = problem.log[0]
    return PeerRun(totals.astype(np.int64), solutions, algorithm.evaluator.n_eval, seconds)
