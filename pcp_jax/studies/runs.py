"""One file for each finished run."""

import dataclasses
import functools
import json
import math
import pickle
import uuid
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import check_version, read_arrays, write_arrays
from pcp_jax.runs.budget import HISTORY_GROWTH, Budget
from pcp_jax.runs.options import CompilerSettings, Options
from pcp_jax.runs.progress import Progress
from pcp_jax.runs.search.retest import is_retested
from pcp_jax.runs.search.seeds import Seeds
from pcp_jax.runs.solve import execute
from pcp_jax.studies.cells import Cell

FORMAT_VERSION = 1
BUDGET_KEYS = {"evaluations", "generations", "seconds"}
MOST_IN_SNAPSHOT = 1000  # points


class Snapshot(NamedTuple):
    """The front on the way. A custom problem's reference point is known only at the study's end."""

    evaluations: int
    seconds: float
    front: np.ndarray


class Run(NamedTuple):
    front: np.ndarray
    record: JsonDict  # as in run.json
    snapshots: list[Snapshot]


@functools.lru_cache(4)
def _seeds_of(study: uuid.UUID, key: str) -> Seeds:
    """Kept for the length of a study, in whichever process performs its runs."""
    return Seeds()


def _one_run(cell: Cell, seed: int, shared: Seeds) -> Run:
    snapshots: list[Snapshot] = []

    def watch(progress: Progress) -> None:
        if not snapshots or progress.evaluations >= HISTORY_GROWTH * snapshots[-1].evaluations:
            front = progress.objectives()
            if len(front) > MOST_IN_SNAPSHOT:
                front = front[front[:, 0].argsort()][:: math.ceil(len(front) / MOST_IN_SNAPSHOT)]
            snapshots.append(Snapshot(progress.evaluations, progress.seconds, front))

    options = Options(
        budget=Budget(**{key: cell.options.get(key) for key in BUDGET_KEYS}),
        seed=seed,
        callback=None if cell.is_knapsack else watch,
        compiler=CompilerSettings(CompilerSettings.of(True).cache_folder, shared=shared),
        **{key: value for key, value in cell.options.items() if key not in BUDGET_KEYS},
    )
    # A run shows its front only after a period, but a picture should begin at its first generation.
    problem = cell.problem
    is_cheap = problem.is_plain if cell.is_knapsack else not is_retested(problem)
    is_proof = isinstance(cell.algorithm, str) or cell.is_knapsack and cell.algorithm is None
    if is_cheap and not is_proof:
        first = dataclasses.replace(options.budget, generations=1)
        execute(problem, cell.algorithm, dataclasses.replace(options, budget=first, callback=watch))
    result = execute(cell.problem, cell.algorithm, options)
    return Run(result.objectives, dict(result.run), snapshots)


def perform(study: uuid.UUID, cell: Cell, seeds: list[int]) -> list[Run]:
    """Several seeds are run as one batch."""
    shared = _seeds_of(study, cell.key)
    return shared.together([functools.partial(_one_run, cell, seed, shared) for seed in seeds])


def perform_pickled(arguments: bytes) -> list[Run]:
    """Under the caller's JAX settings, without which 64-bit arrays would be unpickled as 32."""
    return perform(*pickle.loads(arguments))


def save(run: Run, path: Path) -> None:
    arrays = {
        "format_version": FORMAT_VERSION,
        "front": run.front,
        "record": json.dumps(run.record),
    }
    if run.snapshots:
        arrays["snapshots"] = [(*each[:2], len(each.front)) for each in run.snapshots]
        arrays["snapshot_points"] = np.concatenate([each.front for each in run.snapshots])
    path.parent.mkdir(parents=True, exist_ok=True)
    write_arrays(path, arrays)


def load(path: Path) -> Run:
    damaged = InputError(f"{path} is damaged; delete it, and it will be run again")
    try:
        stored = read_arrays(path)
        version = int(stored["format_version"])
        record = json.loads(str(stored["record"]))
        marks = stored.get("snapshots", np.zeros((0, 3)))
        points = stored.get("snapshot_points", stored["front"][:0])
        fronts = np.split(points, marks[:, 2].astype(int).cumsum())
    except (ValueError, KeyError, TypeError, IndexError):
        raise damaged from None
    check_version(path, {"format_version": version}, FORMAT_VERSION)
    snapshots = [
        Snapshot(int(a), b, front) for (a, b, _), front in zip(marks, fronts, strict=False)
    ]
    return Run(stored["front"], record, snapshots)
