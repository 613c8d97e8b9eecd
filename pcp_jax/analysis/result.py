"""The one result type."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pcp_jax.analysis.choice import Pick, choose
from pcp_jax.analysis.data import FrontData, as_frame
from pcp_jax.analysis.files import read_result, write_new_result
from pcp_jax.analysis.report import write_report
from pcp_jax.analysis.subset import subset_of


class Result(FrontData):
    """A front in the user's own signs and units, sorted by the first objective.

    `run` is what run.json holds: settings, counts, times, the history and the certificate.
    """

    def plot(self) -> Any:
        """A Matplotlib figure of the front."""
        from pcp_jax.analysis.plots import draw_front  # Matplotlib is slow to import.

        return draw_front(self)

    def plot_convergence(self, by: str = "evaluations") -> Any:
        """A Matplotlib figure of the hypervolume and the points, by "evaluations" or "seconds"."""
        from pcp_jax.analysis.plots import draw_convergence

        return draw_convergence(self, by)

    def subset(self, n: int) -> "Result":
        """A result of at most n well-spread points, among them each objective's best."""
        return Result(*subset_of(self, n))

    def to_frame(self) -> Any:
        """A pandas data frame: a row for each point, with its objectives and then its solution."""
        return as_frame(self)

    def pick(
        self,
        weights: Mapping[str, float] | Sequence[float] | None = None,
        at_least: Mapping[str, Any] | None = None,
        at_most: Mapping[str, Any] | None = None,
    ) -> Pick:
        """One point: the best compromise, or the best by `weights`, within any bounds by name."""
        return choose(self, weights, at_least or {}, at_most or {})

    def report(self, path: str | PathLike) -> Path:
        """Write one HTML page that explores the front offline."""
        return write_report(self, Path(path))

    def save(self, folder: str | PathLike, overwrite: bool = False) -> Path:
        """Write the files that `solve(out=…)` would, but for the checkpoint."""
        return write_new_result(self, Path(folder), overwrite)


def load_result(folder: str | PathLike) -> Result:
    """Open an output folder of `solve`."""
    return Result(*read_result(folder))
