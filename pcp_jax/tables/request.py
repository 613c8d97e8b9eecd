"""What a user asks of a table."""

import shlex
from collections.abc import Container, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from pcp_jax.common.errors import Names, check_choice, gathered
from pcp_jax.common.numbers import read_number
from pcp_jax.tables.rules.grammar import parse_rule
from pcp_jax.tables.rules.statements import Statement, blaming

MISSING_CHOICES = ("zero", "skip")


def as_names(names: Any) -> list[str]:
    """One name or several, which may be numbers."""
    if names is None:
        return []
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [
        name if isinstance(name, str) else str(name) for name in (names if several else [names])
    ]


def measure_of(name: str, titles: Container[str]) -> tuple[str, str]:
    """An objective's kind, sum, count or distinct, and its column. A column keeps its own name."""
    first, _, rest = name.strip().partition(" ")
    if name in titles or (first.casefold(), bool(rest)) not in (
        ("count", False),
        ("distinct", True),
    ):
        return "sum", name
    return first.casefold(), rest if rest in titles else rest.strip().strip("\"'")


class Request(NamedTuple):
    goals: list[tuple[str, str]]  # "max" or "min", and a column or a count
    limits: Mapping[str, Any]
    rules: Sequence[Statement] = ()
    needs: str | None = None
    missing: str | None = None
    require: Sequence[str] = ()
    exclude: Sequence[str] = ()
    quantity: Any = None  # a column, one number, or a number for each item
    lists: Sequence[str] = ()

    @classmethod
    def of(cls, maximize: Any, minimize: Any, limits: Any, rules: Any, **others: Any) -> "Request":
        if others["missing"] is not None:
            check_choice("missing", others["missing"], MISSING_CHOICES)
        goals = [("max", name) for name in as_names(maximize)]
        goals += [("min", name) for name in as_names(minimize)]
        limits = {} if limits is None else {str(key): most for key, most in dict(limits).items()}
        statements = [] if isinstance(rules, str) and not rules else as_names(rules)
        others |= {key: as_names(others[key]) for key in ("require", "exclude", "lists")}
        return cls(goals, limits, list(map(parse_rule, statements)), **others)

    @property
    def named(self) -> list[str]:
        """The objectives and the limits."""
        return [*(name for _, name in self.goals), *self.limits]

    @property
    def items(self) -> list[str]:
        """Every item that it names."""
        return [*self.require, *self.exclude, *(x.text for rule in self.rules for x in rule.items)]

    def quantity_column(self, titles: Container[str]) -> list[str]:
        given = self.quantity
        is_title = isinstance(given, str) and (given in titles or not read_number(given).values)
        return [given] if is_title else []

    def headings(self, titles: Container[str] = ()) -> list[str]:
        """Every column that it names: those of objectives and limits first."""
        words = (word for rule in self.rules for word in (*rule.summed, *rule.grouping(titles)))
        return [
            *filter(None, (measure_of(name, titles)[1] for name in self.named)),
            *(word.text for word in words),
            *as_names(self.needs),
            *self.quantity_column(titles),
        ]

    def columns(self, titles: Sequence[str]) -> tuple[list[int], list[int]]:
        """The places of the columns that are read as numbers, and of those read as text."""
        names = Names(titles, "column")
        measures = [measure_of(name, names) for name in self.named]
        summed = [name for kind, name in measures if kind == "sum"] + self.quantity_column(names)
        others = [
            *as_names(self.needs),
            *(x for kind, x in measures if kind == "distinct"),
            *self.lists,
        ]
        numbers: list[int] = []
        texts: list[int] = []
        with gathered() as noted:
            for places, wanted in ((numbers, summed), (texts, others)):
                for name in wanted:
                    with noted():
                        places.append(names.find(name))
            for rule in self.rules:
                for places, words in ((numbers, rule.summed), (texts, rule.grouping(names))):
                    for word in words:
                        with noted(), blaming(rule, word):
                            places.append(names.find(word.text))
        return list(dict.fromkeys(numbers)), list(dict.fromkeys(texts))

    def command(self, path: object, **options: object) -> str:
        """The command that asks the same of a file. Empty if an option has no such form."""
        if not isinstance(self.quantity, str | Integral | None):
            return ""
        pairs: list = [(f"{goal}imize", name) for goal, name in self.goals]
        pairs += [("limit", f"{name}={most}") for name, most in self.limits.items()]
        pairs += [("rule", rule.text) for rule in self.rules] + [("list", x) for x in self.lists]
        pairs += [("require", x) for x in self.require] + [("exclude", x) for x in self.exclude]
        pairs += (
            {"needs": self.needs, "missing": self.missing, "quantity": self.quantity} | options
        ).items()
        words = (x for key, value in pairs if value is not None for x in (f"--{key}", str(value)))
        return shlex.join(["pcp-jax", "solve", str(path), *words])
