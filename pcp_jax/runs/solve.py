"""The one-call form."""

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.analysis.result import Result, save_result
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.algorithms import settings_of, settle
from pcp_jax.runs.budget import Budget
from pcp_jax.runs.capacity import DEFAULT_CAPACITY, MAX_CAPACITY, occupied
from pcp_jax.runs.checkpoint import Checkpoint
from pcp_jax.runs.compiler import Compiler, CompilerSettings
from pcp_jax.runs.devices import Placement
from pcp_jax.runs.folder import CHECKPOINT, claim
from pcp_jax.runs.interrupts import on_interrupt
from pcp_jax.runs.loop import Progress, Search
from pcp_jax.runs.outcome import make_result
from pcp_jax.runs.task import Task, digest


def solve(
    problem: Knapsack | Problem,
    algorithm: Algorithm | str | None = None,
    *,
    seed: int = 0,
    evaluations: int | None = None,
    generations: int | None = None,
    seconds: float | None = None,
    archive_capacity: int = DEFAULT_CAPACITY,
    start: Any = None,
    reference: Sequence[float] | None = None,
    devices: int = 1,
    out: str | PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_seconds: float = 60.0,
    callback: Callable[[Progress], Any] | None = None,
) -> Result:
    """Search until the first budget is met; with none, until progress ends or 30 s have passed.

    The algorithm defaults to `pcp-core` for a knapsack and `pcp` otherwise. `start` holds
    solutions [m, n] to begin with. `reference` is the hypervolume's, for a custom problem.
    `callback` gets a `Progress` after each period, and stops the run by returning True.

    With `out`, checkpoints and the result are written there, and Ctrl-C or SIGTERM ends the
    search with the front so far. `resume` goes on from the checkpoint, if there is one.
    """
    budget = Budget(evaluations, generations, seconds)
    return execute(
        problem,
        algorithm,
        budget,
        CompilerSettings(),
        seed,
        archive_capacity,
        start,
        reference,
        devices,
        out,
        resume,
        overwrite,
        checkpoint_seconds,
        callback,
    )


def execute(
    problem: Any,
    algorithm: Any,
    budget: Budget,
    compiling: CompilerSettings,
    seed: int = 0,
    archive_capacity: int = DEFAULT_CAPACITY,
    start: Any = None,
    reference: Any = None,
    devices: int = 1,
    out: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_seconds: float = 60.0,
    callback: Any = None,
) -> Result:
    task, compiler = Task(problem), Compiler(compiling)
    _check(task, seed, archive_capacity, out, resume, checkpoint_seconds)
    method, placement = settle(algorithm, task.problem), Placement(devices)
    start, floor = task.starting_solutions(start), task.reference(reference)
    settings = settings_of(method) | {
        "seed": int(seed),
        "archive_capacity": int(archive_capacity),
        "start": None if start is None else digest(start),
        "reference": None if reference is None else [float(value) for value in reference],
    }

    def report(progress: Progress) -> Any:
        fetch = progress.objectives
        shown = dataclasses.replace(progress, objectives=lambda: task.shown(fetch()))
        return callback and callback(shown)

    with ExitStack() as stack:
        stack.enter_context(task.precision())
        checkpoint = None
        if out is not None:
            if placement.leads:
                stack.enter_context(claim(Path(out), resume, overwrite))
            identity = {"instance": task.describe()["checksum"]} | settings
            checkpoint = Checkpoint(Path(out) / CHECKPOINT, identity, checkpoint_seconds)
        search = Search(method, task.problem, int(archive_capacity), placement, compiler)
        if resume and checkpoint is not None and checkpoint.path.exists():
            search.resume(checkpoint, int(seed), start)
            _check_same_function(task, search, checkpoint)
        else:
            search.begin(int(seed), start, floor)
        most, least = placement.largest(search.tally.periods, -search.tally.periods)
        if most != -least:
            raise InputError(f"the processes see different checkpoints: {out} must be shared")
        if out is not None:
            stack.enter_context(on_interrupt(lambda: setattr(search, "interrupted", True)))
        stopped_by = search.run(budget, checkpoint, report if callback else None)

        rows, dropped = search.front()
        tally = dataclasses.replace(search.tally, dropped=search.tally.dropped + dropped)
        limits = {name: np.asarray(value).tolist() for name, value in vars(budget).items()}
        details = {"stopped_by": stopped_by, "settings": settings | limits | {"devices": devices}}
        result = make_result(task, rows, tally, details, compiler, search.prices)
        if out is not None and placement.leads:
            _write(result, Path(out))
    return result


def _check(task: Task, seed: int, capacity: int, out: Any, resume: bool, every: float) -> None:
    check_count("seed", seed, 0, 2**64 - 1)
    check_count("archive_capacity", capacity, task.problem.num_objectives, MAX_CAPACITY)
    if resume and out is None:
        raise InputError("resume needs `out`, the folder that holds the checkpoint")
    if not every >= 0:
        raise InputError(f"checkpoint_seconds must be zero or more, not {every}")
    if isinstance(task.problem, CustomProblem) and task.problem.objectives is None:
        raise InputError("this problem has no objective function; use AskTell")


def _check_same_function(task: Task, search: Search, checkpoint: Checkpoint) -> None:
    """A checksum cannot see inside a function, so a few stored points are evaluated again."""
    if task.knapsack is not None or search.tally.points == 0:
        return
    rows = jax.tree.map(lambda leaf: leaf[:8], occupied(search.state.archive))
    again = np.asarray(task.problem.evaluate(rows.genomes).objectives)
    if not np.allclose(again, rows.objectives, 1e-3, 1e-3 * np.abs(rows.objectives).max()):
        raise InputError(f"{checkpoint.path} belongs to another instance: its objectives differ")


def _write(result: Result, folder: Path) -> None:
    from pcp_jax.analysis.plots import save_plot  # Matplotlib is slow to import.

    save_result(result, folder)
    save_plot(result, folder / "front.png")
