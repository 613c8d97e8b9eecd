"""The one-call form. JAX is imported only if the run comes to need it."""

import dataclasses
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pcp_jax.analysis.result import Result
from pcp_jax.common.defaults import CHECKPOINT_SECONDS, DEFAULT_MEMORY, ENGINES
from pcp_jax.common.errors import InputError
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.runs.budget import Budget
from pcp_jax.runs.options import CompilerSettings, Options
from pcp_jax.runs.progress import Progress, with_bar
from pcp_jax.runs.stored.folder import stored_algorithm
from pcp_jax.runs.task import Task

if TYPE_CHECKING:
    from pcp_jax.algorithms.base.algorithm import Algorithm
    from pcp_jax.problems.problem import Problem


def solve(
    problem: "Knapsack | Problem",
    algorithm: "Algorithm | str | None" = None,
    *,
    seed: int = 0,
    evaluations: int | None = None,
    generations: int | None = None,
    seconds: float | None = None,
    within: float | None = None,
    archive_capacity: int | None = None,
    start: object = None,
    reference: Sequence[float] | None = None,
    devices: int = 1,
    out: str | PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    callback: Callable[[Progress], Any] | None = None,
    progress: bool = False,
    memory: float = DEFAULT_MEMORY,
    cache: bool = True,
    executor: Executor | None = None,
) -> Result:
    """Search until the front is proven or the first budget is met; with none, for up to 30 s.

    Args:
        problem: A `Knapsack` or a `CustomProblem`.
        algorithm: An `Algorithm`, or a name. A knapsack gets "auto", which proves the front if it
            can, or "pcp-core" with a counted budget or several devices. "exact" has no time limit
            of its own. Other problems get what suits their space and the budget.
        seed: With a counted budget, the same seed gives the same result.
        evaluations: A budget. A gradient counts as two, and a noisy problem's retests count too.
        generations: A budget.
        seconds: A budget: all the wait for a proof, and otherwise the time of the search alone.
        within: For a knapsack, a share such as 0.001. The run ends once it is proven that no plan
            beats the front by more than that share of each objective's range.
        archive_capacity: The most points to keep: 100,000, or fewer if solutions are long.
        start: Solutions [m, n] to begin with.
        reference: The hypervolume's reference point, for a custom problem.
        devices: How many devices the workers are divided among.
        out: A folder for checkpoints and the result. With it, Ctrl-C or SIGTERM ends the search
            with the front so far.
        resume: Whether to go on from the checkpoint in `out`, if there is one.
        overwrite: Whether to replace an earlier run in `out`.
        checkpoint_seconds: The time between checkpoints.
        callback: Gets a `Progress` after each period, and stops the run by returning True.
        progress: Whether to show a bar.
        memory: The most gigabytes for a proof.
        cache: Whether compiled programs are kept on disk.
        executor: A `concurrent.futures.Executor` on which a proof's searches run.

    Returns:
        The front, with its solutions and the record of the run.

    >>> import pcp_jax
    >>> solve(pcp_jax.generate_knapsack(items=20, objectives=2)).complete
    True
    """
    with ExitStack() as stack:
        options = Options(
            budget=Budget(evaluations, generations, seconds),
            seed=seed,
            archive_capacity=archive_capacity,
            start=start,
            reference=reference,
            devices=devices,
            out=None if out is None else Path(out),
            resume=resume,
            overwrite=overwrite,
            checkpoint_seconds=checkpoint_seconds,
            callback=stack.enter_context(with_bar(callback, False)) if progress else callback,
            memory=memory,
            executor=executor,
            within=within,
            compiler=CompilerSettings.of(cache),
        )
        return execute(problem, algorithm, options)


def default_name(is_knapsack: bool, options: Options) -> str | None:
    """The algorithm for a run that names none. None leaves it to the problem's space."""
    stored = stored_algorithm(options.out) if options.resume and options.out else None
    if not is_knapsack:
        return stored
    if options.budget.is_counted or options.devices > 1:
        return "pcp-core" if stored in (None, *ENGINES) else stored
    return stored or "auto"


def execute(problem: Any, algorithm: Any, options: Options) -> Result:
    task = Task(problem, options.budget.helper_seconds)
    options.check(len(task.signs))
    if (callback := options.callback) is not None:

        def report(progress: Progress) -> Any:
            fetch = progress.objectives
            return callback(dataclasses.replace(progress, objectives=lambda: task.shown(fetch())))

        options = dataclasses.replace(options, callback=report)
    if algorithm is None:
        algorithm = default_name(task.knapsack is not None, options)
    if not (isinstance(algorithm, str) and algorithm in ENGINES):
        from pcp_jax.runs.search.evolution import evolve

        if options.within is not None:
            raise InputError(
                "within is proven by auto and exact, on a knapsack; leave out the algorithm, its "
                "settings, and any budget but seconds"
            )
        if options.executor is not None:
            raise InputError(
                "an executor runs the searches of exact and auto; evolution has devices"
            )

        return evolve(task, algorithm, options)
    if task.knapsack is None:
        raise InputError(f"{algorithm} solves a Knapsack only; leave the algorithm out")
    if options.budget.is_counted:
        raise InputError(
            f"{algorithm} proves a front and has no evaluations or generations to count; "
            "give seconds, or use pcp-core"
        )
    if options.devices > 1:
        raise InputError(f"{algorithm} uses the machine's cores, not devices; use pcp-core")
    from pcp_jax.runs.proving.prove import prove

    return prove(task, algorithm, options)
