"""The text of a rule, parsed. Nothing in it is ever evaluated."""

import ast
import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from pcp_jax.common.errors import InputError
from pcp_jax.common.numbers import is_unit

MOST_CHARACTERS = 2000
QUOTED = r""""(?:[^"]|"")*"|“[^”]*”|„[^“”]*[“”]|'[^']*'(?!\w)"""
TOKEN = re.compile(rf"""(?P<quoted>{QUOTED})|(?P<sign>[<>=!≤≥≠]+)|(?P<word>[^\s"“”„<>=!≤≥≠]+)|\S""")
SENSES = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "=": "=", "==": "="}
RELATIONS, CLAUSES = ("needs", "excludes"), ("where", "per")


class Word(NamedTuple):
    text: str  # without its quotes
    kind: str  # quoted, sign, word or end
    start: int
    end: int

    @property
    def keyword(self) -> str:
        return self.text.casefold() if self.kind == "word" else ""


class Statement(NamedTuple):
    text: str
    kind: str  # sum, count, mean, needs or excludes
    subject: Word  # a column, the word "count", or an item
    target: Word  # a number or an item
    sense: str = "<="
    where: tuple[Word, Word] | None = None  # a column and a value
    per: Word | None = None

    @property
    def summed(self) -> Word | None:
        return self.subject if self.kind in ("sum", "mean") else None

    @property
    def items(self) -> list[str]:
        return [self.subject.text, self.target.text] if self.kind in RELATIONS else []

    @property
    def grouping(self) -> list[Word]:
        """The columns that are read as text."""
        return [word for word in (self.where and self.where[0], self.per) if word]


def _fault(text: str, word: Word, cause: object) -> InputError:
    shown = text if len(text) <= 200 else text[:197] + "..."
    place = "at its end" if word.kind == "end" else f"at character {word.start + 1}"
    return InputError(f"in the rule {shown!r}, {place}: {cause}")


@contextmanager
def blaming(statement: Statement, word: Word) -> Iterator[None]:
    """Have an error quote the rule and point at a word of it."""
    try:
        yield
    except InputError as error:
        raise _fault(statement.text, word, error) from None


def _words(text: str) -> list[Word]:
    words = []
    for match in TOKEN.finditer(text):
        kind, content = match.lastgroup or "", match[0]
        if kind == "quoted":
            content = content[1:-1].replace('""', '"')
        words.append(Word(content, kind, *match.span()))
        if not kind:
            raise _fault(text, words[-1], "this quotation mark has no partner")
    return [*words, Word("", "end", len(text), len(text))]


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._words = text, _words(text)

    def _unexpected(self, wanted: str, keywords: Iterable[str] = ()) -> InputError:
        word = self._words[0]
        cause = f"expected {wanted}" + ("" if word.kind == "end" else f", not {word.text!r}")
        if near := difflib.get_close_matches(word.keyword, list(keywords), 1):
            cause += f"; the nearest is {near[0]!r}"
        elif word.kind == "word" and keywords:
            cause += "; a name with spaces needs quotes round it"
        return _fault(self._text, word, cause)

    def _name(self, wanted: str) -> Word:
        if self._words[0].kind not in ("word", "quoted"):
            raise self._unexpected(wanted)
        return self._words.pop(0)

    def _number(self) -> Word:
        """All up to the next clause, since a number may hold spaces and a currency."""
        first = last = self._words[0]
        if first.kind != "word" or first.keyword in CLAUSES:
            raise self._unexpected("a number")
        while (word := self._words[0]).kind == "word":
            if not is_unit(word.text) and difflib.get_close_matches(word.keyword, CLAUSES, 1):
                break
            last = self._words.pop(0)
        return Word(self._text[first.start : last.end], "word", first.start, last.end)

    def _clauses(self, statement: Statement) -> Statement:
        while self._words[0].kind != "end":
            clause = self._words[0].keyword
            left = [each for each in CLAUSES if getattr(statement, each) is None]
            if clause not in left:
                raise self._unexpected(" or ".join([*map(repr, left), "the end"]), left or ["."])
            self._words.pop(0)
            column = self._name("a column")
            if clause == "per":
                statement = statement._replace(per=column)
                continue
            if self._words[0].kind != "sign" or SENSES.get(self._words[0].text) != "=":
                raise self._unexpected("=", ["="])
            self._words.pop(0)
            statement = statement._replace(where=(column, self._name("a value")))
        return statement

    def statement(self) -> Statement:
        subject, kind = self._name("a column, 'count', 'mean' or an item"), "sum"
        if self._words[0].keyword in RELATIONS and self._words[1].kind != "sign":
            kind, other = self._words.pop(0).keyword, self._name("an item")
            if self._words[0].kind != "end":
                raise self._unexpected("the end", ["."])
            return Statement(self._text, kind, subject, other)
        if subject.keyword == "count":
            kind = "count"
        elif subject.keyword == "mean" and self._words[0].kind != "sign":
            kind, subject = "mean", self._name("a column")
        if self._words[0].kind != "sign" or self._words[0].text not in SENSES:
            raise self._unexpected("<=, >=, =, 'needs' or 'excludes'", RELATIONS)
        sense = SENSES[self._words.pop(0).text]
        return self._clauses(Statement(self._text, kind, subject, self._number(), sense))


def parse_rule(text: str) -> Statement:
    """One rule, or an `InputError` that points at its fault.

    >>> rule = parse_rule('cost <= 50000 where category = "Green space"')
    >>> rule.kind, rule.sense, rule.target.text, rule.where[1].text
    ('sum', '<=', '50000', 'Green space')
    """
    if not isinstance(text, str) or len(text) > MOST_CHARACTERS:
        raise InputError(f"a rule must be text of at most {MOST_CHARACTERS:,} characters")
    return _Parser(text.strip()).statement()


def rule_lines(text: str) -> list[str]:
    """The rules of a file: one a line, with `#` starting a comment outside quotes."""
    rules = []
    for line in text.split("\n"):
        comments = (word.start() for word in TOKEN.finditer(line) if word[0].startswith("#"))
        rules.append(line[: next(comments, None)].strip())
    return [rule for rule in rules if rule]


def listed_names(cell: str) -> list[str]:
    """Names between commas or semicolons; one that holds either is in quotes."""
    if re.fullmatch(r"\[.*\]", cell):  # A list, as pandas writes one.
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            return list(map(str, ast.literal_eval(cell)))
    parts = re.findall(r'\s*"((?:[^"]|"")*)"\s*(?=[,;]|$)|([^,;]+)', cell)
    return [name for inner, bare in parts if (name := (inner.replace('""', '"') or bare).strip())]
