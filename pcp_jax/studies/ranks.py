"""Rank tests, corrected for multiple comparisons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu, wilcoxon

LEVEL = 0.05


class Verdict(NamedTuple):
    p: float
    sign: int  # 1 for better, −1 for worse, and 0 if the test finds no difference


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down adjustment, which bounds the chance of any false finding."""
    order = np.argsort(np.asarray(p_values, float))
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)]


def rank_test(first: Sequence[float], second: Sequence[float]) -> float:
    """The two-sided p of the Mann-Whitney U test."""
    return 1.0 if len({*first, *second}) == 1 else float(mannwhitneyu(first, second).pvalue)


def paired_test(first: Sequence[float], second: Sequence[float]) -> float:
    """The two-sided p of Wilcoxon's signed-rank test, for two numbers from each pair of runs."""
    differences = np.subtract(first, second)
    return float(wilcoxon(differences).pvalue) if differences.any() else 1.0


def verdicts(pairs: Sequence[tuple[np.ndarray, np.ndarray]], more_is_better: bool) -> list[Verdict]:
    """Of each pair's first sample against its second, corrected over all pairs."""
    p_values = holm([rank_test(own.tolist(), other.tolist()) for own, other in pairs])
    found = []
    for (own, other), p in zip(pairs, p_values, strict=True):
        is_higher = (own[:, None] > other).sum() > (own[:, None] < other).sum()
        found.append(Verdict(p, 0 if p >= LEVEL else 1 if is_higher == more_is_better else -1))
    return found
