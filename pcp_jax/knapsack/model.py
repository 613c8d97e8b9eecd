"""A knapsack as exact data on the host. Nothing here needs JAX."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcp_jax.common.errors import InputError, check_choice
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Rules

MAX_ITEMS = 100_000
MAX_OBJECTIVES = 16
MAX_CONSTRAINTS = 100
MAX_TOTAL = 10**18
MAX_DECIMALS = 18


def check_sizes(items: int, objectives: int, constraints: int, where: str = "") -> None:
    for name, count, least, most in (
        ("items", items, 1, MAX_ITEMS),
        ("objectives", objectives, 2, MAX_OBJECTIVES),
        ("constraints", constraints, 1, MAX_CONSTRAINTS),
    ):
        if not least <= count <= most:
            raise InputError(
                f"{where}the number of {name} must be {least} to {most:,}, not {count:,}"
            )


def _integers(name: str, values: Any, rank: int) -> np.ndarray:
    """The values as Python integers, which cannot overflow while they are checked."""
    array = np.array(values, dtype=object, ndmin=rank)
    try:
        whole = np.frompyfunc(int, 1, 1)(array)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of finite numbers") from None
    if array.ndim != rank:
        raise InputError(f"{name} must have {rank} axes, not {array.ndim}")
    if (whole != array).any():
        raise InputError(f"{name} must be whole numbers; `knapsack_from_columns` takes decimals")
    return whole


@dataclass(frozen=True, eq=False)
class Knapsack:
    """Items with k profits and p weights each, and p capacities, all whole numbers.

    Numbers may have either sign, so any linear rule is a row: weights·x ≤ capacity.
    A row with d decimals holds its values times 10^d. Only the first three fields are needed.

    >>> Knapsack([[3, 1], [1, 3]], [[2, 2]], [3]).objective_names
    ('f1', 'f2')
    """

    profits: Any  # [k, n] with the user's own signs
    weights: Any  # [p, n]
    capacities: Any  # [p]
    goals: Sequence[str] = ()
    objective_names: Sequence[str] = ()
    limit_names: Sequence[str] = ()
    item_names: Sequence[str] = ()
    profit_decimals: Sequence[int] = ()
    weight_decimals: Sequence[int] = ()
    required: Any = None  # [n] booleans
    excluded: Any = None
    name: str = "knapsack"
    rules: Rules | None = None  # made by `read_knapsack` and `knapsack_from_columns`

    def __post_init__(self) -> None:
        profits = _integers("profits", self.profits, 2)
        weights = _integers("weights", self.weights, 2)
        capacities = _integers("capacities", self.capacities, 1)
        (k, n), p = profits.shape, len(weights)
        check_sizes(n, k, p)
        if weights.shape[1] != n or len(capacities) != p:
            raise InputError(
                f"with profits for {n} items, weights must be [p, {n}] and capacities [p], "
                f"not {list(weights.shape)} and {list(capacities.shape)}"
            )
        self._complete(k, p, n)
        names = (*self.objective_names, *self.limit_names)
        for name, row in zip(names, (*profits, *weights), strict=True):
            if np.abs(row).sum() > MAX_TOTAL:
                raise InputError(
                    f"the values of {name!r} are too large or have too many decimals: in units of "
                    "the last digit they must add up to at most 10^18; round them"
                )
        for name, row, capacity in zip(self.limit_names, weights, capacities, strict=True):
            if abs(capacity) > MAX_TOTAL:
                raise InputError(f"the limit on {name!r} is too large: at most 10^18 of its units")
            if 0 <= capacity < row[self.required].sum() and weights.min() >= 0:
                self._refuse_required(name, row, capacity)
        if self.rules is not None and (
            not isinstance(self.rules, Rules) or (self.rules.rows.items >= n).any()
        ):
            raise InputError("give rules to `knapsack_from_columns` or `read_knapsack`, as text")
        vars(self).update(
            profits=profits.astype(np.int64),
            weights=weights.astype(np.int64),
            capacities=capacities.astype(np.int64),
        )

    def _refuse_required(self, name: str, row: np.ndarray, capacity: int) -> None:
        heaviest = sorted(np.flatnonzero(self.required).tolist(), key=lambda item: -row[item])
        enough = heaviest[: 1 + int((row[heaviest].cumsum() <= capacity).sum())]
        raise InputError(
            f"the rules are impossible to keep: the required items alone exceed the limit on "
            f"{name!r}: " + "; ".join(f"--require {self.item_names[item]!r}" for item in enough)
        )

    def _complete(self, k: int, p: int, n: int) -> None:
        defaults: dict[str, list] = {
            "goals": ["max"] * k,
            "objective_names": [f"f{i + 1}" for i in range(k)],
            "limit_names": [f"w{i + 1}" for i in range(p)],
            "item_names": [str(i + 1) for i in range(n)],
            "profit_decimals": [0] * k,
            "weight_decimals": [0] * p,
            "required": [False] * n,
            "excluded": [False] * n,
        }
        for field, default in defaults.items():
            given = getattr(self, field)
            values = default if given is None or len(given) == 0 else given
            if len(values) != len(default):
                raise InputError(f"{field} needs {len(default)} entries, not {len(values)}")
            kind = type(default[0])
            vars(self)[field] = np.array(values, bool) if kind is bool else tuple(map(kind, values))
        for goal in self.goals:
            check_choice("a goal", goal, ("max", "min"))
        if (both := self.required & self.excluded).any():
            raise InputError(f"item {self.item_names[both.argmax()]!r} is required and excluded")

    @property
    def signs(self) -> tuple[int, ...]:
        return tuple(1 if goal == "max" else -1 for goal in self.goals)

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
        fixed = (self.required, self.excluded, *(self.rules.rows if self.rules else ()))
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
