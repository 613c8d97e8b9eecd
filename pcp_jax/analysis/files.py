"""The files of a result."""

import json
from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np

from pcp_jax.analysis.data import FrontData, objective_texts, rows_of, stored_solutions
from pcp_jax.analysis.tables import write_csv
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import (
    check_version,
    finish_replacing,
    read_arrays,
    replacing,
    replacing_together,
    write_arrays,
)
from pcp_jax.formats.stored import load_knapsack, save_knapsack

FORMAT_VERSION = 1
RESULT_FILES = ("result.npz", "front.csv", "front.png", "knapsack.npz", "run.json")
REQUIRED_KEYS = {
    *("status", "stopped_by", "instance", "settings", "objective_names", "goals", "history"),
    *("evaluations", "screened", "invalid", "points", "dropped"),
    *("search_seconds", "compile_seconds"),
    *("hypervolume", "hypervolume_exact", "hypervolume_bound", "reference"),
}


def _write_data(result: FrontData, folder: Path) -> None:
    arrays = {"objectives": result.objectives, "solutions": rows_of(result)}
    write_arrays(folder / "result.npz", arrays | {"format_version": FORMAT_VERSION})
    if result.knapsack is not None:
        save_knapsack(result.knapsack, folder / "knapsack.npz")
    write_csv(folder / "front.csv", [result.run["objective_names"]], objective_texts(result))
    with replacing(folder / "run.json") as file:
        file.write(json.dumps(result.run, indent=1).encode() + b"\n")


def write_result(result: FrontData, folder: Path, picture: bool = True) -> None:
    """Write a result's files. An old result stays whole until all of the new one is on disk."""
    with replacing_together(folder, RESULT_FILES) as staging:
        _write_data(result, staging)
        if picture:
            from pcp_jax.analysis.plots import save_plot  # Matplotlib is slow to import.

            save_plot(result, staging / "front.png")


def read_result(folder: str | PathLike) -> tuple:
    """The fields of the result in an output folder."""
    folder = Path(folder)
    with suppress(OSError):
        finish_replacing(folder)
    path = folder / "run.json"
    try:
        run = json.loads(path.read_bytes())
        check_version(path, run, FORMAT_VERSION)
        if REQUIRED_KEYS - set(run):
            raise ValueError
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{folder} holds no result: {path.name}: {error.strerror}") from None
    except (ValueError, AttributeError):
        raise InputError(f"{path} is damaged") from None
    arrays = read_arrays(folder / "result.npz")
    knapsack = None
    try:
        objectives = arrays["objectives"]
        solutions = arrays["solutions"]
        matches = objectives.shape == (run["points"], len(run["goals"]))
        matches &= len(solutions) == run["points"]
        if run["instance"]["kind"] == "knapsack":
            knapsack = load_knapsack(folder / "knapsack.npz")
            matches &= knapsack.checksum == run["instance"]["checksum"]
    except (KeyError, TypeError):
        matches = False
    if not matches:
        raise InputError(f"the files in {folder} are damaged or come from different runs")
    if "labels" in run or len(run.get("variables", [()])[0]) > 2:
        nearest = run.get("least_violating")
        nearest = nearest and stored_solutions(np.array(nearest["solution"]), run)
        return objectives, stored_solutions(solutions, run), run, None, solutions, nearest
    return objectives, solutions, run, knapsack


def write_new_result(result: FrontData, folder: Path, overwrite: bool) -> Path:
    if not overwrite and any((folder / name).exists() for name in RESULT_FILES):
        raise InputError(f"{folder} already holds a run: overwrite=True replaces it")
    folder.mkdir(parents=True, exist_ok=True)
    write_result(result, folder)
    return folder
