"""Unordered categories."""

import math
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import indices
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.spaces.integers import LARGEST
from pcp_jax.problems.spaces.moves import CATEGORY_MOVES, moved_categories
from pcp_jax.problems.spaces.space import Operators, Space, array_layout, as_shape, whole_numbers

GUIDED_TEMPERATURE = 0.05  # of the choice of a substitution, as a share of their mean effect


def _objects(labels: object) -> np.ndarray:
    """As an array, in which a label that is itself a tuple stays whole."""
    if isinstance(labels, list | tuple | range):
        return np.fromiter(labels, object, len(labels))
    return np.asarray(labels, object)


def _checked_labels(given: Any) -> tuple[Any, ...]:
    labels = tuple(given.tolist() if isinstance(given, np.ndarray) else given)
    if not all(isinstance(label, Hashable) for label in labels) or len(set(labels)) < len(labels):
        raise InputError("the labels of a Choice must differ, and cannot be lists or dicts")
    return labels


def _stored_label(label: object) -> Any:
    """What run.json can hold of it."""
    if isinstance(label, str | int | float | None):
        return label
    return getattr(label, "__name__", str(label))


@pytree
class Choice(Space):
    """One of several unordered categories, varied by uniform crossover and by drawing another.

    Args:
        count: The number of categories, which are then 0 to `count` − 1; or a list of labels.
            Results, `AskTell` and Python functions get the labels. A JAX function gets them if
            they are numbers, and otherwise their places in the list.
        shape: The shape of an array of such choices. By default there is one.
        options: Found from `count`; leave it out.
        one_hot: Whether a JAX function gets each choice as a row of `count` floats, of which one
            is 1. If the function can be differentiated, its gradient then guides the search.

    >>> Choice(["relu", "tanh"]).present(np.array([[1], [0]])).tolist()
    ['tanh', 'relu']
    """

    count: Any = static()
    shape: Any = static(default=())
    options: tuple[Any, ...] | None = static(default=None, kw_only=True)
    one_hot: bool = static(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.count, Sequence | np.ndarray) and np.ndim(_objects(self.count)):
            options = _checked_labels(self.count)
            normalise(self, count=len(options), options=options)
        check_count("the number of categories", self.count, 1, LARGEST)
        normalise(self, count=int(self.count), shape=as_shape(self.shape))

    @property
    def _numbers(self) -> np.ndarray | None:
        """The labels if they are numbers. Flat rows then hold them, and otherwise their places."""
        if self.options and all(isinstance(option, Real) for option in self.options):
            return np.array(self.options)
        return None

    @property
    def value_dtype(self) -> np.dtype:
        return self.genome_dtype if self._numbers is None else self._numbers.dtype

    @property
    def static_identity(self) -> list:
        labels = map(str, self.labels.get("x", self.options or ()))
        return [self.count, *labels, *(["one-hot"] if self.one_hot else [])]

    @property
    def has_one_hot(self) -> bool:
        return self.one_hot

    @property
    def labels(self) -> JsonDict:
        if self.options is None or self._numbers is not None:
            return {}
        return {"x": [_stored_label(option) for option in self.options]}

    @property
    def largest_value(self) -> float:
        return self.count if self._numbers is None else float(np.abs(self._numbers * 1.0).max())

    def operators_used(self, operators: Operators) -> JsonDict:
        return {"crossover": "uniform", "mutation": "reset"}

    @property
    def length(self) -> int:
        return math.prod(self.shape)

    @property
    def layout(self) -> tuple | None:
        return array_layout(self.shape)

    def sample(self, key: Array, count: int) -> Array:
        return rng.below(key, (count, self.length), self.count)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        gene_key, chance_key, other_key = rng.split(key, 3)
        side, site = rng.uniform(gene_key, (2, *mothers.shape))
        crosses, mutates = rng.uniform(chance_key, (2, len(mothers), 1))
        children = jnp.where((crosses < operators.crossover_rate) & (side < 0.5), fathers, mothers)
        others = (children + 1 + rng.below(other_key, mothers.shape, self.count - 1)) % self.count
        # One gene at least, or converged parents would have children that are only copies.
        drawn = (site * self.length < 0.5) | (site == site.min(1, keepdims=True))
        return jnp.where((mutates < operators.mutation_rate) & drawn, others, children)

    @property
    def neighbour_count(self) -> int:
        return self.length * max(self.length, self.count)

    @property
    def move_count(self) -> int:
        return len(CATEGORY_MOVES)

    def neighbours(self, key: Array, genome: Array, kinds: Array, guide: Array) -> Array:
        return moved_categories(key, genome, kinds, guide, self.count)

    def substituted(self, key: Array, genome: Array, slopes: Array, count: int) -> Array:
        if not self.one_hot:
            return super().substituted(key, genome, slopes, count)
        rows = slopes.reshape(self.length, self.count)
        is_chosen = indices(self.count) == genome[:, None]
        falls = jnp.where(is_chosen, rows, 0).sum(1, keepdims=True) - rows
        unit = GUIDED_TEMPERATURE * jnp.abs(falls).mean() + 1e-30
        logits = jnp.where(is_chosen, -jnp.inf, falls / unit).ravel()
        place, category = jnp.divmod(rng.categorical(key, logits, count)[:, None], self.count)
        return jnp.where(indices(self.length) == place, category, genome)

    def features(self, genomes: Array) -> Array:
        return jax.nn.one_hot(genomes, self.count).reshape(len(genomes), -1)

    def genomes_of(self, solutions: Solutions, source: str = "a solution") -> Array:
        if self.one_hot and getattr(solutions, "shape", ())[1:] == (*self.shape, self.count):
            return jnp.argmax(solutions, -1).reshape(-1, self.length).astype(jnp.int32)
        return super().genomes_of(solutions, source)

    def encode(self, rows: Array) -> Array:
        if (numbers := self._numbers) is None:
            return self.confine(rows)
        distances = jnp.abs(rows.astype(float)[..., None] - numbers.astype(float))
        return distances.argmin(-1).astype(jnp.int32)

    def confine(self, genomes: Array) -> Array:
        return jnp.clip(whole_numbers(genomes), 0, self.count - 1)

    def decode(self, genomes: Array) -> Solutions:
        if self.one_hot:
            return jax.nn.one_hot(super().decode(genomes), self.count, dtype=float)
        numbers = self._numbers
        return super().decode(genomes if numbers is None else jnp.asarray(numbers)[genomes])

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        return genomes if self._numbers is None else self._numbers[genomes]

    def present(self, rows: np.ndarray) -> Solutions:
        return self.unflatten(_objects(self.options)[rows] if self.labels else rows)

    def flatten(self, solutions: Solutions) -> Any:
        if self.options and self.labels and not isinstance(solutions, Array):
            given = _objects(solutions)
            if all(label in self.options for label in given.flat):
                solutions = np.vectorize(self.options.index, [np.int32])(given)
            elif not all(isinstance(label, Real) for label in given.flat):
                raise InputError(f"a choice must be one of {', '.join(map(repr, self.options))}")
        return super().flatten(solutions)

    def contains(self, rows: np.ndarray) -> np.ndarray:
        if (numbers := self._numbers) is not None:
            return np.asarray(np.isin(rows.astype(np.float32), numbers.astype(np.float32)).all(1))
        return ((rows >= 0) & (rows < self.count) & (rows % 1 == 0)).all(1)
