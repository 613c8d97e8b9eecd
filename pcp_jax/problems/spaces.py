"""The two kinds of genome, each with its sampling and variation."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from pcp_jax.common.errors import InputError, check_count
from pcp_jax.kernels import noise
from pcp_jax.kernels.arrays import WORD, ceil_div, choose, indices, low_bits, pack, store, unpack
from pcp_jax.kernels.pytree import pytree, static

CROSSOVERS = ("uniform", "one-point")
MUTATIONS = ("one-bit", "two-bit", "per-bit")


class Operators(NamedTuple):
    crossover: str
    mutation: str
    crossover_rate: Array | float
    mutation_rate: Array | float


@pytree
class Bits:
    """Bit strings of a given length, stored 32 to a word."""

    length: int = static()

    def __post_init__(self) -> None:
        check_count("the length of a bit string", self.length, 1)

    @property
    def default_mutation_rate(self) -> float:
        return 0.1

    def _prefix(self, count: Array) -> Array:
        """Genomes whose first `count` bits are set."""
        return low_bits(count[..., None] - WORD * indices(ceil_div(self.length, WORD)))

    def sample(self, key: Array, count: int) -> Array:
        used = self._prefix(jnp.int32(self.length))
        return noise.words(key, (count, len(used))) & used

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        count = len(mothers)
        cross_key, flip_key, chance_key = noise.split(key, 3)
        if operators.crossover == "uniform":
            from_father = noise.words(cross_key, mothers.shape)
        else:
            from_father = ~self._prefix(1 + noise.below(cross_key, (count,), self.length - 1))
        crosses, mutates = store(noise.uniform(chance_key, (2, count)))
        crossed = mothers ^ ((mothers ^ fathers) & from_father)
        children = choose(crosses < operators.crossover_rate, crossed, mothers)
        if operators.mutation == "per-bit":
            chances = noise.uniform(flip_key, (count, self.length))
            return children ^ pack(chances < operators.mutation_rate)
        mutants = children
        flips = 1 if operators.mutation == "one-bit" else 2
        for position in store(noise.below(flip_key, (flips, count, 1), self.length)):
            bit = np.uint32(1) << (position & 31).astype(jnp.uint32)
            mutants ^= jnp.where(indices(mothers.shape[1]) == position >> 5, bit, np.uint32(0))
        return choose(mutates < operators.mutation_rate, mutants, children)

    def decode(self, genomes: Array) -> Array:
        return unpack(genomes, self.length)

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        octets = np.ascontiguousarray(genomes, "<u4").view(np.uint8)
        return np.unpackbits(octets, axis=-1, count=self.length, bitorder="little").view(bool)

    def encode(self, solutions: Array) -> Array:
        return pack(solutions != 0)

    def contains(self, solutions: np.ndarray) -> np.ndarray:
        return np.asarray(np.isin(solutions, (0, 1)).all(1))


@pytree
class Box:
    """Real vectors between two bounds, varied by SBX and polynomial mutation."""

    lower: Any
    upper: Any
    crossover_index: Any = 15.0
    mutation_index: Any = 20.0

    def __post_init__(self) -> None:
        traced = isinstance(self.lower, Tracer) or isinstance(self.upper, Tracer)
        arrays: Any = jnp if traced else np
        lower, upper = (arrays.asarray(bound, float) for bound in (self.lower, self.upper))
        shapes = {lower.shape, upper.shape} - {()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape == (0,):
            raise InputError("a box needs two vectors of one length, or a vector and a number")
        if not traced and not (np.isfinite(upper - lower) & (lower <= upper)).all():
            raise InputError("a box needs finite bounds, with no lower bound above its upper one")
        vars(self).update(
            lower=arrays.broadcast_to(lower, shape), upper=arrays.broadcast_to(upper, shape)
        )

    @property
    def length(self) -> int:
        return self.lower.shape[-1]

    @property
    def default_mutation_rate(self) -> float:
        return 0.9

    def sample(self, key: Array, count: int) -> Array:
        return self.encode(
            self.lower + noise.uniform(key, (count, self.length)) * (self.upper - self.lower)
        )

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        gene_key, chance_key = noise.split(key, 2)
        spread, side, step, site = noise.uniform(gene_key, (4, *mothers.shape))
        crosses, mutates = noise.uniform(chance_key, (2, len(mothers), 1))
        beta = jnp.where(spread < 0.5, 2 * spread, 0.5 / (1 - spread))
        beta **= 1 / (self.crossover_index + 1)
        # Half of the variables cross, landing near either parent with equal chance.
        crossed = (
            mothers + fathers + jnp.where(side < 0.25, beta, -beta) * (mothers - fathers)
        ) / 2
        children = jnp.where((crosses < operators.crossover_rate) & (side < 0.5), crossed, mothers)
        shift = 1 - (2 * jnp.minimum(step, 1 - step)) ** (1 / (self.mutation_index + 1))
        shift = jnp.where(step < 0.5, -shift, shift) * (self.upper - self.lower)
        mutated = (mutates < operators.mutation_rate) & (site * self.length < 1)
        return self.encode(jnp.where(mutated, children + shift, children))

    def decode(self, genomes: Array) -> Array:
        return genomes

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        return genomes

    def encode(self, solutions: Array) -> Array:
        return jnp.clip(solutions, self.lower, self.upper).astype(float)

    def contains(self, solutions: np.ndarray) -> np.ndarray:
        # In float32, so that a solution which an earlier run clipped to a bound is inside.
        values, lower, upper = (np.float32(x) for x in (solutions, self.lower, self.upper))
        return np.asarray(np.all((lower <= values) & (values <= upper), axis=1))


Space = Bits | Box
