"""Counter-based random numbers.

A key is two uint32 words, which `jax.random` accepts too. Each draw hashes its own position with
MurmurHash3's finaliser. On a CPU that fuses into the kernel that uses it, where every Threefry
call compiles and runs a loop of its own.
"""

import math
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.kernels.arrays import barrier

Words = TypeVar("Words", Array, np.ndarray)

# Counters that stand in the program as constants. XLA would compile a kernel to make them.
MOST_WRITTEN_OUT = 2**14


def is_typed_key(value: object) -> bool:
    return isinstance(value, Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key)


def as_key(key: Array) -> Array:
    """Two words from any JAX key, typed or raw."""
    return jnp.asarray(jax.random.key_data(key) if is_typed_key(key) else key)[-2:]


def scramble(word: Words) -> Words:
    word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def _hash(key: Array, counter: Array) -> Array:
    return scramble(scramble(counter * np.uint32(0x9E3779B9) + key[0]) ^ key[1])


@jax.jit
def fold(key: Array, number: Array | int) -> Array:
    """The key of stream `number`. Counts downward, so it shares no word with `words(key)`."""
    return barrier(_hash(key, ~(2 * jnp.uint32(number) + jnp.arange(2, dtype=jnp.uint32))))


@partial(jax.jit, static_argnums=1)
def words(key: Array, shape: tuple[int, ...]) -> Array:
    arrays: Any = np if math.prod(shape) <= MOST_WRITTEN_OUT else jnp
    return _hash(key, arrays.arange(math.prod(shape), dtype=np.uint32).reshape(shape))


def padded_words(key: Array, shape: tuple[int, ...], width: Array | int) -> Array:
    """`words` as if the last axis had the true `width`, so that padding changes no draw."""
    if isinstance(width, int):
        return words(key, shape)
    rows = jnp.arange(math.prod(shape[:-1]), dtype=jnp.uint32).reshape(*shape[:-1], 1)
    return _hash(key, rows * jnp.uint32(width) + jnp.arange(shape[-1], dtype=jnp.uint32))


def as_uniform(words: Array) -> Array:
    return ((words >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


def typed(keys: Array) -> Array:
    """As the typed keys that a user's function gets."""
    return jax.random.wrap_key_data(keys, impl="threefry2x32")


def jax_keys(key: Array, count: int) -> Array:
    return typed(split(key, count))


def split(key: Array, count: int) -> Array:
    return barrier(words(key, (count, 2)))


@partial(jax.jit, static_argnums=1)
def uniform(key: Array, shape: tuple[int, ...]) -> Array:
    """Float32 in the open interval (0, 1)."""
    return as_uniform(words(key, shape))


def below(key: Array, shape: tuple[int, ...], bound: Array | int) -> Array:
    """Int32 in [0, bound); zero where the bound is zero."""
    return (words(key, shape) % jnp.maximum(bound, 1).astype(jnp.uint32)).astype(jnp.int32)


def normal(key: Array, shape: tuple[int, ...]) -> Array:
    """Float32 from the standard normal distribution."""
    return np.float32(math.sqrt(2)) * jax.lax.erf_inv(2 * uniform(key, shape) - 1)


def categorical(key: Array, logits: Array, count: int) -> Array:
    """`count` places among the logits, each drawn by their softmax."""
    sums = jnp.cumsum(jnp.exp(logits - logits.max()))
    places = (sums < uniform(key, (count, 1)) * sums[-1]).sum(1, dtype=jnp.int32)
    return jnp.minimum(places, len(logits) - 1)
