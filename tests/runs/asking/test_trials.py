"""Expensive evaluations: `AskTell.run`, and the trials underneath."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pcp_jax import NSGA2, AskTell, Box, Choice, CustomProblem, InputError, Integers, load_result
from tests.oracles import as_set, front_of

LINE = CustomProblem(Box(0, 1, shape=2), ("min", "max"))
SMALL = NSGA2(8, 2)


def line(x):
    return [float(x[0]), float(x[0] - x[1])]


def test_a_finite_space_is_used_up_with_no_solution_twice(tmp_path):
    space = {"kind": Choice(["relu", "tanh"]), "n": Integers(1, 6, shape=2), "w": Choice([16, 64])}
    problem, calls = CustomProblem(space, ("max", "max"), names=["a", "b"]), []

    def function(x):
        calls.append((x["kind"], *x["n"].tolist(), x["w"]))
        return {"b": x["n"][1] - x["n"][0] + (x["kind"] == "tanh"), "a": x["n"][0] * x["w"]}

    search = AskTell(problem, SMALL)
    result = search.run(function, evaluations=500, out=tmp_path)
    every = list(itertools.product(["relu", "tanh"], range(1, 7), range(1, 7), [16, 64]))
    assert sorted(calls) == every and result.evaluations == 144
    assert result.run["stopped_by"] == "exhausted"
    frame = search.to_frame()
    assert as_set(result.objectives) == front_of(frame[["a", "b"]].to_numpy())
    assert list(frame) == ["kind", "n[0]", "n[1]", "w", "a", "b", "violation", "state", "error"]
    for each in (result, load_result(tmp_path)):
        assert set(each.solutions["kind"]) == set(each.to_frame()["kind"]) == {"tanh"}


def test_trials_are_told_in_any_order_across_a_save(tmp_path):
    search = AskTell(LINE, SMALL)
    search.tell_known([[0.5, 0.0]], [[0.5, 0.5]])
    trials = search.ask_trials(21)
    for trial in trials[:2:-1]:
        search.tell_trial(trial, line(trial.solution))
    search.tell_trial(trials[2], None)
    search.save(tmp_path / "search.npz")
    again = AskTell.load(tmp_path / "search.npz", LINE)
    for each in (search, again):
        each.tell_trial(trials[1].number, [0.0, 9.0], violation=[1.0])
    np.testing.assert_equal(search.ask_trials(12), again.ask_trials(12))
    frame = again.to_frame()
    assert frame.state.value_counts().to_dict() == {
        "done": 19,
        "pending": 13,
        "failed": 1,
        "given": 1,
    }
    valid = frame[frame.state.isin(["done", "given"]) & (frame.violation == 0)]
    signs = np.float32([-1, 1])
    expected = front_of(np.float32(valid[["f1", "f2"]]) * signs)
    assert as_set(again.result().objectives * signs) == expected
    with pytest.raises(InputError, match="told already"):
        again.tell_trial(trials[2], [0, 0])


def test_no_worker_waits_for_the_slowest():
    released, calls = threading.Event(), itertools.count()

    def function(x):
        number = next(calls)
        if number == 0:
            assert released.wait(200)
        if number == 59:
            released.set()
        return line(x)

    search = AskTell(LINE, SMALL)
    with ThreadPoolExecutor(2) as executor:
        result = search.run(function, 60, executor)
    assert result.run["invalid"] == 0 and result.run["generations"] >= 4


def test_failures_are_recorded_unless_the_first_calls_all_raise():
    def fragile(x):
        if x[1] > 0.7:
            raise RuntimeError("diverged")
        return float("nan") if x[1] > 0.5 else (line(x), x[0] - 0.9)

    search = AskTell(LINE, SMALL, start=[[0.2] * LINE.space.length, [0.8] * LINE.space.length])
    result = search.run(fragile, 60)
    frame = search.to_frame()
    assert ((frame.state == "failed") == (frame["x[1]"] > 0.5)).all()
    assert set(frame.error) == {"", "RuntimeError: diverged"} and result.solutions.max() <= 0.9
    with pytest.raises(ZeroDivisionError):
        AskTell(LINE, SMALL).run(lambda x: 1 / 0, 60)


def test_a_kill_loses_no_finished_evaluation(tmp_path):
    calls = []

    def function(x):
        if len(calls) == 13:
            calls.append(None)
            raise KeyboardInterrupt
        calls.append(x.tobytes())
        return line(x)

    with pytest.raises(KeyboardInterrupt):
        AskTell(LINE, SMALL).run(function, 30, out=tmp_path)
    with (tmp_path / "trials.jsonl").open("a") as file:
        file.write('{"genome": "half a li')
    assert AskTell(LINE, SMALL).run(function, 30, out=tmp_path).evaluations == 30
    assert len(calls) == len(set(calls)) == 31


def test_a_log_scale_and_a_small_budget():
    problem = CustomProblem(Box(1e-6, 1, shape=2, log=True), ("min", "max"))
    first = AskTell(problem, evaluations=300).ask()
    assert len(first) < 20 and first.min() >= 1e-6 and 1e-5 < np.median(first) < 0.05


def test_run_retests_a_noisy_function():
    noise, calls = np.random.default_rng(0), []

    def function(x):
        calls.append(x)
        return line(x) + noise.normal(0, 0.1, 2)

    result = AskTell(CustomProblem(LINE.space, LINE.goals, noisy=True), SMALL).run(function, 1200)
    errors = (result.objectives - list(map(line, result.solutions))) / result.standard_errors
    assert len(calls) == result.evaluations <= 1200 and abs((errors * [-1, 1]).mean()) < 1
