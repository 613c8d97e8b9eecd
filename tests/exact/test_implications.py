"""Aggregated implications, against every solution of small coverage tables."""

import itertools

import moocore
import numpy as np
import pytest

import pcp_jax
from pcp_jax.exact.presolve import reduction


@pytest.mark.parametrize("seed", range(4))
def test_aggregated_implications_keep_the_front(seed, monkeypatch, tmp_path, cli):
    rng = np.random.default_rng(seed)
    covers = rng.random((9, 12)) < 0.3
    covers[np.arange(9), np.arange(9)] = True
    costs = rng.integers(1, 20, 9)
    lines = [
        f"test {row},{costs[row]},{';'.join(f'line {x}' for x in np.flatnonzero(covers[row]))}"
        for row in range(9)
    ]
    path = tmp_path / "tests.csv"
    path.write_text("\n".join(["name,cost,covers", *lines]))
    monkeypatch.setattr(reduction, "MOST_APART", 0)
    goals = ["--maximize", "distinct covers", "--minimize", "cost", "--list", "covers"]
    cli("solve", path, *goals, "--out", tmp_path / "out")

    plans = np.array(list(itertools.product((0, 1), repeat=9)))
    points = np.c_[(plans @ covers > 0).sum(1), plans @ costs]
    front = moocore.filter_dominated(points, maximise=[True, False])
    result = pcp_jax.load_result(tmp_path / "out")
    assert result.complete
    assert sorted(result.objectives.tolist()) == sorted(front.tolist())
