"""A text as a stream of words, for formats whose line breaks mean nothing."""

import re
from collections.abc import Iterator
from decimal import Decimal

from pcp_jax.common.errors import InputError, quoted
from pcp_jax.common.numbers import read_number


class Tokens:
    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0
        self._words: Iterator[re.Match] = re.finditer(r"#.*|[\[\]]|[^\s,\[\]#]+", text)

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self._text.count(chr(10), 0, self._position) + 1}: {cause}")

    def _next(self) -> str | None:
        for word in self._words:
            if not word[0].startswith("#"):
                self._position = word.start()
                return word[0]
        return None

    def word(self, what: str) -> str:
        if (word := self._next()) is None:
            raise self.error(f"the file ends within {what}")
        return word

    def expect(self, mark: str, what: str) -> None:
        if (word := self.word(what)) != mark:
            raise self.error(f"expected {mark!r} in {what}, found {quoted(word)}")

    def number(self, what: str) -> Decimal:
        reading = read_number(word := self.word(what))
        if "point" not in reading.values or reading.unit:
            raise self.error(f"expected a number in {what}, found {quoted(word)}")
        return reading.values["point"]

    def numbers(self, count: int, what: str) -> list[Decimal]:
        return [self.number(what) for _ in range(count)]

    def count(self, what: str) -> int:
        if (number := self.number(what)) != int(number) or not 0 <= number < 10**12:
            raise self.error(f"{what} must be a whole number, not {quoted(number)}")
        return int(number)

    def end(self, what: str) -> None:
        if self._next() is not None:
            raise self.error(f"more follows {what}")
