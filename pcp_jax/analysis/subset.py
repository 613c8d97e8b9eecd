"""A sample of a front that is too large to draw."""

import numpy as np


def even_subset(points: np.ndarray, most: int) -> np.ndarray:
    """Rising indices of at most `most` points, among them both extremes of every objective."""
    if len(points) <= most:
        return np.arange(len(points))
    extremes = np.union1d(points.argmin(0), points.argmax(0))
    others = np.setdiff1d(np.arange(len(points)), extremes)
    picks = np.linspace(0, len(others) - 1, most - len(extremes)).astype(int)
    return np.union1d(extremes, others[picks])
