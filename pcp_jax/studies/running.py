"""Run what is missing of a study."""

import pickle
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.common.defaults import ENGINES
from pcp_jax.common.errors import InputError, check_choice, check_count, note
from pcp_jax.common.jax_settings import call_with, current_settings
from pcp_jax.problems.standard.catalogue import make_problem
from pcp_jax.runs.budget import Budget
from pcp_jax.runs.compiling.devices import default_device
from pcp_jax.runs.executors import check_does_not_fork
from pcp_jax.runs.options import check_seed
from pcp_jax.runs.search.defaults import make_algorithm, settle
from pcp_jax.runs.task import Task
from pcp_jax.studies import runs
from pcp_jax.studies.blocks import Block
from pcp_jax.studies.cells import Cell
from pcp_jax.studies.study import Study

CHILDREN_TO_FILL = 16_384  # in a generation, that keep an accelerator busy
Job = tuple[Cell, list[int]]


def _batch_width(cell: Cell, together: int | None) -> int:
    """One run fills a CPU, and under a time limit the runs of a batch would slow each other."""
    counted = "seconds" not in cell.options and cell.options.get("devices", 1) == 1
    if not counted or isinstance(cell.algorithm, str):
        return 1
    if together is not None or default_device().platform == "cpu":
        return together or 1
    algorithm = settle(cell.algorithm, Task(cell.problem).problem, cell.options.get("evaluations"))
    # In a batch, every team would work in every period.
    return 1 if algorithm.has_teams else max(1, CHILDREN_TO_FILL // algorithm.batch_size)


def _jobs(wanted: Iterable[tuple[Cell, int]], folder: Path, together: int | None) -> list[Job]:
    missing: dict[Path, Job] = {}
    for cell, seed in wanted:
        if not (path := cell.path(folder, seed)).exists():
            _, seeds = missing.setdefault(path.parent, (cell, []))
            seeds += [] if seed in seeds else [seed]
    jobs = []
    for cell, seeds in missing.values():
        width = _batch_width(cell, together)
        jobs += [(cell, seeds[first : first + width]) for first in range(0, len(seeds), width)]
    return jobs


def _pickled(*arguments: object) -> bytes:
    """cloudpickle, which Dask brings, can also send lambdas and the classes of a notebook."""
    try:
        import cloudpickle

        return cloudpickle.dumps(arguments)
    except ImportError:
        pass
    try:
        return pickle.dumps(arguments)
    except (pickle.PicklingError, AttributeError) as error:
        raise InputError(
            f"{error}; with `pip install cloudpickle` an executor can get it"
        ) from None


def _finished(jobs: list[Job], executor: Executor | None) -> Iterator[tuple[Job, list[runs.Run]]]:
    study = uuid.uuid4()
    if executor is None:
        yield from ((job, runs.perform(study, *job)) for job in jobs)
        return
    settings = current_settings()

    def submit(function: Callable[..., list[runs.Run]], *arguments: object) -> Future:
        return executor.submit(call_with, settings, function, *arguments)

    if isinstance(executor, ThreadPoolExecutor):
        futures = {submit(runs.perform, study, *job): job for job in jobs}
    else:
        futures = {submit(runs.perform_pickled, _pickled(study, *job)): job for job in jobs}
    try:
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


def run_missing(
    wanted: list[tuple[Cell, int]],
    folder: Path,
    executor: Executor | None = None,
    together: int | None = None,
    progress: bool = True,
) -> None:
    jobs = _jobs(wanted, folder, together if executor is None else None)
    if jobs:
        check_does_not_fork(executor, uses_jax=True)
        folder.mkdir(parents=True, exist_ok=True)
    done = len(wanted) - sum(len(seeds) for _, seeds in jobs)
    with tqdm(total=len(wanted), initial=done, unit="run", disable=not progress) as bar:
        for (cell, seeds), finished in _finished(jobs, executor):
            for seed, run in zip(seeds, finished, strict=True):
                runs.save(run, cell.path(folder, seed))
            bar.set_postfix_str(f"{cell.problem_name}: {cell.label}", refresh=False)
            bar.update(len(seeds))


def _note_mixture(problem: str, label: str, found: list[runs.Run]) -> None:
    settings = (run.record["settings"] for run in found)
    if (
        len({repr((each["algorithm"], each.get("kinds"), each.get("period"))) for each in settings})
        > 1
    ):
        note(
            f"the runs of {label} on {problem} come from releases with different defaults; delete "
            "their folder to have them all run anew"
        )


def collected(
    cells: list[Cell],
    seeds: Sequence[int],
    folder: Path,
    fronts: Mapping[str, Any],
    references: Mapping[str, Any],
) -> Study:
    blocks = []
    for name in dict.fromkeys(cell.problem_name for cell in cells):
        own = [cell for cell in cells if cell.problem_name == name]
        found = {cell.label: [runs.load(cell.path(folder, seed)) for seed in seeds] for cell in own}
        for label, own_runs in found.items():
            _note_mixture(name, label, own_runs)
        blocks.append(Block(name, own[0].problem, found, fronts.get(name), references.get(name)))
    return Study(cells, seeds, blocks)


def checked_cell(name: str, label: str, problem: Any, algorithm: Algorithm, options: dict) -> Cell:
    """A pair that cannot run is refused before any other has taken time."""
    if isinstance(algorithm, str) and algorithm not in ENGINES:
        algorithm = make_algorithm(algorithm)
    try:
        budget = Budget(**{key: options.get(key) for key in runs.BUDGET_KEYS})
        if budget.is_open:
            raise InputError("it needs evaluations, generations or seconds")
        task = Task(problem)
        if task.knapsack is None and not isinstance(algorithm, str):
            settle(algorithm, problem)
        elif not isinstance(algorithm, Algorithm | str | None):
            settle(algorithm, task.problem)
    except InputError as error:
        raise InputError(f"{label} on {name}: {error}") from None
    plain = {key: np.asarray(value).tolist() for key, value in options.items()}
    return Cell(name, label, problem, algorithm, plain)


def _by_name(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        names = [given] if isinstance(given, str) else list(given)
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"{what} must be a dict by name, or a list of our own names")
        given = dict(zip(names, names, strict=True))
    if not given:
        raise InputError(f"a study needs {what}")
    return {str(name): value for name, value in given.items()}


def _checked_points(given: Any, problems: dict[str, Any], what: str, rank: int) -> dict[str, Any]:
    points = {name: np.asarray(value, float) for name, value in (given or {}).items()}
    for name, values in points.items():
        if name not in problems:
            raise InputError(f"{what} names {name!r}, which is no problem of the study")
        k = len(problems[name].signs)
        if values.ndim != rank or values.shape[-1] != k or not np.isfinite(values).all():
            raise InputError(f"{what} needs points of {k} finite numbers for {name!r}")
    return points


def run_study(
    problems: Mapping[str, Any] | Sequence[str],
    algorithms: Mapping[str, Algorithm | str | None] | Sequence[str],
    *,
    seeds: int | Iterable[int] = 10,
    evaluations: int | None = None,
    generations: int | None = None,
    seconds: float | None = None,
    out: str | PathLike | None = None,
    fronts: Mapping[str, Any] | None = None,
    references: Mapping[str, Sequence[float]] | None = None,
    executor: Executor | None = None,
    together: int | None = None,
    progress: bool = True,
    against: str | None = None,
) -> Study:
    """Run every algorithm on every problem with every seed, and compare them.

    Each pair of problem and algorithm is compiled once. Each run gives what `solve` would.

    Args:
        problems: Knapsacks and custom problems by name. A string names a standard problem.
        algorithms: Algorithms by name. A string names one of ours, and None is the default.
        seeds: The seeds, or their number.
        evaluations: Each run's budget. At least one budget is needed.
        generations: A budget.
        seconds: A budget.
        out: A folder for each finished run, the tables and the figures. A study that finds runs
            there goes on from them, unless their functions or settings were others.
        fronts: True fronts by the problem's name, such as from `reference_front`. IGD is measured
            from them, and otherwise from the front of all runs.
        references: The hypervolume's reference points by the problem's name. By default one lies
            a tenth of the range beyond the true front, or else beyond all runs.
        executor: A `concurrent.futures.Executor` for the runs. Processes must be spawned, since
            JAX cannot be forked.
        together: How many seeds take their steps as one batch, under `vmap`. By default it is one
            on a CPU, and as many as fill an accelerator.
        progress: Whether to show a bar.
        against: The algorithm that the others are tested against. By default it is the first.
    Returns:
        The study.

    >>> study = run_study(["zdt1"], ["nsga2", "pcp"], seeds=2, generations=5, progress=False)
    >>> len(study.to_frame())
    4
    """
    if isinstance(seeds, Integral):
        check_count("seeds", seeds, 1)
        seeds = range(int(seeds))
    chosen = list(dict.fromkeys(seeds))  # type: ignore[arg-type]
    check_count("the number of seeds", len(chosen), 1)
    for seed in chosen:
        check_seed(seed)
    check_count("together", together, 1)
    named = {
        name: make_problem(problem) if isinstance(problem, str) else problem
        for name, problem in _by_name(problems, "problems").items()
    }
    budgets = {"evaluations": evaluations, "generations": generations, "seconds": seconds}
    options = {key: value for key, value in budgets.items() if value is not None}
    cells = [
        checked_cell(name, label, problem, algorithm, options)
        for name, problem in named.items()
        for label, algorithm in _by_name(algorithms, "algorithms").items()
    ]
    if against is not None:
        check_choice("against", against, _by_name(algorithms, "algorithms"))
    fronts = _checked_points(fronts, named, "fronts", 2)
    references = _checked_points(references, named, "references", 1)
    with ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory()))
        wanted = [(cell, int(seed)) for cell in cells for seed in chosen]
        run_missing(wanted, folder / "runs", executor, together, progress)
        study = collected(cells, chosen, folder / "runs", fronts, references)
    if out is not None:
        study.write(out, against=against)
    return study
