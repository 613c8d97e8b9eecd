"""Problems on which no constant was chosen. Keep it so: measure on them, and never tune.

All objectives are minimised. UF1, UF4 and UF8 are from the CEC 2009 competition (Zhang and others).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax import Bits, Box, CustomProblem, Integers, Permutation

TWO = ("min", "min")
PLACES = np.arange(1, 31)  # of the UF problems' variables


def _means_by_turn(terms: Array, k: int) -> Array:
    """The variables after the first k − 1 serve the objectives in turn."""
    serves = (k <= PLACES) & ((PLACES - 1) % k == np.arange(k)[:, None])
    return 2 * (serves * terms).sum(1) / serves.sum(1)


def _uf_box(k: int, width: float) -> Box:
    is_position = k > PLACES
    return Box(np.where(is_position, 0, -width), np.where(is_position, 1, width))


def uf1(x: Array) -> Array:
    gaps = x - jnp.sin(6 * np.pi * x[0] + PLACES * np.pi / 30)
    return jnp.stack([x[0], 1 - jnp.sqrt(x[0])]) + _means_by_turn(gaps**2, 2)


def uf4(x: Array) -> Array:
    gaps = jnp.abs(x - jnp.sin(6 * np.pi * x[0] + PLACES * np.pi / 30))
    return jnp.stack([x[0], 1 - x[0] ** 2]) + _means_by_turn(gaps / (1 + jnp.exp(2 * gaps)), 2)


def uf8(x: Array) -> Array:
    gaps = x - 2 * x[1] * jnp.sin(2 * np.pi * x[0] + PLACES * np.pi / 30)
    cos = jnp.cos(x[:2] * np.pi / 2)
    sin = jnp.sin(x[:2] * np.pi / 2)
    return jnp.stack([cos[0] * cos[1], cos[0] * sin[1], sin[0]]) + _means_by_turn(gaps**2, 3)


def sparse_fit() -> CustomProblem:
    """A regression's error against the sum of its coefficients' sizes."""
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(80, 40)) + rng.normal(size=(80, 1))
    targets = inputs[:, :8] @ rng.normal(size=8) + rng.normal(size=80)

    def objectives(x: Array) -> list[Array]:
        return [jnp.square(inputs @ x - targets).mean(), jnp.abs(x).sum()]

    return CustomProblem(Box(-3, 3, shape=40), TWO, objectives)


def stepped_beam() -> CustomProblem:
    """Volume against deflection, for ten segments with limits on stress and on slenderness."""
    arms = np.arange(10, 0, -1) / 10

    def objectives(x: Array) -> list[Array]:
        widths, heights = x.reshape(2, 10)
        return [widths @ heights, (arms**2 / (widths * heights**3)).sum()]

    def violation(x: Array) -> Array:
        widths, heights = x.reshape(2, 10)
        return jnp.append(arms / (widths * heights**2) - 1, heights / widths - 4)

    return CustomProblem(Box(0.1, 3, shape=20), TWO, objectives, violation=violation)


def max_cut() -> CustomProblem:
    weights = np.triu(np.random.default_rng(0).normal(size=(2, 100, 100)), 1)
    return CustomProblem(Bits(100), TWO, lambda x: -(weights * (x[:, None] != x)).sum((1, 2)))


def facilities() -> CustomProblem:
    """The cost of the open sites against the customers' distances to the nearest."""
    rng = np.random.default_rng(0)
    distances = np.linalg.norm(rng.random((150, 1, 2)) - rng.random((80, 2)), axis=2)
    costs = rng.uniform(1, 3, 80)

    def objectives(x: Array) -> list[Array]:
        return [(costs * x).sum(), jnp.where(x, distances, 1).min(1).sum()]

    return CustomProblem(Bits(80), TWO, objectives)


def ranking() -> CustomProblem:
    """Linear ordering: an order's disagreement with each of three juries."""
    votes = jnp.asarray(np.random.default_rng(0).random((3, 30, 30)))
    return CustomProblem(
        Permutation(30), ("min",) * 3, lambda x: jnp.tril(votes[:, x][:, :, x], -1).sum((1, 2))
    )


def channels() -> CustomProblem:
    """Interference between neighbouring transmitters against the height of their channels."""
    is_near = np.triu(np.random.default_rng(0).random((50, 50)) < 0.2, 1)

    def objectives(x: Array) -> list[Array]:
        return [(is_near * 0.25 ** jnp.abs(x[:, None] - x)).sum(), x.sum().astype(float)]

    return CustomProblem(Integers(0, 11, shape=50), TWO, objectives)


HELD_OUT = {
    "uf1": CustomProblem(_uf_box(2, 1), TWO, uf1),
    "uf4": CustomProblem(_uf_box(2, 2), TWO, uf4),
    "uf8": CustomProblem(_uf_box(3, 2), ("min",) * 3, uf8),
    **{
        make.__name__: make()
        for make in (sparse_fit, stepped_beam, max_cut, facilities, ranking, channels)
    },
}
