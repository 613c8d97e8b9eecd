"""Two look-ups that discard most neighbours before any genome is built.

Neither can discard a point that would have been new to the front, short of a hash collision.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import barrier, by_platform, highest, put, sum_of, take
from pcp_jax.kernels.reductions import any_true, reduce_max, reduce_min

MEMO_BITS = 18


class Staircase(NamedTuple):
    """Over a grid of the first k − 1 objectives, the best last objective beyond each cell."""

    origin: Array  # [k - 1]
    density: Array  # [k - 1] cells per unit; at one or more, the table is exact
    best: Array  # [cells ** (k - 1)]


def _cells_per_axis(objectives: int) -> int:
    return 2**15 if objectives == 2 else math.floor(2 ** (18 / (objectives - 1)) + 1e-9)


def _cells(origin: Array, density: Array, columns: list[Array], cells: int) -> list[Array]:
    """Any map that never falls as the value rises keeps the table safe, rounding and all."""
    return [
        jnp.clip(jnp.float32(column - origin[i]) * density[i] + 1, 0, cells - 1).astype(jnp.int32)
        for i, column in enumerate(columns)
    ]


def _flat(position: list[Array], cells: int) -> Array:
    return sum_of(cell * cells**axis for axis, cell in enumerate(position))


def build_staircase(front: Archive) -> Staircase:
    *columns, last = front.objectives.T
    cells = _cells_per_axis(len(columns) + 1)
    top = highest(last.dtype) // 2
    leading = front.objectives.T[:-1]
    origin = jnp.where(any_true(front.mask), reduce_min(jnp.where(front.mask, leading, top), 1), 0)
    span = reduce_max(jnp.where(front.mask, leading, origin[:, None]), 1) - origin
    density = jnp.minimum(max(cells - 3, 1) / jnp.float32(span + 1), 1)
    # A member covers z for certain if its value + 1 lies in a later cell than z on every axis.
    position = _cells(origin, density, [column + 1 for column in columns], cells)
    inside = front.mask & (jnp.stack(position).min(0) > 0)
    size = cells ** len(columns)
    slot = jnp.where(inside, _flat([cell - 1 for cell in position], cells), size)
    best = jnp.full(size, -top).at[slot].max(last, mode="drop", wrap_negative_indices=False)

    if len(columns) == 1:
        return Staircase(origin, density, lax.cummax(best, reverse=True))

    def carry_back(beyond: Array, layer: Array) -> tuple[Array, Array]:
        return (jnp.maximum(beyond, layer),) * 2

    def sweep(best: Array, _: None) -> tuple[Array, None]:
        """Take running maxima along the first axis, and move that axis last."""
        layers = best.reshape(cells, -1)
        return lax.scan(carry_back, layers[-1], layers, reverse=True)[1].T.ravel(), None

    def along_axes() -> Array:
        table = best.reshape((cells,) * len(columns))
        for axis in range(len(columns)):
            table = lax.cummax(table, axis, reverse=True)
        return table.ravel()

    swept = by_platform(lambda: lax.scan(sweep, best, length=len(columns))[0], along_axes)
    return Staircase(origin, density, swept)


def rises_above(staircase: Staircase, columns: list[Array]) -> Array:
    """False only for points that some member of the front covers."""
    cells = _cells_per_axis(len(columns))
    position = _cells(staircase.origin, staircase.density, columns[:-1], cells)
    return columns[-1] > barrier(take(staircase.best, barrier(_flat(position, cells))))


def empty_memo() -> Array:
    """Fingerprints of objective vectors already evaluated; a new one overwrites an old one."""
    return jnp.zeros(2**MEMO_BITS, jnp.uint32)


def _fingerprint(columns: list[Array]) -> tuple[Array, Array]:
    words = [column.astype(jnp.uint32) for column in columns]
    words += [(column >> 32).astype(jnp.uint32) for column in columns if column.itemsize == 8]
    factors = np.random.default_rng(0).integers(2**32, size=(2, len(words)), dtype=np.uint32) | 1
    slot, tag = (sum_of(map(jnp.multiply, words, row)) for row in factors)
    return (rng.scramble(slot) >> (32 - MEMO_BITS)).astype(jnp.int32), ~tag


def is_new(memo: Array, columns: list[Array], wanted: Array) -> Array:
    slot, tag = _fingerprint(columns)
    # Unwanted rows all read slot 0, which spares the cache.
    return wanted & (barrier(take(memo, barrier(jnp.where(wanted, slot, 0)))) != tag)


def remember(memo: Array, columns: list[Array], mask: Array) -> Array:
    slot, tag = _fingerprint(columns)
    slot = jnp.where(mask, slot, len(memo))
    # Clear, then max: unlike `set`, this is the same on every device when two rows share a slot.
    cleared = put(memo, slot, jnp.zeros_like(tag))
    return cleared.at[slot].max(tag, mode="drop", wrap_negative_indices=False)
