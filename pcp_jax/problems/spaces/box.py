"""Real vectors, and pytrees of real arrays."""

from abc import abstractmethod
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.spaces.moves import REAL_STEPS, moved_reals
from pcp_jax.problems.spaces.numeric import numeric_operators, numeric_variation
from pcp_jax.problems.spaces.space import (
    MixedRates,
    Operators,
    RealPart,
    Space,
    array_layout,
    arrays_for,
    as_shape,
)

# Shares of the children, under "mixed".
DIFFERENTIAL_SHARE = 0.15
RESET_SHARE = 0.15
# Under "two-scale" and "mixed", a nudge is a polynomial step times 2 to a power between these.
NUDGE_POWERS = (-2, -10)
LEAST_DISTINCT = 4096  # values that a variable's range should hold


def vector_bounds(lower: object, upper: object, kind: str, dtype: Any) -> tuple[Any, Any, bool]:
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


def shaped_bounds(lower: object, upper: object, shape: object) -> tuple[Any, Any, tuple | None]:
    """Both bounds spread over a shape and flattened, with that shape's layout."""
    arrays = arrays_for((lower, upper))
    shape = as_shape(shape)
    try:
        flat = [arrays.broadcast_to(arrays.asarray(x), shape).ravel() for x in (lower, upper)]
    except ValueError:
        raise InputError(f"the bounds do not fit the shape {shape}") from None
    return flat[0], flat[1], array_layout(shape)


def _holds_none(bound: Any) -> bool:
    """In a list of numbers. In a model's pytree, None marks what is no parameter."""
    if type(bound) in (list, tuple):
        numbers = all(part is None or np.isscalar(part) for part in bound)
        return any(map(_holds_none, bound)) if numbers else False
    return bound is None


def is_tree(bound: Any) -> bool:
    if type(bound) in (list, tuple):
        return any(is_tree(part) or np.ndim(part) > 0 for part in bound)
    return not jax.tree_util.all_leaves([bound]) or np.ndim(bound) > 1


def flat_pair(lower: object, upper: object, kind: str = "a box") -> tuple[Any, Any, tuple]:
    model = lower if is_tree(lower) else upper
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
            f"{kind} needs two pytrees of one structure and shapes, or a pytree and a number"
        ) from None
    return flat[0], flat[1], (structure, tuple(pair[0].shape for pair in pairs))


class RealSpace(Space):
    """Genomes are vectors of real numbers, varied by SBX and polynomial mutation."""

    mixed_rates: ClassVar[MixedRates] = MixedRates(mutation=1.0)
    is_continuous: ClassVar[bool] = True

    @property
    @abstractmethod
    def genome_bounds(self) -> tuple[Array, Array]:
        """The least and the greatest value of each gene, which may be infinite."""

    @property
    @abstractmethod
    def spans(self) -> Array:
        """For each gene, the width of the range in which the search begins."""

    @property
    def middle(self) -> Array:
        lower, _ = self.genome_bounds
        return lower + self.spans / 2

    @property
    def genome_dtype(self) -> np.dtype:
        return jax.dtypes.canonicalize_dtype(float)

    def operators_used(self, operators: Operators) -> JsonDict:
        own = operators.mutation in ("two-scale", "mixed", "broad")
        return numeric_operators(self, operators.mutation if own else "polynomial")

    def clip(self, genomes: Array) -> Array:
        """Move genomes within the bounds.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            The same genomes, each gene within its bounds.
        """
        return jnp.clip(genomes, *self.genome_bounds).astype(float)

    def confine(self, genomes: Array) -> Array:
        return self.clip(jnp.nan_to_num(genomes.astype(float)))

    def reals(self, genome: Array) -> RealPart:
        return RealPart(genome, *self.genome_bounds, self.spans)

    def with_reals(self, genome: Array, values: Array) -> Array:
        return values

    @property
    def move_count(self) -> int:
        return len(REAL_STEPS)

    def neighbours(self, key: Array, genome: Array, kinds: Array, guide: Array) -> Array:
        return self.clip(moved_reals(key, genome, kinds, self.spans))

    def features(self, genomes: Array) -> Array:
        return 0.5 + (genomes - self.middle) / jnp.where(self.spans > 0, self.spans, 1)

    def _coarseness(self, magnitudes: np.ndarray) -> str | None:
        spans = np.asarray(self.spans)
        spacings = np.spacing(np.minimum(magnitudes, np.finfo(np.float32).max).astype(np.float32))
        coarse = (spans > 0) & (spans < LEAST_DISTINCT * spacings)
        if not coarse.any():
            return None
        place = coarse.argmax()
        count = int(spans[place] / spacings[place]) + 1
        return f"float32 has about {count:,} value(s) in the range of variable {place}"

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        keys = rng.split(key, 5)
        children, shift, mutated = numeric_variation(keys[:2], mothers, fathers, operators, self)
        shift *= self.spans
        nudge_key, turn_key, reset_key = keys[2:]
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
            largest, least = NUDGE_POWERS
            nudge = shift * jnp.exp2(largest - (largest - least) * size)
            children = jnp.where(nudged, children + nudge, children)
        return self.clip(children)


