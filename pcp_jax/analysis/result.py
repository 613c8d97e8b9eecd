"""The one result type, and its files."""

import dataclasses
import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pcp_jax.analysis.tables import write_csv
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import check_version, read_arrays, read_versioned, replacing, write_arrays
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.units import decimal_text

FORMAT_VERSION = 1
RESULT_FILES = ("result.npz", "run.json", "front.csv", "front.png", "knapsack.npz")
KNAPSACK_ARRAYS = ("profits", "weights", "capacities", "required", "excluded")
REQUIRED_KEYS = {
    *("status", "stopped_by", "instance", "settings", "objective_names", "goals", "history"),
    *(
        "evaluations",
        "screened",
        "invalid",
        "points",
        "dropped",
        "search_seconds",
        "compile_seconds",
    ),
    *("hypervolume", "hypervolume_exact", "hypervolume_bound", "reference"),
}


@dataclass(frozen=True, eq=False)
class Result:
    """A front in the user's own signs and units, sorted by the first objective.

    `run` is what run.json holds: settings, counts, times, the history and the certificate.
    """

    objectives: np.ndarray  # [m, k]
    solutions: np.ndarray = field(repr=False)  # [m, n]
    run: dict[str, Any] = field(repr=False)
    knapsack: Knapsack | None = field(default=None, repr=False)

    @property
    def status(self) -> str:
        """Either "ok", "interrupted", or "infeasible" if no feasible solution was found."""
        return self.run["status"]

    @property
    def hypervolume(self) -> float:
        return self.run["hypervolume"]

    @property
    def evaluations(self) -> int:
        return self.run["evaluations"]


def signs_of(result: Result) -> np.ndarray:
    return np.where(np.array(result.run["goals"]) == "max", 1, -1)


def knapsack_of(result: Result) -> Knapsack:
    if result.knapsack is None:
        raise InputError("this needs a knapsack's result: other problems have no items")
    return result.knapsack


def exact_totals(result: Result) -> np.ndarray:
    """A knapsack's objectives in whole numbers of the last digit, which floats may not hold."""
    return np.einsum("mn,kn->mk", result.solutions, knapsack_of(result).profits)


def objective_texts(result: Result) -> list[list[str]]:
    if result.knapsack is None or not any(result.knapsack.profit_decimals):
        return result.objectives.astype(str).tolist()
    decimals = result.knapsack.profit_decimals
    return [list(map(decimal_text, row, decimals)) for row in exact_totals(result).tolist()]


def save_result(result: Result, folder: Path) -> None:
    """Write the data files; run.json goes last, and marks the folder as complete."""
    arrays = {"objectives": result.objectives, "solutions": result.solutions}
    write_arrays(folder / "result.npz", arrays | {"format_version": FORMAT_VERSION})
    if (knapsack := result.knapsack) is not None:
        fields = {
            field.name: getattr(knapsack, field.name) for field in dataclasses.fields(knapsack)
        }
        arrays = {name: fields.pop(name) for name in KNAPSACK_ARRAYS}
        header = {"kind": "knapsack", "format_version": FORMAT_VERSION, "fields": fields}
        write_arrays(folder / "knapsack.npz", arrays, header)
    write_csv(folder / "front.csv", [result.run["objective_names"]], objective_texts(result))
    with replacing(folder / "run.json") as file:
        file.write(json.dumps(result.run, indent=1).encode() + b"\n")


def load_result(folder: str | PathLike) -> Result:
    """Open an output folder of `solve`."""
    folder = Path(folder)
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
    arrays, knapsack = read_arrays(folder / "result.npz"), None
    try:
        objectives, solutions = arrays["objectives"], arrays["solutions"]
        matches = objectives.shape == (run["points"], len(run["goals"]))
        matches &= len(solutions) == run["points"]
        if run["instance"]["kind"] == "knapsack":
            stored, header = read_versioned(folder / "knapsack.npz", "knapsack", FORMAT_VERSION)
            knapsack = Knapsack(**(header["fields"] | stored))
            matches &= knapsack.checksum == run["instance"]["checksum"]
    except (KeyError, TypeError):
        matches = False
    if not matches:
        raise InputError(f"the files in {folder} are damaged or come from different runs")
    return Result(objectives, solutions, run, knapsack)
