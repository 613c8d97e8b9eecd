"""What every space has."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jax import Array

from pcp_jax.common.defaults import BIT_MUTATIONS

MUTATIONS = (*BIT_MUTATIONS, "two-scale")


class Operators(NamedTuple):
    crossover: str
    mutation: str
    crossover_rate: Array | float
    mutation_rate: Array | float


class Space(ABC):
    """A genome is one row of an array. A solution is what the user's functions get."""

    length: Any  # numbers in a solution
    default_mutation_rate: ClassVar[float] = 0.9

    @abstractmethod
    def sample(self, key: Array, count: int) -> Array:
        """Random genomes."""

    @abstractmethod
    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        """One child of each pair."""

    @abstractmethod
    def encode(self, rows: Array) -> Array:
        """Genomes for [m, length] flat solutions."""

    @abstractmethod
    def contains(self, rows: np.ndarray) -> np.ndarray:
        """Which of [m, length] flat solutions belong to the space."""

    def decode(self, genomes: Array) -> Any:
        return genomes

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        """Flat solutions, in NumPy."""
        return genomes

    def flatten(self, solutions: Any) -> Any:
        """A batch of solutions as rows."""
        return solutions

    def unflatten(self, rows: Any) -> Any:
        return rows

    @property
    def variables(self) -> list[list] | None:
        """For solutions that are no vectors: each array's name and shape."""
        return None
