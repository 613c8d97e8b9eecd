"""Pareto dominance between small sets of points, as masks."""

import chex
from jax import Array

from pcp_jax.kernels.arrays import all_of
from pcp_jax.kernels.orders.sorting import repeats


def covered_by(points: Array, others: Array) -> Array:
    """[i, j] is true where `others[j]` is at least as good as `points[i]` in every objective."""
    chex.assert_rank([points, others], 2)
    chex.assert_equal_shape_suffix([points, others], 1)
    return all_of(other >= own[:, None] for own, other in zip(points.T, others.T, strict=True))


def equal_to(points: Array, others: Array) -> Array:
    return all_of(other == own[:, None] for own, other in zip(points.T, others.T, strict=True))


def dominated_by(points: Array, others: Array) -> Array:
    return covered_by(points, others) & ~equal_to(points, others)


def first_copies(points: Array, mask: Array) -> Array:
    """The occupied rows that repeat no earlier occupied row."""
    return mask & ~repeats(mask, *points.T)
