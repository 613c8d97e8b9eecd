"""Fewer points that stand for a front."""

import functools
import itertools

import numpy as np

from pcp_jax.analysis.data import FrontData, signs_of, solutions_at
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.common.volume import is_exact, measure

VOLUME_RAYS = 2**14
LEADING_RAYS = 2**11  # whose best points are the candidates


def even_subset(points: np.ndarray, most: int) -> np.ndarray:
    """Rising indices of at most `most` points, among them both extremes of every objective."""
    if len(points) <= most:
        return np.arange(len(points))
    extremes = np.union1d(points.argmin(0), points.argmax(0))
    others = np.setdiff1d(np.arange(len(points)), extremes)
    picks = np.linspace(0, len(others) - 1, most - len(extremes)).astype(int)
    return np.union1d(extremes, others[picks])


def _reaches(heights: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """[points, rays] how far along each ray a point's box reaches."""
    return functools.reduce(
        np.minimum, (h[:, None] / r for h, r in zip(heights.T, rays.T, strict=True))
    )


def _by_volume(points: np.ndarray, chosen: list[int], count: int) -> list[int]:
    """More points, each adding most to the hypervolume, as measured along random rays."""
    k = points.shape[1]
    rays = np.abs(np.random.default_rng(0).normal(size=(VOLUME_RAYS, k))).astype(np.float32)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    # A few strays far from the front must not set the reference point.
    worst = np.quantile(points, 0.002, axis=0)
    heights = np.float32(0.1 + (points - worst) / np.maximum(points.max(0) - worst, 1e-300)).clip(0)
    few = np.array_split(rays[:LEADING_RAYS], 1 + LEADING_RAYS * len(points) // 2**21)
    rows = np.unique(np.concatenate([_reaches(heights, some).argmax(0) for some in few]))
    volumes = _reaches(heights[rows], rays) ** k
    covered = (_reaches(heights[chosen], rays) ** k).max(0)
    gains = np.where(np.isin(rows, chosen), 0, np.inf)
    chosen = list(chosen)
    while len(chosen) < count and gains.max() > 0:
        # Gains only fall, so the largest is the best once it has been brought up to date.
        best = gains.argmax()
        gains[best] = np.maximum(volumes[best] - covered, 0).sum()
        if gains[best] == gains.max() > 0:
            chosen.append(int(rows[best]))
            covered = np.maximum(covered, volumes[best])
            gains[best] = 0
    return chosen


def spread_subset(points: np.ndarray, count: int) -> np.ndarray:
    """Rising indices: each maximised objective's best, then ever the farthest from those taken.

    Among many objectives the farthest points are the poorest, so there the volume decides first.
    """
    chosen = list(dict.fromkeys(points.argmax(0).tolist()))
    if count < len(chosen):
        raise InputError(f"the objectives' best points alone are {len(chosen)}, so n is too small")
    if points.shape[1] > 3:
        chosen = _by_volume(points, chosen, count)
    scaled = (points - points.min(0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    distances = np.full(len(points), np.inf)
    for turn in range(count):
        if turn == len(chosen):
            chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.square(scaled - scaled[chosen[turn]]).sum(1))
        distances[chosen[turn]] = -1
    return np.sort(chosen)


def subset_of(result: FrontData, count: int) -> tuple:
    """The fields of a result with that many of its points, and only the claims that still hold."""
    check_count("n", count, 1)
    signs = signs_of(result)
    run = dict(result.run)
    rows = np.arange(len(result.objectives))
    points = result.objectives * signs
    if count < len(rows):
        rows = spread_subset(points.astype(float), count)
        reference = run["reference"] * signs
        run["hypervolume"], run["hypervolume_error"] = measure(points[rows], reference)
        run |= {"points": count, "subset_of": run.get("subset_of", run["points"])}
        run |= {"complete": False, "epsilon_bound": None, "within": None}
        run.pop("open_gaps", None)
        if result.standard_errors is not None:
            run["standard_errors"] = result.standard_errors[rows].tolist()
        if result.failed_shares is not None:
            run["failed_shares"] = result.failed_shares[rows].tolist()
        run["hypervolume_exact"] = bool(is_exact(points[rows]))
    flat = None if result._rows is None else result._rows[rows]
    solutions = solutions_at(result.solutions, rows)
    return result.objectives[rows], solutions, run, result.knapsack, flat, result._least_violating


def widest_pair(points: np.ndarray) -> tuple[int, int]:
    """The two objectives that are least correlated: any others show a front more edge-on."""
    centred = points - points.mean(0)
    units = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    pairs = itertools.combinations(range(points.shape[1]), 2)
    return min(pairs, key=lambda pair: abs(units[:, pair[0]] @ units[:, pair[1]]))
