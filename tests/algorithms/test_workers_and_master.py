import chex
import jax.numpy as jnp
import numpy as np
import pytest

from pcp_jax.algorithms.pcp.master import master_step
from pcp_jax.algorithms.pcp.partition import part, quantile_partition
from pcp_jax.algorithms.pcp.worker import receive, select_parents, select_survivors
from pcp_jax.kernels.archive import Archive, merge
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import extent
from tests.oracles import as_set, front_of, jit, members


def open_archive(front, part, room):
    return receive(front.with_mask(part), extent(front.mask), room)


def survive(archive, dominated, offspring, objective):
    return select_survivors(archive, dominated, offspring, lambda points: points[:, objective])


def genomes_for(points):
    """A genome that spells its point, so that a mix-up of rows shows."""
    return np.asarray(points).astype(np.uint32)


def archive_of(points, size, k, rng):
    objectives, mask = rng.integers(0, 500, (size, k), np.int32), np.zeros(size, bool)
    rows = rng.permutation(size)[: len(points)]
    objectives[rows], mask[rows] = np.reshape(list(points), (-1, k)), True
    return Archive(genomes=genomes_for(objectives), objectives=objectives, mask=mask)


def population_of(points, violation):
    points = np.asarray(points, np.int32)
    return Population(
        genomes=genomes_for(points), objectives=points, violation=np.float32(violation)
    )


def near_a_plane(rng, count, k, span):
    """Many are non-dominated, and there are ties and repeats."""
    points = rng.integers(0, span, (count, k))
    points[:, -1] = span * k - points[:, :-1].sum(1) + rng.integers(0, 3, count)
    return points


@pytest.mark.parametrize("k", [2, 4])
def test_master_agrees_with_numpy(k):
    rng, master = np.random.default_rng(k), jit(master_step)
    for old, new in [(0, 0), (0, 1), (1, 0), (1, 1), (0, 300), (20, 0), *[(200, 300)] * 6]:
        front = front_of(near_a_plane(rng, old, k, 12))
        arrivals, percent = near_a_plane(rng, new, k, 12), int(rng.choice([0, 25, 30, 35, 50]))
        before = archive_of(front, 2500, k, rng)
        archive, cuts, _, dropped = master(before, archive_of(arrivals, 300, k, rng), percent / 100)
        expected = front_of([*front, *arrivals.tolist()])
        assert members(archive) == expected and archive.mask.sum() == len(expected)
        assert dropped == 0
        np.testing.assert_array_equal(archive.genomes, genomes_for(archive.objectives))
        parts = jit(quantile_partition)(archive, percent / 100)
        for i in range(k):
            ordered = sorted(point[i] for point in expected)
            own = {p for p in expected if p[i] >= ordered[percent * len(ordered) // 100]}
            assert members(archive.with_mask(part(archive, cuts, i))) == own
            assert members(archive.with_mask(parts[i])) == own


def test_a_full_archive_reuses_displaced_rows_and_counts_the_rest():
    rng = np.random.default_rng(0)
    full = archive_of([(0, 9), (3, 6), (6, 3), (9, 0)], 4, 2, rng)
    points = np.int32([[4, 7], [1, 8], [7, 2], [3, 6]])
    arrivals = Archive(genomes=genomes_for(points), objectives=points, mask=np.ones(4, bool))
    archive, added, dropped = jit(merge)(full, arrivals)
    assert members(archive) == {(0, 9), (4, 7), (6, 3), (9, 0)}
    assert (added, dropped) == (1, 2)


def test_survival_agrees_with_numpy():
    rng, size, k = np.random.default_rng(1), 40, 3
    step = jit(lambda front, *rest: survive(open_archive(front, front.mask, size), *rest))
    for case, old in enumerate([0, 1, 150, 150, 150, 150, 150, 150]):
        front = front_of(near_a_plane(rng, old, k, 15))
        weak = sorted(as_set(np.reshape(sorted(front), (-1, k))[:size] - 1) - front)
        padding = [(0,) * k] * (size - len(weak))
        dominated = population_of(weak + padding, [0] * len(weak) + [np.inf] * len(padding))
        points, criterion = near_a_plane(rng, size, k, 15), case % k
        points[-1] = points[0]
        if case >= 6:  # Displaces more members than one chunk holds.
            points[1] = 100
        children = population_of(points, np.zeros(size))
        full = archive_of(front, max(len(front), 1) if case < 2 else 150, k, rng)
        local, kept = step(full, dominated, children, criterion)
        expected = front_of([*front, *points.tolist()])
        assert members(local.rows) == expected and local.rows.mask.sum() == len(expected)
        rest = (front | set(weak) | as_set(points)) - expected
        chosen = np.asarray(kept.objectives)[np.asarray(kept.mask)]
        assert as_set(chosen) <= rest and len(as_set(chosen)) == len(chosen)
        best = sorted((point[criterion] for point in rest), reverse=True)[:size]
        assert chosen[:, criterion].tolist() == best
        np.testing.assert_array_equal(kept.genomes, genomes_for(kept.objectives))


class TestShapes(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_infeasible_children_rank_by_violation_and_keep_their_dtypes(self):
        empty = archive_of([], 8, 2, np.random.default_rng(0))
        local = open_archive(empty, jnp.asarray(empty.mask), 4)
        dominated = population_of(np.zeros((4, 2)), [np.inf] * 4)
        children = population_of([[9, 9], [8, 8], [1, 1], [0, 0]], [2, 1, 0, 0])
        after, kept = self.variant(survive)(local, dominated, children, 0)
        chex.assert_trees_all_equal_shapes_and_dtypes((after, kept), (local, dominated))
        assert members(after.rows) == {(1, 1)}
        assert kept.objectives[:3].tolist() == [[0, 0], [8, 8], [9, 9]]

    @chex.variants(with_jit=True, without_jit=True)
    def test_merge_refuses_other_shapes_and_dtypes(self):
        archive = archive_of([], 8, 2, np.random.default_rng(0))
        for objectives in (np.zeros((8, 3), np.int32), np.zeros((8, 2), np.float32)):
            with pytest.raises(AssertionError):
                self.variant(merge)(archive, archive.replace(objectives=objectives))


def test_every_individual_is_an_equally_likely_parent():
    archive = archive_of([(i, 9 - i) for i in range(7)], 100, 2, np.random.default_rng(0))
    dominated = population_of([[1, 1], [2, 2], [3, 3], [0, 0]], [0, 0, 0, np.inf])
    parents = jit(lambda key: select_parents(key, archive, dominated, 20_000))(np.uint32([0, 1]))
    _, counts = np.unique(parents.objectives, axis=0, return_counts=True)
    assert len(counts) == 10 and np.abs(counts - 2000).max() < 200
