"""Rank tests, corrected for multiple comparisons."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import mannwhitneyu


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down adjustment, which bounds the chance of any false finding."""
    order = np.argsort(np.asarray(p_values, float))
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)]


def rank_test(first: Sequence[float], second: Sequence[float]) -> float:
    """The two-sided p of the Mann-Whitney U test."""
    return 1.0 if len({*first, *second}) == 1 else float(mannwhitneyu(first, second).pvalue)
