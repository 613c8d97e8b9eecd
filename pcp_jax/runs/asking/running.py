"""`AskTell.run`: the search, and then the retests of a noisy or validated problem."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.analysis.files import write_result
from pcp_jax.analysis.result import Result
from pcp_jax.common.aliases import Solutions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.archive import Archive
from pcp_jax.runs.asking.calling import Caller
from pcp_jax.runs.asking.journal import opened_journal
from pcp_jax.runs.asking.log import Entry, inequality_rows
from pcp_jax.runs.asking.session import Session
from pcp_jax.runs.executors import InPlace, check_does_not_fork, mentions_jax, worker_count
from pcp_jax.runs.search.front import front_among
from pcp_jax.runs.search.retest import (
    RETEST_SHARE,
    Retested,
    Scores,
    has_validation,
    is_retested,
    retest_budget,
    retested,
    validated,
)

NEIGHBOURS = 16  # whose draws stand in for those that a trial has not had


def _last_retests(session: Session) -> list[Entry]:
    """Those that no trial of the search has followed. A run that finds them need not pay again."""
    latest = itertools.takewhile(lambda e: e.state == "retest", reversed(session.trials.entries))
    return list(latest)[::-1]


def _likely_feasible(session: Session) -> Archive:
    """The front of the trials whose neighbours' noisy constraints hold on average.

    The search's own front is of lucky draws, and may lie wholly beyond the true limits.
    """
    from scipy.spatial import KDTree  # Slow to import.

    entries = [e for e in session.trials.entries if e.state != "retest" and e.is_valid]
    rows = session.population_of(entries)
    told = np.maximum(inequality_rows(entries), -1e30)
    if not (told > 0).any():
        return session.front()[0]
    with session.task.precision():
        features = np.asarray(session.task.problem.space.features(rows.genomes))
    near = KDTree(features).query(features, range(1, min(NEIGHBOURS, len(entries)) + 1))[1]
    excess = told[near].mean(1).max(1)
    # Where few hold on average, those that come nearest get their chance.
    limit = max(np.sort(excess)[min(NEIGHBOURS, len(entries)) - 1], 0)
    return front_among(Archive.of(rows).with_mask(excess <= limit))[0]


def _retest(session: Session, caller: Caller, function: Callable, budget: int) -> Retested:
    task = session.task
    earlier: dict[tuple[int, bytes], list[Entry]] = defaultdict(list)
    for entry in _last_retests(session):
        earlier[entry.stage, entry.genome.tobytes()].append(entry)

    def score(genomes: np.ndarray, stage: int, draws: int) -> Scores:
        own = [earlier[stage, genome.tobytes()] for genome in genomes]
        wanted = [
            genome
            for draw in range(draws)
            for genome, had in zip(genomes, own, strict=True)
            if len(had) <= draw
        ]
        for entry in caller.retest(function, wanted, stage):
            earlier[stage, entry.genome.tobytes()].append(entry)
        entries = [had[draw] for draw in range(draws) for had in own]
        values = np.array(
            [e.values if e.is_valid else np.full(len(task.signs), np.nan) for e in entries]
        )
        shape = draws, len(genomes), -1
        return Scores((values * task.signs).reshape(shape), inequality_rows(entries).reshape(shape))

    front = session.front()[0]
    if has_validation(task.problem):
        return validated(front, [], score, budget)
    likely = _likely_feasible(session)
    genomes = np.asarray(front.genomes)
    others = genomes[~_is_among(genomes, np.asarray(likely.genomes))]
    return retested(likely, [others], score, budget)


def _is_among(genomes: np.ndarray, others: np.ndarray) -> np.ndarray:
    known = {genome.tobytes() for genome in others}
    return np.array([genome.tobytes() in known for genome in genomes], bool)


def _validation(problem: Any) -> Any:
    if problem.data is None:
        return problem.validation
    return _WithData(problem.validation, problem.data)


class _WithData(NamedTuple):
    """Unlike a closure, it can be sent to another process."""

    function: Callable
    data: object

    def __call__(self, solution: Solutions) -> object:
        return self.function(solution, self.data)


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
    check_does_not_fork(executor, mentions_jax(function))
    problem = session.task.problem
    reserve = retest_budget(problem, budget)
    if budget <= reserve:
        raise InputError(f"a run that ends with retests needs more than {reserve} evaluations")
    width = 1 if executor is None else workers or worker_count(executor)
    with opened_journal(session, folder) as journal:
        caller = Caller(session, function, executor or InPlace(), width, journal)
        spent = caller.search(budget - reserve)
        retest = None
        if is_retested(problem):
            # It follows from the search alone, so that the same call plans the same retests.
            searched = session.evaluations - len(_last_retests(session))
            reserve = min(reserve, max(math.ceil(searched * RETEST_SHARE / (1 - RETEST_SHARE)), 2))
            scorer = _validation(problem) if has_validation(problem) else function
            retest = _retest(session, caller, scorer, reserve)
        result = session.result("evaluations" if spent else "exhausted", retest)
        if folder is not None:
            write_result(result, folder)
    return result
