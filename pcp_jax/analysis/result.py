"""The one result type, and its files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pcp_jax.analysis.summary import proof_sentence, volume_text
from pcp_jax.analysis.tables import printable, write_csv
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import check_version, read_arrays, replacing, write_arrays
from pcp_jax.formats.stored import load_knapsack, save_knapsack
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.units import decimal_text

if TYPE_CHECKING:
    from pcp_jax.analysis.choice import Choice

FORMAT_VERSION = 1
RESULT_FILES = ("result.npz", "run.json", "front.csv", "front.png", "knapsack.npz")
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


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A front in the user's own signs and units, sorted by the first objective.

    `run` is what run.json holds: settings, counts, times, the history and the certificate.
    """

    objectives: np.ndarray  # [m, k]
    solutions: Any  # [m, n], or a pytree of arrays [m, ...] if the space is one
    run: dict[str, Any]
    knapsack: Knapsack | None = None
    _rows: np.ndarray | None = None  # a pytree's solutions, flattened

    def __repr__(self) -> str:
        run, (count, k) = self.run, self.objectives.shape
        origin = f"{run['instance']['name']}, by {run['settings']['algorithm']}"
        lines = [f"Result: {count:,} points of {origin}"]
        ranges = (
            [
                f"{name} ({goal}) {values.min():.7g} to {values.max():.7g}"
                for name, goal, values in zip(
                    run["objective_names"], run["goals"], self.objectives.T, strict=True
                )
            ][:3]
            if count
            else [f"status {self.status}"]
        )
        lines += [", ".join(ranges) + (f", and {k - 3} more" if count and k > 3 else "")]
        lines += [proof_sentence(run)] if self.knapsack and count else []
        lines += [f"hypervolume {volume_text(run)}, {run['search_seconds']:.2f} s of search"]
        return "\n  ".join(printable(line)[:200] for line in lines)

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

    @property
    def complete(self) -> bool:
        """Whether these points are proven to be the whole Pareto front."""
        return self.run.get("complete", False)

    @property
    def epsilon_bound(self) -> list[float] | None:
        """Improved by these amounts, the points match or beat every feasible solution."""
        return self.run.get("epsilon_bound")

    # The modules below build on this one, and some are slow to import.

    def plot(self) -> Any:
        """A Matplotlib figure of the front."""
        from pcp_jax.analysis.plots import draw_front

        return draw_front(self)

    def to_frame(self) -> Any:
        """A pandas data frame: a row for each point, with its objectives and then its solution."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        parts = (
            (self.objectives, self.run["objective_names"]),
            (rows_of(self), variable_names(self)),
        )
        return pandas.concat(
            [pandas.DataFrame(rows, columns=names) for rows, names in parts], axis=1
        )

    def pick(
        self,
        weights: Mapping[str, float] | Sequence[float] | None = None,
        at_least: Mapping[str, Any] | None = None,
        at_most: Mapping[str, Any] | None = None,
    ) -> "Choice":
        """One point: the best compromise, or the best by `weights`, within any bounds by name."""
        from pcp_jax.analysis.choice import choose

        return choose(self, weights, at_least or {}, at_most or {})

    def report(self, path: str | PathLike) -> Path:
        """Write one HTML page that explores the front offline."""
        from pcp_jax.analysis.report import report_html

        page, path = report_html(self), Path(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(page.encode(errors="replace"))
        return path

    def save(self, folder: str | PathLike, overwrite: bool = False) -> Path:
        """Write the files that `solve(out=…)` would, but for the checkpoint."""
        folder = Path(folder)
        if not overwrite and any((folder / name).exists() for name in RESULT_FILES):
            raise InputError(f"{folder} already holds a run: overwrite=True replaces it")
        folder.mkdir(parents=True, exist_ok=True)
        write_result(self, folder)
        return folder


def rows_of(result: Result) -> np.ndarray:
    """The solutions as [m, n], whatever the space."""
    return result.solutions if result._rows is None else result._rows


def variable_names(result: Result) -> list[str]:
    if result.knapsack is not None:
        return list(result.knapsack.item_names)
    arrays = result.run.get("variables") or [["x", rows_of(result).shape[1:]]]
    return [
        f"{name}{list(index) if index else ''}"
        for name, shape in arrays
        for index in np.ndindex(*shape)
    ]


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
    arrays = {"objectives": result.objectives, "solutions": rows_of(result)}
    write_arrays(folder / "result.npz", arrays | {"format_version": FORMAT_VERSION})
    if result.knapsack is not None:
        save_knapsack(result.knapsack, folder / "knapsack.npz")
    write_csv(folder / "front.csv", [result.run["objective_names"]], objective_texts(result))
    with replacing(folder / "run.json") as file:
        file.write(json.dumps(result.run, indent=1).encode() + b"\n")


def write_result(result: Result, folder: Path) -> None:
    """The data files and the picture."""
    from pcp_jax.analysis.plots import save_plot

    save_result(result, folder)
    save_plot(result, folder / "front.png")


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
            knapsack = load_knapsack(folder / "knapsack.npz")
            matches &= knapsack.checksum == run["instance"]["checksum"]
    except (KeyError, TypeError):
        matches = False
    if not matches:
        raise InputError(f"the files in {folder} are damaged or come from different runs")
    return Result(objectives, solutions, run, knapsack)
