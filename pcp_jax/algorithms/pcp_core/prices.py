"""Dual prices of the capacities, for many directions in objective space at once.

For a direction λ and any prices μ ≥ 0, an item's reduced profit is r = λ·p − μ·w, and
h = μ·C + Σ max(r, 0) bounds λ·z over all feasible solutions. Good prices make h least.
All of it is in the problem's scaled units.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.common.directions import simplex_lattice
from pcp_jax.kernels.arrays import all_of, pack, sum_of
from pcp_jax.kernels.reductions import reduce_sum
from pcp_jax.problems.knapsack.problem import KnapsackProblem

ADAM_STEPS = 200
HALVINGS = 16
# Directions × items × (constraints + 2) above which fewer directions are priced.
WORK_LIMIT = 8_000_000


class Prices(NamedTuple):
    directions: Array  # [D, k]
    prices: Array  # [D, p]
    heights: Array  # [D] the bound h


def price_directions(problem: KnapsackProblem) -> np.ndarray:
    k = problem.num_objectives
    p, n = problem.weights.shape
    wanted = 256 if k == 2 else 861
    lattice = simplex_lattice(k, min(wanted, max(64, WORK_LIMIT // (n * (p + 2)))))
    return lattice.astype(np.float32)


def weigh(factors: Array, rows: Array) -> Array:
    """`factors @ rows` written out: it fuses, and no device lowers its precision."""
    return sum_of(factors[..., i, None] * row for i, row in enumerate(rows))


def _loads(chosen: Array, weights: Array) -> Array:
    return reduce_sum(jnp.where(chosen[:, None, :], weights, 0), 2)


def _least_factor(gains: Array, costs: Array, weights: Array, capacities: Array) -> Array:
    """For each direction, about the least t at which the items with gain > t·cost fit."""

    def halve(exponent: Array, stride: Array) -> tuple[Array, None]:
        chosen = gains > jnp.exp2(exponent - stride)[:, None] * costs
        fits = all_of((_loads(chosen, weights) <= capacities).T)
        return jnp.where(fits, exponent - stride, exponent), None

    strides = 16 * 0.5 ** np.arange(HALVINGS, dtype=np.float32)
    return jnp.exp2(lax.scan(halve, jnp.full(len(gains), 16, jnp.float32), jnp.asarray(strides))[0])


def find_prices(problem: KnapsackProblem) -> tuple[Prices, Array]:
    """Prices by projected Adam, and for each direction the genome that they favour."""
    import optax  # Slow to import, and only core search needs it.

    profits, weights, capacities = problem.scaled()
    directions = jnp.asarray(price_directions(problem))
    gains = weigh(directions, profits)
    # Adam's steps have a fixed size, so it moves multiples of a first guess of the right scale.
    unit = _least_factor(gains, weights.sum(0), weights, capacities)[:, None]
    optimiser = optax.adam(optax.exponential_decay(0.3, ADAM_STEPS, 1e-3), b1=0.7, b2=0.9)

    def descend(carry: tuple, _: None) -> tuple[tuple, None]:
        multiples, moments = carry
        slope = capacities - _loads(gains > weigh(multiples * unit, weights), weights)
        update, moments = optimiser.update(slope, moments)
        multiples = optax.projections.projection_non_negative(multiples + update)
        return (multiples, moments), None

    ones = jnp.ones((len(directions), len(weights)), jnp.float32)
    (multiples, _), _ = lax.scan(descend, (ones, optimiser.init(ones)), length=ADAM_STEPS)
    prices = multiples * unit
    reduced = gains - weigh(prices, weights)
    heights = (prices * capacities).sum(1) + reduce_sum(jnp.maximum(reduced, 0), 1)
    return Prices(directions, prices, heights), pack(reduced > 0)
