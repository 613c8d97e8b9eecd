"""Rivals whose every individual has a direction of its own, and neighbours by direction."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms.base.interface import Memory
from pcp_jax.algorithms.rivals.rival import Rival
from pcp_jax.common.directions import nearest_directions, spread_directions
from pcp_jax.common.errors import check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.problem import Problem


class DirectedRival(Rival[Memory]):
    """One direction for each individual.

    Args:
        population: The number of directions, each with one individual.
        neighbours: How many of the nearest directions an individual mates within.
    """

    neighbours: int = static(default=20)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("neighbours", self.neighbours, 1)

    def directions(self, problem: Problem) -> np.ndarray:
        """Give each individual its direction.

        Args:
            problem: The problem.

        Returns:
            [N, k] weights.
        """
        return spread_directions(problem.num_objectives, self.population)

    def neighbourhoods(self, problem: Problem) -> np.ndarray:
        """Find each individual's neighbours.

        Args:
            problem: The problem.

        Returns:
            [N, T] the nearest directions to each, itself first.
        """
        return nearest_directions(problem.num_objectives, self.population, self.neighbours)

    def draw_neighbours(self, key: Array, problem: Problem) -> Array:
        """Draw one neighbour for each individual.

        Args:
            key: A random key.
            problem: The problem.

        Returns:
            [N] their rows.
        """
        near = jnp.asarray(self.neighbourhoods(problem))
        return jnp.take_along_axis(near, rng.below(key, (len(near), 1), near.shape[1]), 1)[:, 0]

    def guides(self, problem: Problem) -> Any:
        """Prepare the repair.

        Args:
            problem: The problem.

        Returns:
            One guide for each direction, or one for all if the repair is neutral.
        """
        if self.repair == "neutral":
            return problem.guide(None)
        return jax.vmap(problem.guide)(jnp.asarray(self.directions(problem)))

    def repair_offspring(self, genomes: Array, memory: Any, problem: Problem) -> Array:
        if self.repair == "neutral":
            return problem.repair_genomes(genomes, memory.guide, self.fill)
        repair_one = jax.vmap(
            lambda genome, guide: problem.repair_genomes(genome[None], guide, self.fill)[0]
        )
        return repair_one(genomes, memory.guide)
