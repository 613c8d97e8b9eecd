"""NSGA-III (Deb and Jain, 2014)."""

from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms.base.state import Context
from pcp_jax.algorithms.rays import as_rays, checked_weights
from pcp_jax.algorithms.rivals.rival import Undirected
from pcp_jax.common.directions import is_whole_lattice, reference_directions
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import barrier, indices, join, sum_of, take
from pcp_jax.kernels.orders.dominance import first_copies
from pcp_jax.kernels.orders.ranking import non_dominated_ranks
from pcp_jax.kernels.orders.sorting import best_first, in_row_blocks, places_in_group
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import normalise, static
from pcp_jax.kernels.reductions import any_true, count_true, reduce_max, reduce_min, reduce_sum
from pcp_jax.problems.problem import Problem

TINY = 1e-20
NEGLIGIBLE = 1e-6  # as a share of a range
ON_AXIS = 4e-3  # as a share of the mean loss
OFF_AXIS_WEIGHT = 1e6  # in the achievement function that finds the extreme points
MOST_LINES = {2: 100, 3: 78}  # by the number of objectives
MOST_LINES_OF_MANY = 140
MOST_COMPARED = 2048  # lines, up to which each point is compared with all


class Niches(NamedTuple):
    population: Population
    extremes: Population  # [k] the best so far along each axis, which span the hyperplane
    ideal: Array  # [k]
    guide: Any


def _solved(matrix: Array) -> Array:
    """x with matrix·x = 1. The extreme points lie near the axes, so no pivot is searched for."""
    table = jnp.concatenate([matrix, jnp.ones((len(matrix), 1), matrix.dtype)], axis=1)
    for axis in range(len(matrix)):
        row = table[axis] / table[axis, axis]
        table = jnp.where(
            indices(len(matrix))[:, None] == axis, row, table - table[:, axis, None] * row
        )
    return table[:, -1]


def normalised(
    pool: Population, ranks: Array, extremes: Population, ideal: Array
) -> tuple[Array, Population]:
    """Distances below the ideal point as shares of the intercepts, and the new extreme points."""
    k = len(ideal)

    def losses(rows: Population) -> Array:
        return jnp.float32(jnp.where(rows.mask[:, None], ideal - rows.objectives, 0))

    own = losses(pool)
    known = join(extremes, pool.only((ranks == 0) & pool.feasible))
    worst = reduce_max(jnp.where((ranks == 0)[:, None], own, 0), 0)
    worst = jnp.where(worst > NEGLIGIBLE * reduce_max(own, 0), worst, reduce_max(own, 0)) + TINY
    # Values next to nothing count as on the axis, or a far outlier would be the extreme for ever.
    typical = reduce_sum(jnp.where(pool.mask[:, None], own, 0), 0) / jnp.maximum(
        count_true(pool.mask), 1
    )
    scaled = losses(known) / (typical + TINY)
    achievement = (
        jnp.where(scaled < ON_AXIS, 0, scaled)
        * np.where(np.eye(k), 1, OFF_AXIS_WEIGHT).astype(np.float32)[:, None]
    ).max(2)
    extremes = take(known, jnp.where(known.mask, achievement, jnp.inf).argmin(1))
    intercepts = 1 / _solved(losses(extremes) / worst)
    sound = (jnp.isfinite(intercepts) & (intercepts > NEGLIGIBLE)).all()
    return own / jnp.where(
        sound, jnp.minimum(intercepts * worst, reduce_max(own, 0) + TINY), worst
    ), extremes


def _nearest_of_all(points: Array, directions: np.ndarray) -> tuple[Array, Array]:
    """Each point's nearest line, and its squared distance from it."""
    units = (directions / np.linalg.norm(directions, axis=1, keepdims=True)).astype(np.float32)

    def nearest_line(some: Array) -> tuple[Array, Array]:
        along = barrier(sum_of(x[:, None] * unit for x, unit in zip(some.T, units.T, strict=True)))
        longest = barrier(reduce_max(along, 1))
        # As `argmax`, which does not vectorise.
        lines = jnp.where(along == longest[:, None], indices(len(units)), len(units) - 1)
        return reduce_min(lines, 1), longest

    niche, longest = barrier(in_row_blocks(nearest_line, points))
    return niche, barrier(jnp.square(points - longest[:, None] * take(units, niche)).sum(1))


def _nearest_on_lattice(points: Array, lattice: np.ndarray) -> tuple[Array, Array]:
    """The same in linear time: a point is rounded to the lattice, and its neighbours are tried.

    A line is known by a number that is made of its coordinates, not by its row.
    """
    k = lattice.shape[1]
    divisions = round(1 / lattice[lattice > 0].min())
    # Rounding the running sums keeps the total.
    sums = jnp.cumsum(jnp.maximum(points, 0) + TINY, axis=1)
    rounded = jnp.diff(jnp.round(divisions * (sums / sums[:, -1:])), prepend=0)
    axes = np.eye(k, dtype=np.float32)
    moves = np.unique((axes[:, None] - axes).reshape(-1, k), axis=0)
    lines = barrier(rounded)[:, None] + moves
    along = (points[:, None] * lines).sum(2) / jnp.square(lines).sum(2)
    distances = jnp.square(points[:, None] - along[..., None] * lines).sum(2)
    distances = barrier(jnp.where((lines >= 0).all(2), distances, jnp.inf))
    nearest = (rounded + take(moves, distances.argmin(1))).astype(jnp.uint32)
    powers = np.array([(divisions + 1) ** axis % 2**32 for axis in range(k - 1)], np.uint32)
    number = (nearest[:, :-1] * powers).sum(1, dtype=jnp.uint32) % np.uint32(2**31 - 1)
    return number.astype(jnp.int32), distances.min(1)


