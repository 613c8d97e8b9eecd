"""The knapsack as a pytree of integer arrays."""

from typing import Any, ClassVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import Solutions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.arrays import WORD, ceil_div, pack, pad_to
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.problems.knapsack.dense_repair import sufficient_rounds, usual_rounds
from pcp_jax.problems.knapsack.repair import Guide, make_guide, repair, weight_levels
from pcp_jax.problems.knapsack.totals import totals
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.bits import Bits, PaddedBits

# Core search adds and subtracts a few totals, so int32 is used with room to spare.
NARROW_TOTAL = 2**29
LEAST_WORDS = 2  # With four, the smallest instances lose a tenth of their speed or more.


def padded_size(count: int, least: int) -> int:
    """The next of 16 sizes to each doubling; with eight, some runs lose a tenth of their speed.

    Large ones are odd, since rows that are a round number of bytes apart compete for the cache.
    """
    step = 1 << max(count.bit_length() - 5, 0)
    return max(least, ceil_div(count - 1, step) * step + 1)


def shared_words(knapsack: Knapsack) -> int:
    """A genome's length, which instances of nearly this size share."""
    # Rules are checked item by item, so there even a few spare words cost time.
    least = LEAST_WORDS if knapsack.is_plain else 1
    return padded_size(ceil_div(len(knapsack.item_names), WORD), least)


@pytree
class KnapsackProblem(Problem):
    """Made by `KnapsackProblem.of(knapsack)`. Items are padded to whole words.

    Only free items are searched. The others have zero profits and weights here, and what the
    required ones add is in `base` and already taken from the capacities.
    """

    is_knapsack: ClassVar[bool] = True

    space: Bits
    profits: Any  # [k, 32·W]
    weights: Any  # [p, 32·W]
    capacities: Any  # [p]
    base: Any  # [k]
    free: Any  # [32·W]
    required: Any  # [n]
    levels: Any  # [p, levels]
    profit_scales: Any  # [k] typical sizes, which make objectives and constraints comparable
    weight_scales: Any  # [p]
    goal_signs: tuple[int, ...] = static()
    wide: bool = static()  # totals need 64 bits
    fill_rounds: int = static()  # on an accelerator

    @classmethod
    def of(cls, knapsack: Knapsack, words: int = 0, reach: int = 0) -> "KnapsackProblem":
        """For a plain knapsack. Given `words`, the shapes do not depend on the number of items."""
        free = knapsack.free
        profits = knapsack.gains * free
        weights = knapsack.weights * free
        reach = max(reach, np.abs(knapsack.gains).sum(1).max(), weights.sum(1).max())
        dtype = np.int64 if reach >= NARROW_TOTAL else np.int32
        n = len(free)
        padded = words > 0
        length = WORD * max(words, ceil_div(n, WORD))
        padding = length - n

        def scales(rows: np.ndarray) -> np.ndarray:
            typical = np.abs(rows).sum(1) / max(free.sum(), 1)
            return np.where(typical > 0, typical, 1).astype(np.float32)

        return KnapsackProblem(
            space=PaddedBits(length, np.int32(n)) if padded else Bits(n),
            profits=np.pad(profits, ((0, 0), (0, padding))).astype(dtype),
            weights=np.pad(weights, ((0, 0), (0, padding))).astype(dtype),
            capacities=np.minimum(knapsack.room, weights.sum(1)).astype(dtype),
            base=(knapsack.gains @ knapsack.required).astype(dtype),
            free=np.pad(free, (0, padding)),
            required=np.pad(knapsack.required, (0, padding * padded)),
            levels=weight_levels(weights).astype(dtype),
            profit_scales=scales(profits),
            weight_scales=scales(weights),
            goal_signs=knapsack.signs,
            wide=dtype is np.int64,
            fill_rounds=sufficient_rounds(weights[:, free])
            if padded
            else usual_rounds(len(weights)),
        )

    @property
    def signs(self) -> tuple[int, ...]:
        return self.goal_signs

    @property
    def objective_scales(self) -> Any:
        return self.profit_scales

    def scaled(self) -> tuple[Array, Array, Array]:
        """Profits, weights and capacities in float32, each row in units of its typical size."""
        return (
            jnp.float32(self.profits) / self.profit_scales[:, None],
            jnp.float32(self.weights) / self.weight_scales[:, None],
            jnp.float32(self.capacities) / self.weight_scales,
        )

    @usual_promotion
    def evaluate(self, genomes: Array) -> Population:
        if self.wide and not jax.config.read("jax_enable_x64"):
            raise InputError(
                "this knapsack's totals need 64 bits: use `with jax.enable_x64(True):`"
            )
        chex.assert_shape(genomes, (None, len(self.free) // WORD))
        chex.assert_type(genomes, jnp.uint32)
        objectives = totals(jnp.asarray(self.profits), genomes) + self.base
        violation = self.known_violation(genomes)
        return Population(genomes=genomes, objectives=objectives, violation=violation)

    def guide(self, direction: Array | None) -> Guide:
        """By weighted profit ÷ summed weights; with no direction, by Zitzler and Thiele's ratio."""
        profits, weights, _ = self.scaled()
        load = weights.sum(0) + 1e-12
        if direction is not None:
            merit = (direction[:, None] * profits).sum(0) / load
        elif len(profits) == len(weights):
            merit = (profits / (weights + 1e-12)).max(0)
        else:
            merit = profits.max(0) / load
        harmless = self.free & (profits >= 0).all(0)
        return make_guide(merit, jnp.asarray(self.weights), self.levels, harmless)

    def repair_genomes(self, genomes: Array, guide: Guide, fill: bool) -> Array:
        rounds = self.fill_rounds if fill else 0
        return repair(genomes & pack(self.free), guide, self.capacities, self.levels, rounds)

    @usual_promotion
    def decode(self, genomes: Array) -> Array:
        return super().decode(genomes) | self.required

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        solutions = super().decode_on_host(genomes) | np.asarray(self.required)
        return np.ascontiguousarray(solutions[:, : int(self.space.used)])

    def encode(self, solutions: Solutions) -> Array:
        return pack(pad_to(jnp.asarray(solutions) != 0, self.space.length, -1))

    def encode_on_host(self, solutions: np.ndarray) -> np.ndarray:
        octets = np.packbits(solutions & np.asarray(self.free)[: solutions.shape[1]], 1, "little")
        return np.pad(octets, ((0, 0), (0, 4 * self.space.words - octets.shape[1]))).view("<u4")

    def check_data(self) -> None:
        """Wide totals are checked where they are used."""
