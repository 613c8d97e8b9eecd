import numpy as np
import pytest
from scipy.optimize import linprog

from pcp_jax import Knapsack, generate_knapsack
from pcp_jax.exact.bounds.directions import price
from pcp_jax.exact.bounds.prices import Pricer
from pcp_jax.exact.presolve.reduction import presolve
from pcp_jax.exact.region.certificate import relaxation, volume_under


def test_bound_is_the_area_under_the_half_spaces():
    # Only one of two items fits, so z1 + z2 ≤ 3.
    program = presolve(Knapsack([[3, 0, 0], [0, 3, 0]], [[3, 3, 1]], [4]))
    known = price(Pricer(program, lambda: None), np.array([[1, 0], [0.5, 0.5], [0, 1]]))
    assert volume_under(program, known, np.zeros(2))[0] == pytest.approx(4.5)


@pytest.mark.parametrize("seed", range(6))
def test_the_heights_are_those_of_the_linear_relaxation(seed):
    knapsack = generate_knapsack(60, 2, 1 + 3 * seed, seed=seed)
    weights = knapsack.weights - 40 * (seed % 2)
    program = presolve(Knapsack(knapsack.profits, weights, weights.sum(1) // 3))
    known = relaxation(program)
    for direction, height in list(zip(known.weights, known.dual_bounds, strict=True))[::40]:
        best = linprog(
            -direction @ program.profits, program.weights, program.capacities, bounds=(0, 1)
        )
        assert height == pytest.approx(-best.fun, 1e-6)


def test_the_reference_point_knows_a_minimised_columns_limit():
    cost = [40, 30, 20, 10]
    knapsack = Knapsack([[1, 2, 3, 4], cost], [cost], [50], goals=("max", "min"))
    assert knapsack.reference_gains.tolist() == [0, -50.5]
