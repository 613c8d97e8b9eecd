"""Evaluate a search's trials with a Python function, on an executor, and keep each one on disk."""

import base64
import json
import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pcp_jax.analysis.files import write_result
from pcp_jax.analysis.result import Result
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import check_version
from pcp_jax.runs.asking.session import Session
from pcp_jax.runs.asking.trials import Entry, Trial
from pcp_jax.runs.search.retest import Retested, retest_budget, retested
from pcp_jax.runs.stored.folder import claim

JOURNAL = "trials.jsonl"
FORMAT_VERSION = 1
FIRST_FAILURES = 8  # calls that raise before any has returned, after which the error is shown


class InPlace(Executor):
    """Makes each call at once, in this thread."""

    def submit(self, function: Callable, /, *arguments: Any, **options: Any) -> Future:
        future: Future = Future()
        try:
            future.set_result(function(*arguments, **options))
        except Exception as error:
            future.set_exception(error)
        return future


def worker_count(executor: Executor | None) -> int:
    """`Executor` has no way to ask, so this knows those of Python, loky, mpi4py and Dask."""
    if executor is None:
        return 1
    if (client := getattr(executor, "_client", None)) is not None:
        return max(1, sum(client.nthreads().values()))
    known = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
    return known or os.cpu_count() or 1


def _line(entry: Entry) -> dict[str, Any]:
    values = [] if entry.values is None else entry.values.tolist()
    return {
        "genome": base64.b64encode(entry.genome.tobytes()).decode(),
        "state": entry.state,
        "objectives": values,
        "violation": entry.violation,
        "error": entry.error,
    }


def _replay(session: Session, path: Path, header: dict[str, Any]) -> int:
    """Take in a journal's trials, and return the length of its whole lines. A kill may cut one."""
    text = path.read_bytes()
    whole = text[: text.rfind(b"\n") + 1]
    with session.task.precision():
        space = session.task.problem.space
        dtype = space.genome_dtype
    trials = session.trials
    present = {entry.genome.tobytes() for entry in trials.entries if entry.state != "pending"}
    try:
        first, *lines = map(json.loads, whole.splitlines() or [json.dumps(header).encode()])
        check_version(path, first, FORMAT_VERSION)
        if first != header:
            raise InputError(f"{path} belongs to another problem")
        for line in lines:
            genome = np.frombuffer(base64.b64decode(line["genome"]), dtype).reshape(
                space.genome_width
            )
            values, _ = session.checked_row(line["objectives"] or None)
            if genome.tobytes() not in present:
                outcome = line["state"], values, float(line["violation"]), line["error"]
                trials.finish(trials.add(genome), *outcome)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged") from None
    return len(whole)


@contextmanager
def _journal(session: Session, folder: Path | None) -> Iterator[Callable[[Entry], None]]:
    """Gives a function that has put a finished trial on the disk when it returns."""
    if folder is None:
        yield lambda entry: None
        return
    path = folder / JOURNAL
    with session.task.precision():
        genomes = session.task.problem.space.genome_dtype.name
    instance = session.task.describe()["checksum"]
    header = {"format_version": FORMAT_VERSION, "instance": instance, "genomes": genomes}
    with claim(folder, resume=False, overwrite=path.exists()):
        length = _replay(session, path, header) if path.exists() else 0
        with path.open("ab") as file:

            def append(line: dict[str, Any]) -> None:
                file.write(json.dumps(line).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())

            file.truncate(length)
            if length == 0:
                append(header)
            yield lambda entry: append(_line(entry))


def _split(returned: Any, objectives: int) -> tuple[Any, Any]:
    """The objectives, and the violation if the function returned a pair."""
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    if is_pair and (isinstance(returned[0], Mapping) or np.size(returned[0]) == objectives > 1):
        return returned[0], returned[1]
    if isinstance(returned, float | np.floating) and np.isnan(returned):
        return None, None
    return returned, None


