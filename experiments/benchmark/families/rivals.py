"""What a user would write for each family instead."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import pcp_jax
from experiments.benchmark.families.problems import CASES, fairness, tour, tour_distances, truss
from experiments.benchmark.families.runs import scored
from experiments.benchmark.suite.runs import pymoo_runs

SUMS = 8
CLIMBERS = 16


def adam_sweep(evaluations: int, rate: float) -> dict[str, Any]:
    """Eight weighted sums on `fairness`, each trained by Adam with a cosine decay."""
    case = fairness()
    space = case.space
    steps = evaluations // 3 // SUMS
    optimiser = optax.adam(optax.cosine_decay_schedule(rate, steps))

    def train(penalty: Array, key: Array) -> Array:
        def step(carry: tuple, key: Array) -> tuple[tuple, None]:
            layers, state = carry
            weights = jnp.array([1, penalty])
            slopes = jax.grad(lambda layers: weights @ case.objectives(layers, key))(layers)
            updates, state = optimiser.update(slopes, state)
            return (optax.apply_updates(layers, updates), state), None

        layers = space.unflatten(space.centre)
        carry = layers, optimiser.init(layers)
        (layers, _), _ = jax.lax.scan(step, carry, jax.random.split(key, steps))
        assert case.held_out is not None
        return case.held_out(layers)

    penalties = jnp.append(0, jnp.geomspace(0.3, 30, SUMS - 1))
    sweep = jax.jit(jax.vmap(train))
    return scored(case, lambda seed: sweep(penalties, jax.random.split(jax.random.key(seed), SUMS)))


def slsqp() -> dict[str, Any]:
    """SciPy's SLSQP on `truss`, with exact derivatives: the least mass for 20 deflections."""
    from scipy.optimize import minimize

    jax.config.update("jax_enable_x64", True)
    case = truss()
    objectives = jax.jit(case.objectives)
    mass = jax.jit(jax.value_and_grad(lambda areas: objectives(areas)[0]))

    @jax.jit
    def slack(areas: Array, deflection: float) -> Array:
        assert case.violation is not None
        return jnp.append(-case.violation(areas), 1 - objectives(areas)[1] / deflection)

    slopes = jax.jit(jax.jacfwd(slack))

    def search(seed: int) -> list[Array]:
        areas = np.full(case.space.length, 200.0)
        least = float(objectives(areas)[1])
        front = []
        for deflection in np.geomspace(1.001 * least, 200, 20):
            limits = {"type": "ineq", "fun": slack, "jac": slopes, "args": (deflection,)}
            options = {"bounds": [(1, 200)] * len(areas), "constraints": limits}
            found = minimize(mass, areas, jac=True, method="SLSQP", **options)
            areas = found.x
            if slack(areas, deflection).min() > -1e-6:
                front.append(objectives(areas))
        return front

    return scored(case, search, seeds=1)


def _neighbour(key: Array, x: Array, space: Any, reverses: bool) -> Array:
    """A reversal or a swap in an order, a flip of a bit, or another value in one place."""
    place_key, value_key = jax.random.split(key)
    first, last = jnp.sort(jax.random.choice(place_key, len(x), (2,), replace=False))
    if isinstance(space, pcp_jax.Permutation):
        places = jnp.arange(len(x))
        is_moved = (places == first) | (places == last)
        if reverses:
            is_moved = (places >= first) & (places <= last)
        return x[jnp.where(is_moved, first + last - places, places)]
    place = jax.random.randint(place_key, (), 0, len(x))
    if isinstance(space, pcp_jax.Bits):
        return x.at[place].set(~x[place])
    if isinstance(space, pcp_jax.Subset):
        value = jax.random.randint(value_key, (), 0, 200)
        return jnp.where((x == value).any(), x, x.at[place].set(value.astype(x.dtype)))
    return x.at[place].set(jax.nn.one_hot(jax.random.randint(value_key, (), 0, 20), 20))


def plain_local_search(name: str, evaluations: int) -> dict[str, Any]:
    """Sixteen hill climbers on weighted sums, scored on all that they evaluated."""
    import moocore

    case = CASES[name]()
    space = case.space
    span = np.subtract(case.reference, case.origin)

    def climb(x: Array, weights: Array, key: Array) -> Array:
        def step(carry: tuple, key: Array) -> tuple[tuple, Array]:
            x, loss = carry
            other = _neighbour(key, x, space, reverses=name == "tour")
            values = case.objectives(other)
            is_better = weights @ values <= loss
            return (jnp.where(is_better, other, x), jnp.minimum(weights @ values, loss)), values

        return jax.lax.scan(step, (x, jnp.inf), jax.random.split(key, evaluations // CLIMBERS))[1]

    weights = np.linspace([0.01, 0.99], [0.99, 0.01], CLIMBERS) / span
    climb_all = jax.jit(jax.vmap(climb))

    def search(seed: int) -> np.ndarray:
        starts = case.problem().decode(space.sample(jnp.uint32([seed, 1]), CLIMBERS))
        seen = climb_all(starts, weights, jax.random.split(jax.random.key(seed), CLIMBERS))
        return moocore.filter_dominated(np.reshape(seen, (-1, 2)))

    return scored(case, search)


def pymoo_family(name: str, evaluations: int) -> dict[str, Any]:
    """pymoo's NSGA-II with the operators of its documentation."""
    case = CASES[name]()
    search = pymoo_runs(case.problem(), "nsga2", evaluations)
    return scored(case, search, seeds=1)


def lkh() -> dict[str, Any]:
    """Helsgaun's LKH, which knows that the problem is a tour, on 101 weighted sums."""
    import elkai

    distances = tour_distances()

    def search(seed: int) -> list[np.ndarray]:
        front = []
        for weight in np.linspace(0, 1, 101):
            whole = (1e6 * distances @ [weight, 1 - weight]).round().astype(int)
            cities = np.array(elkai.DistanceMatrix(whole.tolist()).solve_tsp(runs=1))
            front.append(distances[cities[:-1], cities[1:]].sum(0))
        return front

    return scored(tour(), search, seeds=1)
