"""What goes into a slow function, what comes back, and what happens when it breaks."""

import multiprocessing
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from pcp_jax import NSGA2, AskTell, Box, Choice, CustomProblem, InputError, solve
from pcp_jax.common.errors import InputNote

GOALS = ("min", "min")
SPACE = Box(0, 1, shape=2)
PLAIN = CustomProblem(SPACE, GOALS)
SMALL = NSGA2(8, 2)


def line(x):
    return [float(x[0]), float(1 - x[0] + x[1])]


@pytest.mark.parametrize("form", [pd.DataFrame, dict])
def test_tables_are_read_by_name(form):
    space = {"width": Box(0, 9, shape=()), "kind": Choice(["a", "b"], shape=())}
    problem = CustomProblem(space, GOALS, names=["loss", "cost"])
    solutions = form({"kind": ["b"], "width": [2.0]})
    search = AskTell(problem, SMALL, start=solutions)
    assert {name: part[0] for name, part in search.ask().items()} == {"kind": "b", "width": 2}
    search = AskTell(problem, SMALL)
    search.tell_known(solutions, form({"cost": [1.0], "loss": [20.0]}))
    search.tell_trial(search.ask_trials()[0], pd.Series({"cost": 3.0, "loss": 30.0}))
    frame = search.to_frame()
    assert frame.iloc[0][["width", "kind"]].tolist() == [2, "b"]
    assert frame[["loss", "cost"]].to_numpy().tolist() == [[20, 1], [30, 3]]


def test_values_stay_within_their_bounds_and_huge_ones_stay_finite():
    def function(x):
        assert 0.7 <= float(x[0]) <= 0.95 and 0.1 <= float(x[1]) <= 0.3
        return [1e40 * float(x[0]), float(x[1] - x[0])]

    problem = CustomProblem(Box([0.7, 0.1], [0.95, 0.3]), GOALS)
    result = AskTell(problem, SMALL).run(function, 300)
    assert result.run["invalid"] == 0 and len(result.objectives) > 10
    np.testing.assert_allclose(result.objectives, list(map(function, result.solutions)), 1e-3)


def test_a_resume_passes_over_no_tighter_constraint_and_no_other_names(tmp_path):
    def problem(limit=0.9, names=("a", "b"), objectives=None):
        return CustomProblem(
            SPACE, GOALS, objectives, violation=lambda x: x[0] - limit, names=names
        )

    def by_run(**changes):
        return AskTell(problem(**changes), SMALL).run(line, 40, out=tmp_path / "run")

    def by_solve(**changes):
        own = problem(**changes, objectives=lambda x: [x[0], -x[0]])
        solve(own, SMALL, evaluations=40, out=tmp_path / "solve", resume=bool(changes))

    for run in (by_run, by_solve):
        run()
        with pytest.raises(InputError, match="names"):
            run(names=("b", "a"))
    with pytest.raises(InputError, match="`violation` has changed"):
        by_solve(limit=0.2)
    assert by_run(limit=0.2).solutions[:, 0].max() <= 0.2 < by_run().solutions[:, 0].max()


def test_an_outage_stops_the_run_and_costs_nothing(tmp_path):
    calls = []

    def fragile(x):
        calls.append(x)
        if len(calls) > 20:
            raise OSError("no licence")
        return line(x)

    with pytest.raises(OSError, match="no licence"):
        AskTell(PLAIN, SMALL).run(fragile, 100, out=tmp_path)
    search = AskTell(PLAIN, SMALL)
    search.run(line, 100, out=tmp_path)
    assert (search.to_frame().state == "done").sum() == 100


class Mortal(Executor):
    """Breaks, as a pool does, on a solution that needs too much memory."""

    def submit(self, function, x):
        future = Future()
        if x[1] > 0.5:
            future.set_exception(BrokenExecutor())
        else:
            future.set_result(function(x))
        return future


def test_a_trial_that_kills_its_worker_is_named_and_passed(tmp_path):
    deaths = []
    while True:
        search = AskTell(PLAIN, SMALL)
        try:
            search.run(line, 40, Mortal(), workers=1, out=tmp_path)
            break
        except BrokenExecutor as error:
            deaths.append(error.__notes__[0])
    frame = search.to_frame()
    assert 0 < len(deaths) == (frame.state == "failed").sum() == (frame["x[1]"] > 0.5).sum()
    assert all("It died on trial" in death for death in deaths)


@pytest.mark.parametrize(("limit", "calls"), [(0.5, 50), (-1, 0)])
def test_what_the_problem_rules_out_is_never_called(limit, calls):
    seen = []
    problem = CustomProblem(SPACE, GOALS, violation=lambda x: x.sum() - limit)
    result = AskTell(problem, SMALL).run(lambda x: seen.append(x.sum()) or line(x), 50)
    assert len(seen) == result.evaluations == calls and all(x <= limit + 1e-6 for x in seen)


def with_jax(x):
    return jnp.square(x)


def test_a_pool_that_forks_is_refused_for_a_function_that_uses_jax():
    pool = ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork"))
    with pool, pytest.raises(InputError, match="spawn"):
        AskTell(PLAIN, SMALL).run(with_jax, 10, pool)


def test_dask_makes_each_draw_a_call_of_its_own():
    distributed = pytest.importorskip("distributed")

    def function(x):
        return line(x) + np.random.default_rng().normal(0, 0.1, 2)

    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**options) as client:
        search = AskTell(CustomProblem(SPACE, GOALS, noisy=True), SMALL)
        result = search.run(function, 200, client.get_executor())
    assert (result.standard_errors > 0).all()


def test_a_budget_below_one_generation_gets_a_note():
    with pytest.warns(InputNote, match="evaluations"):
        solve(CustomProblem(SPACE, GOALS, lambda x: x), SMALL, evaluations=3)
