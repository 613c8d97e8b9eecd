import moocore
import numpy as np
import pytest

import pcp_jax
from experiments.benchmark.peers.evolution import run_pymoo
from pcp_jax import blocks
from pcp_jax.algorithms.rivals import moead, mofpa, spea2
from pcp_jax.kernels.population import Population
from tests.oracles import BUNDLED, as_set, dominates, front_of, jit


def pool_of(points):
    points = np.float32(points)
    return Population(
        genomes=points, objectives=points, violation=np.zeros(len(points), np.float32)
    )


POINTS = np.random.default_rng(0).random((60, 3), np.float32)


def test_fronts_and_crowding_follow_their_definitions():
    fronts = np.asarray(jit(lambda pool: blocks.non_dominated_ranks(pool))(pool_of(POINTS)))
    ranks = moocore.pareto_rank(POINTS, maximise=True)
    np.testing.assert_array_equal(fronts, ranks - ranks.min())
    expected = np.zeros(60)
    for front in np.unique(fronts):
        rows = np.flatnonzero(fronts == front)
        for values in POINTS.T:
            order = rows[np.argsort(values[rows])]
            expected[order[[0, -1]]] = np.inf
            expected[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / np.ptp(values[rows])
    np.testing.assert_allclose(
        jit(blocks.crowding_distance)(pool_of(POINTS), fronts), expected, rtol=1e-4
    )


def test_spea2_strengths_density_and_truncation_follow_their_definitions():
    @jit
    def parts(pool):
        distances = spea2.squared_distances(pool.objectives, pool.mask)
        kept = spea2.truncate(distances, pool.mask, 17)
        return spea2.raw_fitness(pool), spea2.kth_least(distances, 7), kept

    raw, seventh, kept = parts(pool_of(POINTS))
    beats = np.array([[dominates(a, b) for b in POINTS] for a in POINTS])
    np.testing.assert_array_equal(raw, beats.sum(1) @ beats)
    squares = np.square(POINTS - POINTS[:, None]).sum(2)
    np.testing.assert_allclose(np.asarray(seventh).view(np.float32), np.sort(squares)[:, 7], 1e-4)
    left = list(range(60))
    while len(left) > 17:
        left.remove(min(left, key=lambda row: sorted(squares[row, left])))
    assert np.flatnonzero(kept).tolist() == left


def test_only_tchebycheff_takes_a_point_in_a_hollow():
    pool, offers = pool_of([[1, 0], [0.4, 0.4], [0, 1]]), np.array([[0, 1, 2]])
    weights = np.float32([[0.55, 0.45]])
    assert jit(lambda: moead.best_offer(pool, offers, weights, "weighted-sum"))() == 0
    assert jit(lambda: moead.best_offer(pool, offers, weights, "tchebycheff"))() == 1


def test_epsilon_archive_keeps_one_front_point_to_a_box():
    angles = np.random.default_rng(0).random(200) * np.pi / 2
    points = np.float32([np.cos(angles), np.sin(angles)]).T
    kept = jit(lambda pool: mofpa.epsilon_archive(pool, 10))(pool_of([*points, *points / 2]))
    chosen = np.asarray(kept.objectives)[np.asarray(kept.mask)]
    assert as_set(chosen) <= front_of(points)
    assert (points[:, None] - chosen).max(2).min(1).max() < 0.11


@pytest.mark.parametrize("name", ["nsga2", "spea2"])
def test_is_no_weaker_than_pymoo(name):
    knapsack, seeds = pcp_jax.read_knapsack(BUNDLED), range(3)
    ours = [pcp_jax.solve(knapsack, name, seed=s, evaluations=9000).hypervolume for s in seeds]
    fronts = [run_pymoo(name, knapsack, 9000, s).objectives for s in seeds]
    theirs = [moocore.hypervolume(front, ref=[0, 0], maximise=True) for front in fronts]
    # Three short runs differ by about this much between seeds.
    assert np.mean(ours) >= 0.985 * np.mean(theirs)
