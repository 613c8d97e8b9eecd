"""End a run by scoring its solutions anew: on the user's validation, or else on fresh draws.

Under noise the solutions are chosen on some draws, and reported by their means over yet others.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np
from jax import Array, lax

from pcp_jax.common.errors import note
from pcp_jax.common.volume import reference_below
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.thinning import thin
from pcp_jax.problems.problem import Problem

RETEST_SHARE = 0.1  # of the budget
CHOOSING_SHARE = 1 / 3  # of the retests
# Fewer solutions are kept where each would get fewer draws than these.
CHOOSING_DRAWS = 8
REPORTED_DRAWS = 32
FEWEST_DRAWS = 4  # of a reported solution, unless it is the only one
MOST_CANDIDATES = 256
VALIDATED_AT_ONCE = 8
RETEST_STREAM = 2**30


class Scores(NamedTuple):
    objectives: np.ndarray  # [draws, m, k] maximised, and NaN where a draw failed
    inequalities: np.ndarray  # [draws, m, c] positive where they are broken


Scorer = Callable[[np.ndarray, int, int], Scores]  # of [m, ...] genomes, a stage, and the draws


class Retested(NamedTuple):
    rows: Archive  # with their new objectives
    evaluations: int
    by_point: dict[str, np.ndarray]  # entries of the run's record with a row for each solution
    details: dict[str, int]  # and others


def is_retested(problem: Problem) -> bool:
    return problem.noisy or has_validation(problem)


def has_validation(problem: Problem) -> bool:
    return getattr(problem, "validation", None) is not None


def retest_budget(problem: Problem, evaluations: int) -> int:
    """What is kept for the end, of so many evaluations in all."""
    share = int(RETEST_SHARE * evaluations)
    if has_validation(problem):
        return min(max(share, 1), MOST_CANDIDATES)
    return max(share, 2) if problem.noisy else 0


def _as_scores(rows: Population) -> tuple[Array, Array]:
    return jnp.where(rows.mask[:, None], rows.objectives, np.nan), rows.violation[:, None]


@usual_promotion
def scores_on_draws(
    stage: int, draws: int, problem: Problem, key: Array, genomes: Array
) -> tuple[Array, Array]:
    """All genomes meet the same draws, and no search has met them. A validation has one."""
    genomes = problem.space.confine(genomes)
    if has_validation(problem):
        validate = problem.validate  # type: ignore[attr-defined]
        size = min(VALIDATED_AT_ONCE, len(genomes))
        scores = lax.map(lambda one: _as_scores(validate(one[None])), genomes, batch_size=size)
        return jax.tree.map(lambda each: each.swapaxes(0, 1), scores)
    keys = rng.split(rng.fold(key, RETEST_STREAM + stage), draws)
    size = min(draws, REPORTED_DRAWS)
    return lax.map(
        lambda key: _as_scores(problem.evaluate_alike(key, genomes)), keys, batch_size=size
    )


def _spread(points: np.ndarray, count: int) -> np.ndarray:
    """The rows of at most `count` points of their front, whatever order they come in."""
    if len(points) == 0 or count < 1:
        return np.zeros(0, int)
    order = np.lexsort(points.T)
    rows = order[moocore.is_nondominated(points[order], maximise=True)]
    if len(rows) <= count:
        return rows
    if count < points.shape[1]:
        return rows[np.linspace(0, len(rows) - 1, count + 2)[1:-1].astype(int)]
    return rows[thin(points[rows], count, reference_below(points[rows]))]


class Means(NamedTuple):
    rows: np.ndarray  # those that are feasible on average, and have enough valid draws
    objectives: np.ndarray
    standard_errors: np.ndarray
    failed_shares: np.ndarray


def _means(scores: Scores) -> Means:
    """Over all draws that have values, whether they were feasible or not."""
    is_valid = np.isfinite(scores.objectives).all(2) & ~np.isnan(scores.inequalities).any(2)
    counts = is_valid.sum(0)
    excess = np.where(is_valid[..., None], scores.inequalities, 0).sum(0)
    rows = np.flatnonzero((counts >= min(len(is_valid), 2)) & (excess <= 0).all(1))
    counts = counts[rows, None]
    is_valid = is_valid[:, rows, None]
    values = np.where(is_valid, scores.objectives[:, rows].astype(float), 0)
    means = values.sum(0) / counts
    squares = np.where(is_valid, np.square(values - means), 0).sum(0)
    errors = np.sqrt(squares / np.maximum(counts - 1, 1) / counts)
    return Means(rows, means, errors, 1 - counts[:, 0] / len(is_valid))


def _candidates(front: Archive, others: list[np.ndarray], count: int) -> np.ndarray:
    genomes = np.asarray(front.genomes)
    extra = np.concatenate([genomes[:0], *others])
    room = max(count // 2, count - len(genomes))
    extra = extra[np.unique(np.linspace(0, len(extra) - 1, min(room, len(extra))).astype(int))]
    kept = _spread(np.asarray(front.objectives, float), count - len(extra))
    return np.concatenate([genomes[kept], extra])


def _as_archive(genomes: np.ndarray, points: np.ndarray) -> Archive:
    fields: Any = {"genomes": genomes, "objectives": points, "mask": np.ones(len(points), bool)}
    return Archive(**fields)


def validated(front: Archive, others: list[np.ndarray], score: Scorer, budget: int) -> Retested:
    """`others` are genomes that deserve a try beside the front's."""
    genomes = _candidates(front, others, budget)
    if len(genomes) == 0:
        return Retested(front, 0, {}, {})
    means = _means(score(genomes, 0, 1))
    if len(means.rows) == 0:
        note(f"`validation` gave no finite values for any of {len(genomes)} feasible solutions")
    kept = _spread(means.objectives, len(genomes))
    rows = _as_archive(genomes[means.rows[kept]], means.objectives[kept])
    return Retested(rows, len(genomes), {}, {"validated": True})


def retested(front: Archive, others: list[np.ndarray], score: Scorer, budget: int) -> Retested:
    """As `validated`, by draws."""
    points = np.asarray(front.objectives, float)
    genomes = np.asarray(front.genomes)
    k = points.shape[1]
    choosing = int(CHOOSING_SHARE * budget)
    # A small budget is shared between the number of solutions and the draws of each.
    reported = max(1, (budget - choosing) // REPORTED_DRAWS, min(4 * k, budget // FEWEST_DRAWS))
    count = min(choosing // CHOOSING_DRAWS, MOST_CANDIDATES)
    spent = 0
    if count > reported / 2 >= k and len(candidates := _candidates(front, others, count)):
        draws = choosing // len(candidates)
        rows, points, *_ = _means(score(candidates, 0, draws))
        genomes = candidates[rows]
        spent = draws * len(candidates)
    genomes = genomes[_spread(points, reported)]
    if len(genomes) == 0:
        none = {"standard_errors": points[:0], "failed_shares": np.zeros(0)}
        return Retested(_as_archive(genomes, points[:0]), spent, none, {"draws": 0})
    draws = max(2, (budget - spent) // len(genomes))
    scores = score(genomes, 1, draws)
    means = _means(scores)
    if failed := np.isnan(scores.objectives).any(2).mean():
        note(
            f"{failed:.1%} of the final draws failed or were NaN. The means leave them out, and so "
            "may be too good; `failed_shares` gives each solution's share"
        )
    by_point = {"standard_errors": means.standard_errors, "failed_shares": means.failed_shares}
    final = _as_archive(genomes[means.rows], means.objectives)
    return Retested(final, spent + draws * len(genomes), by_point, {"draws": draws})
