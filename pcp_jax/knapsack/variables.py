"""From a user's items to the 0/1 variables that engines see, and back.

An item of up to u units is pieces of 1, 2, 4, … and a rest. An indicator is a variable of its own,
which rows tie to its members. A lone objective gets a second that is always zero.
"""

import numpy as np

from pcp_jax.common.errors import InputError
from pcp_jax.common.ranges import ranges
from pcp_jax.knapsack.checks import MAX_ITEMS, MAX_TOTAL
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Rule, Rules, check_rule_sizes


def _pieces(units: int, required: bool) -> list[int]:
    """Their sums are all numbers up to `units`. A required item's first unit stands apart."""
    if units <= 1:
        return [units]
    left = units - required
    powers = [1 << bit for bit in range((left + 1).bit_length() - 1)]
    remainder = [left - sum(powers)] if left > sum(powers) else []
    return [1] * required + powers + remainder


class Variables:
    """`binary` is the model over them, and the model itself where that needs no others."""

    def __init__(self, model: Knapsack) -> None:
        self.model = self.binary = model
        if model.quantity is None and model.indicators is None and len(model.profits) > 1:
            return
        own = list(map(_pieces, model.units.tolist(), model.required.tolist()))
        own += [[1]] * (model.indicators.members.size if model.indicators else 0)
        self._counts = np.array(list(map(len, own)))
        self._sizes = np.concatenate(own)
        self._firsts = self._counts.cumsum() - self._counts
        if len(self._sizes) > MAX_ITEMS:
            raise InputError(
                f"quantities and distinct values make {len(self._sizes):,} yes-or-no variables, "
                f"and the limit is {MAX_ITEMS:,}"
            )
        self.binary = self._expanded()

    def _spread(self, rows: Rows) -> Rows:
        """With each item's entry repeated for its pieces."""
        counts = self._counts[rows.items]
        check_rule_sizes(rows.size, int(counts.sum()))
        pieces = ranges(self._firsts[rows.items], counts)
        values = rows.values.repeat(counts)
        owners = rows.spread(np.arange(rows.size)).repeat(counts)
        if (
            np.bincount(owners, np.abs(values + 0.0) * self._sizes[pieces]) > 1.01 * MAX_TOTAL
        ).any():
            raise InputError("with its quantities, a row adds up to more than 10^18")
        return Rows.of(rows.sums(counts), pieces, values * self._sizes[pieces], rows.capacities)

    def _rules(self) -> Rules | None:
        model = self.model
        parts = [self._spread(model.rules.rows)] if model.rules else []
        stated = list(model.rules.stated) if model.rules else []
        if model.indicators:
            members = self._spread(model.indicators.members)
            # Without the pieces of no units.
            members = members.over(every := np.ones(len(self._sizes), bool), ~every)
            own = self._firsts[len(model.item_names) :]
            pairs = len(members.items)
            items = np.insert(members.items, members.starts[:-1], own)
            values = np.insert(np.full(pairs, -1), members.starts[:-1], 1)
            # It needs one of its members, and each of them needs it.
            parts.append(Rows.of(members.lengths + 1, items, values, 0 * own))
            needing = np.c_[members.items, members.spread(own)].ravel()
            parts.append(Rows.of([2] * pairs, needing, [1, -1] * pairs, [0] * pairs))
            stated.append(Rule("", "indicators", "<=", members.size + pairs, str(members.size)))
        return Rules(Rows.joined(parts), tuple(stated)) if parts else None

    def _expanded(self) -> Knapsack:
        model = self.model
        k, n = self.model.profits.shape
        owners = np.arange(len(self._counts)).repeat(self._counts)
        more = len(self._counts) - n
        profits = (
            np.c_[model.profits, model.indicators.profits] if model.indicators else model.profits
        )
        required = np.zeros(len(owners), bool)
        required[self._firsts[:n]] = model.required
        lone = int(k == 1)
        return Knapsack(
            np.pad(profits[:, owners] * self._sizes, ((0, lone), (0, 0))),
            np.pad(model.weights, ((0, 0), (0, more)))[:, owners] * self._sizes,
            model.capacities,
            model.goals + ("max",) * lone,
            model.objective_names + ("",) * lone,
            model.limit_names,
            [model.item_names[item] if item < n else "" for item in owners.tolist()],
            model.profit_decimals + (0,) * lone,
            model.weight_decimals,
            required,
            np.pad(model.excluded, (0, more))[owners],
            model.name,
            self._rules(),
        )

    def as_items(self, solutions: np.ndarray) -> np.ndarray:
        """[m, variables] booleans as the user's [m, n] units, or booleans with no quantities."""
        if self.binary is self.model:
            return solutions
        n = len(self.model.item_names)
        if self.model.quantity is None:
            return np.ascontiguousarray(solutions[:, :n])
        return np.add.reduceat(solutions * self._sizes, self._firsts, axis=1)[:, :n]

    def of_items(self, solutions: np.ndarray) -> np.ndarray:
        """The inverse. An item's last piece is taken if the others cannot make up its units."""
        if self.binary is self.model:
            return solutions
        left = self.model.extended(solutions).astype(np.int64)
        chosen = np.zeros((len(left), len(self._sizes)), bool)
        below = self._sizes.cumsum() - self._sizes
        for place in range(self._counts.max() - 1, -1, -1):
            items = np.flatnonzero(self._counts > place)
            pieces = self._firsts[items] + place
            chosen[:, pieces] = left[:, items] > below[pieces] - below[self._firsts[items]]
            left[:, items] -= chosen[:, pieces] * self._sizes[pieces]
        return chosen
