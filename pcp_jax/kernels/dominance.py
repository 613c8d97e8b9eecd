"""Pareto dominance between small sets of points, as masks."""

import chex
from jax import Array

from pcp_jax.kernels.arrays import all_of, indices
from pcp_jax.kernels.reductions import any_true


def covered_by(points: Array, others: Array) -> Array:
    """[i, j] is true where `others[j]` is at least as good as `points[i]` in every objective."""
    chex.assert_rank([points, others], 2)
    chex.assert_equal_shape_suffix([points, others], 1)
    return all_of(other >= own[:, None] for own, other in zip(points.T, others.T, strict=True))


def equal_to(points: Array, others: Array) -> Array:
    return all_of(other == own[:, None] for own, other in zip(points.T, others.T, strict=True))


def dominated_by(points: Array, others: Array) -> Array:
    return covered_by(points, others) & ~equal_to(points, others)


def earlier(count: int) -> Array:
    """[i, j] is true where j comes before i."""
    return indices(count) < indices(count)[:, None]


def first_copies(points: Array, mask: Array) -> Array:
    """The occupied rows that repeat no earlier occupied row."""
    return mask & ~any_true(equal_to(points, points) & earlier(len(points)) & mask, 1)


def earlier_ties(values: Array) -> Array:
    """[i, j] is true where j has the lesser value, or the same one and comes before i."""
    return (values < values[:, None]) | ((values == values[:, None]) & earlier(len(values)))
