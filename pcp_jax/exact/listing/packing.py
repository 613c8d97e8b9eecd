"""Several whole-number columns in one 64-bit word, so that one addition moves them all."""

from collections.abc import Callable

import numpy as np


class Packing:
    """Each column is stored plus a power of two, whose bit is set while the column is ≥ 0."""

    def __init__(self, extents: np.ndarray, guarded: int) -> None:
        """Column c stays within ±extents[c], and the first `guarded` must end at zero or more."""
        self._fields = []
        word = 0
        used = 0
        for extent in extents.tolist():
            bits = extent.bit_length() + 1
            if used + bits > 63:
                word = word + 1
                used = 0
            self._fields.append((word, used, bits))
            used += bits
        self.words = word + 1
        self.columns = len(extents)
        self._places = np.zeros((self.words, self.columns), np.int64)
        self.guards = [0] * self.words
        for column, (word, shift, bits) in enumerate(self._fields):
            self._places[word, column] = 1 << shift
            self.guards[word] |= (column < guarded) << (shift + bits - 1)
        self._bias = np.array([1 << (bits - 1) for *_, bits in self._fields])

    def changes(self, columns: np.ndarray) -> np.ndarray:
        """[c, m] changes as [words, m] numbers to add."""
        return self._places @ columns

    def values(self, columns: np.ndarray) -> np.ndarray:
        return self._places @ (columns + self._bias)

    def column(self, words: list[np.ndarray], column: int) -> np.ndarray:
        word, shift, bits = self._fields[column]
        values = words[word] >> shift
        values &= (1 << bits) - 1
        values -= 1 << (bits - 1)
        return values

    def mapped(self, words: list[np.ndarray], column: int, function: Callable) -> np.ndarray:
        """A function of a column; by way of a table, if the column has few values."""
        word, shift, bits = self._fields[column]
        if len(words[0]) < 2 << bits:
            return function(self.column(words, column))
        table = function(np.arange(1 << bits) - (1 << (bits - 1)))
        return table.take((words[word] >> shift) & ((1 << bits) - 1))

    def without_last(self, words: list[np.ndarray]) -> list[np.ndarray]:
        """The words less the last column, which has the highest bits of the last word."""
        return [*words[:-1], words[-1] & ((1 << self._fields[-1][1]) - 1)]
