"""Bit strings."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.defaults import BIT_MUTATIONS, CROSSOVERS, PAPER
from pcp_jax.common.errors import check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import (
    WORD,
    as_floats,
    as_ordered_ints,
    barrier,
    ceil_div,
    choose,
    indices,
    low_bits,
    pack,
    unpack,
)
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.kernels.reductions import reduce_min
from pcp_jax.problems.spaces.moves import BIT_MOVES, moved_bits
from pcp_jax.problems.spaces.space import MixedRates, Operators, Space, copies


@pytree
class Bits(Space):
    """Bit strings. Your functions get a vector of booleans.

    Args:
        length: The number of bits.
    """

    default_mutation_rate: ClassVar[float] = PAPER.mutation_rate
    mixed_rates: ClassVar[MixedRates] = MixedRates(mutation=0.3)
    is_binary: ClassVar[bool] = True
    has_coordinates: ClassVar[bool] = True

    length: int = static()

    def __post_init__(self) -> None:
        check_count("the length of a bit string", self.length, 1)

    @property
    def words(self) -> int:
        return ceil_div(self.length, WORD)

    @property
    def genome_dtype(self) -> np.dtype:
        return np.dtype(np.uint32)

    @property
    def genome_width(self) -> int:
        return self.words

    @property
    def value_dtype(self) -> np.dtype:
        return np.dtype(bool)

    @property
    def largest_value(self) -> float:
        return 1

    def operators_used(self, operators: Operators) -> JsonDict:
        crossover = operators.crossover if operators.crossover in CROSSOVERS else "uniform"
        mutation = operators.mutation if operators.mutation in BIT_MUTATIONS else "one-bit"
        return {"crossover": crossover, "mutation": "mixed" if operators.is_mixed else mutation}

    @property
    def used(self) -> Any:
        """How many of the bits count."""
        return int(self.length)

    def random_words(self, key: Array, *shape: int) -> Array:
        """Draw random bits.

        Args:
            key: A random key.
            *shape: The leading axes.

        Returns:
            Words [*shape, words]. Padding changes none that count.
        """
        return rng.padded_words(key, (*shape, self.words), ceil_div(self.used, WORD))

    def _prefix(self, count: Array) -> Array:
        """Genomes whose first `count` bits are set."""
        return low_bits(count[..., None] - WORD * indices(self.words))

    def sample(self, key: Array, count: int) -> Array:
        return self.random_words(key, count) & self._prefix(jnp.int32(self.used))

    def _balanced_flips(self, key: Array, genomes: Array) -> Array:
        """One bit at least, and ones as often as zeros however few they are.

        This is Jansen and Sudholt's asymmetric mutation (2010). Among sparse solutions, as of a
        covering, even chances would nearly always add an item.
        """
        chances = rng.as_uniform(rng.padded_words(key, (len(genomes), self.length), self.used))
        ones = lax.population_count(genomes).astype(jnp.int32).sum(1, dtype=jnp.int32)[:, None]
        alike = jnp.where(unpack(genomes, self.length), ones, self.used - ones)
        turns = jnp.where(indices(self.length) < self.used, 2 * alike * chances, jnp.inf)
        turns = barrier(as_ordered_ints(turns.astype(jnp.float32)))
        return pack((as_floats(turns) < 1) | (turns == reduce_min(turns, 1)[:, None]))

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        count = len(mothers)
        cross_key, flip_key, chance_key = rng.split(key, 3)
        if operators.crossover != "one-point":
            from_father = self.random_words(cross_key, count)
        else:
            from_father = ~self._prefix(1 + rng.below(cross_key, (count,), self.used - 1))
        crosses, mutates = barrier(rng.uniform(chance_key, (2, count)))
        crossed = mothers ^ ((mothers ^ fathers) & from_father)
        children = choose(crosses < operators.crossover_rate, crossed, mothers)
        if operators.mutation == "per-bit":
            chances = rng.as_uniform(rng.padded_words(flip_key, (count, self.length), self.used))
            return children ^ pack(chances < operators.mutation_rate)
        if operators.is_mixed:
            mutants = children ^ self._balanced_flips(flip_key, children)
            due = (mutates < operators.mutation_rate) | copies(children, mothers, fathers)
            return choose(due, mutants, children)
        mutants = children
        flips = 2 if operators.mutation == "two-bit" else 1
        for position in barrier(rng.below(flip_key, (flips, count, 1), self.used)):
            bit = np.uint32(1) << (position & (WORD - 1)).astype(jnp.uint32)
            mutants ^= jnp.where(indices(mothers.shape[1]) == position >> 5, bit, np.uint32(0))
        return choose(mutates < operators.mutation_rate, mutants, children)

    @property
    def move_count(self) -> int:
        return len(BIT_MOVES)

    def neighbours(self, key: Array, genome: Array, kinds: Array, guide: Array) -> Array:
        return moved_bits(key, genome, kinds, guide, indices(self.length) < self.used)

    def features(self, genomes: Array) -> Array:
        return unpack(genomes, self.length).astype(float)

    @usual_promotion
    def decode(self, genomes: Array) -> Array:
        return unpack(genomes, self.length)

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        octets = np.ascontiguousarray(genomes, "<u4").view(np.uint8)
        return np.unpackbits(octets, axis=-1, count=self.length, bitorder="little").view(bool)

    def encode(self, rows: Array) -> Array:
        return pack(rows != 0)

    def confine(self, genomes: Array) -> Array:
        return genomes.astype(jnp.uint32) & self._prefix(jnp.int32(self.used))

    def contains(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.isin(rows, (0, 1)).all(1))


@pytree
class PaddedBits(Bits):
    """Bit strings whose true length is data, so that neighbouring lengths share a program."""

    true_length: Any

    @property
    def used(self) -> Any:
        return self.true_length
