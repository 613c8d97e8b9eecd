"""A small network's error against its size, searched inside a larger JAX program.

The weights are a pytree. The training data changes between rounds; `reevaluate` follows it.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

import pcp_jax

INPUTS = jnp.linspace(-1, 1, 32)


def error_and_size(weights: dict[str, Array], targets: Array) -> list[Array]:
    hidden = jnp.tanh(INPUTS[:, None] * weights["in"] + weights["bias"])
    used = jnp.abs(weights["out"]) > 1  # Smaller output weights are pruned.
    outputs = hidden @ jnp.where(used, weights["out"] - jnp.sign(weights["out"]), 0)
    return [jnp.square(outputs - targets).mean(), used.sum(dtype=float)]


limits = {"in": jnp.full(4, 4.0), "bias": jnp.full(4, 3.0), "out": jnp.full(4, 3.0)}
space = pcp_jax.Box(jax.tree.map(jnp.negative, limits), limits)
problem = pcp_jax.CustomProblem(space, ("min", "min"), error_and_size, data=jnp.zeros(32))
algorithm = pcp_jax.NSGA2(population=48, period=100)


def one_round(state: Any, frequency: Array) -> tuple[Any, Array]:
    current = dataclasses.replace(problem, data=jnp.sin(frequency * INPUTS))
    state, info = algorithm.step(algorithm.reevaluate(state, current), current)
    return state, info.points


def train(key: Array) -> Any:
    state = algorithm.init(key, problem, archive_size=64)
    return jax.lax.scan(one_round, state, jnp.array([2.0, 2.5, 3.0]))[0].archive


archive = jax.jit(train, compiler_options=pcp_jax.compiler_options())(jax.random.key(0))
networks = problem.decode(archive.genomes[archive.mask])
for error, size in sorted((-archive.objectives[archive.mask]).tolist()):
    print(f"{size:.0f} hidden units: mean squared error {error:.4f}")
