"""A fixed number of different indices."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import choose, indices, take
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.spaces.integers import LARGEST
from pcp_jax.problems.spaces.moves import random_places
from pcp_jax.problems.spaces.space import Operators, Space, copies, whole_numbers

MOVES = ("any other index", "a near index", "guided")
NEAR = 3  # free indices to either side


def _is_among(members: Array, others: Array) -> Array:
    found = jnp.searchsorted(others, members, method="scan_unrolled")
    return take(others, found) == members


def _free_index(members: Array, rank: Array) -> Array:
    """The index that has `rank` others below it that are no members either."""
    return rank + (members - indices(len(members)) <= rank).sum(dtype=jnp.int32)


def _exchanged(members: Array, place: Array, newcomer: Array) -> Array:
    """In rising order still, with the newcomer in the place of one member."""
    places = indices(len(members))
    rest = take(members, places + (places >= place))
    slot = ((members < newcomer) & (places != place)).sum()
    return jnp.where(places == slot, newcomer, take(rest, places - (places > slot)))


def _crossed(key: Array, mother: Array, father: Array) -> Array:
    """All that both parents hold, and a random share of their other members."""
    luck = rng.uniform(key, (2, len(mother)))
    turns = jnp.append(luck[0] - _is_among(mother, father), luck[1] + _is_among(father, mother))
    return jnp.sort(take(jnp.append(mother, father), jnp.argsort(turns)[: len(mother)]))


@pytree
class Subset(Space):
    """`size` different indices below `length`, in rising order. Every change keeps the size.

    Args:
        length: The number of things to choose from.
        size: How many of them are chosen.

    >>> Subset(10, 3).contains(np.array([[0, 4, 9], [0, 4, 4]])).tolist()
    [True, False]
    """

    things: int = static()
    size: int = static()

    def __init__(self, length: int, size: int) -> None:
        if length is None or size is None:
            raise InputError("a Subset needs a length and a size")
        check_count("the length of a Subset", length, 1, LARGEST)
        check_count("the size of a Subset", size, 1, length)
        normalise(self, things=int(length), size=int(size))

    @property
    def length(self) -> int:
        """The numbers in a solution, as in every space."""
        return self.size

    @property
    def static_identity(self) -> list:
        return [f"subset of {self.things}"]

    @property
    def largest_value(self) -> float:
        return self.things

    @property
    def _free(self) -> int:
        return self.things - self.size

    def operators_used(self, operators: Operators) -> JsonDict:
        return {"crossover": "uniform", "mutation": "reset"}

    def sample(self, key: Array, count: int) -> Array:
        # Floyd's algorithm, whose work does not grow with the number of things.
        tops = self._free + indices(self.size)
        # Drawn before the loop, since XLA cannot compile a very small loop that holds a barrier.
        draws = rng.below(key, (self.size, count), tops[:, None] + 1)

        def draw(place: Array, members: Array) -> Array:
            is_taken = (members == draws[place]).any(0)
            return members.at[place].set(jnp.where(is_taken, tops[place], draws[place]))

        empty = jnp.full((self.size, count), -1, jnp.int32)
        return jnp.sort(lax.fori_loop(jnp.int32(0), jnp.int32(self.size), draw, empty).T, axis=1)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        count = len(mothers)
        cross_key, chance_key, place_key, rank_key = rng.split(key, 4)
        crosses, mutates = rng.uniform(chance_key, (2, count))
        crossed = jax.vmap(_crossed)(rng.split(cross_key, count), mothers, fathers)
        children = choose(crosses < operators.crossover_rate, crossed, mothers)
        if not self._free:
            return children
        newcomers = jax.vmap(_free_index)(children, rng.below(rank_key, (count,), self._free))
        places = rng.below(place_key, (count,), self.size)
        due = (mutates < operators.mutation_rate) | copies(children, mothers, fathers)
        return choose(due, jax.vmap(_exchanged)(children, places, newcomers), children)

    @property
    def neighbour_count(self) -> int:
        return self.length * self.things

    @property
    def move_count(self) -> int:
        return len(MOVES)

    def neighbours(self, key: Array, genome: Array, kinds: Array, guide: Array) -> Array:
        if not self._free:
            return jnp.broadcast_to(genome, (len(kinds), self.size))
        leaving_key, rank_key, offset_key, guide_key = rng.split(key, 4)
        is_new = ~_is_among(guide, genome)
        is_guided = (kinds == 2) & is_new.any()
        leaving = [jnp.ones(self.size, bool), ~_is_among(genome, guide)]
        places = random_places(leaving_key, leaving, is_guided.astype(jnp.int32))
        near = take(genome, places) - places + rng.below(offset_key, kinds.shape, 2 * NEAR) - NEAR
        ranks = jnp.where(
            kinds == 1, near % self._free, rng.below(rank_key, kinds.shape, self._free)
        )
        guided = take(guide, random_places(guide_key, [is_new], jnp.zeros_like(kinds)))
        newcomers = jnp.where(is_guided, guided, jax.vmap(_free_index, (None, 0))(genome, ranks))
        return jax.vmap(_exchanged, (None, 0, 0))(genome, places, newcomers)

    def features(self, genomes: Array) -> Array:
        return jax.nn.one_hot(genomes, self.things).sum(1)

    def encode(self, rows: Array) -> Array:
        # Repeats give way upward, and then all make room below the last thing.
        places = indices(self.size)
        gaps = jnp.clip(jnp.sort(whole_numbers(rows), axis=1) - places, 0, self._free)
        return lax.cummax(gaps, axis=1) + places

    def contains(self, rows: np.ndarray) -> np.ndarray:
        inside = ((rows >= 0) & (rows < self.things) & (rows % 1 == 0)).all(1)
        return inside & (np.diff(np.sort(rows, axis=1), axis=1) > 0).all(1)
