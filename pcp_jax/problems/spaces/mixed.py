"""A dict of spaces."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.problems.spaces.space import Operators, RealPart, Space, arrays_for


def as_space(given: object) -> Space:
    if isinstance(given, Space):
        return given
    if not (isinstance(given, Mapping) and given and all(isinstance(key, str) for key in given)):
        raise InputError(
            "the space must be Bits, Box, Choice, Integers, Permutation, Reals or Subset, "
            "or a dict of them"
        )
    return Mixed(tuple(given), tuple(map(as_space, given.values())))


def _words(genomes: Array) -> Array:
    """The same bits as uint32, since no one type of number holds every part exactly."""
    words = lax.bitcast_convert_type(genomes, jnp.uint32)
    return words.reshape(*genomes.shape[:-1], genomes.shape[-1] * genomes.dtype.itemsize // 4)


def _from_words(words: Any, dtype: Any) -> Any:
    if isinstance(words, np.ndarray):
        return np.ascontiguousarray(words).view(dtype)
    if dtype.itemsize == 8:
        words = words.reshape(*words.shape[:-1], words.shape[-1] // 2, 2)
    return lax.bitcast_convert_type(words, dtype)


def _as_values(rows: Any, part: Space) -> Any:
    """In the part's own dtype, or the nearest that JAX has."""
    is_traced = arrays_for(rows) is jnp
    return rows.astype(
        jax.dtypes.canonicalize_dtype(part.value_dtype) if is_traced else part.value_dtype
    )


def _word_count(part: Space) -> int:
    """The words that one of its genomes takes."""
    return part.genome_bytes // 4


def _columns(rows: Any, widths: list[int]) -> list:
    ends = list(itertools.accumulate(widths))
    return [rows[..., end - width : end] for end, width in zip(ends, widths, strict=True)]


