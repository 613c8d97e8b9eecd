"""Our searches, and the few lines of optax that a user would write in their place."""

import functools
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import pcp_jax
from experiments.benchmark.learning.problems import CASES, Case, retested, volume, zdt2
from experiments.common.data import peak_megabytes

SEEDS = 5
PAIRS = 24
VARIATIONS = {
    kind.name: kind for kind in (pcp_jax.Gradient, pcp_jax.EstimatedGradient, pcp_jax.Gaussian)
}


def our_learning(
    name: str, share: float = 1, seeds: int = SEEDS, **settings: Any
) -> dict[str, Any]:
    """The default, or `PCPAdaptive` with these settings, on a share of the case's budget."""
    case = CASES[name]()
    algorithm = pcp_jax.PCPAdaptive(**settings) if settings else None
    budget = int(share * case.evaluations)
    runs = [
        pcp_jax.solve(case.problem, algorithm, seed=seed, evaluations=budget)
        for seed in range(seeds)
    ]
    claimed = [volume(case, run.objectives) for run in runs]
    true = claimed
    if case.problem.noisy:
        true = [volume(case, retested(case, run.solutions)) for run in runs]
    shares = {kind: own["evaluations"] for kind, own in runs[0].run["workers"].items()}
    return {"volume": np.mean(true), "claimed": np.mean(claimed), "shares": shares}


def _weights(objectives: int, count: int) -> np.ndarray:
    if objectives == 2:
        return np.linspace([0, 1], [1, 0], count)
    return np.concatenate([np.eye(3), np.random.default_rng(0).dirichlet([1] * 3, count - 3)])


def _descents(case: Case, count: int, steps: int, slope: Any, rate: Array, key: Array) -> tuple:
    """Adam with a cosine decay on each weighted sum. Returns the last points, and all values."""
    space = case.problem.space
    optimiser = optax.adam(lambda step: rate * optax.cosine_decay_schedule(1, steps, 0.01)(step))

    def descend(weights: Array, key: Array) -> tuple[Array, Array]:
        def step(carry: tuple, key: Array) -> tuple[tuple, Array]:
            x, state = carry
            direction, values = slope(x, weights, key)
            update, state = optimiser.update(direction, state)
            return (space.clip(x + update), state), values

        x = space.middle + 0.05 * space.spans * jax.random.uniform(key, (space.length,), minval=-1)
        (x, _), values = jax.lax.scan(step, (x, optimiser.init(x)), jax.random.split(key, steps))
        return x, values

    weights = _weights(len(case.reference), count)
    return jax.vmap(descend)(jnp.asarray(weights), jax.random.split(key, count))


def optax_sweep(name: str, seeds: int = SEEDS) -> dict[str, Any]:
    """At its best of five rates and three numbers of sums, scored on all that it evaluated."""
    case = CASES[name]()

    def slope(x: Array, weights: Array, key: Array) -> tuple[Array, Array]:
        def loss(x: Array) -> tuple[Array, Array]:
            values = jnp.array(case.problem.objectives(case.problem.space.unflatten(x)))
            return weights @ values, values

        return jax.grad(loss, has_aux=True)(x)

    found: list[dict[str, Any]] = []
    for count in (8, 16, 32):
        steps = case.evaluations // 3 // count
        run = jax.jit(functools.partial(_descents, case, count, steps, slope))
        for rate in (0.003, 0.01, 0.03, 0.1, 0.3):
            fronts = (run(rate, jax.random.key(seed))[1] for seed in range(seeds))
            sizes = [volume(case, front.reshape(-1, len(case.reference))) for front in fronts]
            found.append({"volume": np.mean(sizes), "sums": count, "rate": rate})
    return max(found, key=lambda each: each["volume"])


def plain_strategy(name: str, seeds: int = SEEDS) -> dict[str, Any]:
    """An evolution strategy on 8 weighted sums with 24 pairs, at its best of four settings."""
    case = CASES[name]()
    space = case.problem.space

    def run(deviation: Array, rate: Array, key: Array) -> Any:
        def slope(x: Array, weights: Array, key: Array) -> tuple[Array, Array]:
            def loss(x: Array, key: Array) -> Array:
                return weights @ jnp.array(case.problem.objectives(space.unflatten(x), key))

            offsets = deviation * jax.random.normal(key, (PAIRS, space.length))
            keys = jax.random.split(key, PAIRS)
            rises = jax.vmap(loss)(x + offsets, keys) - jax.vmap(loss)(x - offsets, keys)
            return rises @ offsets / (rises.std() + 1e-9), rises

        steps = case.evaluations // (8 * 2 * PAIRS)
        return space.unflatten(_descents(case, 8, steps, slope, rate, key)[0])

    found: list[dict[str, Any]] = []
    compiled = jax.jit(run)
    for deviation, rate in ((0.05, 0.01), (0.05, 0.03), (0.1, 0.01), (0.1, 0.03)):
        policies = (compiled(deviation, rate, jax.random.key(seed)) for seed in range(seeds))
        sizes = [volume(case, retested(case, each)) for each in policies]
        found.append({"volume": np.mean(sizes), "deviation": deviation, "rate": rate})
    return max(found, key=lambda each: each["volume"])


def learner_cost(variation: str, variables: int) -> dict[str, Any]:
    """A generation's time and the process's memory, on ZDT2."""
    algorithm = pcp_jax.PCPDirections(variation=VARIATIONS[variation]())
    marks = []
    pcp_jax.solve(
        zdt2(variables).problem,
        algorithm,
        generations=40,
        callback=lambda _: marks.append(time.perf_counter()),
    )
    milliseconds = 1000 * np.median(np.diff(marks)) / algorithm.period
    return {"ms": milliseconds, "megabytes": peak_megabytes()}
