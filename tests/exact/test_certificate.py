import moocore
import numpy as np
import pytest

from pcp_jax import Knapsack
from pcp_jax.exact.certificate import certify
from tests.oracles import brute_force


@pytest.mark.parametrize("seed", range(40))
def test_bound_holds_for_any_prices(seed):
    rng = np.random.default_rng(seed)
    k, p, n = rng.integers(2, 5), rng.integers(1, 4), rng.integers(1, 11)
    weights = rng.integers(0, 30, (p, n))
    profits = rng.integers(-10 * (seed % 2), 30, (k, n)) * 1000 ** rng.integers(0, 3, (k, 1))
    knapsack = Knapsack(profits, weights, rng.integers(0, weights.sum(1) + 9))
    directions = rng.dirichlet(np.ones(k), 50) / (np.abs(profits).mean(1) + 1)
    prices = rng.exponential(0.03, (50, p)) * rng.choice([0, 1, 1, -1, np.nan], (50, 1))
    front = brute_force(knapsack) @ knapsack.gains.T
    best = moocore.hypervolume(front, ref=knapsack.reference_gains, maximise=True)
    assert best <= certify(knapsack, directions, prices).volume < np.inf


def test_bound_is_the_area_under_the_half_spaces():
    # z1 + z2 ≤ 4 from the price, and z1, z2 ≤ 3 from the profits alone.
    knapsack = Knapsack([[3, 0], [0, 3]], [[3, 3]], [4])
    assert certify(knapsack, np.ones((1, 2)), np.ones((1, 1))).volume == pytest.approx(7)
