"""The functions that the host compiles for a period."""

import dataclasses
import functools
from collections.abc import Callable, Hashable

from jax import Array, lax
from jax.sharding import Mesh

from pcp_jax.algorithms.adaptive.algorithm import PCPAdaptive, padded
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.settings import overrides
from pcp_jax.algorithms.base.state import Info, State, Worker
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.problem import Problem

Outputs = tuple[State, Archive | None, Info]  # of a period; None once the migrants are merged


def whole_step(
    mesh: Mesh | None, algorithm: Algorithm, state: State, problem: Problem, generations: Array
) -> Outputs:
    if overrides(algorithm, "step", "merge", "end_period"):
        state, info = algorithm.step(state, problem, generations=generations, mesh=mesh)
    else:  # The same, but the host keeps room in the archive, so no thinning is compiled.
        worked = algorithm.work(state, problem, generations=generations, mesh=mesh)
        state, info = algorithm.merge(*worked, problem, thin=False)
    return state, None, info


def work_alone(
    rows: int | None, algorithm: Algorithm, state: State, problem: Problem, generations: Array
) -> Outputs:
    return lightened(rows, *algorithm.work(state, problem, generations=generations))


def lightened(rows: int | None, state: State, migrants: Archive, info: Info) -> Outputs:
    """A team sends `rows` migrants, and does not send back the excerpt that it was given."""
    if rows is None:
        return state, migrants, info
    return dataclasses.replace(state, archive=None), padded(migrants, rows), info  # type: ignore[arg-type]


def review(algorithm: PCPAdaptive, state: State, migrants: Archive, info: Info) -> State:
    return algorithm.reviewed(state, migrants, info)


def merged(
    algorithm: Algorithm, state: State, migrants: Archive, info: Info, problem: Problem
) -> tuple[State, Info]:
    options = {} if overrides(algorithm, "merge") else {"thin": False}
    return algorithm.merge(state, migrants, info, problem, **options)


def sharing_a_program(algorithms: list[Algorithm]) -> list[list[int]]:
    """For each of the teams, the numbers of all whose children come in batches of its shape.

    XLA compiles equal kernels of one program once, so they then share those of the user's function.
    For a truss that is a tenth of all that is compiled.
    """
    shapes = [(each.worker_count, each.population, each.takes_gradients) for each in algorithms]
    return [[number for number, other in enumerate(shapes) if other == own] for own in shapes]


def one_of(
    period: Callable[..., Outputs],
    constant: Hashable,
    algorithms: list[Algorithm],
    states: list[State],
    problem: Problem,
    place_and_length: Array,
) -> tuple[list[Worker], Outputs]:
    """The period of the algorithm at one place. The workers of all are returned apart from it."""
    place, generations = place_and_length

    def turn(own: int) -> tuple[list[Worker], Outputs]:
        state, migrants, info = period(constant, algorithms[own], states[own], problem, generations)
        workers = [each.workers for each in states]
        workers[own] = state.workers
        return workers, (dataclasses.replace(state, workers=None), migrants, info)  # type: ignore[arg-type]

    return lax.switch(place, [functools.partial(turn, own) for own in range(len(algorithms))])
