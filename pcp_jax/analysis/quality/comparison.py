"""Every indicator for several fronts, on one shared footing."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from pcp_jax.analysis.data import signs_of
from pcp_jax.analysis.quality import indicators
from pcp_jax.analysis.quality.fronts import Front
from pcp_jax.analysis.summary import has_own_reference
from pcp_jax.common.errors import InputError, fold_name
from pcp_jax.common.volume import error_text, measure, reference_below
from pcp_jax.knapsack.model import Knapsack

IDEAL_SECONDS = 30.0


class Comparison(NamedTuple):
    footing: list[str]  # the reference point, reference front and ideal point that were used
    warnings: list[str]
    scores: list[list[str]]  # with a header
    coverage: list[list[str]]


def _point(values: np.ndarray) -> str:
    return "(" + ", ".join(f"{value + 0.0:.12g}" for value in values) + ")"


def _signs(fronts: Sequence[Front], minimized: Sequence[int], k: int) -> np.ndarray:
    if not all(1 <= number <= k for number in minimized):
        raise InputError(f"--minimize takes the number of an objective, from 1 to {k}")
    stated = {tuple(signs_of(front.result)) for front in fronts if front.result}
    if minimized or not stated:
        stated.add(tuple(-1 if number in minimized else 1 for number in range(1, k + 1)))
    if len(stated) > 1:
        raise InputError("the fronts disagree on which objectives are minimised")
    return np.array(stated.pop())


def _check_column_order(fronts: Sequence[Front]) -> None:
    """Columns are matched by position, which is wrong if the same names come in another order."""
    for one, other in itertools.combinations(fronts, 2):
        first, second = (list(map(fold_name, front.names)) for front in (one, other))
        if first != second and sorted(first) == sorted(second):
            raise InputError(
                f"{one.label} and {other.label} list the same objectives in different orders: "
                f"{', '.join(one.names)} and {', '.join(other.names)}"
            )


def _default_reference(fronts: Sequence[Front], signs: np.ndarray) -> np.ndarray:
    stored = {tuple(front.result.run["reference"] or ()) for front in fronts if front.result}
    if len(stored) == 1 and not any(f.result and has_own_reference(f.result.run) for f in fronts):
        return np.array(stored.pop()) * signs
    points = np.concatenate([front.points for front in fronts]) * signs
    return (
        np.zeros(len(signs)) if (signs > 0).all() and points.min() >= 0 else reference_below(points)
    )


def compare_fronts(
    fronts: Sequence[Front],
    reference: Sequence[float] | None = None,
    exact: Front | None = None,
    knapsack: Knapsack | None = None,
    minimized: Sequence[int] = (),
) -> Comparison:
    given = [*fronts, *filter(None, [exact])]
    _check_column_order(given)
    widths = {front.points.shape[1] for front in given}
    widths |= {len(knapsack.profits)} if knapsack else set()
    if len(widths) > 1:
        raise InputError(f"the inputs differ in their number of objectives: {sorted(widths)}")
    if widths == {1}:
        raise InputError("with one objective there is one best plan, and no front to compare")
    signs = _signs(fronts, minimized, widths.pop())
    warnings = []
    if reference is not None and (len(reference) != len(signs) or not np.isfinite(reference).all()):
        raise InputError(f"the reference point needs {len(signs)} finite numbers")
    corner = _default_reference(fronts, signs) if reference is None else np.array(reference) * signs
    sets = [front.points * signs for front in fronts]
    derived = reference is None and np.array_equal(corner, reference_below(np.concatenate(sets)))
    pooled = moocore.filter_dominated(np.concatenate(sets), maximise=True)
    target = pooled if exact is None else exact.points * signs

    results = [front.result for front in fronts if front.result]
    if len({result.run["instance"]["checksum"] for result in results}) > 1:
        warnings.append("the results come from different instances")
    elif knapsack is None and results:
        knapsack = results[0].knapsack
    ideal = np.maximum(pooled.max(0), target.max(0))
    source = "the best values seen, not proved"
    if knapsack is not None:
        try:
            ideal = indicators.ideal_point(knapsack, IDEAL_SECONDS) * signs
            source = "exact"
        except InputError as error:
            warnings.append(str(error))

    scores = [
        [
            "front",
            "points",
            "hypervolume",
            "igd",
            "igd_plus",
            "paper_igd",
            "ideal_distance",
            "spacing",
        ]
    ]
    for number, (front, points) in enumerate(zip(fronts, sets, strict=True), 1):
        if outside := int((points <= corner).any(1).sum()):
            warnings.append(
                f"the reference point lies on the wrong side of {outside:,} of the "
                f"{len(points):,} points of {front.label}; those add no hypervolume"
            )
        volume, doubt = measure(points, corner)
        size = f"~{volume:.6g} {error_text(doubt)}" if doubt else f"{volume:.12g}"
        values = [
            score(points, target)
            for score in (indicators.igd, indicators.igd_plus, indicators.paper_igd)
        ]
        values += [indicators.ideal_distance(points, ideal), indicators.spacing(points)]
        scores.append(
            [f"{number} {front.label}", str(len(points)), size, *(f"{v:.6g}" for v in values)]
        )
    numbers = [str(number) for number in range(1, len(sets) + 1)]
    coverage = [["coverage of column by row", *numbers]] + [
        [
            row[0],
            *("-" if own is other else f"{indicators.coverage(own, other):.4f}" for other in sets),
        ]
        for row, own in zip(scores[1:], sets, strict=True)
    ]
    footing = [
        "goals: " + ", ".join("max" if sign > 0 else "min" for sign in signs),
        f"reference point: {_point(corner * signs)}"
        + (", from these fronts, so hypervolumes compare with no others" if derived else ""),
        f"reference front: {exact.label if exact else 'all fronts merged'}, {len(target):,} points",
        f"ideal point: {_point(ideal * signs)}, {source}",
    ]
    return Comparison(footing, warnings, scores, coverage)
