"""`pcp-directions`. What it shares with every algorithm is in the contract suite."""

import numpy as np
import pytest

import pcp_jax
from pcp_jax.algorithms.pcp.partition import best_part
from pcp_jax.common.directions import even_directions
from tests.algorithms.test_workers_and_master import archive_of
from tests.oracles import assert_same_run, assert_valid, jit

KNAPSACK = pcp_jax.generate_knapsack(100, 3, seed=4)


@pytest.mark.parametrize(("k", "count"), [(2, 2), (2, 33), (3, 3), (3, 100), (3, 4096), (6, 50)])
def test_directions_are_distinct_even_and_include_the_axes(k, count):
    from scipy.spatial import KDTree

    directions = even_directions(k, count)
    assert directions.shape == (count, k) and (directions.max(0) == 1).all()
    np.testing.assert_allclose(directions.sum(1), 1, 1e-6)
    nearest = KDTree(directions).query(directions, 2)[0][:, 1]
    assert 0 < nearest.max() <= 2.01 * nearest.min()


def test_a_part_holds_the_best_point_and_most_of_the_next_best():
    rng = np.random.default_rng(0)
    part = jit(lambda rows: best_part(rows, lambda columns: -1.0 * columns[0], 32))
    for count in (0, 5, 3000):
        chosen = part(archive_of([(i, -i) for i in range(count)], 4096, 2, rng))
        values = np.asarray(chosen.objectives)[np.asarray(chosen.mask), 0]
        assert len(set(values)) == len(values) == min(count, 32)
        assert count == 0 or (values.min() == 0 and (values < 32).mean() > 0.75)


def test_it_beats_the_papers_method_whatever_the_units():
    ours = pcp_jax.solve(KNAPSACK, "pcp-directions", evaluations=60_000)
    assert_valid(KNAPSACK, ours)
    assert ours.hypervolume > 1.002 * pcp_jax.solve(KNAPSACK, "pcp", evaluations=60_000).hypervolume
    units = np.array([1, 1024, 16])
    scaled = pcp_jax.Knapsack(
        KNAPSACK.profits * units[:, None], KNAPSACK.weights, KNAPSACK.capacities
    )
    again = pcp_jax.solve(scaled, "pcp-directions", evaluations=60_000)
    np.testing.assert_array_equal(again.solutions, ours.solutions)


def test_units_change_nothing_on_a_problem_of_ones_own():
    def solutions(units):
        problem = pcp_jax.CustomProblem(
            pcp_jax.Box(np.zeros(4), 1),
            ("min", "min"),
            lambda x, units: [units[0] * x[0], units[1] * (1 - x[0] ** 2 + x[1:].sum())],
            data=np.float32(units),
        )
        return pcp_jax.solve(problem, "pcp-directions", evaluations=5000).solutions

    np.testing.assert_array_equal(solutions([1, 1]), solutions([2**-12, 2**20]))


def test_it_resumes_on_other_devices_and_by_ask_tell(tmp_path):
    knapsack, algorithm = pcp_jax.generate_knapsack(40, 2, 1), pcp_jax.PCPDirections(workers=6)
    pcp_jax.solve(knapsack, algorithm, generations=11, out=tmp_path)
    resumed = pcp_jax.solve(
        knapsack, algorithm, generations=23, out=tmp_path, resume=True, devices=2
    )
    search = pcp_jax.AskTell(knapsack, algorithm)
    for generation in range(23):
        if generation == 7:
            search.save(tmp_path / "search.npz")
            search = pcp_jax.AskTell.load(tmp_path / "search.npz", knapsack)
        search.tell(search.ask() @ knapsack.profits.T)
    assert_same_run(search.result(), resumed)


def test_it_needs_a_worker_for_each_objective():
    with pytest.raises(pcp_jax.InputError, match="workers must be a whole number of at least 3"):
        pcp_jax.solve(KNAPSACK, pcp_jax.PCPDirections(workers=2), generations=1)
