"""Seeded 0/1 models of the kinds that people bring, named as in "assignment:25:SEED"."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from pcp_jax import Knapsack

INF = np.inf


def model_of(profits: Any, goals: str, rows: list) -> Knapsack:
    """Each row is its items, their coefficients or one number, and its least and most load."""
    weights = np.zeros((len(rows), len(profits[0])), np.int64)
    for row, (items, values, *_) in zip(weights, rows, strict=True):
        row[np.asarray(items, int)] = values
    bounds = np.array([row[3] for row in rows] + [-row[2] for row in rows])
    matrix = csr_array(np.concatenate([weights, -weights])[bounds < INF])
    return Knapsack(profits, matrix, bounds[bounds < INF], goals.split())


def assignment(n: int, g: Generator, k: int = 2) -> Knapsack:
    x = np.arange(n * n).reshape(n, n)
    return model_of(g.integers(1, 21, (k, n * n)), "min " * k, [(r, 1, 1, 1) for r in (*x, *x.T)])


def assignment3(n: int, g: Generator) -> Knapsack:
    return assignment(n, g, 3)


def covering(n: int, g: Generator) -> Knapsack:
    """n sets, n/5 elements, each in 4-10% of the sets."""
    rows: list = [
        (g.choice(n, g.integers(max(2, n // 25), n // 10 + 1), False), 1, 1, INF)
        for _ in range(n // 5)
    ]
    return model_of(g.integers(1, 101, (2, n)), "min min", rows)


def facility(m: int, g: Generator) -> Knapsack:
    """m sites, 3m customers: opening cost against total distance; x_ij <= y_j."""
    c = 3 * m
    d = np.rint(np.linalg.norm(g.random((c, 1, 2)) - g.random((1, m, 2)), axis=2) * 100)
    d = d * g.integers(1, 6, (c, 1))
    x = m + np.arange(c * m).reshape(c, m)
    rows: list = [(r, 1, 1, 1) for r in x]
    rows += [([x[i, j], j], [1, -1], -INF, 0) for i in range(c) for j in range(m)]
    return model_of(
        [np.r_[g.integers(20, 61, m), np.zeros(c * m)], np.r_[np.zeros(m), d.ravel()]],
        "min min",
        rows,
    )


def next_release(n: int, g: Generator) -> Knapsack:
    """n requirements (half with 1-2 prerequisites), 0.7n customers who need 1-5 each."""
    c = int(0.7 * n)
    rows: list = [
        ([i, j], [1, -1], -INF, 0)
        for i in range(n // 7, n)
        if g.random() < 0.5
        for j in g.choice(i, g.integers(1, 3), False)
    ]
    rows += [
        ([n + i, j], [1, -1], -INF, 0)
        for i in range(c)
        for j in g.choice(n, g.integers(1, 6), False)
    ]
    return model_of(
        [np.r_[np.zeros(n), g.integers(10, 51, c)], np.r_[g.integers(1, 11, n), np.zeros(c)]],
        "max min",
        rows,
    )


def coverage(m: int, g: Generator) -> Knapsack:
    """m sites, 4m demand points in a square; a point is in reach of about 3 sites."""
    c = 4 * m
    near = np.linalg.norm(g.random((c, 1, 2)) - g.random((1, m, 2)), axis=2) < np.sqrt(
        3.5 / (np.pi * m)
    )
    rows: list = [
        (np.r_[m + i, np.flatnonzero(near[i])], np.r_[1, -np.ones(near[i].sum(), int)], -INF, 0)
        for i in range(c)
    ]
    return model_of(
        [np.r_[np.zeros(m), g.integers(1, 101, c)], np.r_[g.integers(5, 21, m), np.zeros(c)]],
        "max min",
        rows,
    )


def conflicts(n: int, g: Generator) -> Knapsack:
    """One capacity at 25% of the total, and 2n pairs that exclude each other."""
    w = g.integers(10, 101, n)
    pairs = sorted({tuple(sorted(g.choice(n, 2, False).tolist())) for _ in range(2 * n)})
    rows: list = [(np.arange(n), w, -INF, int(w.sum() // 4))] + [(p, 1, -INF, 1) for p in pairs]
    return model_of(g.integers(10, 101, (2, n)), "max max", rows)


def quantities(n: int, g: Generator) -> Knapsack:
    """n products of 0..u units (u in 3..12), in pieces 1, 2, 4, rest; three resources."""
    owner: list[int] = []
    size: list[int] = []
    for i, u in enumerate(g.integers(3, 13, n)):
        piece = 1
        while u:
            owner.append(i)
            size.append(min(piece, u))
            u = u - size[-1]
            piece = 2 * piece
    C, W = (g.integers(5, 41, (r, n))[:, owner] * size for r in (2, 3))
    return model_of(C, "max max", [(np.arange(len(size)), w, -INF, int(0.4 * w.sum())) for w in W])


def _long_tailed(n: int, g: Generator) -> np.ndarray:
    """Gain, cost and use over five orders of magnitude. They rise together, and a tenth saves."""
    values = np.exp(g.normal(9, 2.2, n) + g.normal(0, 1.2, (3, n)))
    values[1] *= np.where(g.random(n) < 0.1, -0.1, 1)
    return np.ceil(values).astype(np.int64)


def long_tails(n: int, g: Generator) -> Knapsack:
    """Long-tailed columns under one limit at 30% of its total."""
    gain, cost, use = _long_tailed(n, g)
    return Knapsack([gain, cost], [use], [int(0.3 * use.sum())], ["max", "min"])


def free_tails(n: int, g: Generator) -> Knapsack:
    """Long-tailed columns with no limit that binds."""
    gain, cost, use = _long_tailed(n, g)
    return Knapsack([gain, cost], [use], [use.sum()], ["max", "min"])


KINDS: tuple = (
    long_tails,
    free_tails,
    assignment,
    assignment3,
    covering,
    facility,
    next_release,
    coverage,
    conflicts,
    quantities,
)


def make_model(name: str) -> Knapsack:
    kind, size, seed = name.split(":")
    make = next(each for each in KINDS if each.__name__ == kind)
    return make(int(size), np.random.default_rng(int(seed)))
