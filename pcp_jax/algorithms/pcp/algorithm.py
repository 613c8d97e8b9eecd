"""PCPMOEA as an `Algorithm`."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.pcp.criterion_workers import CriterionWorkers, Memory
from pcp_jax.algorithms.pcp.master import master_step
from pcp_jax.algorithms.pcp.partition import part
from pcp_jax.algorithms.state import Context, State
from pcp_jax.common.errors import InputError, check_rate
from pcp_jax.kernels.archive import Archive, extent
from pcp_jax.kernels.arrays import indices
from pcp_jax.kernels.orders.selection import Criterion
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.box import Box

# The dominated set is chosen by one objective alone. On real vectors that says little about how
# near the front a point is, and a large set then supplies nearly all parents.
BOX_POPULATION = 16


class Shared(NamedTuple):
    quantiles: Array  # [k] of the last partition
    prices: Any = None  # core search's


class PCP(CriterionWorkers):
    """PCPMOEA (Kantour, Bouroubi and Chaabane), with the paper's N, α and rates as defaults.

    Worker w serves objective w mod k. `workers` defaults to k.
    """

    name: ClassVar[str] = "pcp"

    alpha: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rate("alpha", self.alpha, 0.5)

    def with_defaults(self, problem: Problem) -> Self:
        k = problem.num_objectives
        if self.workers is not None and self.workers % k:
            raise InputError(
                f"workers must be a multiple of the {k} objectives, not {self.workers}"
            )
        alpha = (0.25 if k == 2 else 0.3) if self.alpha is None else self.alpha
        filled = super().with_defaults(problem)
        size = self.population or (
            BOX_POPULATION if isinstance(problem.space, Box) else filled.population
        )
        return dataclasses.replace(filled, population=size, alpha=alpha, workers=self.workers or k)

    def init_shared(self, problem: Problem) -> tuple[Shared, Array | None]:
        return Shared(problem.blank(1).objectives[0]), None

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Memory:
        criterion = number % problem.num_objectives
        own = (indices(problem.num_objectives) == criterion).astype(jnp.float32)
        guide = problem.guide(own if self.repair == "guided" else None)
        return Memory(criterion, population, guide)

    def part_for(self, memory: Memory, state: State) -> tuple[Archive, Array]:
        own = part(state.archive, state.shared.quantiles, memory.criterion)
        return state.archive.with_mask(own), extent(state.archive.mask)

    def criterion(self, memory: Memory, context: Context) -> Criterion:
        return lambda points: points[:, memory.criterion]

    def master(self, shared: Shared, archive: Archive, migrants: Archive) -> tuple:
        archive, quantiles, added, dropped = master_step(archive, migrants, self.alpha)
        return shared._replace(quantiles=quantiles), archive, added, dropped