def niche_order(
    key: Array, points: Array, ranks: Array, directions: np.ndarray, ends: int = 0
) -> Array:
    """Within a rank, the turn at which niching would take each point.

    Filling the emptiest niche again and again takes the points in the order of how many of their
    niche came before them: those of earlier ranks, then the nearest, then any. The last `ends`
    niches only mark the ends of the front, so they take one point each until the others are full.
    """
    if len(directions) > MOST_COMPARED and not ends and is_whole_lattice(directions):
        niche, distance = barrier(_nearest_on_lattice(points, directions))
    else:
        niche, distance = _nearest_of_all(points, directions)
    luck, turn = rng.uniform(key, (2, len(points)))
    before = barrier(places_in_group((niche,), ranks, ties=False))
    nearest = (before == 0) & (places_in_group((niche, ranks), distance) == 0)
    if not ends:
        return (
            before + places_in_group((niche, ranks), barrier(jnp.where(nearest, -1, luck))) + turn
        )
    # A region's few lines take many points each, and the nearest keep the search within it.
    places = before + places_in_group((niche, ranks), distance)
    return (
        jnp.where((niche >= len(directions) - ends) & (places > 0), len(points), 0) + places + turn
    )


class NSGA3(Undirected[Niches]):
    """NSGA-III (Deb and Jain, 2014): survival by front, then by the niches of reference directions.

    Args:
        population: The number of parents, and of children in a generation.
        directions: Your own weight vectors [m, k], for one region of the front. A larger weight
            favours its objective, so its reference line is 1 / weights. The k axes are added,
            since the ends of the front give its range. By default the lines are evenly spread.
    """

    name: ClassVar[str] = "nsga3"

    crossover_rate: Any = 1.0
    directions: Any = static(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        normalise(self, directions=checked_weights(self.directions))

    def with_defaults(self, problem: Problem) -> Self:
        # By default there is an individual for each line.
        k = problem.num_objectives
        size = len(reference_directions(k, MOST_LINES.get(k, MOST_LINES_OF_MANY)))
        if self.directions is not None:
            size = max(size, len(self._lines(k)))
        return super(NSGA3, self._filled(population=size)).with_defaults(problem)

    def _lines(self, k: int) -> np.ndarray:
        if self.directions is None:
            return reference_directions(k, self._survivor_count)
        return np.concatenate([as_rays(self.directions, k), np.eye(k)])

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Niches:
        extremes = problem.blank(problem.num_objectives)
        survivors = self._first_survivors(population)
        return Niches(survivors, extremes, extremes.objectives[0], problem.guide(None))

    def breed(self, key: Array, memory: Niches, context: Context) -> tuple[Niches, Array]:
        # Parents are drawn at random; of two, the one with less violation.
        rows = memory.population
        draw_key, vary_key = rng.split(key, 2)
        one, other = rng.below(draw_key, (2, 2, self.population), count_true(rows.mask))
        winners = jnp.where(take(rows.violation, other) < take(rows.violation, one), other, one)
        mothers, fathers = take(rows.genomes, winners)
        return memory, context.problem.vary(vary_key, mothers, fathers, self.operators)

    def survive(self, memory: Niches, offspring: Population, context: Context) -> Niches:
        pool = join(offspring, memory.population)
        size = self._survivor_count
        pool = barrier(pool.only(first_copies(pool.objectives, pool.feasible) | ~pool.feasible))
        ranks = non_dominated_ranks(pool, size)
        counted = jnp.where(any_true(pool.feasible), pool.feasible, pool.mask)[:, None]
        ideal = reduce_max(jnp.where(counted, pool.objectives, reduce_min(pool.objectives, 0)), 0)
        ideal = jnp.where(memory.extremes.mask.any(), jnp.maximum(ideal, memory.ideal), ideal)
        points, extremes = normalised(pool, ranks, memory.extremes, ideal)
        # Survival gets no key, and the offspring are random enough to make one.
        salt = (rng.scramble(offspring.objectives.astype(jnp.float32).view(jnp.uint32))).sum(
            dtype=jnp.uint32
        )
        key = jnp.stack([salt, jnp.uint32(context.generation)])
        ends = 0 if self.directions is None else len(ideal)
        turns = niche_order(key, barrier(points), ranks, self._lines(len(ideal)), ends)
        return Niches(
            take(pool, best_first(ranks, barrier(turns), size)), extremes, ideal, memory.guide
        )
