"""Small seeded knapsacks that are built to hurt."""

import moocore
import numpy as np

from pcp_jax import Knapsack


def _values(rng, rows, n, kind):
    small = rng.integers(0, 4, (rows, n))
    return {
        "ties": small,
        "plain": rng.integers(1, 100, (rows, n)),
        "zeros": rng.integers(0, 50, (rows, n)) * (small == 0),
        "duplicates": rng.integers(1, 30, (rows, 3))[:, rng.integers(0, 3, n)],
        "parallel": rng.integers(1, 10**6, n) + small,
        "huge": rng.integers(0, 10**18 // n, (rows, n)),
        "huge and parallel": (10**18 // n - 4) // rng.integers(1, 3, n) + small,
        "mixed scales": 10 ** rng.integers(0, 17, (rows, n)) + small,
        "multiples": 600 * small,
    }[kind]


KINDS = ("ties", "plain", "zeros", "duplicates", "parallel", "huge", "huge and parallel")
KINDS += ("mixed scales", "multiples")


def hard_knapsack(seed, most_items=11):
    """Some have negative weights and many sparse rows, and some of those have no solution."""
    rng = np.random.default_rng(seed)
    n, k, p = rng.integers(1, most_items + 1), rng.choice([2, 2, 2, 3, 3, 4, 6]), rng.integers(1, 4)
    profits, weights = (_values(rng, rows, n, rng.choice(KINDS)) for rows in (k, p))
    if rng.random() < 0.25:  # Profits that follow the weights.
        profits[0] = np.maximum(weights[0] - rng.integers(0, 2, n), 0)
    profits = profits * np.where(rng.random((k, n)) < rng.choice([0, 0, 0.3]), -1, 1)
    if signed := rng.random() < 0.3:
        weights = weights * np.where(rng.random((p, n)) < 0.4, -1, 1)
    # Capacities that some solution meets exactly, or misses by one unit.
    some = rng.random(n) < rng.choice([0, 0.3, 0.5, 0.5, 0.7, 1])
    capacities = weights @ some - rng.integers(0, 2, p)
    if signed and rng.random() < 0.3:
        weights, capacities = np.vstack([weights, -weights[0]]), [*capacities, -weights[0] @ some]
    fixed = rng.integers(0, 12, n)
    required = (fixed == 0) & some
    required &= weights.min() < 0 or (weights @ required <= capacities).all()
    return Knapsack(
        profits,
        weights,
        capacities if signed else np.maximum(capacities, 0),
        goals=rng.choice(["max", "max", "min"], k),
        required=required,
        excluded=fixed == 1,
    )


def sparse_knapsack(seed, n=12):
    """Many short rows that one planted solution keeps."""
    rng = np.random.default_rng(seed)
    weights = np.zeros((rng.integers(9, 16), n), int)
    for row in weights[1:]:
        members = rng.choice(n, rng.integers(2, 4), replace=False)
        row[members] = rng.choice([-2, -1, -1, 1, 1, 3], len(members))
    weights[0] = rng.integers(0, 20, n)
    weights[-1] = -weights[-2]
    capacities = weights @ (rng.random(n) < 0.5) + rng.integers(0, 3, len(weights))
    return Knapsack(rng.integers(-4, 9, (rng.integers(2, 4), n)), weights, capacities)


def dynamic_front(knapsack):
    """Nemhauser and Ullmann's method for weights ≥ 0, as an oracle for more items."""
    columns = np.concatenate([knapsack.gains, -knapsack.weights]).T
    k, states = len(knapsack.gains), np.zeros((1, columns.shape[1]), np.int64)
    for column in columns:
        states = np.concatenate([states, states + column])
        states = states[(-states[:, k:] <= knapsack.capacities).all(1)]
        states = states[moocore.is_nondominated(states, maximise=True)]
    return states[moocore.is_nondominated(states[:, :k], maximise=True), :k]
