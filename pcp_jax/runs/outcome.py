"""From a final archive to a `Result`."""

import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.pcp_core.prices import Prices, find_prices
from pcp_jax.analysis.result import FORMAT_VERSION, Result
from pcp_jax.common.volume import is_exact, reference_below, volume
from pcp_jax.exact.certificate import MAX_OBJECTIVES, certify
from pcp_jax.kernels.archive import Archive
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.compiler import Compiler
from pcp_jax.runs.task import Task

HISTORY_COLUMNS = ("seconds", "evaluations", "points", "hypervolume")


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("pcp-jax", "jax", "jaxlib", "numpy", "moocore"):
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "not installed"
    return versions


def _certificate(task: Task, compiler: Compiler, prices: Prices | None) -> dict[str, Any]:
    problem: Any = task.problem
    if task.knapsack is None or problem.num_objectives > MAX_OBJECTIVES:
        return {"hypervolume_bound": None}
    if prices is None:
        placed = jax.device_put(problem, jax.local_devices()[0])
        prices, _ = compiler.compile(find_prices, (), placed)(placed)
    directions = np.asarray(prices.directions, float) / problem.profit_scales
    bound = certify(
        task.knapsack, directions, np.asarray(prices.prices, float) / problem.weight_scales
    )
    entries: dict[str, Any] = {"hypervolume_bound": bound.volume / task.scale.prod()}
    if problem.num_objectives == 2 and bound.volume > 0:
        beyond = bound.corners - task.knapsack.reference_gains
        beyond /= beyond.max(0)
        order = np.argsort(beyond[:, 0] - beyond[:, 1])
        outer = bound.corners[order[beyond[order].sum(1) > 0.5]]
        entries["bound_outline"] = (outer * task.signs / task.scale).round(6).tolist()
    return entries


def make_result(
    task: Task,
    rows: Archive,
    tally: Tally,
    details: dict[str, Any],
    compiler: Compiler,
    prices: Prices | None = None,
) -> Result:
    points = np.asarray(rows.objectives)
    order = np.lexsort((points * task.signs).T[::-1])
    reference = tally.reference
    if reference is None and len(points):
        reference = reference_below(points).tolist()
    size = volume(points, np.array(reference)) if len(points) else 0.0
    history = [row for row in tally.history if row[1] < tally.evaluations]
    history.append([tally.search_seconds, tally.evaluations, len(points), size])
    columns = dict(zip(HISTORY_COLUMNS, map(list, zip(*history, strict=True)), strict=True))
    columns["hypervolume"] = [value / task.scale.prod() for value in columns["hypervolume"]]
    status = "interrupted" if details["stopped_by"] == "interrupt" else "ok"
    device = jax.local_devices()[0]
    run = {
        "format_version": FORMAT_VERSION,
        "status": status if len(points) or status == "interrupted" else "infeasible",
        "instance": task.describe(),
        "objective_names": list(task.names),
        "goals": ["max" if sign > 0 else "min" for sign in task.signs],
        **details,
        "evaluations": tally.evaluations,
        "generations": tally.generations,
        "screened": tally.screened,
        "invalid": tally.invalid,
        "points": len(points),
        "dropped": tally.dropped,
        "hypervolume": size / task.scale.prod(),
        "hypervolume_exact": bool(is_exact(points)),
        "reference": reference and (np.array(reference) * task.signs / task.scale + 0.0).tolist(),
        "compile_seconds": tally.compile_seconds,
        "search_seconds": tally.search_seconds,
        "versions": _versions(),
        "device": f"{device.platform}: {device.device_kind}",
        **_certificate(task, compiler, prices),
        "history": columns,
    }
    solutions = task.problem.decode_on_host(np.asarray(rows.genomes)[order])
    return Result(task.shown(points[order]), solutions, run, task.knapsack)
