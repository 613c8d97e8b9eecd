"""The kernels that sort, for many rows: against those that count pairs, and against moocore."""

import re

import chex
import jax
import moocore
import numpy as np
import pytest

import pcp_jax
from pcp_jax.kernels.archive import Archive, compare, merge
from pcp_jax.kernels.arrays import pad_to
from pcp_jax.kernels.bulk_merge import along_curve, merge_in_bulk
from pcp_jax.kernels.orders import chains, ranking, selection, sorting
from tests.algorithms.test_workers_and_master import archive_of, near_a_plane, population_of
from tests.oracles import as_set, jit, members

ROWS = sorting.MOST_PAIRED + 61


def on_an_accelerator(patch):
    patch.setattr(jax.lax, "platform_dependent", lambda cpu, default: default())


def orders(pool):
    ranks = ranking.non_dominated_ranks(pool)
    first, second = pool.objectives.T[:2]
    return {
        "ranks": ranks,
        "some ranks": ranking.non_dominated_ranks(pool, 200),
        "crowding": ranking.crowding_distance(pool, ranks),
        "best": selection.best_by(lambda points: points[:, 0], pool, 300),
        "places": [sorting.places_in_group((first,), second, ties) for ties in (True, False)],
    }


@pytest.mark.parametrize("k", [2, 3])
def test_sorting_gives_the_bits_that_counting_pairs_does(k, monkeypatch):
    rng = np.random.default_rng(k)
    pools = [
        population_of(rng.integers(-50, 50, (ROWS, k)), np.zeros(ROWS)),
        population_of(rng.integers(0, 6, (ROWS, k)), rng.choice([0, 0, 0, 1, 2, np.inf], ROWS)),
        population_of(rng.permutation(ROWS)[:, None].repeat(k, 1), np.zeros(ROWS)),
    ]

    def results():
        return list(map(jit(lambda pool: orders(pool)), pools))

    by_sorting = results()
    with monkeypatch.context() as patch:
        on_an_accelerator(patch)
        chex.assert_trees_all_equal(results(), by_sorting)
    for module in (ranking, sorting):
        monkeypatch.setattr(module, "MOST_PAIRED", ROWS)
    chex.assert_trees_all_equal(results(), by_sorting)
    expected = moocore.pareto_rank(pools[0].objectives, maximise=True)
    np.testing.assert_array_equal(by_sorting[0]["ranks"], expected - expected.min())


@pytest.mark.parametrize("dense", [False, True])
def test_a_bulk_merge_keeps_the_front_and_the_first_of_equal_points(dense, monkeypatch):
    if dense:
        on_an_accelerator(monkeypatch)
        monkeypatch.setattr("pcp_jax.kernels.bulk_merge.DENSE_CHUNK", 512)
    rng = np.random.default_rng(0)
    in_bulk, in_turn = jit(lambda a, m: merge_in_bulk(a, along_curve(m))), jit(merge)
    for old, new in [(0, 0), (0, 1), (1, 0), (900, 1500), (2000, 1500), (50, 1400)]:
        front = moocore.filter_dominated(near_a_plane(rng, old + 1, 3, 60), maximise=True)[:old]
        before = archive_of(front, 3000, 3, rng)
        migrants = archive_of(near_a_plane(rng, new, 3, 60), 1500, 3, rng)
        migrants = Archive(**vars(migrants) | {"genomes": migrants.genomes + 1})
        archive, added, dropped = in_bulk(before, migrants)
        assert members(archive) == members(in_turn(before, migrants)[0]) and dropped == 0
        points, mask = np.asarray(archive.objectives), np.asarray(archive.mask)
        arrived = (archive.genomes != points).any(1)[mask]
        assert as_set(points[mask][arrived]) == members(archive) - as_set(front)
        assert added == arrived.sum() and mask.sum() == len(members(archive))


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
@pytest.mark.parametrize("name", ["nsga2", "nsga3", "moead", "mofpa", "pcp", "pcp-directions"])
def test_no_step_holds_a_matrix_of_all_pairs(name, platform):
    size = 4099  # A prime, so that it is no other axis by chance.
    algorithm = pcp_jax.make_algorithm(name, population=size, period=1)
    if name == "pcp-directions":
        algorithm = pcp_jax.PCPDirections(population=size, workers=3, period=1)
    problem = pcp_jax.CustomProblem(pcp_jax.Box(np.zeros(3), 1), ("max",) * 3, lambda x: x)
    state = jax.eval_shape(algorithm.init, jax.random.key(0), problem)
    traced = jax.jit(algorithm.step).trace(state, problem)
    text = traced.lower(lowering_platforms=(platform,)).as_text()
    # Nor one of all children against a whole archive.
    others = map(int, re.findall(rf"[<x](?:{size}|{2 * size})x(\d+)x", text))
    assert max(others) < size or platform == "cuda"
    assert not [a for a in (1, 2) for b in (1, 2) if f"{a * size}x{b * size}x" in text]


@pytest.mark.parametrize("k", [2, 3, 4])
def test_ranks_stay_exact_after_the_staircases_are_pruned(k):
    rng = np.random.default_rng(k)
    rows = 4 * chains.PRUNING_PERIOD + 77
    on_shells = rng.dirichlet(np.ones(k), rows) * 1e6 + 1e4 * rng.integers(0, 5, (rows, 1))
    clouds = [rng.integers(0, 10**6, (rows, k)), rng.integers(0, 40, (rows, k)), on_shells]
    points = np.int32(clouds)
    violation = np.where(np.arange(rows) < [[rows], [rows], [rows // 2]], 0, np.inf)
    pools = jax.tree.map(lambda *x: np.stack(x), *map(population_of, points, violation))
    ranks = jit(jax.vmap(ranking.non_dominated_ranks))(pools)
    for own, cloud, mask in zip(ranks, points, violation == 0, strict=True):
        expected = moocore.pareto_rank(cloud[mask], maximise=True)
        np.testing.assert_array_equal(own[mask], expected - expected.min())


@pytest.mark.parametrize("k", [2, 3])
def test_comparing_by_sorting_gives_what_comparing_all_pairs_does(k, monkeypatch):
    rng = np.random.default_rng(k)
    front = moocore.filter_dominated(near_a_plane(rng, 300, k, 200), maximise=True)
    given = archive_of(front, 3000, k, rng), np.int32(near_a_plane(rng, 2500, k, 200))
    given += (rng.random(2500) < 0.9,)
    roomy = jax.tree.map(lambda leaf: pad_to(leaf, 30_000), given[0]), *given[1:]
    by_pairs = [jit(compare)(*each) for each in (given, roomy)]
    monkeypatch.setattr("pcp_jax.kernels.archive.MOST_COMPARED", 0)
    by_sorting = jit(lambda *anew: compare(*anew))
    chex.assert_trees_all_equal([by_sorting(*each) for each in (given, roomy)], by_pairs)
    assert all(each.any() for each in by_pairs[0])
