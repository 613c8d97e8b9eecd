"""Quality indicators of fronts [m, k]. A `Result` brings its goals, and plain arrays beside it are
taken to have its signs. Otherwise objectives are maximised, unless `goals=` says "max" or "min" for
each.

`paper_igd` and `ideal_distance` follow the PCPMOEA paper and are √(Σd²) ÷ count, which is no
mean: they fall as the count rises. `igd` and `igd_plus` are the usual means. Nothing here holds
a matrix of all pairs.
"""

from collections.abc import Iterable, Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from pcp_jax.analysis.data import FrontData, knapsack_of
from pcp_jax.common.errors import InputError, check_choice
from pcp_jax.common.volume import check_side, reference_below, volume
from pcp_jax.exact.bounds.highs import best_solution
from pcp_jax.exact.presolve.reduction import make_program
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.units import in_user_units
from pcp_jax.knapsack.variables import Variables

__all__ = [
    "coverage",
    "hypervolume",
    "hypervolumes",
    "ideal_distance",
    "ideal_point",
    "igd",
    "igd_plus",
    "paper_igd",
    "spacing",
]


Front = ArrayLike | FrontData
Goals = Sequence[str] | None


def _signs(fronts: Sequence[Front], goals: Goals, k: int) -> np.ndarray:
    stated = {tuple(front.run["goals"]) for front in fronts if isinstance(front, FrontData)}
    if goals is not None:
        stated.add((goals,) * k if isinstance(goals, str) else tuple(goals))
    if len(stated) > 1:
        raise InputError(f"the goals disagree: {' and '.join(map(str, sorted(stated)))}")
    chosen = stated.pop() if stated else ("max",) * k
    if len(chosen) != k:
        raise InputError(f"there are {len(chosen)} goals for {k} objectives")
    for goal in chosen:
        check_choice("a goal", goal, ("max", "min"))
    return np.where(np.array(chosen) == "max", 1, -1)


def _points(front: Front) -> np.ndarray:
    return np.asarray(front.objectives if isinstance(front, FrontData) else front, float)


def _fronts(goals: Goals, *fronts: Front) -> list[np.ndarray]:
    """Checked, and maximised."""
    arrays = [np.atleast_2d(_points(front)) for front in fronts]
    if any(array.ndim != 2 or array.size == 0 or not np.isfinite(array).all() for array in arrays):
        raise InputError("a front must be one or more points [m, k] with finite values")
    if len(widths := {array.shape[1] for array in arrays}) > 1:
        raise InputError(f"the points differ in their number of objectives: {sorted(widths)}")
    signs = _signs(fronts, goals, widths.pop())
    return [array * signs for array in arrays]


def hypervolume(front: Front, reference: ArrayLike, *, goals: Goals = None) -> float:
    """The volume that the front dominates above the reference point (Zitzler and Thiele, 1998).

    By moocore: exact in O(m log m) up to three objectives, estimated for large fronts with more.
    It warns if the reference point lies on the wrong side of the whole front.

    Args:
        front: Points [m, k], or a `Result`.
        reference: A point that is worse than the front in every objective.
        goals: "max" or "min" for each objective. By default a result's own, or else "max".

    Returns:
        The volume.

    >>> hypervolume([[1, 3], [2, 1]], [0, 0])
    4.0
    """
    if _points(front).size == 0:
        return 0.0
    points, corner = _fronts(goals, front, reference)
    check_side(points, corner[0])
    return volume(points, corner[0])


def hypervolumes(
    fronts: Iterable[Front], reference: ArrayLike | None = None, *, goals: Goals = None
) -> np.ndarray:
    """Of several fronts from one reference point, so that they can be compared.

    By default it lies beyond the worst values of them all, by a tenth of their range.

    Args:
        fronts: Arrays of points, or results.
        reference: A point that is worse than all of them.
        goals: "max" or "min" for each objective. By default a result's own, or else "max".

    Returns:
        One volume for each front.

    >>> hypervolumes([[[0, 10], [10, 0]], [[5, 5]]], goals=("min", "min")).tolist()
    [21.0, 36.0]
    """
    fronts = list(fronts)
    if not (filled := [front for front in fronts if _points(front).size]):
        return np.zeros(len(fronts))
    pooled = np.concatenate(_fronts(goals, *filled))
    signs = _signs(fronts, goals, pooled.shape[1])
    corner = reference_below(pooled) * signs if reference is None else reference
    shared = np.where(signs > 0, "max", "min").tolist()
    return np.array([hypervolume(front, corner, goals=shared) for front in fronts])


def _nearest(front: Front, reference_front: Front, goals: Goals) -> np.ndarray:
    points, targets = _fronts(goals, front, reference_front)
    return KDTree(points, balanced_tree=False).query(targets)[0]


