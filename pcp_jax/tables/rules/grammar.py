"""The text of a rule, parsed. Nothing in it is ever evaluated."""

import difflib
import itertools
import re
from contextlib import suppress

from pcp_jax.common.errors import InputError
from pcp_jax.common.numbers import is_unit, read_number
from pcp_jax.tables.dates import date_at
from pcp_jax.tables.rules.statements import Junction, Statement, Test, Total, Word, fault

MOST_CHARACTERS = 2000
QUOTED = r""""(?:[^"]|"")*"|“[^”]*”|„[^“”]*[“”]|'[^']*'(?!\w)"""
SIGNS = "<>=!≤≥≠"
TOKEN, LISTED_TOKEN = (
    re.compile(
        rf"""(?P<quoted>{QUOTED})|(?P<sign>[{SIGNS}]+{more})|(?P<word>[^\s"“”„{SIGNS}{ends}]+)|\S"""
    )
    for more, ends in (("", ""), ("|[(),;]", "(),;"))
)
SENSES = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "=": "=", "==": "="}
COMPARISONS = SENSES | {"<": "<", ">": ">", "!=": "!=", "≠": "!=", "<>": "!="}
MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
RELATIONS = ("needs", "excludes")
CLAUSES = ("where", "per")
KEYWORDS = (*RELATIONS, *CLAUSES, "and", "or", "in", "not")
MOST_NESTED = 20  # brackets