def _completed(
    executor: Executor, function: Callable, width: int, next_trial: Callable[[], Trial | None]
) -> Iterator[tuple[Trial, Future]]:
    """Keep `width` calls running, and yield each as it ends."""
    running: dict[Future, Trial] = {}
    try:
        while True:
            while len(running) < width and (trial := next_trial()) is not None:
                running[executor.submit(function, trial.solution)] = trial
                if any(future.done() for future in running):  # That one is kept first.
                    break
            if not running:
                return
            done, _ = wait(running, return_when=FIRST_COMPLETED)
            for future in [future for future in running if future in done]:
                yield running.pop(future), future
    finally:
        for future in running:
            future.cancel()


def _search(session: Session, budget: int, calls: Callable, keep: Callable[[Entry], None]) -> bool:
    """Returns whether the budget was spent."""
    entries = session.trials.entries
    waiting = deque(number for number, entry in enumerate(entries) if entry.state == "pending")
    left = budget - session.evaluations
    has_returned = session.count("done") > 0
    failures = 0

    def next_trial() -> Trial | None:
        nonlocal left
        if left <= 0:
            return None
        number = waiting.popleft() if waiting else session.trials.ask()
        if number is None:
            return None
        left -= 1
        return Trial(number, session.solution(entries[number].genome))

    # Failures are not kept until a call has returned, so that a mended function begins anew.
    unkept = []
    first_error = None
    for trial, future in calls(next_trial):
        if (error := future.exception()) is None:
            objectives, violation = _split(future.result(), session.task.shown_count)
            session.tell_trial(trial.number, objectives, violation)
            has_returned = True
        elif isinstance(error, BrokenExecutor) or not isinstance(error, Exception):
            raise error
        else:
            session.tell_trial(trial.number, None, None, f"{type(error).__name__}: {error}")
            first_error = first_error or error
            failures += 1
        unkept.append(trial.number)
        while has_returned and unkept:
            keep(entries[unkept.pop(0)])
        if not has_returned and failures >= FIRST_FAILURES:
            break
    if first_error and not has_returned:
        first_error.add_note(f"The first {failures} calls all raised, so the search has stopped.")
        raise first_error
    return left <= 0


def _retest(session: Session, budget: int, calls: Callable) -> Retested:
    def score(genomes: np.ndarray, stage: int, draws: int) -> np.ndarray:
        trials = (
            Trial(number, session.solution(genomes[number % len(genomes)]))
            for number in range(draws * len(genomes))
        )
        values = np.full((draws * len(genomes), session.task.shown_count), np.nan)
        for trial, future in calls(lambda: next(trials, None)):
            if future.exception() is None:
                row, excess = session.checked_row(*_split(future.result(), values.shape[1]))
                values[trial.number] = row if excess == 0 else np.nan
        return (values * session.task.signs).reshape(draws, len(genomes), -1)

    return retested(session.front()[0], [], score, budget)


def run_function(
    session: Session,
    function: Callable[[Any], Any],
    budget: int,
    executor: Executor | None,
    workers: int | None,
    folder: Path | None,
) -> Result:
    if not (executor is None or hasattr(executor, "submit")):
        raise InputError("executor must be a concurrent.futures.Executor")
    width = 1 if executor is None else workers or worker_count(executor)

    def calls(next_trial: Callable[[], Trial | None]) -> Iterator[tuple[Trial, Future]]:
        return _completed(executor or InPlace(), function, width, next_trial)

    reserve = retest_budget(budget) if session.task.problem.noisy else 0
    with ExitStack() as stack:
        keep = stack.enter_context(_journal(session, folder))
        spent = _search(session, budget - reserve, calls, keep)
        retest = _retest(session, reserve, calls) if reserve else None
        result = session.result("evaluations" if spent else "exhausted", retest)
        if folder is not None:
            write_result(result, folder)
    return result
