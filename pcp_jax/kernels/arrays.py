"""Small array kernels: packed bits, row selection and loops whose length is traced."""

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

Tree = TypeVar("Tree")

WORD = 32
INFINITY = 0x7F800000  # as `as_ordered_ints` gives it
BIT_VALUES = np.uint32(1) << np.arange(WORD, dtype=np.uint32)
_PLATFORM: ContextVar[str | None] = ContextVar("platform", default=None)


def ceil_div(count: Any, size: Any) -> Any:
    return (count + size - 1) // size


def indices(count: int) -> Array:
    """`arange` that stays int32 in 64-bit mode."""
    return jnp.arange(count, dtype=jnp.int32)


def all_of(masks: Iterable[Array]) -> Array:
    """Conjunction written out, which vectorises where a reduction over a short axis does not."""
    return reduce(operator.and_, masks)


def any_of(masks: Iterable[Array]) -> Array:
    return reduce(operator.or_, masks)


def sum_of(terms: Iterable[Array]) -> Array:
    return reduce(operator.add, terms)


def max_of(terms: Iterable[Array]) -> Array:
    return reduce(jnp.maximum, terms)


def product(left: Array, right: Array) -> Array:
    """A matrix product with all its digits, which a GPU would otherwise round to TF32."""
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)


def pad_to(array: Array, length: int, axis: int = 0) -> Array:
    widths = [(0, 0)] * array.ndim
    widths[axis] = (0, length - array.shape[axis])
    return jnp.pad(array, widths)


def pack_word(bits: Array) -> Array:
    """[..., 32] zeros and ones to [...] words."""
    shifts = jnp.arange(WORD, dtype=jnp.uint32)
    return jnp.sum(bits.astype(jnp.uint32) << shifts, axis=-1, dtype=jnp.uint32)


@jax.jit
def pack(bits: Array) -> Array:
    """[..., n] booleans to [..., W] words; item i is bit i % 32 of word i // 32."""
    width = ceil_div(bits.shape[-1], WORD)
    if bits.shape[-1] % WORD:  # Fused with its neighbours, padding would keep them scalar.
        bits = pad_to(barrier(bits), width * WORD, -1)
    return pack_word(barrier(bits).reshape(*bits.shape[:-1], width, WORD))


def unpack(words: Array, length: int) -> Array:
    bits = (words[..., None] >> jnp.arange(WORD, dtype=jnp.uint32)) & 1 > 0
    return barrier(bits).reshape(*words.shape[:-1], words.shape[-1] * WORD)[..., :length]


def low_bits(count: Array) -> Array:
    """The word whose lowest `count` bits are set, for any integer count."""
    return ~(np.uint32(2**32 - 1) << jnp.clip(count, 0, WORD).astype(jnp.uint32))


def take(rows: Tree, index: Array) -> Tree:
    """Gather along the first axis of every leaf.

    Args:
        rows: A pytree, such as a population.
        index: Row numbers. One that is out of range is clipped.

    Returns:
        The chosen rows.
    """
    return jax.tree.map(lambda leaf: jnp.take(leaf, index, axis=0, mode="clip"), rows)


def put(rows: Tree, index: Array, values: Tree) -> Tree:
    """Scatter along the first axis of every leaf; an index past the end is skipped."""
    return jax.tree.map(
        lambda leaf, value: leaf.at[index].set(value, mode="drop", wrap_negative_indices=False),
        rows,
        values,
    )


def join(*parts: Tree) -> Tree:
    """Concatenate along the first axis of every leaf.

    Args:
        *parts: Pytrees of one structure, such as populations.

    Returns:
        One such pytree.
    """
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *parts)


def choose(mask: Array, where_true: Tree, where_false: Tree) -> Tree:
    """`where` over whole rows of every leaf."""

    def leaf(yes: Array, no: Array) -> Array:
        yes = jnp.asarray(yes)
        return jnp.where(mask.reshape(mask.shape + (1,) * (yes.ndim - mask.ndim)), yes, no)

    return jax.tree.map(leaf, where_true, where_false)


def barrier(values: Tree) -> Tree:
    """Have XLA write values to memory, where it would compute them again for every reader."""
    return lax.optimization_barrier(values)


def over_rows(function: Callable, *batches: object) -> Any:
    """`vmap`, except for a single row: that is quicker to trace and compile without it."""
    if len(jax.tree.leaves(batches)[0]) > 1:
        return jax.vmap(function)(*batches)
    row = jax.tree.map(lambda leaf: lax.squeeze(leaf, [0]), batches)
    return jax.tree.map(lambda leaf: jnp.expand_dims(leaf, 0), function(*row))


def by_platform(on_cpu: Callable[[], Tree], dense: Callable[[], Tree]) -> Tree:
    """One result by two kernels, chosen for the device that the program is compiled for.

    A CPU likes loops that stop early. An accelerator would wait for the host on every trip, and
    likes one dense operation.
    """
    if (platform := _PLATFORM.get()) is not None:
        return on_cpu() if platform == "cpu" else dense()
    return lax.platform_dependent(cpu=on_cpu, default=dense)


@contextmanager
def traced_for(platform: str) -> Iterator[None]:
    """Spares `by_platform` the time to trace the kernel that will not be used."""
    token = _PLATFORM.set(platform)
    try:
        yield
    finally:
        _PLATFORM.reset(token)


@custom_vmap
def lockstep(count: Array) -> Array:
    """The largest count over every enclosing `vmap`.

    A loop bounded by it keeps one counter for the whole batch. With a batched bound JAX would
    copy the loop's whole carry on every trip. The extra trips must change nothing.
    """
    return count


@lockstep.def_vmap
def _lockstep_batched(size: int, batched: list[bool], count: Array) -> tuple[Array, bool]:
    return lockstep(count.max(0) if batched[0] else count), False


def repeat(trips: Array, body: Callable[[Array, Tree], Tree], carry: Tree) -> Tree:
    """Run `body(trip, carry)` at least `trips` times; see `lockstep`."""
    return lax.fori_loop(jnp.int32(0), lockstep(jnp.int32(trips)), body, carry)


def as_ordered_ints(values: Array) -> Array:
    """Float32 values of zero or more, as int32 in the same order: their min and max vectorise."""
    return lax.bitcast_convert_type(values, jnp.int32)


def as_floats(ordered: Array) -> Array:
    return lax.bitcast_convert_type(ordered, jnp.float32)


def highest(dtype: Any) -> Any:
    """The top of a dtype's order, for padding."""
    integer = jnp.issubdtype(dtype, jnp.integer)
    return np.array(np.iinfo(dtype).max if integer else np.inf, dtype)


def lowest(dtype: Any) -> Any:
    integer = jnp.issubdtype(dtype, jnp.integer)
    return np.array(np.iinfo(dtype).min if integer else -np.inf, dtype)
