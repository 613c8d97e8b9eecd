"""Orders of 0, 1, …, n − 1."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import choose, indices, put, take
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.problems.spaces.moves import ORDER_MOVES, moved_order
from pcp_jax.problems.spaces.space import MixedRates, Operators, Space, copies


def order_crossover(mother: Array, father: Array, first: Array, last: Array) -> Array:
    """The mother's segment in its place, then the father's others in his order (Davis, 1985)."""
    n = len(mother)
    places = indices(n)
    inside = put(jnp.zeros(n, bool), mother, (first <= places) & (places <= last))
    rest = take(father, (places + last + 1) % n)
    wanted = ~take(inside, rest)
    return put(mother, jnp.where(wanted, (last + jnp.cumsum(wanted)) % n, n), rest)


@pytree
class Permutation(Space):
    """Orders of 0, 1, …, length − 1, varied by order crossover and the inversion of a segment.

    Args:
        length: The number of things to put in order.
    """

    mixed_rates: ClassVar[MixedRates] = MixedRates(crossover=0.5, mutation=0.5, population=64)

    length: int = static()

    def __post_init__(self) -> None:
        check_count("the length of a permutation", self.length, 1)

    @property
    def largest_value(self) -> float:
        return self.length

    def operators_used(self, operators: Operators) -> JsonDict:
        mutation = "mixed" if operators.is_mixed else "inversion"
        return {"crossover": "order", "mutation": mutation}

    def sample(self, key: Array, count: int) -> Array:
        return jnp.argsort(rng.words(key, (count, self.length)), axis=1).astype(jnp.int32)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        cut_key, chance_key = rng.split(key, 2)
        count = len(mothers)
        cuts = rng.below(cut_key, (2, 2, count), self.length)
        firsts = cuts.min(0)
        lasts = cuts.max(0)
        crosses, mutates = rng.uniform(chance_key, (2, count))
        crossed = jax.vmap(order_crossover)(mothers, fathers, firsts[0], lasts[0])
        children = choose(crosses < operators.crossover_rate, crossed, mothers)
        places = indices(self.length)
        first = firsts[1, :, None]
        last = lasts[1, :, None]
        due = mutates < operators.mutation_rate
        due |= operators.is_mixed and copies(children, mothers, fathers)
        turned = due[:, None] & (first <= places) & (places <= last)
        sources = first + last - places
        if operators.is_mixed:
            # Tours gain most by inversions, schedules by moving one job, assignments by swaps.
            kind = rng.below(rng.split(key, 3)[2], (count, 1), 6)
            moved = first + (places - first + 2 * (kind % 2) - 1) % (last - first + 1)
            swapped = jnp.where((places == first) | (places == last), sources, places)
            sources = jnp.where(kind < 3, jnp.where(kind < 2, moved, swapped), sources)
        return jax.vmap(take)(children, jnp.where(turned, sources, places))

    @property
    def neighbour_count(self) -> int:
        return self.length**2

    @property
    def move_count(self) -> int:
        return len(ORDER_MOVES)

    def neighbours(self, key: Array, genome: Array, kinds: Array, guide: Array) -> Array:
        return moved_order(key, genome, kinds, guide)

    def encode(self, rows: Array) -> Array:
        # The ranks of the values: a permutation is its own, and nothing else can get in.
        return jnp.argsort(jnp.argsort(rows, axis=1), axis=1).astype(jnp.int32)

    def contains(self, rows: np.ndarray) -> np.ndarray:
        return (np.sort(rows, axis=1) == np.arange(self.length)).all(1)
