"""Which items a rule's `where` selects, and the groups that its `per` makes of them."""

import functools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from pcp_jax.common.errors import InputError, Names, note
from pcp_jax.common.ranges import ranges
from pcp_jax.knapsack.rules import MAX_RULE_ROWS, check_rule_sizes
from pcp_jax.tables.notation import Notation
from pcp_jax.tables.rules.groups import Groups
from pcp_jax.tables.rules.statements import Junction, Statement, Test, Word, blaming
from pcp_jax.tables.table import Table


class Members(NamedTuple):
    """Pairs of a group and one of its items, group after group."""

    names: list[str]  # of the groups; empty for the one group of all items
    groups: np.ndarray
    items: np.ndarray

    def only(self, mask: np.ndarray) -> "Members":
        return Members(self.names, self.groups[mask[self.items]], self.items[mask[self.items]])

    def _check_split(self, values: Groups, pairs: int) -> None:
        """Count the parts, a few groups at a time, before anything of their size is built."""
        check_rule_sizes(0, pairs)
        if pairs <= MAX_RULE_ROWS:
            return
        from scipy.sparse import csr_array  # Slow to import, and few rules get here.

        def incidence(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
            return csr_array((np.ones(len(rows), bool), (rows, columns)), shape)

        groups = max(len(self.names), 1)
        holds = incidence(self.groups, self.items, (groups, values.item_count))
        has = incidence(values.items, values.places, (values.item_count, len(values.names)))
        at_once = max(1, MAX_RULE_ROWS // len(values.names))
        parts = 0
        for first in range(0, groups, at_once):
            parts += (holds[first : first + at_once] @ has).nnz
            check_rule_sizes(parts, 0)

    def split(self, values: Groups) -> tuple["Members", np.ndarray]:
        """Each group divided by a column's values, and the group that each part came from."""
        firsts, ends = (values.items.searchsorted(self.items, side) for side in ("left", "right"))
        self._check_split(values, int((ends - firsts).sum()))
        places = values.places[ranges(firsts, ends - firsts)]
        count = max(len(values.names), 1)
        keys, groups = np.unique(
            self.groups.repeat(ends - firsts) * count + places, return_inverse=True
        )
        parents, own = np.divmod(keys, count)
        names = [
            ", ".join([*self.names[parent : parent + 1], values.names[place]])
            for parent, place in zip(parents.tolist(), own.tolist(), strict=True)
        ]
        order = groups.argsort(kind="stable")
        return Members(names, groups[order], self.items.repeat(ends - firsts)[order]), parents


class Selector:
    """For the `kept` rows of a table, with the columns at `lists` split into their values."""

    def __init__(
        self, table: Table, kept: Sequence[int], lists: Collection[int], notation: Notation
    ) -> None:
        self._table = table
        self._kept = kept
        self._lists = lists
        self._notation = notation
        self._titles = Names(table.titles, "column")
        self._values = dict[int, Groups]()
        self.everything = Members([], np.zeros(len(kept), np.int64), np.arange(len(kept)))

    def values(self, column: int) -> Groups:
        if column not in self._values:
            self._values[column] = Groups(self._table, column, self._kept, column in self._lists)
        return self._values[column]

    def grouping(self, column: int) -> Groups:
        """For `per` and `distinct`."""
        if not (values := self.values(column)).names:
            raise InputError(
                f"column {self._table.titles[column]!r} is empty, so it makes no groups"
            )
        if advice := values.list_advice(values.names):
            note(advice)
        return values

    def named(self, statement: Statement, word: Word) -> Groups:
        with blaming(statement, word):
            return self.grouping(self._titles.find(word.text))

    def where(self, statement: Statement, test: Test | Junction | None) -> np.ndarray:
        if test is None:
            return np.ones(len(self._kept), bool)
        if isinstance(test, Junction):
            masks = (self.where(statement, part) for part in test.parts)
            return functools.reduce(np.logical_and if test.word == "and" else np.logical_or, masks)
        with blaming(statement, test.column):
            values = self.values(self._titles.find(test.column.text))
        mask = np.zeros(len(self._kept), bool)
        for value in test.values:
            with blaming(statement, value):
                if test.sign in ("=", "!="):
                    mask |= values.having(value.text)
                else:
                    mask |= values.compared(test.sign, value.text, self._notation)
        return ~mask if test.sign == "!=" else mask

    def per(self, statement: Statement) -> Members:
        members = self.everything
        for word in statement.per_columns(self._titles):
            members = members.split(self.named(statement, word))[0]
        if statement.per and not members.names:
            with blaming(statement, statement.per[0]):
                raise InputError("no row has a value in all of these columns")
        return members
