"""Vectors of whole numbers."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import indices
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.spaces.box import shaped_bounds, vector_bounds
from pcp_jax.problems.spaces.moves import WHOLE_MOVES, moved_whole_numbers
from pcp_jax.problems.spaces.numeric import numeric_operators, numeric_variation
from pcp_jax.problems.spaces.space import MixedRates, Operators, Space, copies, whole_numbers

LARGEST = 2**30 - 1  # so that every difference fits in 32 bits
FINE_SHARE = 0.25  # of the mutations, whose steps stay small even in a wide range


@pytree
class Integers(Space):
    """Whole numbers from `lower` to `upper`, both included: SBX and polynomial mutation, rounded.

    Args:
        lower: The least values, as a vector or a number, within ±2³⁰.
        upper: The greatest values, likewise.
        crossover_index: SBX's distribution index. A larger one keeps children nearer a parent.
        mutation_index: The polynomial mutation's distribution index.
        layout: Found from `shape`; leave it out.
        shape: The shape of a solution, needed if both bounds are numbers.
    """

    mixed_rates: ClassVar[MixedRates] = MixedRates(population=64)
    has_coordinates: ClassVar[bool] = True

    lower: Any
    upper: Any
    crossover_index: Any = 3.0
    mutation_index: Any = 3.0
    layout: Any = static(default=None, kw_only=True)
    shape: Any = static(default=None, kw_only=True)

    def __post_init__(self) -> None:
        lower = self.lower
        upper = self.upper
        layout = self.layout
        if self.shape is not None:
            lower, upper, layout = shaped_bounds(lower, upper, self.shape)
        lower, upper, known = vector_bounds(lower, upper, "Integers", None)
        if known:
            both = np.stack([lower, upper]).astype(float)
            if not ((np.abs(both) <= LARGEST).all() and (both % 1 == 0).all()):
                raise InputError(
                    f"the bounds of Integers must be whole numbers within ±{LARGEST:,}"
                )
            if (lower > upper).any():
                raise InputError("Integers needs no lower bound above its upper one")
        lower = lower.astype(np.int32)
        upper = upper.astype(np.int32)
        normalise(self, lower=lower, upper=upper, layout=layout, shape=None)

    @property
    def length(self) -> int:
        return self.lower.shape[-1]

    @property
    def genome_bounds(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    @property
    def largest_value(self) -> float:
        return float(np.abs([self.lower, self.upper]).max())

    def operators_used(self, operators: Operators) -> JsonDict:
        return numeric_operators(self, operators.mutation if operators.is_mixed else "polynomial")

    def decode(self, genomes: Array) -> Solutions:
        # In 64-bit mode as int64, so that the user's products do not overflow.
        return super().decode(genomes.astype(int))

    def sample(self, key: Array, count: int) -> Array:
        return self.lower + rng.below(key, (count, self.length), self.upper - self.lower + 1)

    def _moved(self, genomes: Array, steps: Array) -> Array:
        # Steps are small where precision matters, so they alone pass through floats.
        whole = jnp.clip(jnp.round(steps), -2e9, 2e9).astype(jnp.int32)
        return genomes + jnp.clip(whole, self.lower - genomes, self.upper - genomes)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        apart = jnp.float32(fathers - mothers)
        origin = jnp.zeros_like(apart)
        keys = rng.split(key, 4)
        steps, shift, mutated = numeric_variation(keys[:2], origin, apart, operators, self)
        # A mutation moves by one at least.
        fine = rng.uniform(keys[2], mothers.shape) < FINE_SHARE
        reach = jnp.float32(self.upper - self.lower)
        size = jnp.where(fine, (reach + 1) ** jnp.abs(shift), reach * jnp.abs(shift))
        children = self._moved(mothers, steps)
        if operators.is_mixed:
            one = indices(self.length) == rng.below(keys[3], (len(fine), 1), self.length)
            mutated |= one & copies(children, mothers, fathers)[:, None]
        return self._moved(children, jnp.where(mutated, jnp.sign(shift) * jnp.maximum(size, 1), 0))

    @property
    def move_count(self) -> int:
        return len(WHOLE_MOVES)

    def neighbours(self, key: Array, genome: Array, kinds: Array, guide: Array) -> Array:
        return moved_whole_numbers(key, genome, kinds, guide, self.lower, self.upper)

    def features(self, genomes: Array) -> Array:
        return (genomes - self.lower) / jnp.maximum(self.upper - self.lower, 1)

    def encode(self, rows: Array) -> Array:
        return jnp.clip(whole_numbers(rows), self.lower, self.upper)

    def contains(self, rows: np.ndarray) -> np.ndarray:
        lower = np.asarray(self.lower)
        upper = np.asarray(self.upper)
        return ((lower <= rows) & (rows <= upper) & (rows % 1 == 0)).all(1)
