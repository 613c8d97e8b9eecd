"""The problems. All objectives are minimised, and each has a reference point for its volume."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np
from jax import Array

from pcp_jax import Box, CustomProblem, Reals, make_problem

RETEST_EPISODES = 200
Layers = list[dict[str, Any]]


class Case(NamedTuple):
    problem: Any
    reference: list[float]
    evaluations: int = 25_000


def layers(sizes: list[int]) -> Layers:
    rng = np.random.default_rng(0)
    return [
        {"w": np.float32(rng.normal(0, before**-0.5, (before, after))), "b": np.zeros(after, "f")}
        for before, after in zip(sizes, sizes[1:], strict=False)
    ]


def forward(network: Layers, x: Array) -> Array:
    for layer in network[:-1]:
        x = jnp.tanh(x @ layer["w"] + layer["b"])
    return x @ network[-1]["w"] + network[-1]["b"]


def zdt2(variables: int = 1000) -> Case:
    return Case(make_problem("zdt2", variables=variables), [1.1, 1.1])


def dtlz2(variables: int = 1000) -> Case:
    """With its optimum at 0.3, away from the middle of the box, where searches like to begin."""
    usual: Any = make_problem("dtlz2", variables=variables)
    shifted = dataclasses.replace(usual, objectives=lambda x: usual.objectives(x.at[2:].add(0.2)))
    return Case(shifted, [1.1] * 3)


def network() -> Case:
    """One output of 1,153 weights for two targets that agree only in part."""
    inputs = jnp.asarray(np.random.default_rng(1).uniform(-1, 1, (64, 2)), jnp.float32)
    a, b = inputs.T
    shared = jnp.sin(4 * a) * jnp.cos(3 * b)
    targets = jnp.stack([shared + jnp.sin(5 * b) / 2, shared - jnp.cos(4 * a * b + a) / 2])

    def losses(weights: Layers) -> Array:
        return jnp.square(forward(weights, inputs)[:, 0] - targets).mean(1)

    space = Reals(layers([2, 32, 31, 1]), 0.1)
    return Case(CustomProblem(space, ("min", "min"), losses), [0.3, 0.3])


def two_heads() -> Case:
    """Two tasks with a head each, that share a narrow trunk."""
    rng = np.random.default_rng(2)
    inputs = jnp.asarray(rng.normal(size=(128, 8)), jnp.float32)
    targets = jnp.sin(inputs @ rng.normal(0, 0.6, (8, 8)))

    def losses(weights: Layers) -> Array:
        return jnp.square(forward(weights, inputs) - targets).reshape(-1, 2, 4).mean((0, 2))

    space = Reals(layers([8, 64, 5, 8]), 0.1)
    return Case(CustomProblem(space, ("min", "min"), losses), [0.6, 0.6])


def ellipsoids(variables: int = 100) -> Case:
    """Two rotated ellipsoids whose axes span a factor of 30."""
    rng = np.random.default_rng(3)
    rotations = np.linalg.qr(rng.normal(size=(2, variables, variables)))[0]
    shapes = np.geomspace(1, 30, variables)[:, None] * rotations
    centres = rng.uniform(-3, 3, (2, variables))
    shapes /= np.linalg.norm(shapes @ (centres[0] - centres[1]), axis=1)[:, None, None]

    def heights(x: Array) -> Array:
        return jnp.square((shapes * (x - centres)[:, None]).sum(2)).sum(1)

    return Case(CustomProblem(Box(-5, 5, shape=variables), ("min", "min"), heights), [1.1, 1.1])


def swing(policy: Layers, key: Array) -> list[Array]:
    """One episode of a pendulum with a weak motor: its mean depth below the top, and its effort."""
    start_key, gust_key = jax.random.split(key)

    def advance(state: Array, gust: Array) -> tuple[Array, Array]:
        angle, speed = state
        seen = jnp.stack([jnp.cos(angle), jnp.sin(angle), speed / 4])
        push = jnp.tanh(forward(policy, seen)[0])
        speed = jnp.clip(speed + 0.1 * (15 * jnp.sin(angle) + 6 * push + gust), -8, 8)
        return jnp.stack([angle + 0.1 * speed, speed]), jnp.stack([1 - jnp.cos(angle), push**2])

    start = jax.random.uniform(start_key, (2,), minval=-1) * jnp.array([np.pi, 1])
    return list(jax.lax.scan(advance, start, jax.random.normal(gust_key, (50,)))[1].mean(0))


def pendulum() -> Case:
    """A policy of 721 weights."""
    problem = CustomProblem(Reals(layers([3, 24, 24, 1]), 0.3), ("min", "min"), swing, noisy=True)
    return Case(problem, [2.0, 1.0], 160_000)


CASES: dict[str, Callable[..., Case]] = {
    case.__name__: case for case in (zdt2, dtlz2, network, two_heads, ellipsoids, pendulum)
}


def volume(case: Case, objectives: Any) -> float:
    return moocore.hypervolume(np.asarray(objectives, float), ref=case.reference)


def retested(case: Case, solutions: Any) -> np.ndarray:
    """Means over episodes that no search has seen."""
    keys = jax.random.split(jax.random.key(2**30), RETEST_EPISODES)

    def mean(solution: Any) -> Array:
        return jnp.array(jax.vmap(case.problem.objectives, (None, 0))(solution, keys)).mean(1)

    return np.asarray(jax.lax.map(mean, solutions))
