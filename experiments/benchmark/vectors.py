"""Real vectors: our algorithms and pymoo's, each scored on the front of all that it evaluated."""

import time
from typing import Any

import moocore
import numpy as np

import pcp_jax

EVALUATIONS = 30_000
PROBLEMS = [(f"zdt{number}", 2) for number in (1, 2, 3, 4, 6)]
PROBLEMS += [(f"dtlz{number}", k) for k in (3, 5) for number in (1, 2, 3, 4, 7)]


def igd(name: str, k: int, front: np.ndarray) -> float:
    return pcp_jax.indicators.igd(front, pcp_jax.reference_front(name, 3000, objectives=k))


def our_vectors(name: str, k: int, algorithm: str | None, seeds: int) -> dict[str, Any]:
    problem = pcp_jax.make_problem(name, objectives=k)
    runs = [
        pcp_jax.solve(problem, algorithm, seed=seed, evaluations=EVALUATIONS)
        for seed in range(seeds)
    ]
    return {
        "igd": float(np.median([igd(name, k, run.objectives) for run in runs])),
        "rate": float(np.median([run.evaluations / run.run["search_seconds"] for run in runs])),
        "algorithm": runs[0].run["settings"]["algorithm"],
    }


def pymoo_vectors(
    name: str, k: int, algorithm: str, seeds: int, evaluations: int = EVALUATIONS
) -> dict[str, Any]:
    """With its own problems and defaults, but without the costly search for duplicates.

    Keeping the front is not charged to it.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.util.ref_dirs import get_reference_directions

    sizes = {"n_var": pcp_jax.make_problem(name, objectives=k).space.length}
    sizes |= {"n_obj": k} if name.startswith("dtlz") else {}
    directions = get_reference_directions("das-dennis", k, n_partitions={2: 99, 3: 12, 5: 5}[k])
    scores = []
    rates = []
    for seed in range(seeds):
        problem = get_problem(name, **sizes)
        seen: list[np.ndarray] = []
        problem.callback = lambda _, out, seen=seen: seen.append(out["F"])
        method = (
            NSGA2(100, eliminate_duplicates=False)
            if algorithm == "nsga2"
            else NSGA3(directions, eliminate_duplicates=False)
        )
        began = time.perf_counter()
        minimize(problem, method, ("n_eval", evaluations), seed=seed)
        seconds = time.perf_counter() - began
        points = np.concatenate(seen)
        scores.append(igd(name, k, points[moocore.is_nondominated(points)]))
        rates.append(len(points) / seconds)
    return {"igd": float(np.median(scores)), "rate": float(np.median(rates))}
