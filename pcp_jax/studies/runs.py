"""One file for each finished run."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from experiments.study.plan import Cell

import pcp_jax
from experiments.common.data import check_answer

FORMAT_VERSION = 1


class Run(NamedTuple):
    front: np.ndarray
    record: dict[str, Any]  # as in run.json


def perform(cell: Cell, seed: int, folder: Path) -> None:
    path = cell.path(folder, seed)
    path.parent.mkdir(parents=True, exist_ok=True)
    result = pcp_jax.solve(cell.knapsack, cell.algorithm, seed=seed, **cell.options)
    check_answer(cell.knapsack, result.objectives, result.solutions)
    # Renamed once whole, so that a killed study leaves no half-written run.
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    with partial.open("wb") as file:
        record = json.dumps(result.run)
        np.savez(file, format_version=FORMAT_VERSION, front=result.objectives, record=record)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def load(cell: Cell, seed: int, folder: Path) -> Run:
    path = cell.path(folder, seed)
    try:
        with np.load(path) as stored:
            version = int(stored["format_version"])
            run = Run(stored["front"], json.loads(str(stored["record"])))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise pcp_jax.InputError(
            f"{path} is damaged; delete it, and it will be run again"
        ) from None
    if version != FORMAT_VERSION:
        raise pcp_jax.InputError(f"{path} has format version {version}; upgrade pcp-jax")
    return run
