"""The paper's Tables 1 to 5, from finished runs."""

from pathlib import Path

import numpy as np

from pcp_jax.studies.blocks import INDICATORS, Block, Indicator
from pcp_jax.studies.comparison import COMPARED, write_comparison
from pcp_jax.studies.published import PAPER_MEANS, exact_points_found
from pcp_jax.studies.ranks import holm, paired_test, verdicts
from pcp_jax.studies.tables import write_table

WORDS = {1: "better", -1: "worse", 0: "no significant difference"}
OF_THE_PAPER = ("table2-paper-igd", "table4-ideal-distance")  # which only its knapsacks need


def _describe(values: np.ndarray, more_is_better: bool) -> list[str]:
    with np.errstate(invalid="ignore"):
        deviation = values.std(ddof=1) if len(values) > 1 else 0
    best, worst = np.sort(values)[[-1, 0] if more_is_better else [0, -1]]
    return [f"{value:.7g}" for value in (values.mean(), np.median(values), deviation, best, worst)]


def _indicator_rows(blocks: list[Block], indicator: Indicator, baseline: str) -> list[list[str]]:
    rows = []
    pairs = []
    tested = []
    for block in blocks:
        scores = block.scores(indicator)
        for label, values in scores.items():
            rows.append([block.name, label, *_describe(values, indicator.more_is_better), "", ""])
            if label != baseline:
                pairs.append((values, scores[baseline]))
                tested.append(rows[-1])
    for row, verdict in zip(tested, verdicts(pairs, indicator.more_is_better), strict=True):
        row[-2:] = f"{verdict.p:.2g}", WORDS[verdict.sign]
    statistics = ["mean", "median", "deviation", "best", "worst"]
    return [["instance", "method", *statistics, "Holm p", f"against {baseline}"], *rows]


def _coverage_rows(blocks: list[Block], baseline: str) -> list[list[str]]:
    rows = []
    p_values = []
    for block in blocks:
        for label in (label for label in block.runs if label != baseline):
            pairs = list(zip(block.runs[baseline], block.runs[label], strict=True))
            over = [block.coverage(own, other) for own, other in pairs]
            under = [block.coverage(other, own) for own, other in pairs]
            p_values.append(paired_test(over, under))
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


def write_tables(blocks: list[Block], seed_count: int, baseline: str, out: Path) -> None:
    """The CSV files are for programs, and so are the same set whatever the problems."""
    seeds = f"{seed_count} seeds."
    corrected = "Holm-corrected over the table."
    has_knapsacks = any(block.is_knapsack for block in blocks)
    write_table(
        out / "overview",
        f"Median counts. Any ratios are of the mean hypervolume. {seeds}",
        _overview_rows(blocks),
    )
    for name, indicator in INDICATORS.items():
        caption = f"{indicator.caption} {seeds} Two-sided Mann-Whitney tests, {corrected}"
        rows = _indicator_rows(blocks, indicator, baseline)
        write_table(
            out / name, caption, rows, for_readers=has_knapsacks or name not in OF_THE_PAPER
        )
    tests = f"Two-sided Wilcoxon signed-rank tests, {corrected}"
    caption = f"Set coverage between runs of the same seed. {seeds} {tests}"
    write_table(out / "table5-coverage", caption, _coverage_rows(blocks, baseline))
    for name, indicator in COMPARED.items():
        write_comparison(out / name, blocks, indicator, baseline)
