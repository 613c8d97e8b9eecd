"""Points that are far from the front, yet escape dominance by a rounding error.

In float32 cos(π/2) is slightly negative, so on DTLZ2 the worse a point on an edge is, the better
it looks in one objective. A reported front may keep such strays, but they must not rule a search.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.rays import plain_scale, spread_rows
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import join
from pcp_jax.kernels.orders.dominance import dominated_by
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import any_true
from pcp_jax.problems.problem import Problem

RESOLUTION = 1e-6  # about ten steps of float32
SENTINELS = 64  # well-spread points, against which a whole front is checked


def default_resolution(problem: Problem) -> float:
    return RESOLUTION if problem.space.is_continuous else 0.0


def _levelled(objectives: Array, mask: Array, resolution: float) -> Array:
    scale = plain_scale(objectives, mask)
    is_near = (scale.shortfalls(objectives) <= resolution) & (scale.factors > 0)
    return jnp.where(is_near, scale.ideal, objectives)


def levelled(pool: Population, resolution: float) -> Population:
    """With each value that is next to its objective's best made equal to it."""
    return dataclasses.replace(
        pool, objectives=_levelled(pool.objectives, pool.feasible, resolution)
    )


def without_strays(front: Archive, resolution: float) -> Archive:
    """Without the points that a sentinel dominates once their values are levelled."""
    points = _levelled(front.objectives, front.mask, resolution)
    sentinels = points[spread_rows(points, front.mask, SENTINELS)]
    return front.with_mask(front.mask & ~any_true(dominated_by(points, sentinels), 1))


def are_strays(offspring: Population, front: Archive, resolution: float) -> Array:
    """The children next to an objective's best that the front dominates once all are levelled."""
    both = join(offspring.objectives, front.objectives)
    points = _levelled(both, join(offspring.feasible, front.mask), resolution)
    own, members = jnp.split(points, [len(offspring.violation)])
    was_levelled = (own != offspring.objectives).any(1)
    is_beaten = any_true(dominated_by(own, members) & front.mask, 1)
    return offspring.feasible & was_levelled & is_beaten
