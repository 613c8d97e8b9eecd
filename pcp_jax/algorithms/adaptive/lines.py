"""Fill the front's gaps with mixtures of the points round them."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.algorithms.state import Context, State
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import indices, take
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem

STRETCH = 1.5  # Mixtures reach this far from the points' mean, as a share of the way to a point.


class Lines(Algorithm[None]):
    """Its archive is a survey's excerpt. A random ray meets a gap by the gap's width."""

    name: ClassVar[str] = "lines"

    @property
    def keeps_survivors(self) -> bool:
        return False

    def init_memory(self, problem: Problem, number: Array, population: Population) -> None:
        return None

    def broadcast(self, state: State, problem: Problem) -> Array:
        return state.archive.genomes

    def breed(self, key: Array, memory: None, context: Context) -> tuple[None, Array]:
        space: Any = context.problem.space
        k = context.problem.num_objectives
        gaps = context.broadcast.reshape(-1, k, space.length)[k:]
        turn = context.generation * self.population + indices(self.population)
        corners = take(gaps, turn % len(gaps))
        shares = -jnp.log(rng.uniform(key, (self.population, k, 1)))
        shares = 1 / k + STRETCH * (shares / shares.sum(1, keepdims=True) - 1 / k)
        first = corners[:, :1]
        return memory, space.clip(first[:, 0] + (shares * (corners - first)).sum(1))

    def survive(self, memory: None, offspring: Population, context: Context) -> None:
        return memory
