"""Real numbers with no bounds, such as a network's weights."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import Solutions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.spaces.box import RealSpace, flat_pair, is_tree, vector_bounds
from pcp_jax.problems.spaces.space import array_layout, arrays_for

SPAN_IN_SCALES = 4  # Two standard deviations to either side hold most of the first population.


def _check_leaves(centre: object) -> None:
    """Whole numbers may stand for real ones, but beside arrays of floats they are counters."""
    arrays = [leaf for leaf in jax.tree.leaves(centre) if hasattr(leaf, "dtype")]
    has_floats = any(jnp.issubdtype(leaf.dtype, jnp.floating) for leaf in arrays)
    for path, leaf in jax.tree.leaves_with_path(centre):
        dtype = getattr(leaf, "dtype", None)
        if dtype is None:
            is_real = isinstance(leaf, int | float)
        else:
            is_whole = jnp.issubdtype(dtype, jnp.integer)
            is_real = jnp.issubdtype(dtype, jnp.floating) or (is_whole and not has_floats)
        if not is_real:
            what = type(leaf).__name__ if dtype is None else f"value of {dtype}"
            raise InputError(
                f"the centre holds a {what} at {jax.tree_util.keystr(path)}, and "
                "Reals needs real numbers: give only a model's parameters, as "
                "`equinox.partition(model, equinox.is_inexact_array)` or `nnx.split` finds them"
            )


def _narrow_dtype(leaf: object) -> np.dtype | None:
    """Of a leaf such as one of bfloat16, which is searched in more bits than it has."""
    dtype = getattr(leaf, "dtype", np.dtype(float))
    return dtype if jnp.issubdtype(dtype, jnp.floating) and dtype.itemsize < 4 else None


@pytree
class Reals(RealSpace):
    """Real numbers with no bounds. Solutions have the form of `centre`.

    Args:
        centre: Where the search begins: an array or a pytree of arrays, such as the parameters of
            a Flax or Equinox model.
        scale: The standard deviation of the first population round the centre, from which the
            first step sizes follow. It is a number, or a pytree like the centre.
        crossover_index: SBX's distribution index. A larger one keeps children nearer a parent.
        mutation_index: The polynomial mutation's distribution index.
        layout: Found from the centre; leave it out.
        dtypes: Likewise.

    >>> Reals({"w": np.zeros((2, 3)), "b": np.zeros(3)}, 0.1).length
    9
    """

    centre: Any
    scale: Any = 1.0
    crossover_index: Any = 15.0
    mutation_index: Any = 20.0
    layout: Any = static(default=None, kw_only=True)
    dtypes: tuple[np.dtype | None, ...] | None = static(default=None, kw_only=True)

    def __post_init__(self) -> None:
        centre = self.centre
        scale = self.scale
        layout = self.layout
        _check_leaves(centre)
        leaves = jax.tree.leaves(centre) if is_tree(centre) else [centre]
        if any(dtype is not None for dtype in map(_narrow_dtype, leaves)):
            normalise(self, dtypes=tuple(map(_narrow_dtype, leaves)))
            centre = jax.tree.map(lambda leaf: arrays_for(leaf).asarray(leaf, float), centre)
        if is_tree(centre):
            centre, scale, layout = flat_pair(centre, scale, "Reals")
        elif np.ndim(centre) == 0:
            centre, layout = jnp.reshape(centre, 1), array_layout(())
        centre, scale, known = vector_bounds(centre, scale, "Reals", float)
        if known and not (np.isfinite(centre + scale) & (scale > 0)).all():
            raise InputError("Reals needs a finite centre, and a finite scale above zero")
        normalise(self, centre=centre, scale=scale, layout=layout)

    @property
    def length(self) -> int:
        return self.centre.shape[-1]

    @property
    def genome_bounds(self) -> tuple[Any, Any]:
        infinity = np.broadcast_to(np.float32(np.inf), self.length)
        return -infinity, infinity

    @property
    def spans(self) -> Array:
        return SPAN_IN_SCALES * self.scale

    @property
    def middle(self) -> Array:
        return self.centre

    @property
    def static_identity(self) -> list:
        return ["reals"]

    @property
    def first_genomes(self) -> Array:
        return jnp.asarray(self.centre, float)[None]

    def coarseness(self) -> str | None:
        return self._coarseness(np.abs(self.centre))

    def clip(self, genomes: Array) -> Array:
        return genomes.astype(float)

    def sample(self, key: Array, count: int) -> Array:
        return self.clip(self.centre + self.scale * rng.normal(key, (count, self.length)))

    def encode(self, rows: Array) -> Array:
        return self.clip(rows)

    def _narrowed(self, solutions: Solutions) -> Solutions:
        if self.dtypes is None:
            return solutions
        leaves, structure = jax.tree.flatten(solutions)
        pairs = zip(leaves, self.dtypes, strict=True)
        narrowed = [leaf if dtype is None else leaf.astype(dtype) for leaf, dtype in pairs]
        return jax.tree.unflatten(structure, narrowed)

    def decode(self, genomes: Array) -> Solutions:
        return self._narrowed(super().decode(genomes))

    def present(self, rows: np.ndarray) -> Solutions:
        return self._narrowed(super().present(rows))

    def contains(self, rows: np.ndarray) -> np.ndarray:
        return np.isfinite(rows).all(1)
