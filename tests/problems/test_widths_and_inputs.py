"""No silent wrong value from a user's function or variables."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from pcp_jax import NSGA2, AskTell, Box, CustomProblem, InputError, Integers, solve
from pcp_jax.common.errors import InputNote

SMALL = NSGA2(16, 5)
MIN = ("min", "min")
RATE = 1.0


def test_products_of_integers_do_not_overflow():
    space = Integers([1, 1], [100_000, 100_000])
    problem = CustomProblem(
        space, ("max", "max"), lambda x: x, violation=lambda x: x[0] * x[1] - 10**6
    )
    with pytest.warns(InputNote, match="overflow 32 bits"):
        result = solve(problem, SMALL, generations=200)
    assert len(result.solutions) and result.solutions.astype(object).prod(1).max() <= 10**6


def test_equalities_among_large_variables_leave_the_whole_front():
    def equality(x):
        return [x[0] + x[3] - 2329278, x[1] - 0.79 * x[3], x[2] - 0.2057 * x[3]]

    problem = CustomProblem(Box(0, 2.4e6, shape=4), MIN, lambda x: x[:2], equality=equality)
    with pytest.warns(InputNote, match="equalities"):
        result = solve(problem, SMALL, generations=100)
    assert np.ptp(result.objectives[:, 0]) > 0.98 * 2329278


def test_a_narrow_range_of_large_numbers_keeps_its_values(tmp_path):
    problem = CustomProblem(
        Box([1.7e9, 0], [1.7e9 + 60, 1]), ("min", "max"), lambda x: [x[0], x[0]]
    )
    with pytest.warns(InputNote, match="64-bit"):
        solve(problem, SMALL, generations=5, out=tmp_path)
    assert len(solve(problem, generations=10, out=tmp_path, resume=True).objectives) > 100


def test_told_values_that_float32_merges_get_a_note_and_none_is_a_failure():
    search = AskTell(CustomProblem(Box(0, 1, shape=2), MIN), SMALL)
    x = search.ask()[:, 0].astype(float)
    with pytest.warns(InputNote, match="f1 are so large"):
        search.tell([None, *np.c_[1e9 + 100 * x, -x][1:]])
    assert search.result().run["invalid"] == 1


def body(total, x):
    return total + RATE * x, None


def test_a_global_in_a_scans_body_is_read_anew(monkeypatch):
    def objectives(x):
        return [jax.lax.scan(body, jnp.zeros(()), x)[0], -x[0]]

    for rate in (1.0, 100.0):
        monkeypatch.setitem(globals(), "RATE", rate)
        result = solve(CustomProblem(Box(1, 2, shape=2), MIN, objectives), SMALL, generations=5)
        np.testing.assert_allclose(result.objectives[:, 0], rate * result.solutions.sum(1), 1e-5)


def test_operators_that_do_not_run_get_a_note_and_are_not_recorded():
    problem = CustomProblem(
        Box(0, 1, shape=2), MIN, lambda x: {"b": -x[0], "a": x[0]}, names=["a", "b"]
    )
    with pytest.warns(InputNote, match="crossover='one-point' has no effect"):
        result = solve(problem, NSGA2(16, 5, crossover="one-point"), generations=5)
    ran = {
        "crossover": "sbx",
        "mutation": "polynomial",
        "crossover_index": 15,
        "mutation_index": 20,
    }
    assert ran.items() <= result.run["settings"].items()
    np.testing.assert_array_equal(result.objectives[:, 0], result.solutions[:, 0])


def test_thirty_three_objectives_are_measured():
    search = AskTell(CustomProblem(Box(0, 1, shape=33), ("min",) * 33), NSGA2(4, 1))
    search.tell(search.ask())
    assert search.result().hypervolume > 0


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Box([0, 0], [None, 3]), "finite bounds"),
        (lambda: solve(CustomProblem(Box([0, 0], 1), MIN, lambda x: x), seed=None), "seed must be"),
        (lambda: solve(CustomProblem(Box([0, 0], 1), MIN, lambda x: {"a": 1, "b": 2})), "names="),
    ],
)
def test_mistakes_are_named(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