def paper_igd(front: Front, reference_front: Front, *, goals: Goals = None) -> float:
    """√(Σd²) ÷ count, over the distances from each reference point to the front. O(m log m).

    Args:
        front: Points [m, k], or a `Result`.
        reference_front: The points that it is measured against.
        goals: "max" or "min" for each objective. By default a result's own, or else "max".

    Returns:
        The distance. Less is better.
    """
    distances = _nearest(front, reference_front, goals)
    return float(np.linalg.norm(distances) / len(distances))


def igd(front: Front, reference_front: Front, *, goals: Goals = None) -> float:
    """The mean distance from each reference point to the front. O(m log m).

    Args:
        front: Points [m, k], or a `Result`.
        reference_front: The points that it is measured against.
        goals: "max" or "min" for each objective. By default a result's own, or else "max".

    Returns:
        The distance. Less is better.
    """
    return float(_nearest(front, reference_front, goals).mean())


def igd_plus(front: Front, reference_front: Front, *, goals: Goals = None) -> float:
    """IGD that counts only where the front is worse (Ishibuchi and others, 2015). O(m²) time.

    Args:
        front: Points [m, k], or a `Result`.
        reference_front: The points that it is measured against.
        goals: "max" or "min" for each objective. By default a result's own, or else "max".

    Returns:
        The distance. Less is better.
    """
    points, targets = _fronts(goals, front, reference_front)
    missed = targets[~_covered(points, targets)]
    if len(missed) == 0:
        return 0.0
    return float(moocore.igd_plus(points, ref=missed, maximise=True) * len(missed) / len(targets))


def ideal_distance(front: Front, ideal: ArrayLike, *, goals: Goals = None) -> float:
    """√(Σd²) ÷ count, over the distances from each point to the ideal point. O(m).

    Args:
        front: Points [m, k], or a `Result`.
        ideal: The best value of each objective.
        goals: "max" or "min" for each objective. By default a result's own, or else "max".

    Returns:
        The distance. Less is better.
    """
    points, best = _fronts(goals, front, ideal)
    return float(np.linalg.norm(points - best) / len(points))


def spacing(front: Front, *, goals: Goals = None) -> float:
    """The sample deviation of each point's Manhattan distance to its nearest (Schott, 1995).

    Not normalised, and zero for a single point. O(m log m).

    Args:
        front: Points [m, k], or a `Result`.
        goals: "max" or "min" for each objective. By default a result's own, or else "max".

    Returns:
        The deviation. Less is more even.
    """
    (points,) = _fronts(goals, front)
    if len(points) < 2:
        return 0.0
    return float(KDTree(points).query(points, k=2, p=1)[0][:, 1].std(ddof=1))


def _covered(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    _, identity = np.unique(np.concatenate([points, others]), axis=0, return_inverse=True)
    covered = np.isin(identity[len(points) :], identity[: len(points)])
    # Within one layer of `others` none dominates another, so only `points` can.
    layers = moocore.pareto_rank(others, maximise=True)
    for layer in np.unique(layers):
        both = np.concatenate([points, others[layers == layer]])
        stands = moocore.is_nondominated(both, maximise=True, keep_weakly=True)
        covered[layers == layer] |= ~stands[len(points) :]
    return covered


def coverage(front: Front, other: Front, *, goals: Goals = None) -> float:
    """C(front, other): the share of `other` that `front` dominates or equals.

    Args:
        front: Points [m, k], or a `Result`.
        other: The points to be covered.
        goals: "max" or "min" for each objective. By default a result's own, or else "max".

    Returns:
        The share, from 0 to 1.
    """
    return float(_covered(*_fronts(goals, front, other)).mean())


def ideal_point(knapsack: Knapsack | FrontData, seconds: float = 300.0) -> np.ndarray:
    """The best of each objective alone, in the user's signs and units, proved by scipy's MILP.

    Args:
        knapsack: A knapsack, or its result.
        seconds: The most time for each objective.

    Returns:
        The k best values.
    """
    knapsack = knapsack_of(knapsack) if isinstance(knapsack, FrontData) else knapsack
    best = []
    binary = Variables(knapsack).binary
    for name, gains in zip(knapsack.objective_names, binary.gains, strict=False):
        program = make_program(gains[None], binary.rows, binary.free, binary.required)
        try:
            chosen = best_solution(program.rows, program.profits[0], seconds)
        except InputError as error:
            raise InputError(f"the best value of {name!r} could not be proved{error}") from None
        best.append(program.offset[0] + program.divisors[0] * (program.profits[0] @ chosen))
    return in_user_units(np.array(best) * knapsack.signs, knapsack.profit_decimals)
