"""`pcp-directions`: our extension of PCPMOEA, with one worker for each weight vector."""

import dataclasses
import functools
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.algorithm import MAX_POPULATION
from pcp_jax.algorithms.pcp.criterion_workers import CriterionWorkers, Memory
from pcp_jax.algorithms.pcp.partition import best_part
from pcp_jax.algorithms.state import Context, State
from pcp_jax.common.defaults import DIRECTION_SETTINGS, SCALARISATIONS, direction_sizes
from pcp_jax.common.directions import even_directions
from pcp_jax.common.errors import check_choice, check_count
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import barrier, lowest, sum_of, take
from pcp_jax.kernels.bulk_merge import merge_in_bulk
from pcp_jax.kernels.orders.selection import Criterion
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.kernels.reductions import any_true, reduce_max
from pcp_jax.problems.problem import Problem

# In Tchebycheff's criterion: the least weight, and the share of the sum that breaks its ties.
LEAST_WEIGHT = 1e-3
AUGMENTATION = 1e-2


class Scale(NamedTuple):
    """Makes the objectives comparable, whatever their units."""

    ideal: Array  # [k] the front's best values
    factors: Array  # [k] one over a typical difference; zero while there is none


class PCPDirections(CriterionWorkers):
    """PCPMOEA's workers, migration and master, with `workers` evenly spread directions.

    A worker's criterion weighs the objectives by its direction, which also guides its repair. Its
    part of the front is about the best `part` points by that criterion.
    """

    name: ClassVar[str] = "pcp-directions"

    period: int = static(default=DIRECTION_SETTINGS["period"])
    crossover_rate: Any = DIRECTION_SETTINGS["crossover_rate"]
    part: Any = static(default=None)
    scalarisation: Any = static(default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("part", self.part, 1, MAX_POPULATION)
        if self.scalarisation is not None:
            check_choice("scalarisation", self.scalarisation, SCALARISATIONS)

    def with_defaults(self, problem: Problem) -> Self:
        k = problem.num_objectives
        linear = problem.objective_scales is not None
        check_count("workers", self.workers, k)
        chosen: dict[str, Any] = {"scalarisation": SCALARISATIONS[not linear]}
        chosen |= direction_sizes(k, linear)
        chosen |= {"mutation_rate": DIRECTION_SETTINGS["mutation_rate"]} if linear else {}
        unset = {name: value for name, value in chosen.items() if getattr(self, name) is None}
        return dataclasses.replace(super().with_defaults(problem), **unset)

    @property
    def displaced_at_once(self) -> int:
        return self.population

    def archive_size(self, problem: Problem) -> int:
        """Fronts grow fast here, and each further size compiles anew."""
        return max(super().archive_size(problem), 2**16 if problem.num_objectives > 2 else 0)

    def init_shared(self, problem: Problem) -> tuple[Any, None]:
        """The problem's own scales, which its repair goes by; None to go by the front's range."""
        scales = problem.objective_scales
        return None if scales is None else 1 / jnp.asarray(scales), None

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Memory:
        own = take(jnp.asarray(even_directions(problem.num_objectives, self.workers)), number)
        return Memory(own, population, problem.guide(own if self.repair == "guided" else None))

    def _scale(self, state: State) -> Scale:
        values = state.archive.objectives.T
        mask = state.archive.mask
        ideal = reduce_max(jnp.where(mask, values, lowest(values.dtype)), 1)
        ideal = jnp.where(any_true(mask), ideal, 0)
        if state.shared is not None:
            return barrier(Scale(ideal, state.shared))
        span = reduce_max(jnp.where(mask, _below(ideal[:, None], values), 0), 1)
        return barrier(Scale(ideal, jnp.where(span > 1e-30, 1 / span, 0)))

    def broadcast(self, state: State, problem: Problem) -> Scale:
        return self._scale(state)

    def _value(self, direction: Array, scale: Scale, columns: Any) -> Array:
        """Minus the weighted distance below the ideal point."""
        summed = self.scalarisation == "weighted-sum"
        weights = scale.factors * (direction if summed else 1 / (direction + LEAST_WEIGHT))
        losses = [_below(scale.ideal[i], x) * weights[i] for i, x in enumerate(columns)]
        if summed:
            return -sum_of(losses)
        return -(functools.reduce(jnp.maximum, losses) + AUGMENTATION * sum_of(losses))

    def criterion(self, memory: Memory, context: Context) -> Criterion:
        return lambda points: self._value(memory.criterion, context.broadcast, points.T)

    def part_for(self, memory: Memory, state: State) -> tuple[Archive, Array]:
        value = functools.partial(self._value, memory.criterion, self._scale(state))
        return best_part(state.archive, value, self.part), jnp.int32(self.part)

    def master(self, shared: Any, archive: Archive, migrants: Archive) -> tuple:
        """Neighbouring workers find neighbouring points, so the migrants come in a good order."""
        return shared, *merge_in_bulk(archive, migrants)


def _below(ideal: Array, values: Array) -> Array:
    """Subtracted first, since float32 would round away the differences between large totals."""
    return (ideal - values).astype(jnp.float32)
