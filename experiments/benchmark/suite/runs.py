"""One problem of the suite by us or by pymoo, scored on the front of all that was evaluated."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import moocore
import numpy as np

import pcp_jax
from experiments.benchmark.suite.held_out import HELD_OUT
from experiments.benchmark.suite.problems import SUITE

EVALUATIONS = 25_000
SEEDS = 5
PROBLEMS = SUITE | HELD_OUT


def our_fronts(name: str, algorithm: str | None = None, **settings: Any) -> dict[str, Any]:
    method = algorithm and pcp_jax.make_algorithm(algorithm, **settings)
    solve = functools.partial(pcp_jax.solve, PROBLEMS[name], method, evaluations=EVALUATIONS)
    return {"fronts": [solve(seed=seed).objectives.tolist() for seed in range(SEEDS)]}


def _operators(space: Any) -> dict[str, Any]:
    """Those of pymoo's documentation for each kind of variable."""
    from pymoo.operators.crossover import ox, pntx, sbx
    from pymoo.operators.mutation import bitflip, inversion, pm
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling import rnd

    rounded = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    chosen: dict[type, tuple] = {
        pcp_jax.Bits: (
            rnd.BinaryRandomSampling(),
            pntx.TwoPointCrossover(),
            bitflip.BitflipMutation(),
        ),
        pcp_jax.Integers: (rnd.IntegerRandomSampling(), sbx.SBX(**rounded), pm.PM(**rounded)),
        pcp_jax.Permutation: (
            rnd.PermutationRandomSampling(),
            ox.OrderCrossover(),
            inversion.InversionMutation(),
        ),
    }
    return dict(
        zip(("sampling", "crossover", "mutation"), chosen.get(type(space), ()), strict=False)
    )


def _variables(space: Any) -> dict[str, Any]:
    from pymoo.core.variable import Choice, Integer, Real

    def variable(part: Any, place: int) -> Any:
        if isinstance(part, pcp_jax.Choice):
            return Choice(options=list(range(part.count)))
        kind = Real if isinstance(part, pcp_jax.Box) else Integer
        return kind(bounds=(part.lower[place], part.upper[place]))

    every = [variable(part, place) for part in space.parts for place in range(part.length)]
    return {str(number): each for number, each in enumerate(every)}


def _algorithm(name: str, space: Any, k: int) -> Any:
    from pymoo.algorithms.moo.nsga2 import NSGA2, RankAndCrowding
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.util.ref_dirs import get_reference_directions

    if hasattr(space, "parts"):
        return MixedVariableGA(100, survival=RankAndCrowding())
    if name == "nsga2":
        return NSGA2(100, **_operators(space))
    return NSGA3(get_reference_directions("das-dennis", k, n_partitions=12), **_operators(space))


def pymoo_runs(ours: Any, algorithm: str, evaluations: int) -> Callable[[int], list]:
    """A function from a seed to the front."""
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    seen: list[np.ndarray] = []
    space = ours.space
    k = len(ours.goals)
    evaluate = jax.jit(lambda rows: ours.evaluate(space.encode(rows)))
    form = {
        "n_var": space.length,
        "xl": getattr(space, "lower", 0),
        "xu": getattr(space, "upper", 1),
    }
    form = {"vars": _variables(space)} if hasattr(space, "parts") else form

    class Wrapped(Problem):
        def _evaluate(self, x: Any, out: dict, *_: Any, **__: Any) -> None:
            x = [[row[key] for key in self.vars] for row in x] if "vars" in form else x
            # To one size, so that short batches compile nothing.
            scored = evaluate(np.resize(np.array(x, np.float32), (100, space.length)))
            out["F"] = -np.asarray(scored.objectives, float)[: len(x)]
            out["G"] = np.minimum(np.asarray(scored.violation, float)[: len(x)], 1e30)
            seen.append(out["F"][out["G"] == 0])

    def search(seed: int) -> list:
        seen.clear()
        problem = Wrapped(n_obj=k, n_ieq_constr=1, **form)
        minimize(problem, _algorithm(algorithm, space, k), ("n_eval", evaluations), seed=seed)
        points = np.concatenate(seen)
        return moocore.filter_dominated(points).tolist() if len(points) else []

    return search


def pymoo_fronts(name: str, algorithm: str) -> dict[str, Any]:
    search = pymoo_runs(PROBLEMS[name], algorithm, EVALUATIONS)
    return {"fronts": [search(seed) for seed in range(SEEDS)]}


def _joint_front(sides: Iterable[list]) -> np.ndarray:
    return moocore.filter_dominated(np.concatenate([f for side in sides for f in side if len(f)]))


def mean_volumes(*sides: list, far_apart: bool = False) -> list[float]:
    """Of each side's fronts, with objectives scaled to the range of the front of them all.

    Sides that are far apart would score zero that way, so then the range covers each side's best.
    """
    best = _joint_front(sides)
    if far_apart:
        best = np.concatenate([_joint_front([side]) for side in sides if any(map(len, side))])
    low = best.min(0)
    span = np.maximum(np.ptp(best, axis=0), 1e-300)

    def volume(front: list) -> float:
        return moocore.hypervolume((np.array(front) - low) / span, ref=1.1) if len(front) else 0

    return [float(np.mean([volume(front) for front in side])) for side in sides]


def shortfalls(side: list, *others: list) -> np.ndarray:
    """How far the mean best of each objective falls short, as a share of the joint front's span."""
    best = _joint_front([side, *others])
    reached = np.mean([np.min(front, 0) for front in side if len(front)], 0)
    return (reached - best.min(0)) / np.maximum(np.ptp(best, axis=0), 1e-300)
