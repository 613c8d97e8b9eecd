"""Time to a proven front: ours, and that of the ε-constraint method."""

import itertools
import time
from concurrent.futures import Executor, Future
from importlib import import_module
from typing import Any

import moocore
import numpy as np

import pcp_jax
from experiments.benchmark.peers import exact as exact_peers
from experiments.common.data import check_answer, load, peak_megabytes
from pcp_jax.studies.published import exact_front, exact_points_found

LOOP_SECONDS = 120.0


def proof(instance: Any, runs: int = 3, algorithm: str = "exact", **options: Any) -> dict[str, Any]:
    knapsack = load(instance)
    # As for the peers, before the clock starts.
    for name in (
        "sat.python.cp_model",
        "linear_solver.pywraplp",
        "linear_solver.linear_solver_pb2",
    ):
        import_module(f"ortools.{name}")
    results = [pcp_jax.solve(knapsack, algorithm, **options) for _ in range(runs)]
    result = results[0]
    known = exact_front(knapsack.name)
    check_answer(knapsack, result.objectives, result.solutions)
    if (
        result.complete
        and known is not None
        and not len(known) == len(result.objectives) == exact_points_found(result.objectives, known)
    ):
        raise ValueError(f"the front of {knapsack.name} is not the published one")
    return {
        "points": len(result.objectives),
        "seconds": float(np.median([each.run["search_seconds"] for each in results])),
        "bound": float(np.max(result.epsilon_bound / np.abs(result.objectives).max(0))),
        "within": result.within,
        "hypervolume": result.hypervolume,
        "megabytes": peak_megabytes(),
    }


def by_epsilon(instance: str, solver: str, samples: int = 0, **settings: Any) -> dict[str, Any]:
    """To the end, or extrapolated from so many evenly spaced points. It must agree with ours.

    An extrapolation grants the peer that its solves divide perfectly among the cores.
    """
    knapsack = load(instance)
    ours = pcp_jax.solve(knapsack, "exact").objectives * knapsack.signs
    solve = getattr(exact_peers, solver)(knapsack, **settings)
    began = time.perf_counter()
    if samples:
        some = ours[((np.arange(samples) + 0.5) / samples * len(ours)).astype(int)]
        agrees = all(
            knapsack.gains[0] @ solve(knapsack.gains[0], floor) == best for best, floor in some
        )
    else:
        points = exact_peers.epsilon_constraint(knapsack, solve)
        points = points[moocore.is_nondominated(points, maximise=True)]
        agrees = len(points) == len(ours) == exact_points_found(points, ours)
    if not agrees:
        raise ValueError(f"{solver} finds another front for {instance}")
    scale = len(ours) / samples / exact_peers.CORES if samples else 1
    return {"seconds": (time.perf_counter() - began) * scale}


def by_loop(instance: str) -> dict[str, Any]:
    """The plain CP-SAT loop with the best of its four settings. It must agree with ours."""
    knapsack = load(instance)
    best = LOOP_SECONDS
    import_module("ortools.sat.python.cp_model")
    ours = pcp_jax.solve(knapsack, "exact").objectives * knapsack.signs
    for augmented, by_lp in itertools.product((True, False), repeat=2):
        began = time.perf_counter()
        if (points := exact_peers.cp_sat_loop(knapsack, by_lp, augmented, best)) is not None:
            best = min(best, time.perf_counter() - began)
            if not len(points) == len(ours) == exact_points_found(points, ours):
                raise ValueError(f"CP-SAT finds another front for {instance}")
    return {"seconds": best if best < LOOP_SECONDS else np.inf}


def by_steps(instance: str, within: float) -> dict[str, Any]:
    """The CP-SAT loop to a tolerance, with the better of its default and its tuned settings."""
    knapsack = load(instance)
    import_module("ortools.sat.python.cp_model")
    best: dict[str, Any] = {"seconds": LOOP_SECONDS}
    for tuned in (True, False):
        began = time.perf_counter()
        points = exact_peers.cp_sat_steps(knapsack, within, tuned, best["seconds"])
        if points is not None:
            best = {"seconds": time.perf_counter() - began, "points": len(points)}
    return best if "points" in best else {}


class _Inline(Executor):
    """Runs each search at once, and adds up their time."""

    seconds = 0.0

    def submit(self, function: Any, /, *arguments: Any, **_: Any) -> Future:
        began = time.perf_counter()
        future = Future[Any]()
        future.set_result(function(*arguments))
        self.seconds += time.perf_counter() - began
        return future


def serial_seconds(instance: str) -> dict[str, float]:
    searches = _Inline()
    result = pcp_jax.solve(load(instance), "exact", archive_capacity=200_000, executor=searches)
    seconds = result.run["search_seconds"]
    return {"seconds": seconds, "serial": seconds - searches.seconds}
