"""The step inside your own `lax.scan`, under `vmap` over seeds and α."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

import pcp_jax

problem = pcp_jax.generate_knapsack(items=50, objectives=2).problem()


def run(key: Array, alpha: Array) -> Any:
    algorithm = pcp_jax.PCP(population=32, alpha=alpha)
    state = algorithm.init(key, problem, archive_size=256)
    return jax.lax.scan(lambda state, _: algorithm.step(state, problem), state, length=10)


sweep = jax.jit(jax.vmap(run), compiler_options=pcp_jax.compiler_options())
states, infos = sweep(jax.random.split(jax.random.key(0), 3), jnp.array([0.1, 0.25, 0.5]))

print("points in each run:", infos.points[:, -1])
print("points that found the archive full:", infos.dropped.sum(axis=1))
solutions = problem.decode(states.archive.genomes[0])[states.archive.mask[0]]
print("the first run's solutions:", solutions.shape)
