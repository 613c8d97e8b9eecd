"""What an algorithm asks of a problem."""

from abc import ABC, abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.kernels.population import Population
from pcp_jax.problems.spaces import Operators, Space


class Problem(ABC):
    """A pytree whose leaves are the problem's data. Methods work on batches of genomes."""

    space: Space

    @property
    @abstractmethod
    def signs(self) -> tuple[int, ...]:
        """For each objective, 1 if the user maximises it and -1 if the user minimises it."""

    @abstractmethod
    def evaluate(self, genomes: Array) -> Population:
        """Objectives, all to be maximised, and constraint violation."""

    @property
    def num_objectives(self) -> int:
        return len(self.signs)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        return self.space.vary(key, mothers, fathers, operators)

    def guide(self, direction: Array | None) -> Any:
        """What the repair needs to favour a weighting of the objectives, or none in particular."""
        return None

    def repair_genomes(self, genomes: Array, guide: Any, fill: bool) -> Array:
        """Repair genomes; with `fill`, also use up any room that is left."""
        return genomes

    def decode(self, genomes: Array) -> Array:
        """Genomes as the user sees them."""
        return self.space.decode(genomes)

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        """`decode` in NumPy, so that each new size of front compiles nothing."""
        return self.space.decode_on_host(genomes)

    def blank(self, count: int) -> Population:
        """Empty rows of the right shapes and dtypes, made without evaluating anything."""
        shapes = jax.eval_shape(
            lambda: self.evaluate(self.space.sample(jnp.zeros(2, jnp.uint32), count))
        )
        zeros = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
        return zeros.only(jnp.zeros(count, bool))
