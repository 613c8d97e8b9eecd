"""What every space has."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.defaults import BIT_MUTATIONS
from pcp_jax.common.errors import InputError, check_count

TRIED_VALUES = 32  # of a number, before a local search may count it as settled

MUTATIONS = (*BIT_MUTATIONS, "two-scale", "broad")
# What spaces other than bits always run. Results record these names, so settings accept them.
OWN_CROSSOVERS = ("sbx", "blend", "order")
OWN_MUTATIONS = ("polynomial", "inversion", "reset")


class Operators(NamedTuple):
    """How two parents make a child.

    Attributes:
        crossover: The name of the crossover, for a space that has several.
        mutation: The name of the mutation.
        crossover_rate: The share of children that are crossed.
        mutation_rate: The share of children that are mutated; under "per-bit", of bits.
    """

    crossover: str
    mutation: str
    crossover_rate: Array | float
    mutation_rate: Array | float

    @property
    def is_mixed(self) -> bool:
        """Whether the mutation is "mixed" or "broad", which differ only for numbers."""
        return self.mutation in ("mixed", "broad")


class RealPart(NamedTuple):
    """The real genes of one genome."""

    values: Array
    lower: Array
    upper: Array
    spans: Array


class MixedRates(NamedTuple):
    """The rates that suit "mixed" mutation best in a space, by the benchmark's suite."""

    crossover: float = 1.0
    mutation: float = 0.7
    population: int = 100


def copies(children: Array, mothers: Array, fathers: Array) -> Array:
    """The children that equal a parent. "mixed" always mutates those, or they would be wasted."""
    return (children == mothers).all(1) | (children == fathers).all(1)


def arrays_for(values: object) -> Any:
    """NumPy, which compiles nothing, unless the values are being traced."""
    return jnp if any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(values)) else np


def as_shape(shape: Any) -> tuple[int, ...]:
    sizes = tuple(shape) if np.ndim(shape) else (shape,)
    for size in sizes:
        check_count("each size of a shape", size, 1)
    return tuple(map(int, sizes))


def whole_numbers(rows: Array) -> Array:
    """Rounded to int32, with what is out of its range brought to its ends."""
    if jnp.issubdtype(rows.dtype, jnp.floating):
        rows = jnp.round(rows)
    elif rows.dtype.itemsize == 8:
        rows = jnp.clip(rows, -(2**31), 2**31 - 1)
    return rows.astype(jnp.int32)


def array_layout(shape: tuple[int, ...]) -> tuple | None:
    """For solutions that are one array."""
    return None if len(shape) == 1 else (jax.tree.structure(0), (shape,))


