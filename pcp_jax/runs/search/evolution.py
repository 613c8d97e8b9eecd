"""Run an evolutionary algorithm from start to result."""

import dataclasses
import math
from contextlib import ExitStack
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.adaptive.kinds import objections
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.noise import populations_in
from pcp_jax.analysis.files import write_result
from pcp_jax.analysis.result import Result
from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.errors import InputError, note
from pcp_jax.exact.region.certificate import Certificate, certify, relaxation
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.compiling.devices import Placement, on_host
from pcp_jax.runs.compiling.user_code import compiler_for
from pcp_jax.runs.interrupts import on_interrupt
from pcp_jax.runs.options import Options
from pcp_jax.runs.outcome import make_result
from pcp_jax.runs.search.defaults import settle, takes_padding
from pcp_jax.runs.search.front import default_capacity, front_among
from pcp_jax.runs.search.loop import Search, seed_key
from pcp_jax.runs.search.retest import (
    RETEST_SHARE,
    Retested,
    Scores,
    has_validation,
    is_retested,
    retest_budget,
    retested,
    scores_on_draws,
    validated,
)
from pcp_jax.runs.search.widths import choose_width, note_coarse_front
from pcp_jax.runs.stored.checkpoint import Checkpoint
from pcp_jax.runs.stored.folder import (
    CHECKPOINT,
    claim,
    stored_algorithm,
    stored_names,
    stored_settings,
    stored_words,
)
from pcp_jax.runs.stored.sameness import check_constraints, check_objectives
from pcp_jax.runs.stored.settings import as_stored, completed, settings_of
from pcp_jax.runs.task import Task, digest


def new_search(task: Task, algorithm: Algorithm, options: Options) -> Search:
    with task.tracing():
        algorithm = algorithm.with_defaults(task.problem)
        compiler = compiler_for(algorithm, task.problem, options.compiler, task.tracing)
        placement = Placement(options.devices)
        return Search(algorithm, task.problem, options.capacity, placement, compiler)


def _least_violating(task: Task, memory: object) -> JsonDict | None:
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
    memory: object,
    tally: Tally,
    details: JsonDict,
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

    def solutions(order: np.ndarray) -> Solutions:
        return task.problem.decode_on_host(np.asarray(rows.genomes)[order])

    details = details | {"device": Placement(1).name}
    if len(points) == 0 and (nearest := _least_violating(task, memory)):
        details["least_violating"] = nearest
    if task.knapsack is None and len(moving := tally.moving_ends(points)):
        details["moving_ends"] = [task.names[number] for number in moving]
    if retest is None:
        note_coarse_front(points, task.names)
    else:
        rows = retest.rows
        points = np.asarray(rows.objectives)
        details |= retest.details
        tally = dataclasses.replace(
            tally,
            evaluations=tally.evaluations + retest.evaluations,
            retests=tally.retests + retest.evaluations,
        )
    return make_result(
        task, points, solutions, tally, details, certificate, retest and retest.by_point
    )


def _other_candidates(search: Search) -> list[np.ndarray]:
    """Beside the front's solutions, those that the workers now hold best."""
    problem = search.problem
    # A centre has not been repaired, and only a repaired solution may be reported.
    is_repaired = getattr(problem, "repair", None) or getattr(problem, "equality", None)
    others = [] if is_repaired else search.stepper.centres()
    if (history := search.stepper.state.history) is not None:
        seen, _ = front_among(Archive.of(jax.device_get(history.rows)))
        others.append(np.asarray(seen.genomes))
    return others


def _retest(search: Search, front: Archive, options: Options) -> Retested:
    problem = search.problem

    def score(genomes: np.ndarray, stage: int, draws: int) -> Scores:
        given = problem, seed_key(int(options.seed)), genomes
        arguments = jax.device_put(jax.tree.map(on_host, given), search.placement.local)
        with search.compiling():
            program = search.compiler.compile(scores_on_draws, (stage, draws), *arguments)
        return Scores(*map(np.asarray, program(*arguments)))

    spent = search.tally.evaluations
    budget = retest_budget(problem, round(spent / (1 - RETEST_SHARE)))
    if (allowed := options.budget.evaluations) is not None:
        budget = max(min(2 * budget, retest_budget(problem, allowed), allowed - spent), 2)
    final = validated if has_validation(problem) else retested
    return final(front, _other_candidates(search), score, budget)


