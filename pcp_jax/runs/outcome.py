"""From a final front to a `Result`."""

import copy
import functools
import math
import platform
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pcp_jax.analysis.files import FORMAT_VERSION
from pcp_jax.analysis.result import Result
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import note
from pcp_jax.common.volume import check_side, is_exact, measure, reference_below
from pcp_jax.exact.region.certificate import Certificate
from pcp_jax.knapsack.model import nothing_fits
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.task import Task

HISTORY_COLUMNS = ("seconds", "evaluations", "points", "hypervolume")


def _installed_version(package: str) -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("pcp-jax", "jax", "jaxlib", "numpy", "moocore"):
        # Reading a package's metadata takes longer than a small proof.
        loaded = getattr(sys.modules.get(package), "__version__", None)
        versions[package] = loaded or _installed_version(package)
    return versions


def _amount(whole: int, decimals: int) -> float:
    """In the user's units. Where a float cannot hold it, it is rounded up."""
    if decimals == 0:
        return whole
    return (
        whole / 10**decimals if whole < 10**15 else math.nextafter(whole / 10**decimals, math.inf)
    )


def _proven(task: Task, certificate: Certificate, size: float) -> JsonDict:
    epsilon, bound, corners = certificate
    bound = size if certificate.complete else bound
    entries: JsonDict = {
        "complete": certificate.complete,
        "epsilon_bound": epsilon and list(map(_amount, epsilon, task.decimals))[: task.shown_count],
        "hypervolume_bound": None if bound is None else bound / task.scale.prod(),
    }
    if task.shown_count == 2 and bound:
        if len(corners):
            beyond = corners - corners.min(0)
            beyond /= np.maximum(beyond.max(0), 1e-300)
            order = np.argsort(beyond[:, 0] - beyond[:, 1])
            corners = corners[order[beyond[order].sum(1) > 0.5]]
        entries["bound_outline"] = (corners * task.signs / task.scale).round(6).tolist()
    return entries


def _share_of_ranges(points: np.ndarray, amounts: list[int] | None) -> float | None:
    if amounts is None or len(points) == 0:
        return None
    pairs = [pair for pair in zip(amounts, np.ptp(points, axis=0).tolist(), strict=True) if pair[0]]
    if any(span == 0 for _, span in pairs):
        return None
    return max((amount / span for amount, span in pairs), default=0.0)


def solution_form(task: Task) -> JsonDict:
    """The entries of run.json that give flat rows their names and labels, unless they need none."""
    if task.knapsack is not None:
        return {}
    space = task.problem.space
    labels = {"labels": space.labels} if space.labels else {}
    if space.variables is None and not labels:
        return {}
    return {"variables": space.variables or [["x", [space.length]]]} | labels


def _counts(tally: Tally) -> dict[str, int]:
    """Calls of the objectives, of which some were retests, and reverse passes, which cost two."""
    values = tally.evaluations - 2 * tally.gradients
    return {"values": values, "gradients": tally.gradients, "retests": tally.retests}


def make_result(
    task: Task,
    points: np.ndarray,
    solutions: Callable[[np.ndarray], Any],
    tally: Tally,
    details: JsonDict,
    certificate: Certificate,
    by_point: Mapping[str, np.ndarray] | None = None,
) -> Result:
    """For maximised points, whose solutions are fetched by row.

    `details` holds `stopped_by`, `settings` and `device`. `by_point` holds further entries of the
    record, each with a row for every point.
    """
    order = np.lexsort((points * task.signs).T[::-1])
    within = _share_of_ranges(points, certificate.epsilon)
    reference = tally.reference
    if reference is None and len(points):
        reference = reference_below(points).tolist()
    size, error = measure(points, np.array(reference)) if len(points) else (0.0, 0.0)
    if task.knapsack is None and len(points) and details["settings"].get("reference"):
        check_side(points, np.array(reference))
    history = [row for row in tally.history if row[1] < tally.evaluations]
    history.append([tally.search_seconds, tally.evaluations, len(points), size])
    columns = dict(zip(HISTORY_COLUMNS, map(list, zip(*history, strict=True)), strict=True))
    columns["hypervolume"] = [value / task.scale.prod() for value in columns["hypervolume"]]
    status = "interrupted" if details["stopped_by"] == "interrupt" else "ok"
    run: JsonDict = {
        "format_version": FORMAT_VERSION,
        "status": status if len(points) or status == "interrupted" else "infeasible",
        "instance": task.describe(),
        "objective_names": list(task.names),
        "goals": ["max" if sign > 0 else "min" for sign in task.signs],
        **details,
        "evaluations": tally.evaluations,
        "counts": _counts(tally),
        "generations": tally.generations,
        "screened": tally.screened,
        "invalid": tally.invalid,
        "points": len(points),
        "dropped": tally.dropped,
        "hypervolume": size / task.scale.prod(),
        "hypervolume_exact": bool(is_exact(points)),
        "hypervolume_error": error,
        "reference": reference and (np.array(reference) * task.signs / task.scale + 0.0).tolist(),
        "compile_seconds": tally.compile_seconds,
        "search_seconds": tally.search_seconds,
        "versions": dict(_versions()),
        **_proven(task, certificate, size),
        "within": within,
        "history": columns,
    }
    for key in ("objective_names", "goals", "reference"):
        run[key] = run[key] and run[key][: task.shown_count]
    if tally.teams:
        run["workers"] = copy.deepcopy(tally.teams)
    for key, values in (by_point or {}).items():
        run[key] = values[order].tolist()
    if task.knapsack is not None and len(points) and nothing_fits(task.knapsack):
        note("no item fits within the limits and rules; check their numbers and units")
        run["nothing_fits"] = True
    objectives = task.shown(points[order])
    rows = solutions(order)
    if task.variables is not None:
        return Result(objectives, task.as_items(rows), run, task.variables.model)
    if not (form := solution_form(task)):
        return Result(objectives, rows, run)
    run |= form
    space = task.problem.space
    nearest = run.get("least_violating")
    nearest = nearest and space.present(np.array(nearest["solution"], rows.dtype))
    return Result(objectives, space.present(rows), run, None, rows, nearest)
