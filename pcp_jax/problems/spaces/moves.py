"""The small changes that local search makes to one genome.

Each function makes one neighbour for each of `kinds`, which number its moves. Some moves take a
feature from a `guide`, which is another good genome, and so need not guess where to change.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import barrier, indices, pack, put, take, unpack
from pcp_jax.kernels.reductions import count_true

ORDER_MOVES = ("reversal", "swap", "shift", "guided reversal", "guided swap", "guided shift")
BIT_MOVES = ("drop", "add", "two flips", "exchange", "guided flip", "guided exchange")
CATEGORY_MOVES = ("another", "two others", "swap", "guided")
WHOLE_MOVES = ("unit step", "long step", "transfer", "guided")
REAL_STEPS = np.array([0.3, 0.05, 0.005], np.float32)  # deviations, as shares of a variable's span
LONGEST_SHIFTED = 3  # neighbours in an order that move together


def random_places(key: Array, masks: list[Array], choices: Array) -> Array:
    """For each of `choices`, a place at which that mask is true, or any place if it has none."""
    allowed = jnp.stack(masks)
    allowed |= ~allowed.any(1, keepdims=True)
    counts = take(barrier(jnp.cumsum(allowed, axis=1, dtype=jnp.int32)), choices)
    ranks = rng.below(key, choices.shape, counts[:, -1])
    return barrier(count_true(counts <= ranks[:, None], 1))


def _two_places(key: Array, count: int, length: int) -> tuple[Array, Array]:
    """They differ, unless there is only one."""
    first_key, offset_key = rng.split(key, 2)
    first = rng.below(first_key, (count,), length)
    return first, (first + 1 + rng.below(offset_key, (count,), length - 1)) % length


def _with_values(genomes: Array, places: Array, values: Array) -> Array:
    return jnp.where(indices(genomes.shape[-1]) == places[:, None], values[:, None], genomes)


def moved_order(key: Array, order: Array, kinds: Array, guide: Array) -> Array:
    """Tours gain most by reversals, assignments by swaps, and schedules by shifts."""
    n = len(order)
    pair_key, guide_key, size_key = rng.split(key, 3)
    move = kinds % 3
    is_guided = kinds >= 3
    is_swap = move == 1
    places = indices(n)
    # A guided swap puts a thing where the guide has it. The other two join a pair of the guide's.
    held_at = take(put(places, order, places), guide)
    next_held_at = jnp.roll(held_at, -1)
    are_parted = jnp.abs(held_at - next_held_at) % max(n - 1, 1) > 1
    feature = random_places(guide_key, [are_parted, order != guide], is_swap.astype(jnp.int32))
    one, other = _two_places(pair_key, len(kinds), n)
    one = jnp.where(is_guided, take(held_at, feature), one)
    other = jnp.where(is_guided, jnp.where(is_swap, feature, take(next_held_at, feature)), other)
    size, side = rng.below(size_key, (2, len(kinds)), 2 * LONGEST_SHIFTED)
    moves_last = side % 2 == 0
    joins = is_guided & ~is_swap
    first = jnp.minimum(one, other) + (joins & moves_last)
    last = jnp.maximum(one, other) - (joins & ~moves_last)
    size = jnp.where(is_guided, 1, jnp.maximum(size - LONGEST_SHIFTED + 1, 1))
    size = jnp.clip(size, 0, last - first)
    turn = jnp.where(moves_last, last - first + 1 - size, size)
    first, last, turn, move = barrier([each[:, None] for each in (first, last, turn, move)])
    shifted = jnp.where(places + turn > last, places + turn - (last - first + 1), places + turn)
    changed = jnp.where(
        move == 1, (places == first) | (places == last), (first <= places) & (places <= last)
    )
    sources = jnp.where(move == 2, shifted, first + last - places)
    return take(order, jnp.where(changed, sources, places))


def moved_bits(key: Array, words: Array, kinds: Array, guide: Array, used: Array) -> Array:
    """`used` marks the bits that count. An exchange keeps the number of ones."""
    first_key, second_key = rng.split(key, 2)
    ones = unpack(words, len(used))
    differs = unpack(words ^ guide, len(used))
    masks = [used, ones, used & ~ones, differs, differs & ones, differs & ~ones]
    first = random_places(first_key, masks, take(jnp.array([1, 2, 0, 1, 3, 4]), kinds))
    second = random_places(second_key, masks, take(jnp.array([0, 0, 0, 2, 0, 5]), kinds))
    second = jnp.where((kinds < 2) | (kinds == 4), first, second)
    places = indices(len(used))
    return words ^ pack(used & ((places == first[:, None]) | (places == second[:, None])))


def moved_categories(key: Array, genome: Array, kinds: Array, guide: Array, count: int) -> Array:
    pair_key, guide_key, other_key = rng.split(key, 3)
    first, second = _two_places(pair_key, len(kinds), len(genome))
    differing = random_places(guide_key, [genome != guide], jnp.zeros_like(kinds))
    first = jnp.where(kinds == 3, differing, first)
    old = take(genome, jnp.stack([first, second]))
    others = (old + 1 + rng.below(other_key, old.shape, count - 1)) % count
    at_first = jnp.select([kinds == 2, kinds == 3], [old[1], take(guide, first)], others[0])
    at_first = jnp.where(at_first == old[0], others[0], at_first)  # Or nothing would change.
    at_second = jnp.select([kinds == 1, kinds == 2], [others[1], old[0]], old[1])
    return _with_values(_with_values(genome, second, at_second), first, at_first)


def moved_whole_numbers(
    key: Array, genome: Array, kinds: Array, guide: Array, lower: Array, upper: Array
) -> Array:
    """A transfer takes from one number what it gives to another, and so keeps their sum."""
    pair_key, guide_key, step_key = rng.split(key, 3)
    first, second = _two_places(pair_key, len(kinds), len(genome))
    differing = random_places(guide_key, [genome != guide], jnp.zeros_like(kinds))
    first = jnp.where(kinds == 3, differing, first)
    value, least, most, wanted = take((genome, lower, upper, guide), first)
    side, size = rng.uniform(step_key, (2, len(kinds)))
    rises = jnp.where(value == least, True, (side < 0.5) & (value < most))
    length = jnp.float32(most - least + 1) ** jnp.select([kinds == 1, kinds == 2], [size, size**4])
    step = jnp.where(rises, 1, -1) * jnp.minimum(length, 2**30).astype(jnp.int32)
    step = jnp.where((kinds == 3) & (wanted != value), wanted - value, step)
    step = jnp.clip(step, least - value, most - value)
    giver = take(genome, second) - jnp.where(kinds == 2, step, 0)
    return jnp.clip(
        _with_values(_with_values(genome, second, giver), first, value + step), lower, upper
    )


def moved_reals(key: Array, genome: Array, kinds: Array, spans: Array) -> Array:
    """One variable takes a Gaussian step, whose size is the kind of move."""
    place_key, step_key = rng.split(key, 2)
    place = rng.below(place_key, kinds.shape, len(genome))
    steps = take(REAL_STEPS, kinds) * take(spans, place) * rng.normal(step_key, kinds.shape)
    return _with_values(genome, place, take(genome, place) + steps)
