"""The directions of a proof, each with its dual bound and the gap below it that is closed.

For weights λ and dual prices μ ≥ 0, the reduced profits are r = λ·P − μ·W. The Lagrangian
relaxation takes the items with r > 0, and has the value h = μ·C + Σ max(r, 0). A solution's gap
h − λ·z is the sum of |r| over the items in which it differs from that relaxed solution, plus the
price of its slack.
"""

from typing import NamedTuple

import numpy as np

from pcp_jax.exact.bounds.prices import Pricer
from pcp_jax.exact.presolve.program import Program

LOG_LENGTHS = np.arange(0.0, 64, 2)  # log₂ of the list lengths at which gaps are tabulated
CHEAPEST = 192  # items that count in the estimate of a list's length; dearer ones hardly enter
MOST_DIRECTIONS = 4096  # every corner is set against every direction in each round
ROUNDING = 2.0**-50  # eight times the relative error of one float64 operation


class Directions(NamedTuple):
    weights: np.ndarray  # [D, k] λ
    prices: np.ndarray  # [D, rows] μ
    dual_bounds: np.ndarray  # [D] h, raised by the tolerance
    tolerances: np.ndarray  # [D] more than all rounding in one direction's arithmetic
    gap_by_length: np.ndarray  # [D, lengths] the gap at which a list is about that long
    closed_gaps: np.ndarray  # [D] the front covers every solution with at most this gap
    refinement_gains: np.ndarray  # [D] about how much a direction beside it would tighten the bound
    penalties: np.ndarray  # [D] how often its lists were much longer than estimated

    @property
    def cutoffs(self) -> np.ndarray:
        """The front covers every solution with λ·z at or above this."""
        return self.dual_bounds - self.closed_gaps

    def gap_for(self, length: float) -> np.ndarray:
        """[D] about the gap that lists of this length would close."""
        place = min(np.log2(length) / 2, len(LOG_LENGTHS) - 2)
        low = self.gap_by_length[:, int(place)]
        high = self.gap_by_length[:, int(place) + 1]
        return low + (high - low) * (place % 1)

    def length_for(self, direction: int, gap: float) -> float:
        """About how long the lists for a gap would be."""
        gaps = self.gap_by_length[direction]
        return float(2 ** np.interp(min(gap, gaps[-1] * 0.999), gaps, LOG_LENGTHS))

    def joined(self, more: "Directions") -> "Directions":
        return Directions(*map(np.concatenate, zip(self, more, strict=True)))


def reduced_profits(program: Program, weights: np.ndarray, prices: np.ndarray) -> np.ndarray:
    p, n = program.weights.shape
    block_rows = program.block_rows
    reduced = weights @ program.profits - prices[:p] @ program.weights
    if block_rows.size:
        reduced -= np.bincount(
            block_rows.items, block_rows.spread(prices[p:]) * block_rows.values, n
        )
    return reduced


def _gap_by_length(costs: np.ndarray) -> np.ndarray:
    """From each direction's [D, items] costs of a flip, the gaps at `LOG_LENGTHS`.

    A list holds the sets, of every second item, whose costs sum to at most the gap. Their number
    is estimated by the saddle-point method at a dozen rates, and interpolated. It only plans
    searches, so an error costs time and nothing else.
    """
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
            np.interp(LOG_LENGTHS, size, root, right=np.sqrt(2 * most)) ** 2
            for size, root, most in zip(sizes, roots, whole, strict=True)
        ]
    )


def priced(program: Program, weights: np.ndarray, prices: np.ndarray) -> Directions:
    """Directions that have not been searched yet. Prices that are no use count as zero.

    The tolerance exceeds the rounding error of any sum over a direction's items and rows, so the
    dual bound that includes it is a true one.
    """
    prices = np.where((prices > 0) & (prices < 1e30), prices, 0)
    block_rows = program.block_rows
    k, n = program.profits.shape
    room = np.concatenate([program.capacities, block_rows.capacities]).astype(float)
    sizes = np.concatenate(
        [np.abs(program.weights).sum(1), block_rows.sums(np.abs(block_rows.values))]
    )
    magnitudes = weights @ (np.abs(program.profits).sum(1) + 1) + prices @ (sizes + np.abs(room))
    tolerances = ROUNDING * (n + k + len(room) + 16) * magnitudes
    dual_bounds = prices @ room + tolerances
    costs = np.zeros((len(weights), CHEAPEST + 1))
    for row, own in enumerate(prices):
        reduced = reduced_profits(program, weights[row], own)
        dual_bounds[row] += np.maximum(reduced, 0).sum()
        each = np.abs(reduced)
        if block_rows.size:  # The rows hold items of no cost in place, and have costs of their own.
            each = np.concatenate([each, own[len(program.weights) :]])
            each = each[each > 1e-7]
        each = np.sort(each)
        costs[row] = each.sum() + 1
        costs[row, : min(len(each), CHEAPEST + 1)] = each[: CHEAPEST + 1]
    gap_by_length = np.maximum(_gap_by_length(costs), tolerances[:, None])
    count = len(weights)
    return Directions(
        weights,
        prices,
        dual_bounds,
        tolerances,
        gap_by_length,
        np.zeros(count),
        np.full(count, np.inf),
        np.zeros(count),
    )


def price(pricer: Pricer, weightings: np.ndarray) -> Directions:
    """Directions for [D, k] weightings of the objectives, each scaled to its typical profit."""
    weights = weightings / pricer.program.scales
    return priced(pricer.program, weights, pricer.prices(weights))


def unpriced(program: Program) -> Directions:
    """Each objective alone with all rows free, which bounds it at no cost."""
    k = len(program.profits)
    rows = len(program.weights) + program.block_rows.size
    return priced(program, np.diag(1 / program.scales), np.zeros((k, rows)))


def most_directions(program: Program) -> int:
    """About as many as can be priced in a second or two."""
    p, n = program.weights.shape
    block_rows = program.block_rows
    work = n * (p + 1) * (1 + p / 4) + (
        40 * (len(block_rows.items) + n * p + 1000) if block_rows.size else 0
    )
    return int(np.clip(2e7 / (work + 1), len(program.profits) + 1, MOST_DIRECTIONS))
