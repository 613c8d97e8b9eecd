"""The table that the field prints: problems down, methods across, and a last line of totals."""

import math
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

from pcp_jax.analysis.quality import indicators
from pcp_jax.studies.blocks import Block, Indicator, distance_by
from pcp_jax.studies.ranks import LEVEL, verdicts
from pcp_jax.studies.tables import Bold, write_table

COMPARED = {
    "comparison-hypervolume": Indicator("Hypervolume", Block.hypervolume, True),
    "comparison-igd-plus": Indicator("IGD+", distance_by(indicators.igd_plus, "target")),
}
MARKS = {1: "+", 0: "≈", -1: "−"}
DIGITS = (3, 7)  # the fewest and the most significant ones


def _texts(samples: list[np.ndarray]) -> list[str]:
    """Means ± deviations, to as many places as give the smaller deviations two digits."""
    finite = [values for values in samples if np.isfinite(values).all()]
    largest = max((abs(values.mean()) for values in finite), default=0) or 1
    deviations = [values.std(ddof=1) for values in finite if np.ptp(values) > 0]
    top = math.floor(math.log10(largest))
    last = math.floor(math.log10(np.median(deviations))) - 1 if deviations else top - 3
    last = int(np.clip(last, top + 1 - DIGITS[1], top + 1 - DIGITS[0]))
    power = 0 if top >= -3 and last <= 0 else top

    def text(values: np.ndarray) -> str:
        if not np.isfinite(values).all():
            return f"infeasible in {np.count_nonzero(~np.isfinite(values))} of {len(values)}"
        numbers = [values.mean(), values.std(ddof=1)] if len(values) > 1 else values
        shown = " ± ".join(f"{number / 10.0**power:.{power - last}f}" for number in numbers)
        return f"({shown})e{power}" if power else shown

    return list(map(text, samples))


def write_comparison(stem: Path, blocks: list[Block], indicator: Indicator, baseline: str) -> None:
    scores = [block.scores(indicator) for block in blocks]
    labels = list(scores[0])
    others = [label for label in labels if label != baseline]
    pairs = [(own[label], own[baseline]) for own in scores for label in others]
    found = [verdict.sign for verdict in verdicts(pairs, indicator.more_is_better)]
    signs = dict(zip(others, np.reshape(found, (len(blocks), len(others))).T, strict=True))
    means = np.array([[values.mean() for values in own.values()] for own in scores])
    losses = -means if indicator.more_is_better else means
    rows = [["problem", *labels]]
    for number, (block, own) in enumerate(zip(blocks, scores, strict=True)):
        rows.append([block.name])
        for label, text, loss in zip(
            labels, _texts(list(own.values())), losses[number], strict=True
        ):
            marked = f"{text} {MARKS[signs[label][number]]}" if label in signs else text
            rows[-1].append(Bold(marked) if loss == losses[number].min() < np.inf else marked)
    rows.append(["wins/ties/losses, mean rank"])
    for label, rank in zip(labels, rankdata(losses, axis=1).mean(0), strict=True):
        totals = (
            "/".join(str(np.count_nonzero(signs[label] == sign)) for sign in MARKS)
            if label in signs
            else "baseline"
        )
        rows[-1].append(f"{totals}, {rank:.2f}")
    caption = (
        f"{indicator.caption}: mean ± standard deviation of {len(scores[0][baseline])} seeds, with "
        f"the best mean in bold. Against {baseline}, + is better, − is worse, and ≈ is no "
        f"significant difference, by two-sided Mann-Whitney tests at {LEVEL}, Holm-corrected over "
        "the table."
    )
    write_table(stem, caption, rows)