class _Parser:
    """No word is reserved: each is a keyword only where no name could stand."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0
        self._depth = 0

    def _peek(self, ahead: int = 0, pattern: re.Pattern = TOKEN) -> Word:
        match = next(itertools.islice(pattern.finditer(self._text, self._at), ahead, None), None)
        if match is None:
            return Word("", "end", len(self._text), len(self._text))
        kind = match.lastgroup or ""
        content = match[0]
        word = Word(
            content[1:-1].replace('""', '"') if kind == "quoted" else content, kind, *match.span()
        )
        if not kind:
            raise fault(self._text, word, "this quotation mark has no partner")
        return word

    def _pop(self, pattern: re.Pattern = TOKEN) -> Word:
        word = self._peek(0, pattern)
        self._at = word.end
        return word

    def _skip(self, keyword: str) -> bool:
        return self._peek().keyword == keyword and bool(self._pop())

    def _skip_bracket(self, bracket: str) -> bool:
        return self._peek(0, LISTED_TOKEN)[:2] == (bracket, "sign") and bool(
            self._pop(LISTED_TOKEN)
        )

    def _unexpected(self, *wanted: str, after_name: bool = False) -> InputError:
        word = self._peek()
        listed = ", ".join(wanted[:-1])
        cause = f"expected {listed}{' or ' * bool(listed)}{wanted[-1]}"
        cause += "" if word.kind == "end" else f", not {word.text!r}"
        keywords = [each.strip("'") for each in wanted if each.startswith("'")]
        if near := difflib.get_close_matches(word.keyword, keywords, 1):
            cause += f"; the nearest is {near[0]!r}"
        elif word.kind == "word" and after_name and word.keyword not in KEYWORDS:
            cause += "; a name with spaces needs quotes round it"
        return fault(self._text, word, cause)

    def _name(self, *wanted: str) -> Word:
        if self._peek().kind not in ("word", "quoted"):
            raise self._unexpected(*wanted)
        word = self._pop()
        # Within brackets, those at a word's end that it did not open are no part of it.
        spare = word.text.count(")") - word.text.count("(") if word.kind == "word" else 0
        if (cut := min(self._depth, spare, len(word.text) - len(word.text.rstrip(")")))) > 0:
            self._at -= cut
            word = word._replace(text=word.text[:-cut], end=self._at)
        return word

    def _joined(self, first: Word, last: Word) -> Word:
        return Word(self._text[first.start : last.end], "word", first.start, last.end)

    def _number(self, or_else: bool = False) -> Word | None:
        """All up to the next clause, since a number may hold spaces and a currency.

        With `or_else`, words that do not even look like one are left where they are.
        """
        start = self._at
        first = self._peek()
        if first.kind != "word" or first.keyword in CLAUSES:
            if or_else and first.kind == "quoted":
                return None
            others = ["a column", "'count'"] if or_else else []
            raise self._unexpected("a number", *others)
        last = self._pop()
        while (word := self._peek()).kind == "word" and word.keyword not in KEYWORDS:
            if not is_unit(word.text) and difflib.get_close_matches(word.keyword, CLAUSES, 1):
                break
            last = self._pop()
        number = self._joined(first, last)
        if or_else and not read_number(number.text).values and first.text[0].isalpha():
            self._at = start
            return None
        return number

    def _date(self) -> Word | None:
        """A date needs no quotes, even where it holds spaces."""
        start = self._peek().start
        if (end := date_at(self._text, start)) is None:
            return None
        self._at = end
        return Word(self._text[start:end], "quoted", start, end)

    def _listed(self) -> tuple[Word, ...]:
        if not self._skip_bracket("("):
            raise self._unexpected("a list in brackets, such as (a, b)")
        values = []
        while True:
            if (first := self._peek(0, LISTED_TOKEN)).kind not in ("word", "quoted"):
                raise self._unexpected("a value")
            values.append(self._pop(LISTED_TOKEN))
            while first.kind == "word" == self._peek(0, LISTED_TOKEN).kind:
                values[-1] = self._joined(first, self._pop(LISTED_TOKEN))
            if self._skip_bracket(")"):
                return tuple(values)
            if not (self._skip_bracket(",") or self._skip_bracket(";")):
                raise self._unexpected("a comma", "a closing bracket")

    def _test(self) -> Test | Junction:
        word = self._peek()
        opens = word.kind == "word" and word.text.count("(") > word.text.count(")")
        if opens and self._skip_bracket("("):
            if self._depth == MOST_NESTED:
                raise fault(self._text, word, f"brackets are nested more than {MOST_NESTED} deep")
            self._depth += 1
            inner = self._junction()
            if not self._skip_bracket(")"):
                raise self._unexpected("'and'", "'or'", "a closing bracket", after_name=True)
            self._depth -= 1
            return inner
        column = self._name("a column")
        negated = self._skip("not")
        if self._peek(0, LISTED_TOKEN).keyword == "in":
            self._pop(LISTED_TOKEN)
            return Test(column, "!=" if negated else "=", self._listed())
        if negated or self._peek().kind != "sign" or self._peek().text not in COMPARISONS:
            signs = () if negated else ("=", "!=", "<", "<=", ">", ">=", "'not in'")
            raise self._unexpected(*signs, "'in'", after_name=True)
        sign = COMPARISONS[self._pop().text]
        value = self._date() or self._name("a value")
        if value.kind == "word" and is_unit(self._peek(0, LISTED_TOKEN).keyword):
            value = self._joined(value, self._pop(LISTED_TOKEN))
        return Test(column, sign, (value,))

    def _junction(self, word: str = "or") -> Test | Junction:
        """As everywhere, "and" binds more tightly than "or"."""
        parts: list = []
        while not parts or self._skip(word):
            parts.append(self._junction("and") if word == "or" else self._test())
        return parts[0] if len(parts) == 1 else Junction(word, tuple(parts))

    def _total(self) -> Total:
        word = self._name("a column", "'count'", "'mean'", "'distinct'", "an item")
        kind = "sum"
        following = self._peek()
        if word.keyword == "count":
            kind = "count"
        elif word.keyword in ("mean", "distinct") and following.kind not in ("sign", "end"):
            kind = word.keyword
            word = self._name("a column")
        return Total(kind, word, self._junction() if self._skip("where") else None)

    def _per(self) -> tuple[Word, ...]:
        words = [self._name("a column")]
        while (following := self._peek()).kind in ("word", "quoted"):
            parted = words[-1].keyword.endswith(",") and following.keyword not in CLAUSES
            if not (parted or following.keyword.startswith(",") or self._skip("and")):
                break
            words.append(self._name("a column"))
        return tuple(words)

    def _sense(self, *others: str) -> str:
        if self._peek().kind != "sign" or self._peek().text not in SENSES:
            raise self._unexpected("<=", ">=", "=", *others, after_name=True)
        return SENSES[self._pop().text]

    def _relation(self) -> Statement:
        items = [self._name("an item")]
        relation = self._pop().keyword
        while len(items) == 1 or (relation == "needs" and self._skip("or")):
            items.append(self._name("an item"))
        if self._peek().keyword in ("and", "or"):
            raise fault(self._text, self._peek(), "write one rule for each of these items")
        if self._peek().kind != "end":
            wanted = ["'or'", "the end"] if relation == "needs" else ["the end"]
            raise self._unexpected(*wanted, after_name=True)
        return Statement(self._text, relation=relation, items=tuple(items))

    def _leading_bound(self) -> tuple[str, Word] | None:
        """As in "350 <= carbs". In "2024 <= 500" the first number names a column."""
        with suppress(InputError):
            number = self._number()
            sense = self._sense()
            start = self._at
            if number and read_number(number.text).values and self._number(True) is None:
                self._at = start
                return MIRRORED[sense], number
        self._at = 0
        return None

    def _all_where(self) -> Statement | None:
        """With a bound after the condition, "all" names a column instead."""
        if (self._peek().keyword, self._peek(1).keyword) != ("all", "where"):
            return None
        total = self._total()
        if self._peek().kind == "end":
            return Statement(self._text, (total._replace(kind="all"),))
        self._at = 0
        return None

    def statement(self) -> Statement:
        if every_row := self._all_where():
            return every_row
        if self._peek(1).keyword in RELATIONS and self._peek(2).kind != "sign":
            return self._relation()
        bounds = list(filter(None, [self._leading_bound()]))
        totals = [self._total()]
        per = self._per() if self._skip("per") else ()
        if not bounds or self._peek().kind == "sign":
            words = ("and", "or") if totals[0].where else ("where", *RELATIONS)
            sign = self._peek()
            sense = self._sense(*map(repr, words))
            if bounds and {sense, bounds[0][0]} != {"<=", ">="}:
                raise fault(self._text, sign, "both signs must be <=, or both >=")
            if (number := self._number(or_else=not bounds)) is None:
                totals.append(self._total())
            bounds.append((sense, number or totals[-1].word))
        last_was_where = len(totals) > 1 and bool(totals[-1].where)
        while self._peek().kind != "end":
            given = {"where": totals[-1].where, "per": per}
            left = [clause for clause in CLAUSES if not given[clause]]
            if (clause := self._peek().keyword) not in left:
                wanted = map(repr, ["and", "or", *left] if last_was_where else left)
                raise self._unexpected(*wanted, "the end", after_name=True)
            self._pop()
            if last_was_where := clause == "where":
                totals[-1] = totals[-1]._replace(where=self._junction())
            else:
                per = self._per()
        for total in totals if len(totals) > 1 else ():
            if total.kind == "mean":
                raise fault(self._text, total.word, "a mean can be compared only with a number")
        return Statement(self._text, tuple(totals), tuple(bounds), per)


def parse_rule(text: str) -> Statement:
    """One rule, or an `InputError` that points at its fault.

    >>> rule = parse_rule('cost <= 50000 where category = "Green space"')
    >>> rule.totals[0].kind, rule.bounds[0][1].text, rule.tests[0].values[0].text
    ('sum', '50000', 'Green space')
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