@pytree
class Box(RealSpace):
    """Real numbers between two bounds.

    Args:
        lower: The least values, as a vector, a pytree of arrays or a number. Solutions have the
            form of the bounds.
        upper: The greatest values, likewise.
        crossover_index: SBX's distribution index. A larger one keeps children nearer a parent.
        mutation_index: The polynomial mutation's distribution index.
        layout: Found from the bounds; leave it out.
        shape: The shape of a solution, needed if both bounds are numbers. `()` is one variable.
        log: Whether to search on a logarithmic scale, as for a learning rate.

    >>> Box({"w": -np.ones((2, 3)), "b": np.zeros(3)}, 1).length
    9
    """

    has_coordinates: ClassVar[bool] = True

    lower: Any
    upper: Any
    crossover_index: Any = 15.0
    mutation_index: Any = 20.0
    layout: Any = static(default=None)
    shape: Any = static(default=None, kw_only=True)
    log: bool = static(default=False, kw_only=True)

    def __post_init__(self) -> None:
        lower = self.lower
        upper = self.upper
        layout = self.layout
        if _holds_none(lower) or _holds_none(upper):
            raise InputError("a box needs finite bounds, not None; Reals is a space with no bounds")
        if self.shape is not None:
            lower, upper, layout = shaped_bounds(lower, upper, self.shape)
        elif is_tree(lower) or is_tree(upper):
            lower, upper, layout = flat_pair(lower, upper)
        lower, upper, known = vector_bounds(lower, upper, "a box", float)
        if known and not (np.isfinite(upper - lower) & (lower <= upper)).all():
            raise InputError("a box needs finite bounds, with no lower bound above its upper one")
        if self.log not in (False, True):
            raise InputError("log must be True or False; a dict of spaces can hold both kinds")
        if known and self.log and not (lower > 0).all():
            raise InputError("a box with log=True needs bounds above zero")
        normalise(self, lower=lower, upper=upper, layout=layout, shape=None)

    @property
    def length(self) -> int:
        return self.lower.shape[-1]

    @property
    def genome_bounds(self) -> tuple[Array, Array]:
        if not self.log:
            return self.lower, self.upper
        arrays = arrays_for((self.lower, self.upper))
        return arrays.log(self.lower), arrays.log(self.upper)

    @property
    def spans(self) -> Array:
        lower, upper = self.genome_bounds
        return upper - lower

    @property
    def static_identity(self) -> list:
        return ["log"] if self.log else []

    def coarseness(self) -> str | None:
        return self._coarseness(np.abs(self.genome_bounds).max(0))

    def sample(self, key: Array, count: int) -> Array:
        lower, _ = self.genome_bounds
        return self.clip(lower + rng.uniform(key, (count, self.length)) * self.spans)

    def encode(self, rows: Array) -> Array:
        return self.clip(jnp.log(jnp.maximum(rows, self.lower)) if self.log else rows)

    def decode(self, genomes: Array) -> Solutions:
        if not self.log:
            return super().decode(genomes)
        values = jnp.exp(genomes)
        # Rounding may pass a bound. That is undone in a way that leaves the derivative alone.
        excess = values - jnp.clip(values, self.lower, self.upper).astype(values.dtype)
        return super().decode(values - jax.lax.stop_gradient(excess))

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        values = np.exp(genomes, dtype=float) if self.log else genomes
        dtype = np.dtype(float) if self._needs_doubles else values.dtype
        return np.clip(values.astype(dtype, copy=False), *self._inner_bounds(dtype))

    def _inner_bounds(self, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        """Rounded inward. The nearest float32 may lie outside, which a Python function can see."""
        lower = np.asarray(self.lower).astype(dtype)
        upper = np.asarray(self.upper).astype(dtype)
        lower = np.where(lower < np.asarray(self.lower), np.nextafter(lower, np.inf), lower)
        upper = np.where(upper > np.asarray(self.upper), np.nextafter(upper, -np.inf), upper)
        return lower, upper

    @property
    def _needs_doubles(self) -> bool:
        """On a log scale, and where a variable is fixed at a value that float32 cannot hold."""
        if self.log or arrays_for((self.lower, self.upper)) is not np:
            return self.log
        return bool(np.greater(*self._inner_bounds(np.dtype(np.float32))).any())

    @property
    def value_dtype(self) -> np.dtype:
        return np.dtype(float) if self._needs_doubles else self.genome_dtype

    def contains(self, rows: np.ndarray) -> np.ndarray:
        # In float32, so that a solution which an earlier run clipped to a bound is inside.
        values, lower, upper = (np.float32(x) for x in (rows, self.lower, self.upper))
        return np.asarray(np.all((lower <= values) & (values <= upper), axis=1))