class Space(ABC):
    """A genome is one row of an array. A solution is what the user's functions get.

    A flat row holds a solution's numbers one after another, as files do.
    """

    length: Any  # numbers in a solution
    layout: Any = None  # unless solutions are vectors: their pytree's structure, and its shapes
    default_mutation_rate: ClassVar[float] = 0.9
    mixed_rates: ClassVar[MixedRates] = MixedRates()

    # What algorithms may ask of it.
    is_binary: ClassVar[bool] = False  # Genomes are packed bits.
    is_continuous: ClassVar[bool] = False  # Genomes are real vectors.
    has_coordinates: ClassVar[bool] = False  # Each variable lies on a line between two bounds.

    @property
    def real_count(self) -> int:
        """How many of its variables are real."""
        return self.length if self.is_continuous else 0

    @property
    def has_one_hot(self) -> bool:
        """Whether a JAX function gets some categories as one-hot rows."""
        return False

    @property
    def genome_dtype(self) -> np.dtype:
        return np.dtype(np.int32)

    @property
    def genome_width(self) -> int:
        return self.length

    @property
    def genome_bytes(self) -> int:
        return self.genome_width * self.genome_dtype.itemsize

    @property
    def value_dtype(self) -> np.dtype:
        """Of a solution's numbers, on the host."""
        return self.genome_dtype

    @property
    def static_identity(self) -> list:
        """What tells it from another space with the same arrays."""
        return []

    @property
    def labels(self) -> JsonDict:
        """For each array of a solution whose numbers stand for labels, those labels."""
        return {}

    @property
    def first_genomes(self) -> Array | None:
        """Any that every search should begin with."""
        return None

    @property
    def largest_value(self) -> float:
        """A bound on the magnitude of a solution's numbers."""
        return math.inf

    def coarseness(self) -> str | None:
        """Why float32 cannot tell its solutions apart, if it cannot."""
        return None

    @abstractmethod
    def operators_used(self, operators: Operators) -> JsonDict:
        """Say what `vary` really runs.

        Args:
            operators: The names and the rates, such as an algorithm's `operators`.

        Returns:
            The names of the crossover and the mutation, with their settings.
        """

    @abstractmethod
    def sample(self, key: Array, count: int) -> Array:
        """Draw genomes at random.

        Args:
            key: A random key.
            count: How many.

        Returns:
            [count, ...] genomes.
        """

    @abstractmethod
    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        """Cross and mutate.

        Args:
            key: A random key.
            mothers: [N, ...] genomes.
            fathers: As many others.
            operators: The names and the rates, such as an algorithm's `operators`.

        Returns:
            One child of each pair.
        """

    @property
    def neighbour_count(self) -> int:
        """Roughly how many solutions lie one move away: it pairs variables, or changes a value."""
        return self.length * max(self.length, TRIED_VALUES)

    @property
    @abstractmethod
    def move_count(self) -> int:
        """The kinds of move that `neighbours` makes."""

    @abstractmethod
    def neighbours(self, key: Array, genome: Array, kinds: Array, guide: Array) -> Array:
        """Change one genome a little, as local search does.

        Args:
            key: A random key.
            genome: One genome.
            kinds: [N] the kind of each move, below `move_count`.
            guide: Another good genome, from which some moves take a feature.

        Returns:
            [N, ...] genomes.
        """

    def substituted(self, key: Array, genome: Array, slopes: Any, count: int) -> Array:
        """Change one category that is given as one-hot rows, most often where that should pay.

        Args:
            key: A random key.
            genome: One genome.
            slopes: The gradient of a loss, in the form of a solution.
            count: How many neighbours to make.

        Returns:
            [count, ...] genomes.
        """
        return jnp.broadcast_to(genome, (count, len(genome)))

    def features(self, genomes: Array) -> Array:
        """Describe genomes by numbers, so that similar solutions lie near each other.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            [N, d] numbers, which lie about between zero and one.
        """
        return genomes / self.largest_value

    @abstractmethod
    def encode(self, rows: Array) -> Array:
        """Turn flat solutions into genomes.

        Args:
            rows: [m, length] flat solutions.

        Returns:
            The nearest genomes that lie in the space.
        """

    def confine(self, genomes: Array) -> Array:
        """Move genomes into the space.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            The nearest genomes that lie in it.
        """
        return self.encode(genomes)

    @abstractmethod
    def contains(self, rows: np.ndarray) -> np.ndarray:
        """Test flat solutions, on the host.

        Args:
            rows: [m, length] flat solutions.

        Returns:
            [m] whether each belongs to the space.
        """

    def decode(self, genomes: Array) -> Solutions:
        """Turn genomes into solutions.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            The solutions as your functions get them, with a leading axis.
        """
        return self.unflatten(genomes)

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        """Turn genomes into flat solutions in NumPy, which compiles nothing.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            [N, length] flat solutions.
        """
        return genomes

    def genomes_of(self, solutions: Solutions, source: str = "a solution") -> Array:
        """Turn solutions into genomes. This is the inverse of `decode`.

        Args:
            solutions: Solutions as your functions get them, with a leading axis.
            source: What an error should call them.

        Returns:
            Their genomes.
        """
        rows = jnp.asarray(self.flatten(solutions))
        if rows.shape[1:] != (self.length,):
            raise InputError(f"{source} must have {self.length} values, not shape {rows.shape[1:]}")
        return self.encode(rows)

    def reals(self, genome: Array) -> RealPart | None:
        """Find a genome's real variables.

        Args:
            genome: One genome.

        Returns:
            Their values and bounds, or None if it has none.
        """
        return None

    def with_reals(self, genome: Array, values: Array) -> Array:
        """Replace a genome's real variables.

        Args:
            genome: One genome.
            values: The values of its real variables.

        Returns:
            The genome.
        """
        return genome

    def decode_with_reals(self, genome: Array, values: Array) -> Any:
        """Make a solution as a function of its real variables, which can be differentiated.

        Args:
            genome: One genome.
            values: The values of its real variables.

        Returns:
            The solution.
        """
        return self.decode(self.with_reals(genome, values))

    def unflatten(self, rows: Any) -> Solutions:
        """Give flat solutions the form of the space.

        Args:
            rows: [m, length] flat solutions.

        Returns:
            An array or a pytree, with the same leading axes.
        """
        if self.layout is None:
            return rows
        structure, shapes = self.layout
        ends = np.cumsum(list(map(math.prod, shapes))).tolist()
        parts = zip([0, *ends], ends, shapes, strict=False)
        leaves = [rows[..., a:b].reshape((*rows.shape[:-1], *shape)) for a, b, shape in parts]
        return jax.tree.unflatten(structure, leaves)

    def present(self, rows: np.ndarray) -> Solutions:
        """Give flat solutions the form that Python code gets.

        Args:
            rows: [m, length] flat solutions.

        Returns:
            As `unflatten`, with labels in the place of their numbers.
        """
        return self.unflatten(rows)

    def flatten(self, solutions: Solutions) -> Any:
        """Lay each solution's numbers out in one row.

        Args:
            solutions: Solutions as your functions get them, with a leading axis.

        Returns:
            [m, length] flat solutions.
        """
        if self.layout is None or getattr(solutions, "shape", ())[1:] == (self.length,):
            return solutions
        structure, shapes = self.layout
        leaves, given = jax.tree.flatten(solutions)
        fits = given == structure and all(
            np.shape(leaf)[np.ndim(leaf) - len(shape) :] == shape
            for leaf, shape in zip(leaves, shapes, strict=True)
        )
        if not fits:
            raise InputError(
                f"solutions must have the structure and shapes of the space: {structure}"
            )
        arrays = arrays_for(leaves)
        parts = zip(leaves, shapes, strict=True)
        return arrays.concatenate([arrays.reshape(x, (-1, math.prod(s))) for x, s in parts], axis=1)

    @property
    def variables(self) -> list[list] | None:
        """For solutions that are no vectors: each array's name and shape."""
        if self.layout is None:
            return None
        leaves = jax.tree.leaves_with_path(self.unflatten(np.zeros(self.length)))
        names = (jax.tree_util.keystr(path, simple=True, separator=".") for path, _ in leaves)
        return [
            [name or "x", list(shape)] for name, shape in zip(names, self.layout[1], strict=True)
        ]
