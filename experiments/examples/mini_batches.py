"""A Flax network with two heads, trained on mini-batches for every trade-off between their losses.

The front is chosen on validation data, so its values are a little optimistic.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

import pcp_jax

# The heads share a layer of one unit, so that they cannot both have their way.
model = nn.Sequential([nn.Dense(32), nn.tanh, nn.Dense(1), nn.Dense(2)])
inputs = jax.random.uniform(jax.random.key(1), (1200, 1), minval=-2, maxval=2)
training, held_back = inputs[:1000], inputs[1000:]


def losses(parameters: Any, batch: Array) -> Array:
    outputs: Any = model.apply(parameters, batch)
    targets = jnp.hstack([jnp.sin(2 * batch), jnp.cos(2 * batch)])
    return jnp.square(outputs - targets).mean(0)


problem = pcp_jax.CustomProblem(
    pcp_jax.Reals(model.init(jax.random.key(0), inputs), scale=0.3),
    ("min", "min"),
    lambda parameters, key: losses(parameters, jax.random.choice(key, training, (32,))),
    noisy=True,
    validation=lambda parameters: losses(parameters, held_back),
    names=("sine", "cosine"),
)
result = pcp_jax.solve(problem, evaluations=30_000)

print("the least of each loss:", result.objectives.min(0))
print("the best compromise:", losses(result.pick().solution, held_back))
