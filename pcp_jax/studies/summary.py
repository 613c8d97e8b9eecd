"""The paper's Tables 1 to 5, from finished runs."""

from pathlib import Path

import numpy as np

from pcp_jax.studies.blocks import INDICATORS, Block, Indicator
from pcp_jax.studies.published import PAPER_MEANS, exact_points_found
from pcp_jax.studies.ranks import holm, rank_test
from pcp_jax.studies.tables import write_table

LEVEL = 0.05


def _describe(values: np.ndarray, more_is_better: bool) -> list[str]:
    with np.errstate(invalid="ignore"):
        deviation = values.std(ddof=1) if len(values) > 1 else 0
    best, worst = np.sort(values)[[-1, 0] if more_is_better else [0, -1]]
    return [f"{value:.7g}" for value in (values.mean(), np.median(values), deviation, best, worst)]


def _indicator_rows(blocks: list[Block], indicator: Indicator) -> list[list[str]]:
    rows = []
    tests = []
    for block in blocks:
        scores = [
            np.array([indicator.score(block, run) for run in runs]) for runs in block.runs.values()
        ]
        for label, values in zip(block.runs, scores, strict=True):
            rows.append([block.name, label, *_describe(values, indicator.more_is_better), "", ""])
            if values is not scores[0]:
                higher = (values[:, None] > scores[0]).sum() > (values[:, None] < scores[0]).sum()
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
            over = [block.coverage(own, other) for own, other in pairs]
            under = [block.coverage(other, own) for own, other in pairs]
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
        paper = PAPER_MEANS.get(block.problem.name) if block.has_own_volumes else None
        best = None if exact is None else block.volume(exact)
        for label, runs in block.runs.items():
            volumes = np.array([block.hypervolume(run) for run in runs])
            mean = volumes.mean()
            bound = runs[0].record["hypervolume_bound"] if block.has_own_volumes else None
            ratios = ((mean, paper), (volumes.min(), paper), (mean, best), (mean, bound))
            counts = [
                np.median([run.record[key] for run in runs]) for key in ("points", "evaluations")
            ]
            found = ""
            if exact is not None and block.is_knapsack:
                median = np.median([exact_points_found(run.front, exact) for run in runs])
                found = f"{median:.0f} of {len(exact)}"
            rows.append(
                [block.name, label, *(f"{count:.0f}" for count in counts)]
                + [f"{value / whole:.5f}" if whole else "" for value, whole in ratios]
                + [found]
            )
    return rows


def write_tables(blocks: list[Block], seed_count: int, out: Path) -> None:
    seeds = f"{seed_count} seeds."
    tested = f"{seeds} Two-sided Mann-Whitney tests, Holm-corrected over the table."
    write_table(
        out / "overview", f"Mean hypervolume and median counts. {seeds}", _overview_rows(blocks)
    )
    for name, indicator in INDICATORS.items():
        write_table(out / name, f"{indicator.caption} {tested}", _indicator_rows(blocks, indicator))
    caption = f"Set coverage between runs of the same seed. {tested}"
    write_table(out / "table5-coverage", caption, _coverage_rows(blocks))
