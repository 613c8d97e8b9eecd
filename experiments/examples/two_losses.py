"""A Flax network with two heads, trained for every trade-off between their losses."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

import pcp_jax

# The heads share a layer of one unit, so that they cannot both have their way.
model = nn.Sequential([nn.Dense(32), nn.tanh, nn.Dense(1), nn.Dense(2)])
inputs = jnp.linspace(-2, 2, 64)[:, None]
targets = jnp.hstack([jnp.sin(2 * inputs), jnp.cos(2 * inputs)])


def losses(parameters: Any) -> Array:
    outputs: Any = model.apply(parameters, inputs)
    return jnp.square(outputs - targets).mean(0)


space = pcp_jax.Reals(model.init(jax.random.key(0), inputs), scale=0.3)
problem = pcp_jax.CustomProblem(space, ("min", "min"), losses, names=("sine", "cosine"))
result = pcp_jax.solve(problem, evaluations=25_000)

print("the least of each loss:", result.objectives.min(0))
print("the best compromise:", losses(result.pick().solution))
