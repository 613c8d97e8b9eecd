"""The study's pictures."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import (
    EngFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    StrMethodFormatter,
)

from pcp_jax.algorithms.pcp.algorithm import PCP
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.runs.solve import solve
from pcp_jax.studies.blocks import Block
from pcp_jax.studies.runs import Run

DPI = 100
MOST_POINTS = 3_000
LONGEST_LABEL = 40


def _plain(text: str) -> str:
    """Matplotlib takes text between dollar signs for mathematics."""
    plain = " ".join(text.split())
    plain = plain if len(plain) <= LONGEST_LABEL else plain[: LONGEST_LABEL - 1] + "…"
    return plain.replace("$", r"\$")


def _save(figure: Figure, path: Path) -> None:
    """As PNG, and as PDF with fonts that journals accept."""
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
        warnings.filterwarnings("ignore", "Glyph")  # A missing one is no cause to warn.
        figure.savefig(path, dpi=DPI, bbox_inches="tight")
        figure.savefig(path.with_suffix(".pdf"), bbox_inches="tight")


def _label_sparsely(axis: Axis) -> None:
    """Matplotlib labels every minor tick of a short logarithmic axis, and those labels overlap."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(3))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3) if decades < 2 else (1,), numticks=6))
    plain = EngFormatter(sep="") if low >= 1 else StrMethodFormatter("{x:g}")
    axis.set_major_formatter(plain)
    axis.set_minor_formatter(NullFormatter())


def _typical_front(block: Block, runs: list[Run]) -> np.ndarray:
    """Of the run with the median hypervolume, thinned for drawing."""
    front = sorted(runs, key=block.hypervolume)[len(runs) // 2].front
    return front[:: max(1, math.ceil(len(front) / MOST_POINTS))]


def fronts(blocks: list[Block], path: Path) -> None:
    """A row for each problem. Two objectives share one panel; more get one for each method."""
    runs = {block.name: block.runs for block in blocks}
    titles = {block.name: list(map(_plain, block.first["objective_names"])) for block in blocks}
    drawn = {
        block.name: {_plain(label): _typical_front(block, own) for label, own in block.runs.items()}
        for block in blocks
    }
    planar = {name: next(iter(each.values())).shape[1] <= 2 for name, each in drawn.items()}
    width = 7 if all(planar.values()) else max(7, 3.3 * len(next(iter(runs.values()))))
    figure = Figure((width, (5 if all(planar.values()) else 3.7) * len(runs)), layout="constrained")
    rows: Any = figure.subfigures(len(runs), squeeze=False)
    for row, (name, methods) in zip(rows[:, 0], drawn.items(), strict=True):
        row.suptitle(f"{_plain(name)}: the median run of each method")
        if planar[name]:
            axes = row.subplots(subplot_kw={"xlabel": titles[name][0], "ylabel": titles[name][-1]})
            for number, (label, front) in enumerate(methods.items()):
                axes.plot(
                    *front.T, ".", markersize=2.5, label=label, zorder=9 if number == 0 else 2
                )
            axes.legend(markerscale=4)
            continue
        pooled = np.concatenate(list(methods.values()))[:, :3]
        limits = {}
        if len(pooled):
            ranges = zip(
                pooled.min(0), pooled.max(0) + 1e-9 + np.ptp(pooled, axis=0) / 50, strict=True
            )
            limits = dict(zip(("xlim", "ylim", "zlim"), ranges, strict=True))
        for number, (label, front) in enumerate(methods.items()):
            axes = row.add_subplot(
                1, len(methods), number + 1, projection="3d", title=label, **limits
            )
            axes.scatter(*front.T[:3], s=1.5, color=f"C{number}")
            axes.view_init(28, 45)
            axes.set_box_aspect(None, zoom=0.88)
            axes.locator_params(nbins=3)
            axes.tick_params(labelsize=7, pad=0)
            for axis, title in zip(
                (axes.xaxis, axes.yaxis, axes.zaxis), titles[name], strict=False
            ):
                axis.set_label_text(title, size=8)
    _save(figure, path)


def convergence(blocks: list[Block], axis: str, path: Path) -> None:
    """The median share of the best hypervolume that is still missing, in a band over all seeds."""
    columns = min(len(blocks), 3)
    rows = math.ceil(len(blocks) / columns)
    figure = Figure((max(7, 4.2 * columns), 3.4 * rows + 1), layout="constrained")
    for number, block in enumerate(blocks, 1):
        axes = figure.add_subplot(rows, columns, number, title=_plain(block.name), xlabel=axis)
        methods = {label: list(map(block.history, own)) for label, own in block.runs.items()}
        bound = block.first["hypervolume_bound"] if block.is_knapsack else None
        best = max(max(each["hypervolume"]) for own in methods.values() for each in own)
        ceiling = bound or 1.001 * best or 1
        for label, histories in methods.items():
            first, last = (max(1e-6, *(h[axis][end] for h in histories)) for end in (0, -1))
            grid = np.geomspace(first, last, 60)
            volumes = np.array([np.interp(grid, h[axis], h["hypervolume"]) for h in histories])
            missing = 100 * (1 - volumes / ceiling)
            style = {"marker": "o", "markevery": [-1], "markersize": 4}
            (line,) = axes.loglog(grid, np.median(missing, 0), label=_plain(label), **style)
            band = missing.min(0), missing.max(0)
            axes.fill_between(grid, *band, color=line.get_color(), alpha=0.2, linewidth=0)
        axes.set_ylabel(f"% of hypervolume below the {'bound' if bound else 'best run'}")
        axes.grid(alpha=0.3)
        _label_sparsely(axes.xaxis)
        _label_sparsely(axes.yaxis)
    legend = axes.get_legend_handles_labels()
    figure.legend(
        *legend, loc="outside lower center", ncols=3, title="median, and range over seeds"
    )
    _save(figure, path)


def partition(knapsack: Knapsack, path: Path, alpha: float = 0.25) -> None:
    """The paper's Figure 3: the front at generation 1,000, and who works on which part."""
    front = solve(knapsack, PCP(alpha=alpha), generations=1000).objectives
    cuts = np.sort(front, axis=0)[int(alpha * len(front))]
    first, second = (front >= cuts).T
    figure = Figure((7, 5), layout="constrained")
    axes = figure.add_subplot(xlabel="objective 1", ylabel="objective 2")
    shared = front[first & second, 0]
    axes.axvspan(shared.min(), shared.max(), color="0.92")
    parts = {"worker 1 only": ~second, "worker 2 only": ~first, "both workers": first & second}
    for label, members in parts.items():
        axes.plot(*front[members].T, "o", markersize=4, label=f"{label}: {members.sum()} points")
    axes.set_title(f"{knapsack.name}: the partition with α = {alpha}")
    axes.legend()
    _save(figure, path)
