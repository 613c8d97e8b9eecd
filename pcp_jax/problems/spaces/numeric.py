"""Crossover and mutation of numbers, which real and whole variables share."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import JsonDict
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import barrier
from pcp_jax.problems.spaces.space import Operators

# Under "broad", a gene's deviation round its parent's value, as a share of the parents' distance.
BLEND = 0.4
# A mutation's deviation lies between these shares of the range, evenly on a log scale.
BROAD_STEPS = (0.015, 0.37)


class Varied(NamedTuple):
    children: Array  # crossed, but not yet mutated
    shifts: Array  # each gene's mutation, as a share of its range
    mutated: Array  # the genes that it applies to


def numeric_operators(space: Any, mutation: str) -> JsonDict:
    if mutation == "broad":
        return {"crossover": "blend", "mutation": mutation}
    return {
        "crossover": "sbx",
        "mutation": mutation,
        "crossover_index": np.asarray(space.crossover_index).tolist(),
        "mutation_index": np.asarray(space.mutation_index).tolist(),
    }


def numeric_variation(
    keys: Array, mothers: Array, fathers: Array, operators: Operators, space: Any
) -> Varied:
    """`keys` is [2, 2]: one for the draws of each gene, and one for those of each child."""
    if operators.mutation == "broad":
        return _broad(keys, mothers, fathers, operators)
    return _polynomial(keys, mothers, fathers, operators, space)


def _root(values: Array, degree: Array | float) -> Array:
    """Of positive values. A CPU takes powers one by one, but `exp` and `log` a vector at a time.

    That saves NSGA-II a third of a generation of 100.
    """
    roots = jnp.exp(jnp.log(values) * (1 / degree))
    return barrier(roots.ravel()).reshape(roots.shape)  # A genome may be shorter than a vector.


def _polynomial(
    keys: Array, mothers: Array, fathers: Array, operators: Operators, space: Any
) -> Varied:
    """SBX (Deb and Agrawal, 1995) and polynomial mutation."""
    gene_key, chance_key = keys
    spread, side, step, site = rng.uniform(gene_key, (4, *mothers.shape))
    crosses, mutates = rng.uniform(chance_key, (2, len(mothers), 1))
    beta = jnp.where(spread < 0.5, 2 * spread, 0.5 / (1 - spread))
    beta = _root(beta, space.crossover_index + 1)
    # Half of the variables cross, landing near either parent with equal chance.
    crossed = (mothers + fathers + jnp.where(side < 0.25, beta, -beta) * (mothers - fathers)) / 2
    children = jnp.where((crosses < operators.crossover_rate) & (side < 0.5), crossed, mothers)
    shift = 1 - _root(2 * jnp.minimum(step, 1 - step), space.mutation_index + 1)
    mutated = (mutates < operators.mutation_rate) & (site * space.length < 1)
    return Varied(children, jnp.where(step < 0.5, -shift, shift), mutated)


def _broad(keys: Array, mothers: Array, fathers: Array, operators: Operators) -> Varied:
    """For a few hundred evaluations, in which the usual small steps cannot cross the space."""
    gene_key, chance_key = keys
    side, site = rng.uniform(gene_key, (2, *mothers.shape))
    spread, step = rng.normal(rng.fold(gene_key, 1), (2, *mothers.shape))
    crosses, mutates, size = rng.uniform(chance_key, (3, len(mothers), 1))
    crossed = jnp.where(side < 0.5, fathers, mothers) + BLEND * spread * (fathers - mothers)
    children = jnp.where(crosses < operators.crossover_rate, crossed, mothers)
    least, most = BROAD_STEPS
    deviation = least * (most / least) ** size
    drawn = (site * mothers.shape[1] < 1) | (site == site.min(1, keepdims=True))
    return Varied(children, deviation * step, (mutates < operators.mutation_rate) & drawn)
