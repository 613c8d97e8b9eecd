"""`Surrogate`, which is the default's main kind on small budgets."""

import numpy as np
import pytest

import pcp_jax
from pcp_jax import AskTell, Box, Choice, CustomProblem, Integers, solve
from pcp_jax.algorithms.variations import regression
from tests.oracles import assert_same_run, jit

PLAIN = CustomProblem(Box(0, 1, shape=3), ("min", "min"))


def line(x):
    excess = np.square(x[1:] - 0.3).sum()
    return [x[0] + excess, 1 - x[0] + excess]


def test_a_hundred_evaluations_reach_the_front_of_zdt1_and_resume(tmp_path):
    problem = pcp_jax.make_problem("zdt1", variables=6)
    result = solve(problem, evaluations=100, reference=(1.1, 1.1))
    assert result.hypervolume > 0.95 * 0.877 and "genetic" in result.run["sat_out"]
    algorithm = pcp_jax.default_algorithm(problem, 100)
    solve(problem, algorithm, evaluations=40, out=tmp_path, reference=(1.1, 1.1))
    assert_same_run(
        solve(problem, evaluations=100, out=tmp_path, resume=True, reference=(1.1, 1.1)), result
    )


def test_it_learns_from_known_solutions_and_hands_out_different_trials():
    search = AskTell(PLAIN, evaluations=60)
    known = np.random.default_rng(0).random((40, 3))
    search.tell_known(known, list(map(line, known)))
    solutions = np.array([trial.solution for trial in search.ask_trials(16)])
    assert len(np.unique(solutions.round(3), axis=0)) == 16
    assert np.median(np.square(solutions[8:, 1:] - 0.3).sum(1)) < 0.03  # At random it is 0.2.


@pytest.mark.parametrize(
    "function",
    [
        lambda x: [1.0, line(x)[1]],
        lambda x: [10.0 ** (30 * float(value) - 20) for value in line(x)],
        lambda x: np.round(line(x)),
    ],
    ids=["constant", "thirty orders", "steps"],
)
def test_hard_values_stop_no_run(function):
    search = AskTell(PLAIN)
    search.tell_known([[0.5] * 3] * 5, [function(np.full(3, 0.5))] * 5)
    result = search.run(function, 60)
    assert result.evaluations == 60 and result.run["invalid"] == 0
    assert min(line(x)[1] for x in result.solutions) < 0.5


def test_it_avoids_ground_where_trials_fail():
    search = AskTell(PLAIN)
    search.run(lambda x: line(x) if x[1] > 0.5 else None, 100)
    assert (search.to_frame().state[50:] == "failed").mean() < 0.4  # The best lies on that ground.


def test_it_takes_every_kind_of_variable_and_a_told_constraint():
    space = {
        "rate": Box(1e-5, 1, shape=(), log=True),
        "layers": Integers(1, 12, shape=()),
        "kind": Choice(["a", "b", "c"], shape=()),
    }

    def function(x):
        loss = (np.log10(x["rate"]) + 3) ** 2 + 1 / x["layers"] + (x["kind"] != "b")
        return [loss, x["layers"]], x["layers"] - 6

    result = AskTell(CustomProblem(space, ("min", "min"))).run(function, 80)
    assert set(result.solutions["kind"]) == {"b"} and result.solutions["layers"].max() <= 6
    assert result.objectives[:, 0].min() < 0.25


def test_the_model_equals_plain_numpys():
    random = np.random.default_rng(0)
    points = random.normal(size=(64, 3)).astype(np.float32)
    values = np.sin(points).sum(1)
    mask = np.arange(64) < 50
    _, model = jit(regression.fitted)(regression.first_fit(3), points, values, mask)
    covariance = np.asarray(regression._covariance(model.shape, points, mask), float)
    np.testing.assert_allclose(model.weights, np.linalg.solve(covariance, values * mask), atol=0.02)
