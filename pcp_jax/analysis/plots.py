"""The picture of a front."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pcp_jax.analysis.data import FrontData, signs_of
from pcp_jax.analysis.subset import even_subset
from pcp_jax.analysis.summary import has_own_reference
from pcp_jax.analysis.tables import printable
from pcp_jax.common.errors import check_choice
from pcp_jax.common.files import replacing

MOST_POINTS = {2: 50_000, 3: 6_000}
MOST_LINES = 1_000
# Names are drawn as typed: `$` starts no formula.
PLAIN_TEXT: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.useoffset": False,
}


def _plane(figure: Figure, points: np.ndarray, labels: list[str], outline: list | None) -> Any:
    axes = figure.add_axes((0.13, 0.12, 0.83, 0.8), xlabel=labels[0], ylabel=labels[1])
    axes.plot(*points.T, "o", markersize=5 if len(points) < 200 else 1.5, label="front")
    if outline:
        axes.autoscale_view()
        axes.set_autoscale_on(False)
        axes.plot(*np.array(outline).T, "C1", linewidth=0.8, label="bound: no solution lies beyond")
        axes.legend()
    axes.grid(alpha=0.3)
    return axes


def _space(figure: Figure, points: np.ndarray, labels: list[str], signs: np.ndarray) -> Any:
    axes: Any = figure.add_axes((0, 0.05, 1, 0.87), projection="3d")
    axes.scatter(*points.T, c=points[:, 2], s=16 if len(points) < 300 else 2, depthshade=False)
    axes.set(xlabel=labels[0], ylabel=labels[1], zlabel=labels[2])
    axes.locator_params(nbins=5)
    axes.tick_params(labelsize=8)
    # From above, facing the front's surface.
    axes.view_init(25, np.degrees(np.arctan2(signs[1] * signs[2], signs[0] * signs[2])))
    return axes


def _parallel(figure: Figure, points: np.ndarray, labels: list[str]) -> Any:
    axes = figure.add_axes((0.07, 0.16, 0.86, 0.72), yticks=[], frame_on=False)
    low, high, places = points.min(0), points.max(0), np.arange(len(labels))
    heights = (points - low) / np.where(high > low, high - low, 1)
    lines: Any = np.stack(np.broadcast_arrays(places, heights), axis=-1)
    opacity = float(np.clip(100 / len(points), 0.15, 1))
    axes.add_collection(LineCollection(lines, array=heights[:, 0], linewidth=0.7, alpha=opacity))
    axes.vlines(places, 0, 1, "black", linewidth=0.8)
    for place in range(len(labels)):
        axes.text(place, 1.02, f"{high[place]:,.7g}", ha="center", size=8)
        axes.text(place, -0.05, f"{low[place]:,.7g}", ha="center", size=8)
    axes.set_xticks(places, labels, rotation=0 if sum(map(len, labels)) < 60 else 20)
    axes.set_ylim(-0.07, 1.05)
    return axes


class FrontFigure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, with or without pyplot."""
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


@rc_context(PLAIN_TEXT)
def draw_front(result: FrontData) -> Figure:
    """A scatter for two or three objectives, parallel coordinates for more."""
    run, (count, k) = result.run, result.objectives.shape
    names = [printable(name) for name in run["objective_names"]]
    labels = [f"{name} ({goal})" for name, goal in zip(names, run["goals"], strict=True)]
    shown = even_subset(result.objectives, MOST_POINTS.get(k, MOST_LINES))
    points = result.objectives[shown].astype(float)
    figure = FrontFigure(figsize=(7, 5), dpi=120)
    if k == 2 or count == 0:
        axes = _plane(figure, points[:, :2], labels, run.get("bound_outline"))
    elif k == 3:
        axes = _space(figure, points, labels, signs_of(result))
    else:
        axes = _parallel(figure, points, labels)
    note = f", {len(shown):,} shown" if len(shown) < count else ""
    axes.set_title(f"{printable(run['instance']['name'])}: {count:,} points{note}", pad=10)
    return figure


def draw_convergence(result: FrontData, by: str) -> Figure:
    check_choice("by", by, ("evaluations", "seconds"))
    history, figure = result.run["history"], FrontFigure((7, 5), 120, layout="constrained")
    panels: Any = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for axes, name in zip(panels, ("hypervolume", "points"), strict=True):
        axes.semilogx(history[by], history[name], "o-", markersize=3)
        axes.set_ylabel(name)
        axes.grid(alpha=0.3)
    panels[1].set_xlabel(by)
    if has_own_reference(result.run):
        panels[0].set_title(
            "From this run's own reference point: it compares with no other", size=10
        )
    return figure


def save_plot(result: FrontData, path: Path) -> None:
    with rc_context(PLAIN_TEXT), warnings.catch_warnings(), replacing(path) as file:
        warnings.filterwarnings("ignore", "Glyph")  # A missing one is no cause to warn.
        draw_front(result).savefig(file, format="png")
