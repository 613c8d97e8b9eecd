"""End a noisy run: choose among its solutions on new draws, and report means over yet others."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import moocore
import numpy as np
from jax import Array, lax

from pcp_jax.common.volume import reference_below
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.thinning import thin
from pcp_jax.problems.problem import Problem

RETEST_SHARE = 0.1  # of the budget
FEWEST_RETESTS = 64  # unless that is over a quarter of the budget
CHOOSING_SHARE = 1 / 3  # of the retests
# Fewer solutions are kept where each would get fewer draws than these.
CHOOSING_DRAWS = 8
REPORTED_DRAWS = 32
MOST_CANDIDATES = 256
RETEST_STREAM = 2**30

# Takes [m, ...] genomes, a stage and a count. Gives [count, m, k] maximised values, NaN if invalid.
Scorer = Callable[[np.ndarray, int, int], np.ndarray]


class Retested(NamedTuple):
    rows: Archive  # with means for objectives
    standard_errors: np.ndarray  # [m, k]
    draws: int  # behind each mean
    evaluations: int


def retest_budget(evaluations: int) -> int:
    return max(int(RETEST_SHARE * evaluations), min(FEWEST_RETESTS, evaluations // 4), 2)


@usual_promotion
def scores_on_draws(stage: int, draws: int, problem: Problem, key: Array, genomes: Array) -> Array:
    """All genomes meet the same draws, and no search has met them."""

    def scores(key: Array) -> Array:
        rows = problem.evaluate_alike(key, genomes)
        return jax.numpy.where(rows.feasible[:, None], rows.objectives, np.nan)

    keys = rng.split(rng.fold(key, RETEST_STREAM + stage), draws)
    return lax.map(scores, keys, batch_size=min(draws, REPORTED_DRAWS))


def _spread(points: np.ndarray, count: int) -> np.ndarray:
    """The rows of at most `count` points of their front."""
    rows = np.flatnonzero(moocore.is_nondominated(points, maximise=True))
    if len(rows) <= count:
        return rows
    if count < points.shape[1]:
        return rows[np.linspace(0, len(rows) - 1, count + 2)[1:-1].astype(int)]
    return rows[thin(points[rows], count, reference_below(points[rows]))]


def _means(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows that have two valid draws or more, their means, and the means' standard errors."""
    counts = np.isfinite(values).all(2).sum(0)
    rows = np.flatnonzero(counts >= 2)
    own = values[:, rows].astype(float)
    if len(rows) == 0:
        return rows, own[0], own[0]
    return rows, np.nanmean(own, 0), np.nanstd(own, 0, ddof=1) / np.sqrt(counts[rows, None])


def retested(front: Archive, others: list[np.ndarray], score: Scorer, budget: int) -> Retested:
    """`others` are genomes that deserve a try beside the front's."""
    points = np.asarray(front.objectives, float)
    genomes = np.asarray(front.genomes)
    k = points.shape[1]
    choosing = int(CHOOSING_SHARE * budget)
    # A small budget is shared between the number of solutions and the draws of each.
    reported = max(1, (budget - choosing) // REPORTED_DRAWS, min(4 * k, budget // 8))
    candidates = min(choosing // CHOOSING_DRAWS, MOST_CANDIDATES)
    spent = 0
    if candidates > reported / 2 >= k:
        extra = np.concatenate([genomes[:0], *others])[: candidates // 2]
        kept = _spread(points, candidates - len(extra)) if len(points) else np.zeros(0, int)
        genomes = np.concatenate([genomes[kept], extra])
        if len(genomes):
            draws = choosing // len(genomes)
            rows, points, _ = _means(score(genomes, 0, draws))
            spent = draws * len(genomes)
            genomes = genomes[rows]
    errors = points
    draws = 0
    if len(points):
        genomes = genomes[_spread(points, reported)]
        draws = max(2, (budget - spent) // len(genomes))
        rows, points, errors = _means(score(genomes, 1, draws))
        spent += draws * len(genomes)
        genomes = genomes[rows]
    fields: Any = {"genomes": genomes, "objectives": points, "mask": np.ones(len(points), bool)}
    return Retested(Archive(**fields), errors, draws, spent)
