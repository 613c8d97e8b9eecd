"""The merge on the host against the one in the step."""

import jax
import numpy as np
import pytest

from pcp_jax import NSGA2, Box, CustomProblem, solve
from pcp_jax.kernels.archive import Archive, merge
from pcp_jax.runs.search import stepper
from pcp_jax.runs.search.front import front_among
from tests.oracles import jit


def rows(archive):
    mask = np.asarray(archive.mask)
    return sorted(np.c_[archive.objectives, archive.genomes][mask].tolist())


@pytest.mark.parametrize("k", [2, 3])
def test_it_keeps_the_same_rows_among_ties_and_signed_zeros(k):
    random, merged = np.random.default_rng(k), jit(merge)
    device = Archive(
        genomes=np.zeros((256, 1), np.float32),
        objectives=np.zeros((256, k), np.float32),
        mask=np.zeros(256, bool),
    )
    host = jax.tree.map(np.copy, device)
    for share in (0, *random.random(30)):
        points = random.integers(-3, 4, (60, k)).astype(np.float32)
        points[:, 0] = random.integers(-3, 1, 60) - points[:, 1:].sum(1)
        points = np.where(points == 0, random.choice(np.float32([0.0, -0.0]), (60, k)), points)
        genomes = random.random((60, 1), np.float32)
        migrants = Archive(genomes=genomes, objectives=points, mask=random.random(60) < share)
        device, added, _ = merged(device, migrants)
        host, added_on_host = front_among(host, migrants)
        assert added_on_host == added
        assert rows(host) == rows(device)


def test_a_thinned_run_is_the_same_either_way_and_resumes_the_other(monkeypatch, tmp_path):
    problem = CustomProblem(Box([0, 0], 1), ("min", "max"), lambda x: [x[0], x[0] - x[1] / 1e3])

    def run(evaluations, **options):
        method = NSGA2(population=16)
        return solve(problem, method, evaluations=evaluations, archive_capacity=200, **options)

    on_host = run(3000)
    run(700, out=tmp_path)
    monkeypatch.setattr(stepper, "MOST_SWEPT", 0)
    in_step = run(3000, out=tmp_path, resume=True)
    assert on_host.run["dropped"] == in_step.run["dropped"] > 0
    np.testing.assert_array_equal(on_host.solutions, in_step.solutions)
    np.testing.assert_array_equal(on_host.objectives, in_step.objectives)
