"""A knapsack as exact data on the host. Nothing here needs JAX."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcp_jax.common.errors import InputError, check_choice
from pcp_jax.knapsack.checks import (
    MAX_CONSTRAINTS,
    MAX_TOTAL,
    check_sizes,
    check_totals,
    checked_entries,
    checked_integers,
    checked_quantity,
)
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Indicators, Rule, Rules, Source, check_rule_sizes

STAND_IN = "items"  # the name of the limit that cannot bind, in a model that has none


def _matrix_rules(matrix: Any, capacities: np.ndarray, names: Any, items: int) -> Rules | None:
    """A SciPy sparse matrix with too many rows to be limits."""
    if matrix.shape != (len(capacities), items):
        raise InputError(f"weights must be [{len(capacities)}, {items}], not {list(matrix.shape)}")
    check_rule_sizes(len(capacities), matrix.nnz)
    if len(capacities) == 0:
        return None
    # Narrow integers could overflow where repeated entries are added up.
    matrix = matrix.astype(
        np.int64 if matrix.dtype.kind in "biu" and matrix.dtype != np.uint64 else matrix.dtype
    ).tocsr()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data) & (matrix.data % 1 == 0)).all():
        raise InputError("weights must be whole numbers; `knapsack_from_columns` takes decimals")
    sizes = np.append(abs(matrix.astype(float)).sum(1), np.abs(capacities).astype(float))
    if sizes.max() > MAX_TOTAL:
        raise InputError("each row of weights must add up to at most 10^18, and so its capacity")
    rows = Rows.of(np.diff(matrix.indptr), matrix.indices, matrix.data, capacities)
    names = checked_entries("limit_names", names, [""] * rows.size) if len(names) else ()
    return Rules(rows, (Rule("the rows of weights", "rows", "<=", rows.size, groups=names),))


@dataclass(frozen=True, eq=False)
class _Fields:
    """What a `Knapsack` holds, once its arguments are checked and filled in."""

    profits: np.ndarray  # [k, n] with the user's own signs
    weights: np.ndarray  # [p, n]
    capacities: np.ndarray  # [p]
    goals: tuple[str, ...]
    objective_names: tuple[str, ...]
    limit_names: tuple[str, ...]
    item_names: tuple[str, ...]
    profit_decimals: tuple[int, ...]
    weight_decimals: tuple[int, ...]
    required: np.ndarray  # [n] booleans
    excluded: np.ndarray
    name: str
    rules: Rules | None  # these three are made by `read_knapsack` and `knapsack_from_columns`
    indicators: Indicators | None
    source: Source | None
    quantity: np.ndarray | None  # [n] the most units of each item; None for one, as booleans


@dataclass(frozen=True, eq=False, init=False)
class Knapsack(_Fields):
    """Items with k profits and p weights each, and p capacities, all whole numbers.

    Numbers may have either sign, so any linear rule is a row: weights·x ≤ capacity.
    Only the first three fields are needed.

    Args:
        profits: [k, n] whole numbers.
        weights: [p, n] whole numbers. A SciPy sparse matrix may have as many rows as rules may.
        capacities: [p] the most that each row of weights may sum to.
        goals: "max" or "min" for each objective. By default all are maximised.
        objective_names: k names.
        limit_names: p names.
        item_names: n names.
        profit_decimals: For each objective, how many of its numbers' last digits are decimals.
        weight_decimals: Likewise, for each limit.
        required: [n] which items are in every solution.
        excluded: [n] which items are in none.
        name: The instance's name.
        rules: Further rows, which `read_knapsack` and `knapsack_from_columns` make.
        quantity: [n] the most units of each item. By default it is one.
        indicators: What counts distinct values, which those functions make too.
        source: What they keep of the table for people to read.

    >>> Knapsack([[3, 1], [1, 3]], [[2, 2]], [3]).objective_names
    ('f1', 'f2')
    """

    def __init__(
        self,
        profits: Any,
        weights: Any,
        capacities: Any,
        goals: Sequence[str] = (),
        objective_names: Sequence[str] = (),
        limit_names: Sequence[str] = (),
        item_names: Sequence[str] = (),
        profit_decimals: Sequence[int] = (),
        weight_decimals: Sequence[int] = (),
        required: Any = None,
        excluded: Any = None,
        name: str = "knapsack",
        rules: Rules | None = None,
        *,
        quantity: Any = None,
        indicators: Indicators | None = None,
        source: Source | None = None,
    ) -> None:
        profits = checked_integers("profits", profits, 2)
        capacities = checked_integers("capacities", capacities, 1)
        if (
            hasattr(weights, "tocsr")
            and rules is None
            and not 0 < len(capacities) <= MAX_CONSTRAINTS
        ):
            rules = _matrix_rules(weights, capacities, limit_names, n := profits.shape[1])
            units = n if quantity is None else checked_quantity(quantity, n).sum()
            weights = np.ones((1, n), int)
            capacities = np.array([units])
            limit_names = (STAND_IN,)
            weight_decimals = ()
        weights = checked_integers(
            "weights", weights.toarray() if hasattr(weights, "tocsr") else weights, 2
        )
        k, n = profits.shape
        p = len(weights)
        check_sizes(n, k, p, fewest_objectives=1)
        if weights.shape[1] != n or len(capacities) != p:
            raise InputError(
                f"with profits for {n} items, weights must be [p, {n}] and capacities [p], "
                f"not {list(weights.shape)} and {list(capacities.shape)}"
            )
        objectives = checked_entries(
            "objective_names", objective_names, [f"f{i + 1}" for i in range(k)]
        )
        limits = checked_entries("limit_names", limit_names, [f"w{i + 1}" for i in range(p)])
        quantity = None if quantity is None else checked_quantity(quantity, n)
        most = 1 if quantity is None else np.maximum(quantity, 1)
        check_totals((*objectives, *limits), (*profits * most, *weights * most))
        if source and any(len(cells) != n for cells in source.columns.values()):
            source = None  # Made from another model by `dataclasses.replace`.
        width = n + (indicators.members.size if indicators else 0)
        for limit, capacity in zip(limits, capacities, strict=True):
            if abs(capacity) > MAX_TOTAL:
                raise InputError(f"the limit on {limit!r} is too large: at most 10^18 of its units")
        if rules is not None and (
            not isinstance(rules, Rules) or (rules.rows.items >= width).any()
        ):
            raise InputError("give rules to `knapsack_from_columns` or `read_knapsack`, as text")
        super().__init__(
            profits=profits.astype(np.int64),
            weights=weights.astype(np.int64),
            capacities=capacities.astype(np.int64),
            goals=checked_entries("goals", goals, ["max"] * k),
            objective_names=objectives,
            limit_names=limits,
            item_names=checked_entries("item_names", item_names, [str(i + 1) for i in range(n)]),
            profit_decimals=checked_entries("profit_decimals", profit_decimals, [0] * k),
            weight_decimals=checked_entries("weight_decimals", weight_decimals, [0] * p),
            required=checked_entries("required", required, [False] * n),
            excluded=checked_entries("excluded", excluded, [False] * n),
            name=name,
            rules=rules,
            indicators=indicators,
            source=source,
            quantity=quantity,
        )
        for goal in self.goals:
            check_choice("a goal", goal, ("max", "min"))
        self._check_required()

    def _check_required(self) -> None:
        if (both := self.required & self.excluded).any():
            raise InputError(f"item {self.item_names[both.argmax()]!r} is required and excluded")
        if (lacking := self.required & (self.units == 0)).any():
            raise InputError(
                f"item {self.item_names[lacking.argmax()]!r} is required, and its quantity is 0"
            )
        over = (self.capacities >= 0) & (self.room < 0) & (self.weights.min() >= 0)
        for limit in np.flatnonzero(over)[:1]:
            row = self.weights[limit]
            capacity = self.capacities[limit]
            heaviest = sorted(np.flatnonzero(self.required).tolist(), key=lambda item: -row[item])
            enough = heaviest[: 1 + int((row[heaviest].cumsum() <= capacity).sum())]
            raise InputError(
                f"the rules are impossible to keep: the required items alone exceed the limit on "
                f"{self.limit_names[limit]!r}: "
                + "; ".join(f"--require {self.item_names[item]!r}" for item in enough)
            )

    @property
    def signs(self) -> tuple[int, ...]:
        return tuple(1 if goal == "max" else -1 for goal in self.goals)

    @property
    def units(self) -> np.ndarray:
        return np.ones(len(self.item_names), np.int64) if self.quantity is None else self.quantity

    def extended(self, solutions: np.ndarray) -> np.ndarray:
        """[m, n] solutions, followed by the indicators' values: what the rules' rows are over.

        Args:
            solutions: [m, n] the units of each item.

        Returns:
            [m, columns] the solutions with their indicators.
        """
        if self.indicators is None:
            return solutions
        members = self.indicators.members
        parts = np.array_split(solutions, 1 + len(solutions) * len(members.items) // 4_000_000)
        return np.concatenate([np.c_[part, members.loads(part) > 0] for part in parts])

    def totals(self, solutions: np.ndarray) -> np.ndarray:
        """[m, k] the objectives of [m, n] solutions, in whole numbers of their last digit.

        Args:
            solutions: [m, n] the units of each item.

        Returns:
            [m, k] whole numbers.
        """
        profits = np.c_[self.profits, self.indicators.profits] if self.indicators else self.profits
        return np.einsum("mn,kn->mk", self.extended(solutions), profits)

    @property
    def gains(self) -> np.ndarray:
        """The profits with minimised rows negated."""
        return self.profits * np.array(self.signs)[:, None]

    @property
    def rows(self) -> Rows:
        """Every constraint: the limits, and then the rules."""
        limits = Rows.of_dense(self.weights, self.capacities)
        return limits if self.rules is None else Rows.joined([limits, self.rules.rows])

    @property
    def is_plain(self) -> bool:
        """Whether it only caps sums of weights ≥ 0, so that dropping items mends any solution."""
        return self.rules is None and self.weights.min() >= 0 and self.room.min() >= 0

    @property
    def room(self) -> np.ndarray:
        """The capacities less what the required items take."""
        return self.capacities - self.weights @ self.required

    @property
    def free(self) -> np.ndarray:
        """The items left to decide: neither fixed nor too heavy ever to fit."""
        undecided = ~self.required & ~self.excluded
        most = self.room - np.minimum(self.weights, 0) @ undecided
        return undecided & (np.maximum(most, 0)[:, None] >= self.weights).all(0)

    @property
    def reference_gains(self) -> np.ndarray:
        """The hypervolume's reference point, in the units of `gains`.

        Zero for an objective that no item lowers. Otherwise 1% beyond the worst total there could
        be within that column's own limit, so that every solution counts and runs on one instance
        can be compared.
        """
        gains = self.gains
        worst = np.minimum(gains, 0) @ (self.free | self.required)
        rows = self.rows
        for objective in np.flatnonzero(worst < 0):
            losses = -gains[objective]
            same = rows.sums((rows.values == losses[rows.items]) & (rows.values != 0))
            for row in np.flatnonzero(same == np.count_nonzero(losses)):
                if np.count_nonzero(rows.take(np.array([row])).values) == same[row]:
                    worst[objective] = max(worst[objective], -max(rows.capacities[row], 1))
        return 1.01 * worst

    @property
    def checksum(self) -> str:
        """SHA-256 of the numbers, whatever the file's format or the names in it."""
        digest = hashlib.sha256()
        sizes = (*self.profits.shape, len(self.weights))
        units = (*self.signs, *self.profit_decimals, *self.weight_decimals)
        fixed: tuple = (self.required, self.excluded, *(self.rules.rows if self.rules else ()))
        fixed += () if self.quantity is None else (self.quantity,)
        fixed += (*self.indicators.members, self.indicators.profits) if self.indicators else ()
        for part in (sizes, units, self.profits, self.weights, self.capacities, *fixed):
            digest.update(np.asarray(part, "<i8").tobytes())
        return digest.hexdigest()

    def problem(self) -> Any:
        """The pytree that `init` and `step` take."""
        from pcp_jax.runs.seeding import seeded_problem

        return seeded_problem(self)


def nothing_fits(knapsack: Knapsack) -> bool:
    """Whether every item that may be taken breaks some row, whatever is taken with it."""
    rows = knapsack.rows
    room = rows.capacities - rows.sums(np.minimum(rows.values, 0))
    barred = knapsack.excluded.copy()
    barred[rows.items[rows.values > rows.spread(np.maximum(room, 0))]] = True
    return bool(barred.all() and not knapsack.excluded.all())
