"""Points that are far from the front, yet escape dominance by a rounding error.

In float32 cos(π/2) is slightly negative, so on DTLZ2 the worse a point on an edge is, the better
it looks in one objective. A reported front may keep such strays, but they must not rule a search.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.rays import Scale, plain_scale, spread_rows
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import barrier, ceil_div, indices, join, take
from pcp_jax.kernels.orders.dominance import dominated_by
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import TrueRows, any_true
from pcp_jax.problems.problem import Problem

RESOLUTION = 1e-6  # about ten steps of float32
SENTINELS = 64  # points that stand for a whole front, so that not all pairs are compared


def default_resolution(problem: Problem) -> float:
    return RESOLUTION if problem.space.is_continuous else 0.0


def _is_near_best(objectives: Array, scale: Scale, resolution: float) -> Array:
    return (scale.shortfalls(objectives) <= resolution) & (scale.factors > 0)


def _levelled(objectives: Array, scale: Scale, resolution: float) -> Array:
    return jnp.where(_is_near_best(objectives, scale, resolution), scale.ideal, objectives)


def levelled(pool: Population, resolution: float) -> Population:
    """With each value that is next to its objective's best made equal to it."""
    scale = plain_scale(pool.objectives, pool.feasible)
    return dataclasses.replace(pool, objectives=_levelled(pool.objectives, scale, resolution))


def without_strays(front: Archive, resolution: float) -> Archive:
    """Without the points that a sentinel dominates once their values are levelled."""
    points = _levelled(front.objectives, plain_scale(front.objectives, front.mask), resolution)
    sentinels = points[spread_rows(points, front.mask, SENTINELS)]
    return front.with_mask(front.mask & ~any_true(dominated_by(points, sentinels), 1))


def are_strays(offspring: Population, front: Archive, resolution: float) -> Array:
    """The children next to an objective's best that the front dominates once all are levelled.

    Only a member with such a best value can do so. Of those, a bounded number are compared.
    """
    both = join(offspring.objectives, front.objectives)
    scale = plain_scale(both, join(offspring.feasible, front.mask))
    own = _levelled(offspring.objectives, scale, resolution)
    rim = TrueRows(front.mask & any_true(_is_near_best(front.objectives, scale, resolution), 1))
    ranks = indices(SENTINELS) * ceil_div(rim.total, SENTINELS)
    members = _levelled(take(front.objectives, rim.find(ranks)), scale, resolution)
    is_beaten = any_true(dominated_by(own, barrier(members)) & (ranks < rim.total), 1)
    return offspring.feasible & any_true(own != offspring.objectives, 1) & is_beaten
