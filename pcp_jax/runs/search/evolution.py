"""Run an evolutionary algorithm from start to result."""

import dataclasses
from contextlib import ExitStack
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.noise import populations_in
from pcp_jax.analysis.files import write_result
from pcp_jax.analysis.result import Result
from pcp_jax.common.errors import InputError
from pcp_jax.exact.region.certificate import Certificate, certify, relaxation
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.compiling.devices import Placement, on_host
from pcp_jax.runs.compiling.user_code import compiler_for
from pcp_jax.runs.interrupts import on_interrupt
from pcp_jax.runs.options import Options
from pcp_jax.runs.outcome import make_result
from pcp_jax.runs.search.defaults import settle, takes_padding
from pcp_jax.runs.search.front import default_capacity, occupied
from pcp_jax.runs.search.loop import Search, seed_key
from pcp_jax.runs.search.retest import Retested, retest_budget, retested, scores_on_draws
from pcp_jax.runs.search.widths import choose_width, note_coarse_front
from pcp_jax.runs.stored.checkpoint import Checkpoint
from pcp_jax.runs.stored.folder import (
    CHECKPOINT,
    claim,
    stored_algorithm,
    stored_settings,
    stored_words,
)
from pcp_jax.runs.stored.settings import as_stored, completed, settings_of
from pcp_jax.runs.task import Task, digest


def new_search(task: Task, algorithm: Algorithm, options: Options) -> Search:
    algorithm = algorithm.with_defaults(task.problem)
    compiler = compiler_for(algorithm, task.problem, options.compiler)
    capacity = options.capacity
    placement = Placement(options.devices)
    return Search(algorithm, task.problem, capacity, placement, compiler)


def _least_violating(task: Task, memory: Any) -> dict[str, Any] | None:
    """Among the workers' populations, each of which keeps the least violating that it has seen."""
    pools = [
        jax.tree.map(lambda leaf: np.reshape(leaf, (-1, *leaf.shape[2:])), jax.device_get(each))
        for each in populations_in(memory)
        if each.violation.ndim == 2
    ]
    pool = min(pools, key=lambda each: each.violation.min(), default=None)
    if pool is None or not 0 < pool.violation.min() < np.inf:
        return None
    row = pool.violation.argmin(keepdims=True)
    values = task.problem.constraints(pool.genomes[row])
    return {
        "solution": task.as_items(task.problem.decode_on_host(pool.genomes[row]))[0].tolist(),
        "objectives": task.shown(pool.objectives[row])[0].tolist(),
        "violation": float(pool.violation[row][0]),
        "violations": np.ravel(values.get("violation", ())).tolist(),
        "equalities": np.ravel(values.get("equality", ())).tolist(),
    }


def archive_result(
    task: Task,
    rows: Archive,
    memory: Any,
    tally: Tally,
    details: dict[str, Any],
    certified: bool = True,
    retest: Retested | None = None,
) -> Result:
    """`memory` holds the workers', and is read only if the front is empty."""
    points = np.asarray(rows.objectives)
    certificate = Certificate()
    if task.knapsack is not None and certified:
        program = task.program
        reference = np.array(tally.reference)
        known = relaxation(program, task.helper_seconds)
        certificate = certify(program, known, points.astype(np.int64), reference)

    def solutions(order: np.ndarray) -> Any:
        return task.problem.decode_on_host(np.asarray(rows.genomes)[order])

    details = details | {"device": Placement(1).name}
    if len(points) == 0 and (nearest := _least_violating(task, memory)):
        details["least_violating"] = nearest
    if retest is None:
        note_coarse_front(points, task.names)
        return make_result(task, points, solutions, tally, details, certificate)
    tally = dataclasses.replace(
        tally,
        evaluations=tally.evaluations + retest.evaluations,
        retests=tally.retests + retest.evaluations,
    )
    details["draws"] = retest.draws
    return make_result(task, points, solutions, tally, details, certificate, retest.standard_errors)


def _retest(search: Search, front: Archive, options: Options) -> Retested:
    def score(genomes: np.ndarray, stage: int, draws: int) -> np.ndarray:
        given = search.problem, seed_key(int(options.seed)), genomes
        arguments = jax.device_put(jax.tree.map(on_host, given), search.placement.local)
        with search.compiling():
            program = search.compiler.compile(scores_on_draws, (stage, draws), *arguments)
        return np.asarray(program(*arguments))

    spent = search.tally.evaluations
    budget = retest_budget(spent)
    if (allowed := options.budget.evaluations) is not None:
        budget = max(min(2 * budget, allowed - spent), 2)
    # A centre has not been repaired, and only a repaired solution may be reported.
    problem = search.problem
    repaired = getattr(problem, "repair", None) or getattr(problem, "equality", None)
    return retested(front, [] if repaired else search.stepper.centres(search.state), score, budget)


