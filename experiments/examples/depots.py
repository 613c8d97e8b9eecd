"""Exactly four depots among 30 sites: their rent against the distance to the nearest one.

The default for a `Subset` is local search, beside genetic workers.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

import pcp_jax

rng = np.random.default_rng(0)
distances = jnp.linalg.norm(rng.random((30, 1, 2)) - rng.random((200, 2)), axis=2)
rents = jnp.asarray(rng.integers(10, 30, 30), float)


def rent_and_distance(sites: Array) -> list[Array]:
    return [rents[sites].sum(), distances[sites].min(0).mean()]


problem = pcp_jax.CustomProblem(pcp_jax.Subset(30, 4), ("min", "min"), rent_and_distance)
result = pcp_jax.solve(problem, evaluations=8000)

for sites, (rent, distance) in zip(result.solutions, result.objectives, strict=True):
    print(f"{sites}: rent {rent:.0f}, mean distance {distance:.3f}")
