"""`pcp-directions`: our extension of PCPMOEA, with one worker for each weight vector."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.base.interface import MAX_POPULATION, USUAL_ARCHIVE_BYTES, Merged
from pcp_jax.algorithms.base.state import Context, State
from pcp_jax.algorithms.pcp.criterion_workers import CriterionWorkers, Memory
from pcp_jax.algorithms.pcp.partition import best_part
from pcp_jax.algorithms.rays import Scale
from pcp_jax.algorithms.variations.variation import Bearing
from pcp_jax.common.defaults import (
    DIRECTIONS,
    SCALARISATIONS,
    Sizes,
    constrained_sizes,
    direction_sizes,
)
from pcp_jax.common.directions import even_directions
from pcp_jax.common.errors import InputError, check_choice, check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import barrier, choose, indices, lowest, max_of, sum_of, take
from pcp_jax.kernels.bulk_merge import merge_in_bulk
from pcp_jax.kernels.orders.selection import Criterion
from pcp_jax.kernels.orders.sorting import order_by
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import normalise, static
from pcp_jax.kernels.reductions import any_true, reduce_max
from pcp_jax.problems.problem import Problem

LEAST_WEIGHT = 1e-3  # in Tchebycheff's criterion
LARGE_ARCHIVE = 2**16  # Fronts of three objectives grow fast, and each further size compiles anew.


class Overview(NamedTuple):
    """The state of a steady master."""

    scale: Scale
    nearest: Population | None  # [L] each worker's least violating solution, least first


class PCPDirections(CriterionWorkers):
    """PCPMOEA's workers, migration and master, with one worker for each direction.

    A worker's criterion weighs the objectives by its direction, as in MOEA/D (Zhang and Li, 2007).

    Args:
        workers: The number of evenly spread directions.
        part: How many of the front's best points by its criterion a worker gets.
        scalarisation: "weighted-sum", the default for knapsacks, or "tchebycheff".
        directions: Your own weight vectors [m, k], for one region of the front. A larger weight
            favours its objective, as a share of the front's range. Unless the problem is a
            knapsack, k more workers find the ends of the front, which give that range.
        steady: Whether the master's ranges follow the front slowly and ignore its strays, and the
            least violating solutions migrate until one is feasible. Knapsacks need neither.

    >>> import pcp_jax
    >>> algorithm = pcp_jax.PCPDirections(variation=pcp_jax.Gradient())
    >>> result = pcp_jax.solve(pcp_jax.make_problem("zdt2"), algorithm, evaluations=1800)
    >>> result.run["counts"]["gradients"]
    600
    """

    name: ClassVar[str] = "pcp-directions"

    period: int = static(default=DIRECTIONS.period)
    mutation: Any = static(default=None, formerly=DIRECTIONS.mutation)
    crossover_rate: Any = None
    part: Any = static(default=None)
    scalarisation: Any = static(default=None)
    directions: Any = static(default=None, kw_only=True)
    steady: bool | None = static(default=None, formerly=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("part", self.part, 1, MAX_POPULATION)
        if self.scalarisation is not None:
            check_choice("scalarisation", self.scalarisation, SCALARISATIONS)
        normalise(self, directions=rays.checked_weights(self.directions))

    def with_defaults(self, problem: Problem) -> Self:
        k = problem.num_objectives
        linear = problem.is_knapsack
        own = self._filled(
            scalarisation="weighted-sum" if linear else "tchebycheff",
            steady=not (linear and self.keeps_survivors),
        )
        if self.directions is None:
            self._check_workers(k if self.keeps_survivors else 1)
        else:
            count = len(rays.as_shares(self.directions, k)) + (k if own.steady else 0)
            own = own._filled(workers=count)
            own._check_workers(count)
        if not (own.keeps_survivors or own.steady):
            raise InputError(f"{self._variation.name} needs a steady master")
        sizes = self._variation.sizes(problem) or _genetic_sizes(problem)
        own = own._filled(**sizes._asdict(), mutation=DIRECTIONS.mutation if linear else "mixed")
        if linear:
            own = own._filled(mutation_rate=DIRECTIONS.mutation_rate)
        elif own.mutation == "mixed":
            rates = problem.space.mixed_rates
            own = own._filled(crossover_rate=rates.crossover, mutation_rate=rates.mutation)
        own = own._filled(crossover_rate=DIRECTIONS.crossover_rate)
        return super(PCPDirections, own).with_defaults(problem)

    def _check_workers(self, least: int) -> None:
        check_count("workers", self.workers, least)

    @property
    def displaced_at_once(self) -> int:
        return self.population

    def archive_size(self, problem: Problem) -> int:
        affordable = USUAL_ARCHIVE_BYTES // problem.space.genome_bytes
        large = problem.num_objectives > 2 and (problem.is_knapsack or affordable >= LARGE_ARCHIVE)
        return max(super().archive_size(problem), LARGE_ARCHIVE if large else 0)

    @property
    def _is_summed(self) -> bool:
        return self.scalarisation == "weighted-sum" and self.keeps_survivors

    def _region(self, k: int) -> np.ndarray:
        """Weights for a weighted sum, and otherwise rays."""
        if self.directions is None:
            return np.eye(k, dtype=np.float32)
        return (rays.as_shares if self._is_summed else rays.as_rays)(self.directions, k)

    def _criteria(self, k: int) -> np.ndarray:
        if self.directions is None:
            if self._is_summed and self.workers >= k:  # Then the axes are the ends.
                return even_directions(k, self.workers)
            return rays.with_ends(k, self.workers)
        axes = np.eye(k if self.steady and self.workers > k else 0, k, dtype=np.float32)
        region = self._region(k)
        rows = np.linspace(0, len(region) - 1, self.workers - len(axes)).round().astype(int)
        return np.concatenate([region[rows], axes])

    def _bearing(self, memory: Memory, broadcast: Any) -> Bearing:
        k = len(memory.criterion)
        return Bearing(broadcast, memory.criterion, self._criteria(k), self._region(k))

    def init_shared(self, problem: Problem) -> tuple[Any, None]:
        # A knapsack keeps its own scales, which its repair goes by.
        if self.steady:
            blank = problem.blank(self.workers)
            unknown = Scale(blank.objectives[0], jnp.zeros(problem.num_objectives, jnp.float32))
            return Overview(unknown, blank if self.keeps_survivors else None), None
        scales = problem.objective_scales
        return None if scales is None else 1 / jnp.asarray(scales), None

    def init_memory(self, problem: Problem, number: Array, population: Population) -> Memory:
        own = take(jnp.asarray(self._criteria(problem.num_objectives)), number)
        return self._new_memory(problem, own, own, population)

    def _scale(self, state: State) -> Scale:
        values = state.archive.objectives.T
        mask = state.archive.mask
        if self.steady and not self.keeps_survivors:
            return state.shared.scale
        ideal = reduce_max(jnp.where(mask, values, lowest(values.dtype)), 1)
        ideal = jnp.where(any_true(mask), ideal, 0)
        if self.steady:
            return barrier(Scale(ideal, state.shared.scale.factors))
        if state.shared is not None:
            return barrier(Scale(ideal, state.shared))
        span = reduce_max(jnp.where(mask, _below(ideal[:, None], values), 0), 1)
        return barrier(Scale(ideal, jnp.where(span > rays.TINY, 1 / span, 0)))

    def broadcast(self, state: State, problem: Problem) -> Scale:
        return self._scale(state)

    def _value(self, direction: Array, scale: Scale, columns: Sequence[Array] | Array) -> Array:
        """Minus the weighted distance below the ideal point."""
        weights = scale.factors * (direction if self._is_summed else 1 / (direction + LEAST_WEIGHT))
        losses = [_below(scale.ideal[i], x) * weights[i] for i, x in enumerate(columns)]
        if self._is_summed:
            return -sum_of(losses)
        return -(max_of(losses) + rays.AUGMENTATION * sum_of(losses))

    def criterion(self, memory: Memory, context: Context) -> Criterion:
        return lambda points: self._value(memory.criterion, context.broadcast, points.T)

    def part_for(self, memory: Memory, state: State) -> tuple[Archive, Array]:
        value = functools.partial(self._value, memory.criterion, self._scale(state))
        return best_part(state.archive, value, self.part), jnp.int32(self.part)

    def receive(self, memory: Memory, state: State) -> Memory:
        if not self.keeps_survivors:
            bearing = self._bearing(memory, self._scale(state))
            learnt = self._variation.receive(memory.variation, state.archive, bearing)
            return memory._replace(variation=learnt)
        if self.steady:
            memory = memory._replace(dominated=_with_nearest(memory, state))
        return super().receive(memory, state)

    def worker_report(self, memory: Memory) -> Population | None:
        reports = self.steady and self.keeps_survivors
        return take(memory.dominated, jnp.int32(0)) if reports else None

    def review_reports(self, shared: Any, reports: Population | None) -> Any:
        if reports is None:
            return shared
        return shared._replace(nearest=take(reports, order_by(reports.violation)))

    def master(self, shared: Any, archive: Archive, migrants: Archive) -> Merged:
        # Neighbouring workers find neighbouring points, so the migrants come in a good order.
        archive, added, dropped = merge_in_bulk(archive, migrants)
        if self.steady:
            # The ends that crossover finds lie far off the front, and would distort the scale.
            by_ends = not self.keeps_survivors
            scale = rays.next_scale(shared.scale, archive.objectives, archive.mask, by_ends)
            shared = shared._replace(scale=scale)
        return shared, archive, added, dropped


def _genetic_sizes(problem: Problem) -> Sizes:
    k = problem.num_objectives
    binary = problem.space.is_binary
    # A few workers cannot cover a front of three objectives over numbers.
    if problem.is_constrained and not problem.is_knapsack and (k == 2 or binary):
        return constrained_sizes(k, binary)
    return direction_sizes(k, problem.is_knapsack)


def _with_nearest(memory: Memory, state: State) -> Population:
    """Until a solution is feasible, a worker's worse half gives way to others' least violating."""
    own = memory.dominated
    nearest = state.shared.nearest
    size = len(own.violation)
    # `receive` gets no key, and the worker's direction sets it apart from the others.
    salt = rng.scramble(
        memory.criterion.view(jnp.uint32) + jnp.arange(len(memory.criterion), dtype=jnp.uint32)
    ).sum(dtype=jnp.uint32)
    key = jnp.stack([salt, jnp.uint32(state.generation)])
    winners = rng.below(key, (2, size), len(nearest.violation)).min(0)
    others = take(nearest, winners)
    replaced = (indices(size) >= (size + 1) // 2) & own.mask & others.mask
    return choose(replaced & ~any_true(state.archive.mask), others, own)


def _below(ideal: Array, values: Array) -> Array:
    """Subtracted first, since float32 would round away the differences between large totals."""
    return (ideal - values).astype(jnp.float32)
