"""PCPMOEA as an `Algorithm`."""

from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.base.interface import Merged
from pcp_jax.algorithms.base.state import Context, State
from pcp_jax.algorithms.pcp.criterion_workers import CriterionWorkers, Memory
from pcp_jax.algorithms.pcp.master import master_step
from pcp_jax.algorithms.pcp.partition import part, quantiles
from pcp_jax.algorithms.strays import are_strays, default_resolution, without_strays
from pcp_jax.common.defaults import paper_alpha
from pcp_jax.common.errors import InputError, check_rate
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import indices
from pcp_jax.kernels.orders.selection import Criterion
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.kernels.reductions import extent
from pcp_jax.problems.problem import Problem

# The dominated set is chosen by one objective alone. On real vectors that says little about how
# near the front a point is, and a large set then supplies nearly all parents.
REAL_POPULATION = 16


class Shared(NamedTuple):
    quantiles: Array  # [k] of the last partition


class PCP(CriterionWorkers):
    """PCPMOEA (Kantour, Bouroubi and Chaabane, 2019), with the paper's N, α and rates as defaults.

    Each worker favours one objective, and gets the part of the front that is best in it.

    Args:
        workers: A multiple of the k objectives, by default k. Worker w serves objective w mod k.
        alpha: The share of the front, worst in a worker's objective, that the worker does not get.
        resolution: Parents are chosen as if values were equal that lie within this share of an
            objective's range of its best. It is 10⁻⁶ for real variables, and otherwise zero.

    >>> import pcp_jax
    >>> knapsack = pcp_jax.generate_knapsack(items=50, objectives=2)
    >>> pcp_jax.solve(knapsack, pcp_jax.PCP(alpha=0.2), generations=20).evaluations
    6000
    """

    name: ClassVar[str] = "pcp"

    alpha: Any = None
    resolution: float | None = static(default=None, formerly=0.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rate("alpha", self.alpha, 0.5)
        check_rate("resolution", self.resolution)

    def with_defaults(self, problem: Problem) -> Self:
        k = problem.num_objectives
        if self.workers is not None and self.workers % k:
            raise InputError(
                f"workers must be a multiple of the {k} objectives, not {self.workers}"
            )
        if not self.keeps_survivors:
            raise InputError(f"{self._variation.name} follows a direction: use PCPDirections")
        own = self._filled(workers=k, alpha=paper_alpha(k), resolution=default_resolution(problem))
        if problem.space.is_continuous:
            own = own._filled(population=REAL_POPULATION)
        return super(PCP, own).with_defaults(problem)

    def init_shared(self, problem: Problem) -> tuple[Any, Array | None]:
        return Shared(problem.blank(1).objectives[0]), None

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Memory:
        objective = number % problem.num_objectives
        weights = (indices(problem.num_objectives) == objective).astype(jnp.float32)
        return self._new_memory(problem, objective, weights, population)

    def part_for(self, memory: Memory, state: State) -> tuple[Archive, Array]:
        front = state.archive
        cuts = state.shared.quantiles
        if self.resolution:
            front = without_strays(front, self.resolution)
            cuts = quantiles(front, self.alpha)
        return front.with_mask(part(front, cuts, memory.criterion)), extent(front.mask)

    def survive(self, memory: Memory, offspring: Population, context: Context) -> Memory:
        if self.resolution and memory.archive is not None:
            # By its one objective a worker would prefer the strays that lie furthest off.
            offspring = offspring.only(~are_strays(offspring, memory.archive.rows, self.resolution))
        return super().survive(memory, offspring, context)

    def criterion(self, memory: Memory, context: Context) -> Criterion:
        return lambda points: points[:, memory.criterion]

    def master(self, shared: Shared, archive: Archive, migrants: Archive) -> Merged:
        archive, cuts, added, dropped = master_step(archive, migrants, self.alpha)
        return shared._replace(quantiles=cuts), archive, added, dropped
