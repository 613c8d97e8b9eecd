"""The one result type."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pcp_jax.analysis.choice import Pick, choose
from pcp_jax.analysis.data import FrontData, as_frame
from pcp_jax.analysis.files import read_result, write_new_result
from pcp_jax.analysis.record import RunRecord
from pcp_jax.analysis.report import write_report
from pcp_jax.analysis.subset import subset_of


class Result(FrontData):
    """A front in the user's own signs and units, sorted by the first objective.

    Attributes:
        objectives: The points [m, k].
        solutions: Their solutions [m, n], or in the form of the space with a leading axis.
        run: What run.json holds: settings, counts, times, the history and what is proven.
        knapsack: The knapsack that was solved, if it was one.
    """

    run: RunRecord  # type: ignore[assignment]

    def plot(self) -> Any:
        """Draw the front.

        Returns:
            A Matplotlib figure.
        """
        from pcp_jax.analysis.plots import draw_front  # Matplotlib is slow to import.

        return draw_front(self)

    def plot_convergence(self, by: str = "evaluations") -> Any:
        """Draw how the hypervolume and the number of points grew.

        Args:
            by: "evaluations" or "seconds".

        Returns:
            A Matplotlib figure.
        """
        from pcp_jax.analysis.plots import draw_convergence

        return draw_convergence(self, by)

    def subset(self, n: int) -> "Result":
        """Keep a few well-spread points, among them each objective's best.

        Args:
            n: The most points to keep.

        Returns:
            A result with those points, and only the claims that still hold.
        """
        return Result(*subset_of(self, n))

    def to_frame(self) -> Any:
        """List the front.

        Returns:
            A pandas data frame with a row for each point: its objectives, and then its solution.
        """
        return as_frame(self)

    def pick(
        self,
        weights: Mapping[str, float] | Sequence[float] | None = None,
        at_least: Mapping[str, Any] | None = None,
        at_most: Mapping[str, Any] | None = None,
    ) -> Pick:
        """Choose one point. By default it is the one nearest to the best of every objective.

        Args:
            weights: A weight for each objective, in order or by name. Each objective is first
                scaled to the front's range.
            at_least: Least values, by the name of an objective or of a limit.
            at_most: Greatest values, likewise.

        Returns:
            Its `row`, `objectives` and `solution`, and the names of a knapsack's chosen `items`.
        """
        return choose(self, weights, at_least or {}, at_most or {})

    def report(self, path: str | PathLike) -> Path:
        """Write one HTML page that explores the front offline.

        Args:
            path: The file to write.

        Returns:
            That path.
        """
        return write_report(self, Path(path))

    def save(self, folder: str | PathLike, overwrite: bool = False) -> Path:
        """Write the files that `solve(out=…)` would, but for the checkpoint.

        Args:
            folder: Where they go.
            overwrite: Whether to replace an earlier result there.

        Returns:
            That folder.
        """
        return write_new_result(self, Path(folder), overwrite)


def load_result(folder: str | PathLike) -> Result:
    """Open an output folder of `solve`.

    Args:
        folder: The folder, written by this or any earlier release.

    Returns:
        The result.
    """
    return Result(*read_result(folder))
