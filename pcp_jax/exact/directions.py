"""The directions of a proof, each with its prices and with how deep it has been searched.

For a direction λ and prices μ ≥ 0, let r = λ·P − μ·W and h = μ·C + Σ max(r, 0). A solution lies
h − λ·z below the height h, and that is at least the sum of |r| over the items in which it differs
from the seed r > 0, plus the price of its unused capacity.
"""

from typing import NamedTuple

import numpy as np

from pcp_jax.exact.prices import Poll, find_prices
from pcp_jax.exact.program import Program

EFFORTS = np.arange(0.0, 64, 2)  # log₂ of a list's length
CHEAPEST = 192
MOST_DIRECTIONS = 4096
ROUNDING = 2.0**-50  # eight times the relative error of one float64 operation


class Directions(NamedTuple):
    weights: np.ndarray  # [D, k] λ
    prices: np.ndarray  # [D, rows] μ
    heights: np.ndarray  # [D] h, raised by the margin
    margins: np.ndarray  # [D] more than all rounding in one direction's arithmetic
    reaches: np.ndarray  # [D, efforts] the depth at which a list is about that long
    depths: np.ndarray  # [D] the front covers every solution this far below the height
    bends: np.ndarray  # [D] about how much a direction between this and the next would gain
    setbacks: np.ndarray  # [D] how often it proved much harder than its reach promised

    @property
    def levels(self) -> np.ndarray:
        """The front covers every solution with λ·z at or above this."""
        return self.heights - self.depths

    def reach(self, length: float) -> np.ndarray:
        place = min(np.log2(length) / 2, len(EFFORTS) - 2)
        low, high = self.reaches[:, int(place)], self.reaches[:, int(place) + 1]
        return low + (high - low) * (place % 1)

    def length(self, direction: int, depth: float) -> float:
        """About how long the lists for a depth would be."""
        reaches = self.reaches[direction]
        return float(2 ** np.interp(min(depth, reaches[-1] * 0.999), reaches, EFFORTS))

    def joined(self, more: "Directions") -> "Directions":
        return Directions(*map(np.concatenate, zip(self, more, strict=True)))


def reduced_profits(program: Program, weights: np.ndarray, prices: np.ndarray) -> np.ndarray:
    (p, n), local = program.weights.shape, program.local
    reduced = weights @ program.profits - prices[:p] @ program.weights
    if local.size:
        reduced -= np.bincount(local.items, local.spread(prices[p:]) * local.values, n)
    return reduced


def _reaches(costs: np.ndarray) -> np.ndarray:
    """By the saddle-point estimate of how many sets of every other item lie within a depth."""
    whole = costs.sum(1)
    costs = np.sort(costs, axis=1)[:, :CHEAPEST]
    typical = costs[:, :48].sum(1, keepdims=True) / 48 + 1e-9 * whole[:, None] + 1e-30
    rates = np.geomspace(32, 1 / 64, 12, dtype=np.float32)
    ratios = np.minimum(costs / typical, 1e6).astype(np.float32)[:, None] * rates[:, None]
    odds = np.exp(-np.minimum(ratios, 60))
    shares = odds / (1 + odds)
    means = (ratios * shares).sum(2) / 2
    variances = (ratios**2 * shares * (1 - shares)).sum(2) / 2
    sizes = (means + np.log1p(odds).sum(2) / 2 - np.log1p(6.3 * variances) / 2) / np.log(2)
    roots = np.sqrt(means / rates * typical)
    sizes = np.maximum.accumulate(sizes, axis=1)
    return np.array(
        [
            np.interp(EFFORTS, size, root, right=np.sqrt(2 * most)) ** 2
            for size, root, most in zip(sizes, roots, whole, strict=True)
        ]
    )


def priced(program: Program, weights: np.ndarray, prices: np.ndarray) -> Directions:
    """Directions that have not been searched yet. Prices that are no use count as zero."""
    prices = np.where((prices > 0) & (prices < 1e30), prices, 0)
    local, (k, n) = program.local, program.profits.shape
    room = np.concatenate([program.capacities, local.capacities]).astype(float)
    sizes = np.concatenate([np.abs(program.weights).sum(1), local.sums(np.abs(local.values))])
    magnitudes = weights @ (np.abs(program.profits).sum(1) + 1) + prices @ (sizes + np.abs(room))
    margins = ROUNDING * (n + k + len(room) + 16) * magnitudes
    heights, costs = prices @ room + margins, np.zeros((len(weights), CHEAPEST + 1))
    for row, own in enumerate(prices):
        reduced = reduced_profits(program, weights[row], own)
        heights[row] += np.maximum(reduced, 0).sum()
        each = np.abs(reduced)
        if local.size:  # The rows hold items of no cost in place, and have costs of their own.
            each = np.concatenate([each, own[len(program.weights) :]])
            each = each[each > 1e-7]
        each = np.sort(each)
        costs[row] = each.sum() + 1
        costs[row, : min(len(each), CHEAPEST + 1)] = each[: CHEAPEST + 1]
    reaches = np.maximum(_reaches(costs), margins[:, None])
    count = len(weights)
    return Directions(
        weights,
        prices,
        heights,
        margins,
        reaches,
        np.zeros(count),
        np.full(count, np.inf),
        np.zeros(count),
    )


def price(program: Program, weightings: np.ndarray, poll: Poll) -> Directions:
    """Directions for [D, k] weightings of the objectives, each scaled to its typical profit."""
    weights = weightings / program.scales
    return priced(program, weights, find_prices(program, weights, poll))


def unpriced(program: Program) -> Directions:
    """Each objective alone with all rows free, which bounds it at no cost."""
    k, rows = len(program.profits), len(program.weights) + program.local.size
    return priced(program, np.diag(1 / program.scales), np.zeros((k, rows)))


def most_directions(program: Program) -> int:
    """About as many as can be priced in a second or two."""
    (p, n), local = program.weights.shape, program.local
    work = n * (p + 1) * (1 + p / 4) + (40 * (len(local.items) + n * p + 1000) if local.size else 0)
    return int(np.clip(2e7 / (work + 1), len(program.profits) + 1, MOST_DIRECTIONS))
