"""A rule as it was parsed, with the place of each word for messages."""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pcp_jax.common.errors import InputError


class Word(NamedTuple):
    text: str  # without its quotes
    kind: str  # quoted, sign, word or end
    start: int
    end: int

    @property
    def keyword(self) -> str:
        return self.text.casefold() if self.kind == "word" else ""


class Test(NamedTuple):
    """Of a column's cells. "=" takes any of several values, and "!=" none of them."""

    column: Word
    sign: str
    values: tuple[Word, ...]


class Junction(NamedTuple):
    word: str  # "and" or "or"
    parts: tuple[Any, ...]  # tests and junctions


def _tests(where: Test | Junction | None) -> list[Test]:
    if isinstance(where, Junction):
        return [test for part in where.parts for test in _tests(part)]
    return [where] if where else []


class Total(NamedTuple):
    kind: str  # sum, count, mean or distinct; or all, which takes every row and has no bound
    word: Word  # the column, or the word "count"
    where: Test | Junction | None = None


class Statement(NamedTuple):
    text: str
    totals: tuple[Total, ...] = ()  # one; or one for each side
    bounds: tuple[tuple[str, Word], ...] = ()  # the sense, and a number or the other side's word
    per: tuple[Word, ...] = ()
    relation: str = ""  # "needs" or "excludes"
    items: tuple[Word, ...] = ()  # the first stands in that relation to any of the others

    @property
    def tests(self) -> list[Test]:
        return [test for total in self.totals for test in _tests(total.where)]

    @property
    def summed(self) -> list[Word]:
        return [total.word for total in self.totals if total.kind in ("sum", "mean")]

    def per_columns(self, titles: Container[str]) -> list[Word]:
        """Commas part the columns, unless a column has the comma in its name."""
        words = []
        for word in self.per:
            whole = word.kind == "quoted" or word.text in titles
            start = word.start
            for part in [word.text] if whole else word.text.split(","):
                if part or whole:
                    words.append(Word(part, word.kind, start, start + len(part)))
                start += len(part) + 1
        return words

    def grouping(self, titles: Container[str]) -> list[Word]:
        """The columns that are read as text."""
        counted = [total.word for total in self.totals if total.kind == "distinct"]
        return [*counted, *(test.column for test in self.tests), *self.per_columns(titles)]


def fault(text: str, word: Word, cause: object) -> InputError:
    shown = text if len(text) <= 200 else text[:197] + "..."
    place = "at its end" if word.kind == "end" else f"at character {word.start + 1}"
    return InputError(f"in the rule {shown!r}, {place}: {cause}")


@contextmanager
def blaming(statement: Statement, word: Word) -> Iterator[None]:
    """Have an error quote the rule and point at a word of it."""
    try:
        yield
    except InputError as error:
        raise fault(statement.text, word, error) from None
