"""A binary problem that is no knapsack: two NK landscapes over one bit string."""

import jax.numpy as jnp
import numpy as np
from jax import Array

import pcp_jax

BITS = 16
LINKS = 2


def fitness(bits: Array, tables: Array) -> Array:
    """Each bit contributes a random value that depends on it and on the next LINKS bits."""
    pattern = sum(jnp.roll(bits, -shift).astype(int) << shift for shift in range(LINKS + 1))
    return tables[:, jnp.arange(BITS), pattern].mean(axis=1)


tables = np.random.default_rng(0).random((2, BITS, 2 ** (LINKS + 1)), np.float32)
problem = pcp_jax.CustomProblem(pcp_jax.Bits(BITS), ("max", "max"), fitness, data=tables)
result = pcp_jax.solve(problem, pcp_jax.PCP(mutation_rate=0.8), evaluations=200_000)
print(f"{len(result.objectives)} points, from {result.objectives[0]} to {result.objectives[-1]}")