def sat_out(algorithm: Algorithm, problem: Problem, evaluations: int | None) -> JsonDict:
    """The entry of a default run's record that says why it lacks the other kinds of worker."""
    if not algorithm.has_teams:
        return {}
    reasons = objections(problem, evaluations).items()
    return {"sat_out": {kind: why for kind, why in reasons if why and kind not in algorithm.kinds}}  # type: ignore[attr-defined]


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
            stored = checkpoint.open(lambda settings: completed(settings, method))
            search = new_search(task, method, options)
            search.resume(stored, seed, start)
            with search.compiler.tracing():
                front = search.stepper.rows()
                check_objectives(task.problem, front, stored.path)
                check_constraints(task.problem, np.asarray(front.genomes), stored.path)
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
    out = options.out
    stored = stored_settings(options.out) if options.resume and options.out else {}
    if stored and task.knapsack is None:
        task.check_names(stored.get("names") or stored_names(out), out / CHECKPOINT)  # type: ignore[arg-type, operator]
    algorithm = as_stored(algorithm, stored, task.knapsack is not None)
    width = choose_width(task, stored)
    with task.precision(), task.tracing():
        method = settle(algorithm, task.problem, options.budget.evaluations)
        if options.archive_capacity is None and task.knapsack is None:
            usual = default_capacity(task.problem.space.genome_bytes)
            capacity = stored.get("archive_capacity", usual)
            options = dataclasses.replace(options, archive_capacity=capacity)
    placement = Placement(options.devices)
    start = task.starting_solutions(options.start)
    task.reference(options.reference)  # A bad one is refused before the folder is touched.
    settings = settings_of(method) | options.identity(None if start is None else digest(start))
    settings |= width
    budget = options.budget
    if budget.evaluations:
        searching = max(budget.evaluations - retest_budget(task.problem, budget.evaluations), 1)
        budget = dataclasses.replace(budget, evaluations=searching)
    with ExitStack() as stack:
        stack.enter_context(task.precision())
        checkpoint = None
        if out is not None:
            if placement.leads:
                stack.enter_context(claim(out, options.resume, options.overwrite))
            identity = {"instance": task.describe()["checksum"]} | settings
            checkpoint = Checkpoint(out / CHECKPOINT, identity, options.checkpoint_seconds)
            checkpoint.remarks = {"names": list(task.names)}
        search = _opened(task, method, options, start, checkpoint)
        most, least = placement.largest(search.tally.periods, -search.tally.periods)
        if most != -least:
            raise InputError(f"the processes see different checkpoints: {out} must be shared")
        stack.enter_context(
            on_interrupt(lambda: setattr(search, "interrupted", True), out is not None)
        )
        stopped_by = search.run(budget, checkpoint, options.callback)

        rows, dropped = search.front()
        retest = _retest(search, rows, options) if is_retested(task.problem) else None
        tally = dataclasses.replace(search.tally, dropped=search.tally.dropped + dropped)
        settings |= method.operators_used(task.problem) | options.limits
        details: JsonDict = {"stopped_by": stopped_by, "settings": settings}
        if algorithm is None:
            with task.tracing():
                details |= sat_out(method, task.problem, options.budget.evaluations)
        state = search.stepper.state
        memory = (
            None if rows.size else placement.fetch(populations_in((state.workers, state.shared)))
        )
        with search.compiler.tracing():
            result = archive_result(task, rows, memory, tally, details, retest=retest)
        if out is not None and placement.leads:
            write_result(result, out)
    if result.evaluations > (options.budget.evaluations or math.inf) and not options.resume:
        note(
            f"this run made {result.evaluations:,} evaluations, more than its budget of "
            f"{options.budget.evaluations:,}, since a first generation cannot be cut short"
        )
    return result
