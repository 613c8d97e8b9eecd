"""Random instances of the standard discrete problems. The seed is by default their size."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.spaces.bits import Bits
from pcp_jax.problems.spaces.box import Box
from pcp_jax.problems.spaces.choice import Choice
from pcp_jax.problems.spaces.integers import Integers
from pcp_jax.problems.spaces.permutation import Permutation
from pcp_jax.problems.standard.shapes import constrained, minimised


def nk(
    variables: int = 100, links: int = 2, objectives: int = 2, seed: int | None = None
) -> CustomProblem:
    """Aguirre and Tanaka's MNK landscapes (2007), with random neighbours."""
    rng = np.random.default_rng(variables if seed is None else seed)
    others = (
        np.arange(variables)[:, None]
        + 1
        + rng.random((objectives, variables, variables - 1)).argsort(2)[..., :links]
    )
    members = np.concatenate(
        [np.tile(np.arange(variables)[:, None], (objectives, 1, 1)), others % variables], 2
    )
    tables = jnp.asarray(rng.random((objectives, variables, 2 << links)))

    def fitness(x: Array) -> Array:
        patterns = (x[members] * (1 << np.arange(links + 1))).sum(2, keepdims=True)
        return -jnp.take_along_axis(tables, patterns, 2).mean((1, 2))

    return minimised(Bits(variables), objectives, fitness)


def covering(
    sets: int = 100, elements: int = 40, objectives: int = 2, seed: int | None = None
) -> CustomProblem:
    rng = np.random.default_rng(sets if seed is None else seed)
    covers = rng.random((elements, sets)) < 0.08
    costs = rng.integers(1, 101, (objectives, sets))
    covers[np.arange(elements), rng.integers(sets, size=elements)] = True
    return constrained(
        Bits(sets), objectives, lambda x: ((costs * x).sum(1), (~(covers & x).any(1)).sum())
    )


def knapsack(variables: int = 100, objectives: int = 2, seed: int | None = None) -> CustomProblem:
    """With no repair."""
    values = np.random.default_rng(variables if seed is None else seed).integers(
        10, 101, (objectives + 1, variables)
    )
    room = values[objectives].sum() // 2
    return constrained(
        Bits(variables),
        objectives,
        lambda x: (-(values[:objectives] * x).sum(1), values[objectives] @ x - room),
    )


def quadratic(variables: int = 80, seed: int | None = None) -> CustomProblem:
    """Unconstrained binary quadratic programming (Liefooghe, Verel and Hao, 2014)."""
    rng = np.random.default_rng(variables if seed is None else seed)
    terms = np.float32(
        rng.integers(-100, 101, (2, variables, variables))
        * (rng.random((variables, variables)) < 0.3)
    )
    return minimised(Bits(variables), 2, lambda x: terms @ jnp.float32(x) @ jnp.float32(x))


def tour(variables: int = 50, objectives: int = 2, seed: int | None = None) -> CustomProblem:
    cities = jnp.asarray(
        np.random.default_rng(variables if seed is None else seed).random(
            (objectives, variables, 2)
        )
    )

    def lengths(order: Array) -> Array:
        return jnp.linalg.norm(cities[:, order] - cities[:, jnp.roll(order, 1)], axis=2).sum(1)

    return minimised(Permutation(variables), objectives, lengths)


def flow_shop(jobs: int = 20, machines: int = 5, seed: int | None = None) -> CustomProblem:
    """Makespan and total tardiness, with Taillard's times from 1 to 99."""
    rng = np.random.default_rng(jobs if seed is None else seed)
    times = jnp.asarray(rng.integers(1, 100, (machines, jobs)))
    due = jnp.asarray(rng.integers(50 * machines, 50 * (jobs + machines), jobs))

    def scores(order: Array) -> list:
        ends = jnp.zeros(jobs, int)
        for own in times[:, order]:
            ends = own.cumsum() + jax.lax.cummax(ends - own.cumsum() + own)
        return [ends[-1], jnp.maximum(ends - due[order], 0).sum()]

    return minimised(Permutation(jobs), 2, scores)


def assignment(variables: int = 20, seed: int | None = None) -> CustomProblem:
    """The quadratic assignment problem with two flows (Knowles and Corne, 2003)."""
    distances, *flows = jnp.asarray(
        np.random.default_rng(variables if seed is None else seed).integers(
            1, 100, (3, variables, variables)
        )
    )
    return minimised(
        Permutation(variables), 2, lambda x: [(f * distances[x][:, x]).sum() for f in flows]
    )


def redundancy(variables: int = 14, seed: int | None = None) -> CustomProblem:
    """Parallel parts in series: unreliability and cost, under a limit on weight."""
    rng = np.random.default_rng(variables if seed is None else seed)
    failure = rng.uniform(0.05, 0.35, variables)
    cost, weight = rng.integers(1, 10, (2, variables))

    def scores(x: Array) -> tuple:
        return [1 - (1 - failure**x).prod(), cost @ x], weight @ x - 4 * weight.sum()

    return constrained(Integers(1, 8, shape=variables), 2, scores)


def allocation(variables: int = 30, objectives: int = 2, seed: int | None = None) -> CustomProblem:
    """Units of one budget, with diminishing returns."""
    worth, rate = np.random.default_rng(variables if seed is None else seed).uniform(
        0.1, 1, (2, objectives, variables)
    )

    def scores(x: Array) -> tuple:
        return (worth * jnp.expm1(-rate * x / 5)).sum(1), x.sum() - 6 * variables

    return constrained(Integers(0, 30, shape=variables), objectives, scores)


def machines(
    jobs: int = 20, machines: int = 4, objectives: int = 2, seed: int | None = None
) -> CustomProblem:
    """Unrelated parallel machines, each with a speed and a number of shifts: makespan and cost.

    A third objective is the fastest speed.
    """
    times, costs = np.random.default_rng(jobs if seed is None else seed).uniform(
        1, 10, (2, machines, jobs)
    )
    space = {
        "machine": Choice(machines, jobs),
        "speed": Box(0.5, 2, shape=machines),
        "shifts": Integers(1, 3, shape=machines),
    }

    def scores(x: dict[str, Array]) -> list:
        on = x["machine"] == np.arange(machines)[:, None]
        cost = (costs * on).sum(1) * x["speed"] ** 2 + 5 * x["shifts"] ** 2
        makespan = ((times * on).sum(1) / x["speed"] / x["shifts"]).max()
        return [makespan, cost.sum(), x["speed"].max()][:objectives]

    return minimised(space, objectives, scores)
