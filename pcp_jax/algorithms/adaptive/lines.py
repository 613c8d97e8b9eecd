"""Fill the front's gaps with mixtures of the points round them."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.state import Context, State
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import indices, take
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem

STRETCH = 1.5  # Mixtures reach this far from the points' mean, as a share of the way to a point.
WIDE_SHARE = 0.5  # of the children, which are means of many points
WIDTHS = (0.01, 0.2)  # of those means, as shares of the front's ranges


class Excerpt(NamedTuple):
    genomes: Array  # [m, n]
    places: Array  # [m, k] the objectives, as shares of the front's ranges


def _averages(key: Array, excerpt: Excerpt, places: Array) -> Array:
    """For each place on the front, a mean of the solutions round it, whose errors then cancel."""
    narrowest, widest = WIDTHS
    widths = narrowest * (widest / narrowest) ** rng.uniform(key, (len(places), 1))
    distances = jnp.square(places[:, None] - excerpt.places).sum(2)
    weights = jax.nn.softmax(-distances / widths**2)
    return jnp.matmul(weights.astype(excerpt.genomes.dtype), excerpt.genomes, precision="highest")


class Lines(Algorithm[None]):
    """Its archive is a survey's excerpt. A random ray meets a gap by the gap's width."""

    name: ClassVar[str] = "lines"

    @property
    def keeps_survivors(self) -> bool:
        return False

    def init_memory(self, problem: Problem, number: Array, population: Population) -> None:
        return None

    def broadcast(self, state: State, problem: Problem) -> Excerpt:
        front = state.archive
        return Excerpt(front.genomes, state.shared.scale.shortfalls(front.objectives))

    def breed(self, key: Array, memory: None, context: Context) -> tuple[None, Array]:
        space: Any = context.problem.space
        k = context.problem.num_objectives
        excerpt = context.broadcast
        gaps = jax.tree.map(lambda rows: rows.reshape(-1, k, rows.shape[1])[k:], excerpt)
        turn = context.generation * self.population + indices(self.population)
        corners = take(gaps, turn % len(gaps.genomes))
        share_key, wide_key = rng.split(key, 2)
        shares = -jnp.log(rng.uniform(share_key, (self.population, k, 1)))
        shares = 1 / k + STRETCH * (shares / shares.sum(1, keepdims=True) - 1 / k)
        first = corners.genomes[:, :1]
        near = first[:, 0] + (shares * (corners.genomes - first)).sum(1)
        wide = _averages(wide_key, excerpt, (shares * corners.places).sum(1))
        is_wide = indices(self.population) < WIDE_SHARE * self.population
        return memory, space.clip(jnp.where(is_wide[:, None], wide, near))

    def survive(self, memory: None, offspring: Population, context: Context) -> None:
        return memory
