"""A cart in gusty wind: a policy's distance from the goal against its effort.

One evaluation is one random episode. The result holds means over episodes that no search saw.
"""

import jax
import jax.numpy as jnp
from jax import Array

import pcp_jax

STEPS = 30
SECONDS = 0.2  # of a step


def episode(policy: dict[str, Array], key: Array) -> Array:
    start_key, gust_key = jax.random.split(key)

    def advance(state: Array, gust: Array) -> tuple[Array, Array]:
        position, speed = state
        push = jnp.tanh(jnp.tanh(state @ policy["hidden"]) @ policy["out"])
        speed += SECONDS * (push + gust / 2)
        return jnp.stack([position + SECONDS * speed, speed]), jnp.stack([abs(position), push**2])

    start = jax.random.normal(start_key, (2,)) / 2
    _, costs = jax.lax.scan(advance, start, jax.random.normal(gust_key, (STEPS,)))
    return costs.mean(0)


space = pcp_jax.Reals({"hidden": jnp.zeros((2, 16)), "out": jnp.zeros(16)}, scale=0.5)
problem = pcp_jax.CustomProblem(
    space, ("min", "min"), episode, noisy=True, names=("distance", "effort")
)
result = pcp_jax.solve(problem, evaluations=60_000)

print(result.subset(5).objectives, "±", result.subset(5).standard_errors, sep="\n")