@pytree
class Mixed(Space):
    """Solutions are dicts with the same keys. A flat row is float64, which holds every part."""

    names: tuple[str, ...] = static()
    parts: tuple[Space, ...]

    @property
    def length(self) -> int:
        return sum(part.length for part in self.parts)

    @property
    def real_count(self) -> int:
        return sum(part.real_count for part in self.parts)

    @property
    def has_one_hot(self) -> bool:
        return any(part.has_one_hot for part in self.parts)

    @property
    def genome_dtype(self) -> np.dtype:
        return np.dtype(np.uint32)

    @property
    def genome_width(self) -> int:
        return sum(map(_word_count, self.parts))

    @property
    def value_dtype(self) -> np.dtype:
        return np.dtype(float)

    @property
    def static_identity(self) -> list:
        return [repr(self.variables), *(x for part in self.parts for x in part.static_identity)]

    @property
    def labels(self) -> JsonDict:
        return {
            name if inner == "x" else f"{name}.{inner}": labels
            for name, part in zip(self.names, self.parts, strict=True)
            for inner, labels in part.labels.items()
        }

    def coarseness(self) -> str | None:
        named = zip(self.names, self.parts, strict=True)
        return next((f"{why} of {name!r}" for name, x in named if (why := x.coarseness())), None)

    @property
    def largest_value(self) -> float:
        return max((part.largest_value for part in self.parts if not part.is_continuous), default=0)

    def operators_used(self, operators: Operators) -> JsonDict:
        """Each entry is a dict by the names of the parts."""
        used: dict[str, Any] = {}
        for name, part in zip(self.names, self.parts, strict=True):
            for setting, value in part.operators_used(operators).items():
                used.setdefault(setting, {})[name] = value
        return used

    def _split(self, genomes: object) -> Iterator[tuple[Space, Any]]:
        words = _columns(genomes, list(map(_word_count, self.parts)))
        own = map(_from_words, words, (part.genome_dtype for part in self.parts))
        return zip(self.parts, own, strict=True)

    def _split_rows(self, rows: object) -> Iterator[tuple[Space, Any]]:
        return zip(self.parts, _columns(rows, [part.length for part in self.parts]), strict=True)

    @staticmethod
    def _joined(genomes: list[Array]) -> Array:
        return jnp.concatenate(list(map(_words, genomes)), axis=-1)

    def _by_name(self, solutions: Solutions, source: str) -> Iterator[tuple[str, Space, Any]]:
        if not isinstance(solutions, Mapping) or set(solutions) != set(self.names):
            raise InputError(f"{source} must be a dict with the keys {', '.join(self.names)}")
        return zip(self.names, self.parts, (solutions[name] for name in self.names), strict=True)

    def sample(self, key: Array, count: int) -> Array:
        keys = rng.split(key, len(self.parts))
        return self._joined([part.sample(keys[i], count) for i, part in enumerate(self.parts)])

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        """Each part mutates a share of the children, so that a child has about one change."""
        keys = rng.split(key, len(self.parts))
        children = []
        pairs = zip(self._split(mothers), self._split(fathers), strict=True)
        for i, ((part, own), (_, other)) in enumerate(pairs):
            # Half by length and half evenly, or one category beside many numbers would stay put.
            share = (part.length / self.length + 1 / len(self.parts)) / 2
            shared = operators._replace(mutation_rate=share * operators.mutation_rate)
            children.append(part.vary(keys[i], own, other, shared))
        return self._joined(children)

    @property
    def neighbour_count(self) -> int:
        return sum(part.neighbour_count for part in self.parts)

    @property
    def move_count(self) -> int:
        return sum(part.move_count for part in self.parts)

    def neighbours(self, key: Array, genome: Array, kinds: Array, guide: Array) -> Array:
        """Its moves are those of its parts, one after another."""
        children = []
        for (part, own), (_, other) in zip(self._split(genome), self._split(guide), strict=True):
            moved = part.neighbours(key, own, jnp.clip(kinds, 0, part.move_count - 1), other)
            is_moved = (kinds >= 0) & (kinds < part.move_count)
            children.append(jnp.where(is_moved[:, None], moved, own))
            kinds = kinds - part.move_count
        return self._joined(children)

    def substituted(self, key: Array, genome: Array, slopes: Any, count: int) -> Array:
        part_key, own_key = rng.split(key, 2)
        turns = rng.below(part_key, (count, 1), sum(part.has_one_hot for part in self.parts))
        children = []
        for name, (part, own) in zip(self.names, self._split(genome), strict=True):
            moved = part.substituted(own_key, own, slopes[name], count)
            children.append(jnp.where(turns == 0, moved, own))
            turns = turns - part.has_one_hot
        return self._joined(children)

    def features(self, genomes: Array) -> Array:
        return jnp.concatenate([part.features(own) for part, own in self._split(genomes)], axis=1)

    def encode(self, rows: Array) -> Array:
        return self._joined([part.encode(own) for part, own in self._split_rows(rows)])

    def confine(self, genomes: Array) -> Array:
        parts = self._split(genomes.astype(jnp.uint32))
        return self._joined([part.confine(own) for part, own in parts])

    def genomes_of(self, solutions: Solutions, source: str = "a solution") -> Array:
        named = self._by_name(solutions, source)
        return self._joined(
            [part.genomes_of(own, f"{name!r} of {source}") for name, part, own in named]
        )

    def contains(self, rows: np.ndarray) -> np.ndarray:
        return np.all([part.contains(own) for part, own in self._split_rows(rows)], axis=0)

    def decode(self, genomes: Array) -> dict[str, Any]:
        values = (part.decode(own) for part, own in self._split(genomes))
        return dict(zip(self.names, values, strict=True))

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        values = [part.decode_on_host(own) for part, own in self._split(np.asarray(genomes))]
        return np.concatenate(values, axis=-1, dtype=float)

    def flatten(self, solutions: Solutions) -> Any:
        if getattr(solutions, "shape", ())[1:] == (self.length,):
            return solutions
        arrays = arrays_for(solutions)
        rows = []
        for name, part, own in self._by_name(solutions, "solutions"):
            if not (isinstance(own, Mapping) or part.is_continuous or part.labels):
                own = arrays.asarray(own)
            rows.append(arrays.atleast_2d(arrays.asarray(part.flatten(own), float)))
            if rows[-1].shape != (len(rows[0]), part.length):
                raise InputError(f"{name!r} must be [{len(rows[0])}, {part.length}] in solutions")
        return arrays.concatenate(rows, axis=1)

    def unflatten(self, rows: object) -> dict[str, Any]:
        parts = self._split_rows(rows)
        values = (part.unflatten(_as_values(own, part)) for part, own in parts)
        return dict(zip(self.names, values, strict=True))

    def present(self, rows: np.ndarray) -> dict[str, Any]:
        parts = self._split_rows(rows)
        values = (part.present(own.astype(part.value_dtype)) for part, own in parts)
        return dict(zip(self.names, values, strict=True))

    @property
    def variables(self) -> list[list]:
        """With each array's dtype, so that a stored result becomes a dict again."""
        found = []
        for name, part in zip(self.names, self.parts, strict=True):
            for inner, shape, *dtype in part.variables or [["x", [part.length]]]:
                nested = dtype or inner != "x"
                full = f"{name}.{inner}" if nested else name
                found.append([full, shape, *(dtype or [part.value_dtype.name])])
        return found

    def reals(self, genome: Array) -> RealPart | None:
        found = [each for part, own in self._split(genome) if (each := part.reals(own))]
        return jax.tree.map(lambda *parts: jnp.concatenate(parts), *found) if found else None

    @property
    def real_parts(self) -> dict[str, Any]:
        """Its spaces of real variables, by name. A dict within it gives a dict."""
        named = zip(self.names, self.parts, strict=True)
        return {name: getattr(x, "real_parts", x) for name, x in named if x.real_count}

    def _with_values(self, genome: Array, values: Array) -> Iterator[tuple[Space, Array, Array]]:
        parts = self._split(genome)
        widths = [part.real_count for part in self.parts]
        return ((*part, own) for part, own in zip(parts, _columns(values, widths), strict=True))

    def with_reals(self, genome: Array, values: Array) -> Array:
        parts = self._with_values(genome, values)
        return self._joined([part.with_reals(own, reals) for part, own, reals in parts])

    def decode_with_reals(self, genome: Array, values: Array) -> dict[str, Any]:
        parts = self._with_values(genome, values)
        decoded = (part.decode_with_reals(own, reals) for part, own, reals in parts)
        return dict(zip(self.names, decoded, strict=True))
