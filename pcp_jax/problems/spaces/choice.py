"""Unordered categories."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.errors import check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.spaces.integers import LARGEST
from pcp_jax.problems.spaces.space import Operators, Space, array_layout, as_shape


@pytree
class Choice(Space):
    """One of the categories 0 to `count` − 1, or an array of them with a given `shape`.

    Varied by uniform crossover, and by drawing another category.
    """

    count: int = static()
    shape: Any = static(default=())

    def __post_init__(self) -> None:
        check_count("the number of categories", self.count, 1, LARGEST)
        normalise(self, count=int(self.count), shape=as_shape(self.shape))

    @property
    def length(self) -> int:
        return math.prod(self.shape)

    @property
    def layout(self) -> tuple | None:
        return array_layout(self.shape)

    def sample(self, key: Array, count: int) -> Array:
        return rng.below(key, (count, self.length), self.count)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        gene_key, chance_key, other_key = rng.split(key, 3)
        side, site = rng.uniform(gene_key, (2, *mothers.shape))
        crosses, mutates = rng.uniform(chance_key, (2, len(mothers), 1))
        children = jnp.where((crosses < operators.crossover_rate) & (side < 0.5), fathers, mothers)
        others = (children + 1 + rng.below(other_key, mothers.shape, self.count - 1)) % self.count
        # One gene at least, or converged parents would have children that are only copies.
        drawn = (site * self.length < 0.5) | (site == site.min(1, keepdims=True))
        return jnp.where((mutates < operators.mutation_rate) & drawn, others, children)

    def encode(self, rows: Array) -> Array:
        whole = jnp.round(rows) if jnp.issubdtype(rows.dtype, jnp.floating) else rows
        return jnp.clip(whole.astype(jnp.int32), 0, self.count - 1)

    def contains(self, rows: np.ndarray) -> np.ndarray:
        return ((rows >= 0) & (rows < self.count) & (rows % 1 == 0)).all(1)
