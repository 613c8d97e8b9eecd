"""The picture of a front."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pcp_jax.analysis.choice import pick
from pcp_jax.analysis.data import FrontData, knapsack_of
from pcp_jax.analysis.subset import even_subset, widest_pair
from pcp_jax.analysis.summary import has_own_reference
from pcp_jax.analysis.tables import printable
from pcp_jax.common.errors import check_choice
from pcp_jax.common.files import replacing

MOST_POINTS = {2: 50_000, 3: 6_000}
MOST_LINES = 1_000
MOST_BARS = 25
# Names are drawn as typed: `$` starts no formula.
PLAIN_TEXT: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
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


def _coloured(figure: Figure, points: np.ndarray, labels: list[str]) -> Any:
    """The last point is the best compromise."""
    x, y = widest_pair(points)
    axes = figure.add_axes((0.14, 0.12, 0.8, 0.8), xlabel=labels[x], ylabel=labels[y])
    third = 3 - x - y
    dots = axes.scatter(
        points[:, x], points[:, y], 24 if len(points) < 300 else 6, points[:, third]
    )
    figure.colorbar(dots, ax=axes, label=labels[third])
    axes.plot(*points[-1, [x, y]], "*", color="red", markersize=13, label="best compromise")
    axes.legend()
    axes.locator_params(nbins=6)
    axes.grid(alpha=0.3)
    return axes


def _lone_plan(figure: Figure, result: FrontData, label: str) -> Any:
    """With one objective: what the plan's largest items add to it."""
    knapsack = knapsack_of(result)
    solution = result.solutions[0]
    shares = knapsack.profits[0] * solution / 10 ** knapsack.profit_decimals[0]
    items = np.flatnonzero(solution)
    if not shares.any():
        shares = solution * 1
        label = "units"
    items = items[np.argsort(-np.abs(shares[items]), kind="stable")][:MOST_BARS]
    axes = figure.add_axes((0.3, 0.12, 0.66, 0.8), xlabel=label)
    axes.barh(-np.arange(len(items)), shares[items])
    axes.set_yticks(
        -np.arange(len(items)), [printable(knapsack.item_names[i])[:28] for i in items], size=8
    )
    return axes


def _parallel(figure: Figure, points: np.ndarray, labels: list[str]) -> Any:
    axes = figure.add_axes((0.07, 0.16, 0.86, 0.72), yticks=[], frame_on=False)
    low = points.min(0)
    high = points.max(0)
    places = np.arange(len(labels))
    heights = (points - low) / np.where(high > low, high - low, 1)
    lines: Any = np.stack(np.broadcast_arrays(places, heights), axis=-1)
    opacity = float(np.clip(100 / len(points), 0.15, 1))
    axes.add_collection(LineCollection(lines, array=heights[:, 0], linewidth=0.7, alpha=opacity))
    axes.plot(places, heights[-1], "o-", color="red", label="best compromise")
    figure.legend(loc="lower center", frameon=False)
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
    """A scatter for two objectives, with a third as its colour; parallel coordinates for more."""
    run = result.run
    count, k = result.objectives.shape
    names = [printable(name) for name in run["objective_names"]]
    labels = [f"{name} ({goal})" for name, goal in zip(names, run["goals"], strict=True)]
    shown = even_subset(result.objectives, MOST_POINTS.get(k, MOST_LINES))
    points = result.objectives[np.append(shown, pick(result)) if k > 2 and count else shown].astype(
        float
    )
    figure = FrontFigure(figsize=(7, 5), dpi=120)
    if k == 1 and count:
        axes = _lone_plan(figure, result, labels[0])
    elif k <= 2 or count == 0:
        axes = _plane(figure, points[:, [0, -1]], 2 * labels, run.get("bound_outline"))
    elif k == 3:
        axes = _coloured(figure, points, labels)
    else:
        axes = _parallel(figure, points, labels)
    note = f", {len(shown):,} shown" if len(shown) < count else ""
    what = f"{names[0]} {points[0, 0]:,.7g}" if k == 1 and count else f"{count:,} points{note}"
    axes.set_title(f"{printable(run['instance']['name'])}: {what}", pad=10)
    return figure


def draw_convergence(result: FrontData, by: str) -> Figure:
    check_choice("by", by, ("evaluations", "seconds"))
    history = result.run["history"]
    figure = FrontFigure((7, 5), 120, layout="constrained")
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
