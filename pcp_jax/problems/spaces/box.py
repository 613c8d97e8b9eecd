"""Real vectors, and pytrees of real arrays."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.spaces.space import Operators, Space, array_layout, arrays_for, as_shape

# of the children, under "mixed"
DIFFERENTIAL_SHARE = 0.15
RESET_SHARE = 0.15


def real_variation(
    key: Array, mothers: Array, fathers: Array, operators: Operators, space: Any
) -> tuple[Array, Array, Array]:
    """SBX (Deb and Agrawal, 1995) and polynomial mutation.

    Returns the crossed children, each gene's shift as a share of its range, and where that applies.
    """
    gene_key, chance_key = rng.split(key, 2)
    spread, side, step, site = rng.uniform(gene_key, (4, *mothers.shape))
    crosses, mutates = rng.uniform(chance_key, (2, len(mothers), 1))
    beta = jnp.where(spread < 0.5, 2 * spread, 0.5 / (1 - spread))
    beta **= 1 / (space.crossover_index + 1)
    # Half of the variables cross, landing near either parent with equal chance.
    crossed = (mothers + fathers + jnp.where(side < 0.25, beta, -beta) * (mothers - fathers)) / 2
    children = jnp.where((crosses < operators.crossover_rate) & (side < 0.5), crossed, mothers)
    shift = 1 - (2 * jnp.minimum(step, 1 - step)) ** (1 / (space.mutation_index + 1))
    mutated = (mutates < operators.mutation_rate) & (site * space.length < 1)
    return children, jnp.where(step < 0.5, -shift, shift), mutated


def vector_bounds(lower: Any, upper: Any, kind: str, dtype: Any) -> tuple[Any, Any, bool]:
    """Both bounds as vectors of one length, and whether their values are known."""
    arrays = arrays_for((lower, upper))
    lower, upper = (arrays.asarray(bound, dtype) for bound in (lower, upper))
    shapes = {lower.shape, upper.shape} - {()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape == (0,):
        raise InputError(
            f"{kind} needs two vectors of one length, a vector and a number, or two numbers and a "
            "shape, such as shape=() for one variable"
        )
    return arrays.broadcast_to(lower, shape), arrays.broadcast_to(upper, shape), arrays is np


def shaped_bounds(lower: Any, upper: Any, shape: Any) -> tuple[Any, Any, tuple | None]:
    """Both bounds spread over a shape and flattened, with that shape's layout."""
    arrays = arrays_for((lower, upper))
    shape = as_shape(shape)
    try:
        flat = [arrays.broadcast_to(arrays.asarray(x), shape).ravel() for x in (lower, upper)]
    except ValueError:
        raise InputError(f"the bounds do not fit the shape {shape}") from None
    return flat[0], flat[1], array_layout(shape)


def _is_tree(bound: Any) -> bool:
    if type(bound) in (list, tuple):
        return any(_is_tree(part) or np.ndim(part) > 0 for part in bound)
    return not jax.tree_util.all_leaves([bound]) or np.ndim(bound) > 1


def _flat_bounds(lower: Any, upper: Any) -> tuple[Any, Any, tuple]:
    model = lower if _is_tree(lower) else upper
    structure = jax.tree.structure(model)
    arrays = arrays_for((lower, upper))
    try:
        sides = (jax.tree.leaves(jax.tree.broadcast(bound, model)) for bound in (lower, upper))
        pairs = [
            arrays.broadcast_arrays(*map(arrays.asarray, pair)) for pair in zip(*sides, strict=True)
        ]
        flat = [arrays.concatenate([pair[side].ravel() for pair in pairs]) for side in (0, 1)]
    except (ValueError, TypeError):
        raise InputError(
            "a box needs two pytrees of one structure and shapes, or a pytree and a number"
        ) from None
    return flat[0], flat[1], (structure, tuple(pair[0].shape for pair in pairs))


@pytree
class Box(Space):
    """Real numbers between two bounds, varied by SBX and polynomial mutation.

    The bounds are vectors or pytrees of arrays, and one may be a number. Solutions have their form.
    Two numbers need a `shape`.

    >>> Box({"w": -np.ones((2, 3)), "b": np.zeros(3)}, 1).length
    9
    """

    lower: Any
    upper: Any
    crossover_index: Any = 15.0
    mutation_index: Any = 20.0
    layout: Any = static(default=None)  # a pytree's structure and shapes, found from the bounds
    shape: Any = static(default=None, kw_only=True)

    def __post_init__(self) -> None:
        lower = self.lower
        upper = self.upper
        layout = self.layout
        if self.shape is not None:
            lower, upper, layout = shaped_bounds(lower, upper, self.shape)
        elif _is_tree(lower) or _is_tree(upper):
            lower, upper, layout = _flat_bounds(lower, upper)
        lower, upper, known = vector_bounds(lower, upper, "a box", float)
        if known and not (np.isfinite(upper - lower) & (lower <= upper)).all():
            raise InputError("a box needs finite bounds, with no lower bound above its upper one")
        normalise(self, lower=lower, upper=upper, layout=layout, shape=None)

    @property
    def length(self) -> int:
        return self.lower.shape[-1]

    def sample(self, key: Array, count: int) -> Array:
        return self.encode(
            self.lower + rng.uniform(key, (count, self.length)) * (self.upper - self.lower)
        )

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        children, shift, mutated = real_variation(key, mothers, fathers, operators, self)
        shift *= self.upper - self.lower
        nudge_key, turn_key, reset_key = rng.split(key, 5)[2:]  # The first two are taken.
        if operators.mutation == "mixed":
            # SBX moves variables one by one, and so cannot follow a valley or a constraint that
            # ties them. The difference of two parents can (Storn and Price, 1997).
            turn, length = rng.uniform(turn_key, (2, len(mothers), 1))
            # Polynomial steps hardly ever leave a basin, so some are drawn from the whole range.
            anywhere = self.sample(reset_key, len(mothers))
            shift = jnp.where(turn > 1 - RESET_SHARE, anywhere - children, shift)
            moved = mothers + length**2 * (fathers - jnp.roll(fathers, 1, axis=0))
            differential = turn < DIFFERENTIAL_SHARE * operators.mutation_rate
            children = jnp.where(differential, moved, children)
            mutated = mutated & ~differential
        children = jnp.where(mutated, children + shift, children)
        if operators.mutation in ("two-scale", "mixed"):
            # Polynomial steps are too coarse to settle in a narrow basin, so some genes get less.
            site, size = rng.uniform(nudge_key, (2, *mothers.shape))
            nudged = (site * self.length < operators.mutation_rate / 2) & ~mutated
            children = jnp.where(nudged, children + shift * jnp.exp2(-2 - 8 * size), children)
        return self.encode(children)

    def encode(self, rows: Array) -> Array:
        return jnp.clip(rows, self.lower, self.upper).astype(float)

    def contains(self, rows: np.ndarray) -> np.ndarray:
        # In float32, so that a solution which an earlier run clipped to a bound is inside.
        values, lower, upper = (np.float32(x) for x in (rows, self.lower, self.upper))
        return np.asarray(np.all((lower <= values) & (values <= upper), axis=1))

    def reals(self, genome: Array) -> tuple[Array, Array, Array]:
        return genome, self.lower, self.upper

    def with_reals(self, genome: Array, values: Array) -> Array:
        return values
