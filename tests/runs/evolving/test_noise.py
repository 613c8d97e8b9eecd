"""What a noisy run reports."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from pcp_jax import NSGA2, AskTell, Box, CustomProblem, load_result, solve
from pcp_jax.common.errors import InputNote

GOALS = ("min", "min")
SPACE = Box(0, 1, shape=2)
SMALL = NSGA2(16, 5)


def line(x):
    return jnp.array([x[0], 1 - x[0] + x[1]])


def test_rare_failures_cost_little_and_are_reported(tmp_path):
    def objectives(x, key):
        return jnp.where(jax.random.uniform(key) < 0.1, jnp.nan, line(x))

    problem = CustomProblem(SPACE, GOALS, objectives, noisy=True)
    for seed in range(3):
        with pytest.warns(InputNote, match="draws failed or were NaN"):
            result = solve(problem, SMALL, evaluations=8000, seed=seed, out=tmp_path / str(seed))
        assert len(result.objectives) > 8 and np.median(result.solutions[:, 1]) < 0.02
        assert 0 < result.failed_shares.mean() < 0.3
    np.testing.assert_array_equal(load_result(tmp_path / "2").failed_shares, result.failed_shares)


def test_objectives_are_averaged_over_infeasible_draws_too_and_retests_are_paid_once(tmp_path):
    random, calls = np.random.default_rng(0), []

    def function(x):
        calls.append(x)
        luck = random.normal()
        return [x[0] + luck, 1 - x[0] + x[1]], luck - 0.8

    def run():
        search = AskTell(CustomProblem(SPACE, GOALS, noisy=True), SMALL)
        return search, search.run(function, 3000, out=tmp_path)

    search, result = run()
    errors = result.objectives[:, 0] - result.solutions[:, 0]
    assert abs(errors.mean()) < 0.2  # Among the feasible draws it is -0.37.
    assert (search.to_frame().state == "retest").sum() <= 300
    paid = len(calls)
    np.testing.assert_array_equal(run()[1].objectives, result.objectives)
    assert len(calls) == paid


def test_validation_chooses_and_reports_the_front():
    def objectives(x, key):
        return line(x) + jax.random.normal(key, (2,))

    problem = CustomProblem(SPACE, GOALS, objectives, noisy=True, validation=lambda x: line(x) + 5)
    result = solve(problem, SMALL, evaluations=3000)
    np.testing.assert_allclose(result.objectives, jax.vmap(line)(result.solutions) + 5, 1e-6)
    assert result.standard_errors is None and result.evaluations <= 3000
