"""Seeded instances of the standard discrete problems. All objectives are minimised."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from experiments.benchmark.suite.reals import constrained
from pcp_jax import Bits, Box, Choice, CustomProblem, Integers, Permutation


def _minimised(space: Any, k: int, function: Any) -> CustomProblem:
    return CustomProblem(space, ("min",) * k, function)


def nk(n: int, links: int, k: int) -> CustomProblem:
    """Aguirre and Tanaka's MNK landscapes (2007), with random neighbours."""
    rng = np.random.default_rng(n)
    others = np.arange(n)[:, None] + 1 + rng.random((k, n, n - 1)).argsort(2)[..., :links]
    members = np.concatenate([np.tile(np.arange(n)[:, None], (k, 1, 1)), others % n], 2)
    tables = jnp.asarray(rng.random((k, n, 2 << links)))

    def fitness(x: Array) -> Array:
        patterns = (x[members] * (1 << np.arange(links + 1))).sum(2, keepdims=True)
        return -jnp.take_along_axis(tables, patterns, 2).mean((1, 2))

    return _minimised(Bits(n), k, fitness)


def covering(sets: int, elements: int, k: int = 2) -> CustomProblem:
    rng = np.random.default_rng(sets)
    covers = rng.random((elements, sets)) < 0.08
    costs = rng.integers(1, 101, (k, sets))
    covers[np.arange(elements), rng.integers(sets, size=elements)] = True
    return constrained(Bits(sets), k, lambda x: ((costs * x).sum(1), (~(covers & x).any(1)).sum()))


def knapsack(n: int, k: int) -> CustomProblem:
    """With no repair."""
    values = np.random.default_rng(n).integers(10, 101, (k + 1, n))
    room = values[k].sum() // 2
    return constrained(Bits(n), k, lambda x: (-(values[:k] * x).sum(1), values[k] @ x - room))


def quadratic(n: int) -> CustomProblem:
    """Unconstrained binary quadratic programming (Liefooghe, Verel and Hao, 2014)."""
    rng = np.random.default_rng(n)
    terms = np.float32(rng.integers(-100, 101, (2, n, n)) * (rng.random((n, n)) < 0.3))
    return _minimised(Bits(n), 2, lambda x: terms @ jnp.float32(x) @ jnp.float32(x))


def tour(n: int, k: int) -> CustomProblem:
    cities = jnp.asarray(np.random.default_rng(n).random((k, n, 2)))

    def lengths(order: Array) -> Array:
        return jnp.linalg.norm(cities[:, order] - cities[:, jnp.roll(order, 1)], axis=2).sum(1)

    return _minimised(Permutation(n), k, lengths)


def flow_shop(jobs: int, machines: int) -> CustomProblem:
    """Makespan and total tardiness, with Taillard's times from 1 to 99."""
    rng = np.random.default_rng(jobs)
    times = jnp.asarray(rng.integers(1, 100, (machines, jobs)))
    due = jnp.asarray(rng.integers(50 * machines, 50 * (jobs + machines), jobs))

    def scores(order: Array) -> list:
        ends = jnp.zeros(jobs, int)
        for own in times[:, order]:
            ends = own.cumsum() + jax.lax.cummax(ends - own.cumsum() + own)
        return [ends[-1], jnp.maximum(ends - due[order], 0).sum()]

    return _minimised(Permutation(jobs), 2, scores)


def assignment(n: int) -> CustomProblem:
    """The quadratic assignment problem with two flows (Knowles and Corne, 2003)."""
    distances, *flows = jnp.asarray(np.random.default_rng(n).integers(1, 100, (3, n, n)))
    return _minimised(Permutation(n), 2, lambda x: [(f * distances[x][:, x]).sum() for f in flows])


def redundancy(n: int) -> CustomProblem:
    """Parallel parts in series: unreliability and cost, under a limit on weight."""
    rng = np.random.default_rng(n)
    failure = rng.uniform(0.05, 0.35, n)
    cost, weight = rng.integers(1, 10, (2, n))

    def scores(x: Array) -> tuple:
        return [1 - (1 - failure**x).prod(), cost @ x], weight @ x - 4 * weight.sum()

    return constrained(Integers(1, 8, shape=n), 2, scores)


def allocation(n: int, k: int) -> CustomProblem:
    """Units of one budget, with diminishing returns."""
    worth, rate = np.random.default_rng(n).uniform(0.1, 1, (2, k, n))

    def scores(x: Array) -> tuple:
        return (worth * jnp.expm1(-rate * x / 5)).sum(1), x.sum() - 6 * n

    return constrained(Integers(0, 30, shape=n), k, scores)


def machines(jobs: int, count: int, k: int) -> CustomProblem:
    """Unrelated parallel machines, each with a speed and a number of shifts: makespan and cost.

    A third objective is the fastest speed.
    """
    times, costs = np.random.default_rng(jobs).uniform(1, 10, (2, count, jobs))
    space = {
        "machine": Choice(count, jobs),
        "speed": Box(0.5, 2, shape=count),
        "shifts": Integers(1, 3, shape=count),
    }

    def scores(x: dict[str, Array]) -> list:
        on = x["machine"] == np.arange(count)[:, None]
        cost = (costs * on).sum(1) * x["speed"] ** 2 + 5 * x["shifts"] ** 2
        makespan = ((times * on).sum(1) / x["speed"] / x["shifts"]).max()
        return [makespan, cost.sum(), x["speed"].max()][:k]

    return _minimised(space, k, scores)


DISCRETE = {
    "nk-100-2": nk(100, 2, 2),
    "nk-64-5": nk(64, 5, 2),
    "nk-50-3": nk(50, 3, 3),
    "covering-100": covering(100, 40),
    "covering-300": covering(300, 60),
    "covering-150": covering(150, 40, 3),
    "knapsack-100": knapsack(100, 2),
    "knapsack-80": knapsack(80, 3),
    "quadratic-80": quadratic(80),
    "tour-50": tour(50, 2),
    "tour-25": tour(25, 3),
    "flow-shop-20": flow_shop(20, 5),
    "flow-shop-40": flow_shop(40, 10),
    "assignment-20": assignment(20),
    "redundancy-14": redundancy(14),
    "allocation-30": allocation(30, 2),
    "allocation-15": allocation(15, 3),
    "machines-20": machines(20, 4, 2),
    "machines-12": machines(12, 3, 3),
}