def _check_same_function(task: Task, search: Search, checkpoint: Checkpoint) -> None:
    """A checksum cannot see inside a function, so a few stored points are evaluated again."""
    if task.knapsack is not None or search.tally.points == 0 or task.problem.noisy:
        return
    rows = jax.tree.map(lambda leaf: leaf[:8], occupied(search.state.archive))
    with search.compiler.tracing():
        again = np.asarray(task.problem.evaluate(rows.genomes).objectives)
    if not np.allclose(again, rows.objectives, 1e-3, 1e-3 * np.abs(rows.objectives).max()):
        raise InputError(f"{checkpoint.path} belongs to another instance: its objectives differ")


def _opened(
    task: Task, method: Algorithm, options: Options, start: Any, checkpoint: Checkpoint | None
) -> Search:
    """A search at its start, or where the checkpoint left it."""
    seed = int(options.seed)
    floor = task.reference(options.reference)
    earlier = None
    if options.resume and checkpoint is not None and checkpoint.path.exists():
        if task.knapsack is not None and stored_algorithm(checkpoint.path.parent) == "auto":
            from pcp_jax.runs.proving.run import ProofRun  # Other runs need not import the proof.

            earlier = ProofRun(task, "auto", options)
            earlier.resume()
        else:
            arrays, tally = checkpoint.open(lambda stored: completed(stored, method))
            search = new_search(task, method, options)
            search.resume(arrays, tally, checkpoint.path, seed, start)
            _check_same_function(task, search, checkpoint)
            return search
    search = new_search(task, method, options)
    search.begin(seed, start, floor)
    if earlier is not None:
        search.adopt(earlier.gains, earlier.solutions)
    return search


def evolve(task: Task, algorithm: Algorithm | str | None, options: Options) -> Result:
    if takes_padding(algorithm):
        task.pad(stored_words(options.out) if options.resume and options.out else 0)
    if isinstance(task.problem, CustomProblem) and task.problem.objectives is None:
        raise InputError("this problem has no objective function; use AskTell")
    stored = stored_settings(options.out) if options.resume and options.out else {}
    algorithm = as_stored(algorithm, stored, task.knapsack is not None)
    width = choose_width(task, stored)
    with task.precision():
        method = settle(algorithm, task.problem, options.budget.evaluations)
        if options.archive_capacity is None and task.knapsack is None:
            usual = default_capacity(task.problem.space.genome_bytes)
            capacity = stored.get("archive_capacity", usual)
            options = dataclasses.replace(options, archive_capacity=capacity)
    placement = Placement(options.devices)
    out = options.out
    start = task.starting_solutions(options.start)
    task.reference(options.reference)  # A bad one is refused before the folder is touched.
    settings = settings_of(method) | options.identity(None if start is None else digest(start))
    settings |= width
    budget = options.budget
    if task.problem.noisy and budget.evaluations:
        searching = max(budget.evaluations - retest_budget(budget.evaluations), 1)
        budget = dataclasses.replace(budget, evaluations=searching)
    with ExitStack() as stack:
        stack.enter_context(task.precision())
        checkpoint = None
        if out is not None:
            if placement.leads:
                stack.enter_context(claim(out, options.resume, options.overwrite))
            identity = {"instance": task.describe()["checksum"]} | settings
            checkpoint = Checkpoint(out / CHECKPOINT, identity, options.checkpoint_seconds)
        search = _opened(task, method, options, start, checkpoint)
        most, least = placement.largest(search.tally.periods, -search.tally.periods)
        if most != -least:
            raise InputError(f"the processes see different checkpoints: {out} must be shared")
        stack.enter_context(
            on_interrupt(lambda: setattr(search, "interrupted", True), out is not None)
        )
        stopped_by = search.run(budget, checkpoint, options.callback)

        rows, dropped = search.front()
        retest = _retest(search, rows, options) if task.problem.noisy else None
        rows = rows if retest is None else retest.rows
        tally = dataclasses.replace(search.tally, dropped=search.tally.dropped + dropped)
        settings |= method.operators_used(task.problem) | options.limits
        details = {"stopped_by": stopped_by, "settings": settings}
        state = search.state
        memory = None if rows.size else placement.fetch((state.workers, state.shared))
        with search.compiler.tracing():
            result = archive_result(task, rows, memory, tally, details, retest=retest)
        if out is not None and placement.leads:
            write_result(result, out)
    return result
