"""What an algorithm asks of a problem."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.kernels.pytree import record
from pcp_jax.problems.spaces import Operators, Space


@record
class Population:
    genomes: Array  # [N, ...]
    objectives: Array  # [N, k]
    violation: Array  # [N] zero if feasible; infinite if the row is empty or its values invalid

    @property
    def mask(self) -> Array:
        return self.violation < jnp.inf

    @property
    def feasible(self) -> Array:
        return self.violation == 0

    def only(self, mask: Array) -> "Population":
        return dataclasses.replace(self, violation=jnp.where(mask, self.violation, jnp.inf))


def evaluated(genomes: Array, objectives: Array, violation: Array) -> Population:
    """Rows with a NaN or infinite objective, or a NaN violation, become empty rows."""
    valid = jnp.isfinite(objectives).all(1) & ~jnp.isnan(violation)
    limits = np.finfo(np.float32)
    amount = jnp.clip(violation.astype(jnp.float32), limits.tiny, limits.max)
    return Population(
        genomes=genomes,
        objectives=jnp.where(valid[:, None], objectives, 0),
        violation=jnp.where(valid, jnp.where(violation > 0, amount, 0), jnp.inf),
    )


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
        """What `mend` needs to favour a weighting of the objectives, or none in particular."""
        return None

    def mend(self, genomes: Array, guide: Any, fill: bool) -> Array:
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
