"""The paper's Tables 1 to 5 and its figures, from finished runs."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
from experiments.common.tables import write_table
from experiments.study.plan import Study
from experiments.study.ranks import holm, rank_test
from experiments.study.runs import Run, load

from experiments.common.data import PAPER_MEANS, exact_front, exact_points_found
from experiments.study import figures
from pcp_jax import indicators

LEVEL = 0.05
# Distances to a front from far away are slow to find, and a sample gives the same means.
MOST_REFERENCE_POINTS = 5_000


class Block(NamedTuple):
    """All runs on one instance."""

    name: str
    runs: dict[str, list[Run]]
    exact: np.ndarray | None
    target: np.ndarray  # the exact front, or else a sample of the front of all these runs
    ideal: np.ndarray


class Indicator(NamedTuple):
    caption: str
    score: Callable[[Run, Block], float]
    more_is_better: bool = False


INDICATORS = {
    "table1-hypervolume": Indicator(
        "Hypervolume from the origin.", lambda run, _: run.record["hypervolume"], True
    ),
    "table2-paper-igd": Indicator(
        "The paper's IGD: the root of the summed squares, over the count.",
        lambda run, block: indicators.paper_igd(run.front, block.target),
    ),
    "table3-spacing": Indicator(
        "Spacing, not normalised.", lambda run, _: indicators.spacing(run.front)
    ),
    "table4-ideal-distance": Indicator(
        "The paper's distance to the exact ideal point.",
        lambda run, block: indicators.ideal_distance(run.front, block.ideal),
    ),
    "usual-igd": Indicator(
        "The usual IGD: the mean distance.",
        lambda run, block: indicators.igd(run.front, block.target),
    ),
}


def _blocks(study: Study, folder: Path) -> list[Block]:
    blocks = []
    for cells in study.cells:
        knapsack = cells[0].knapsack
        runs = {cell.label: [load(cell, seed, folder) for seed in study.seeds] for cell in cells}
        target = exact = exact_front(knapsack.name)
        if target is None:
            fronts = [run.front for each in runs.values() for run in each]
            target = moocore.filter_dominated(np.concatenate(fronts), maximise=True)
            target = np.random.default_rng(0).permutation(target)[:MOST_REFERENCE_POINTS]
        blocks.append(Block(knapsack.name, runs, exact, target, indicators.ideal_point(knapsack)))
    return blocks


def _describe(values: np.ndarray, more_is_better: bool) -> list[str]:
    deviation = values.std(ddof=1) if len(values) > 1 else 0
    best, worst = np.sort(values)[[-1, 0] if more_is_better else [0, -1]]
    return [f"{value:.7g}" for value in (values.mean(), np.median(values), deviation, best, worst)]


def _indicator_rows(blocks: list[Block], indicator: Indicator) -> list[list[str]]:
    rows = []
    tests = []
    for block in blocks:
        scores = [
            np.array([indicator.score(run, block) for run in runs]) for runs in block.runs.values()
        ]
        for label, values in zip(block.runs, scores, strict=True):
            rows.append([block.name, label, *_describe(values, indicator.more_is_better), "", ""])
            if values is not scores[0]:
                higher = np.sign(values[:, None] - scores[0]).sum() > 0
                p = rank_test(values.tolist(), scores[0].tolist())
                tests.append((rows[-1], p, higher == indicator.more_is_better))
    for (row, _, better), p in zip(tests, holm([p for _, p, _ in tests]), strict=True):
        row[-2:] = f"{p:.2g}", "not shown" if p >= LEVEL else "better" if better else "worse"
    baseline = next(iter(blocks[0].runs))
    statistics = ["mean", "median", "deviation", "best", "worst"]
    return [["instance", "method", *statistics, "Holm p", f"against {baseline}"], *rows]


def _coverage_rows(blocks: list[Block]) -> list[list[str]]:
    baseline = next(iter(blocks[0].runs))
    rows = []
    p_values = []
    for block in blocks:
        for label in list(block.runs)[1:]:
            pairs = list(zip(block.runs[baseline], block.runs[label], strict=True))
            over = [indicators.coverage(own.front, other.front) for own, other in pairs]
            under = [indicators.coverage(other.front, own.front) for own, other in pairs]
            p_values.append(rank_test(over, under))
            rows.append([block.name, f"C({baseline}, {label})", *_describe(np.array(over), True)])
            rows.append([block.name, f"C({label}, {baseline})", *_describe(np.array(under), True)])
    for row, p in zip(rows, np.repeat(holm(p_values), 2), strict=True):
        row.append(f"{p:.2g}")
    return [
        ["instance", "coverage", "mean", "median", "deviation", "best", "worst", "Holm p"],
        *rows,
    ]


def _overview_rows(blocks: list[Block]) -> list[list[str]]:
    rows = [
        [
            "instance",
            "method",
            "points",
            "evaluations",
            "÷ paper",
            "worst ÷ paper",
            "÷ exact",
            "÷ bound",
            "exact points",
        ]
    ]
    for block in blocks:
        exact = block.exact
        paper = PAPER_MEANS.get(block.name)
        best = None if exact is None else indicators.hypervolume(exact, np.zeros(exact.shape[1]))
        for label, runs in block.runs.items():
            volumes = np.array([run.record["hypervolume"] for run in runs])
            mean = volumes.mean()
            bound = runs[0].record["hypervolume_bound"]
            ratios = ((mean, paper), (volumes.min(), paper), (mean, best), (mean, bound))
            counts = [
                np.median([run.record[key] for run in runs]) for key in ("points", "evaluations")
            ]
            found = ""
            if exact is not None:
                median = np.median([exact_points_found(run.front, exact) for run in runs])
                found = f"{median:.0f} of {len(exact)}"
            rows.append(
                [block.name, label, *(f"{count:.0f}" for count in counts)]
                + [f"{value / whole:.5f}" if whole else "" for value, whole in ratios]
                + [found]
            )
    return rows


def write_summary(study: Study, folder: Path, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    blocks = _blocks(study, folder)
    seeds = f"{len(study.seeds)} seeds."
    tested = f"{seeds} Two-sided Mann-Whitney tests, Holm-corrected over the table."
    write_table(
        out / "overview", f"Mean hypervolume and median counts. {seeds}", _overview_rows(blocks)
    )
    for name, indicator in INDICATORS.items():
        write_table(out / name, f"{indicator.caption} {tested}", _indicator_rows(blocks, indicator))
    caption = f"Set coverage between runs of the same seed. {tested}"
    write_table(out / "table5-coverage", caption, _coverage_rows(blocks))
    settings = {f"{c.knapsack.name}: {c.label}": c.settings for cells in study.cells for c in cells}
    (out / "settings.json").write_text(json.dumps(settings, indent=1) + "\n")

    runs = {block.name: block.runs for block in blocks}
    for name, instances in study.figures.items():
        figures.fronts({instance: runs[instance] for instance in instances}, out / f"{name}.png")
    for axis in ("seconds", "evaluations"):
        figures.convergence(runs, axis, out / f"hypervolume-by-{axis}.png")
    if study.partition is not None:
        figures.partition(study.partition, out / "figure3.png")
