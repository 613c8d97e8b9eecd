"""Real vectors: ZDT1 (Zitzler, Deb and Thiele, 2000), whose front is f2 = 1 - √f1."""

import jax.numpy as jnp
import numpy as np
from jax import Array

import pcp_jax


def zdt1(x: Array) -> Array:
    g = 1 + 9 * x[1:].mean()
    return jnp.array([x[0], g * (1 - jnp.sqrt(x[0] / g))])


problem = pcp_jax.CustomProblem(pcp_jax.Box(np.zeros(30), 1), ("min", "min"), zdt1)
result = pcp_jax.solve(problem, evaluations=100_000, reference=(1, 1))

f1 = np.linspace(0, 1, 200)
distance = pcp_jax.indicators.igd(result.objectives, np.stack([f1, 1 - np.sqrt(f1)], axis=1))
print(f"hypervolume {result.hypervolume:.4f} of 2/3; mean distance from the front {distance:.4f}")
