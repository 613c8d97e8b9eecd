"""A team is the workers of one kind, as an algorithm of its own."""

import dataclasses
from typing import NamedTuple

from pcp_jax.algorithms.adaptive.genetic import ByCrowding, ByNiches
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.kind import Kind
from pcp_jax.algorithms.pcp.criterion_workers import Memory
from pcp_jax.algorithms.pcp.directions import PCPDirections
from pcp_jax.algorithms.rays import Weights
from pcp_jax.algorithms.variations.variation import Genetic, Variation
from pcp_jax.common.defaults import direction_sizes
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.space import Operators

POPULATION = 48  # It has many divisors, so every kind of worker can share it out.
FEWEST_CHILDREN = 4  # of a worker that learns from values alone


class Terms(NamedTuple):
    """The settings of `PCPAdaptive` that all its teams share."""

    population: int
    survivors: int
    period: int
    operators: Operators
    fill: bool
    directions: Weights | None
    migration: bool


class Team(NamedTuple):
    kind: str  # its name
    algorithm: Algorithm
    pace: int  # its generations for each of the genetic kind's, so that all periods cost alike


class Crew(PCPDirections):
    """Direction workers that may be fewer than their directions, since they move among them."""

    def _check_workers(self, least: int) -> None:
        return None

    def worker_report(self, memory: Memory) -> None:
        """The survey finds the least violating solution of all teams."""
        return


def _workers_in(population: int, wanted: int) -> int:
    """The divisor of the population that is nearest to `wanted`, and leaves enough children."""
    divisors = range(1, min(population // FEWEST_CHILDREN, 4 * wanted) + 1)
    usable = [count for count in divisors if population % count == 0]
    return min(usable, key=lambda count: abs(count - wanted), default=1)


def _crew(variation: Variation, terms: Terms, problem: Problem) -> tuple[Algorithm, int]:
    """Ask/tell needs batches of one size, so only workers that take gradients have their own."""
    variation = variation.with_defaults(problem)
    sizes = variation.sizes_among_others(problem)
    sizes = sizes or direction_sizes(problem.num_objectives, knapsack=False)
    growth = max(terms.population // POPULATION, 1)
    if variation.takes_gradients:
        workers = sizes.workers * growth
        children = sizes.population
    else:
        # More children go to more workers, unless the kind needs few with many children each.
        workers = _workers_in(terms.population, sizes.workers * (growth if sizes.part > 1 else 1))
        children = terms.population // workers
    pace = max(round(terms.population / (workers * children * variation.evaluations_per_child)), 1)
    crew = Crew(
        children,
        terms.period * pace,
        workers=workers,
        variation=variation,
        directions=terms.directions,
        scalarisation="tchebycheff",
        steady=True,
        fill=terms.fill,
        **terms.operators._asdict(),
    )
    return crew, pace


def make_team(name: str, kind: Kind, terms: Terms, problem: Problem) -> Team:
    shared = {"population": terms.population, "period": terms.period, "fill": terms.fill}
    shared |= terms.operators._asdict()
    algorithm: Algorithm
    pace = 1
    if type(kind) is Genetic:
        shared |= {"survivors": terms.survivors, "migration": terms.migration}
        if problem.num_objectives == 2 and terms.directions is None:
            algorithm = ByCrowding(**shared)  # type: ignore[arg-type]
        else:
            algorithm = ByNiches(**shared, directions=terms.directions)  # type: ignore[arg-type]
    elif isinstance(kind, Variation):
        algorithm, pace = _crew(kind, terms, problem)
    else:
        algorithm = dataclasses.replace(kind, **shared)  # type: ignore[arg-type]
    return Team(name, algorithm.with_defaults(problem), pace)
