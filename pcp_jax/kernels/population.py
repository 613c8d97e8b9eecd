"""Evaluated genomes, some of which may be infeasible."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.kernels.pytree import record


@record
class Population:
    """Evaluated genomes.

    Attributes:
        genomes: [N, ...] the genomes.
        objectives: [N, k] their objectives, all maximised.
        violation: [N] zero if a row is feasible, and infinite if it is empty or its values are
            invalid.
    """

    genomes: Array
    objectives: Array
    violation: Array

    @property
    def mask(self) -> Array:
        return self.violation < jnp.inf

    @property
    def feasible(self) -> Array:
        return self.violation == 0

    def only(self, mask: Array) -> "Population":
        """Keep some of the rows.

        Args:
            mask: [N] the rows to keep.

        Returns:
            The same rows, with all others empty.
        """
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
