"""Files that the release `a33b12a` stored, zipped smaller. Never make them anew."""

import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from pcp_jax import AskTell, Box, CustomProblem, indicators, solve
from tests.oracles import ROOT

STORED = ROOT / "tests" / "stored" / "fourth-release"
BOX = Box(-2, 2, shape=4)
GOALS = ("min", "min")


def bowls(x):
    return [jnp.square(x).sum(), jnp.square(x - 1).sum()]


def noisy_bowls(x, key):
    return jnp.array(bowls(x)) + 0.1 * jax.random.normal(key, (2,))


def shaped(x):
    return [jnp.square(x["a"]).sum() + x["b"].sum(), jnp.square(x["a"] - 1).sum()]


def in_numpy(x):
    return [float(x @ x), float((x - 1) @ (x - 1))]


PROBLEMS = dict.fromkeys(
    ("default", "gradient", "gaussian", "estimated-gradient"), CustomProblem(BOX, GOALS, bowls)
) | {
    "noisy": CustomProblem(BOX, GOALS, noisy_bowls, noisy=True),
    "dict": CustomProblem({"a": BOX, "b": Box(0, 1, shape=2)}, GOALS, shaped),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_run_of_the_fourth_release_goes_on(name, tmp_path):
    shutil.copy(STORED / f"{name}.npz", tmp_path / "checkpoint.npz")
    options = {"out": tmp_path, "resume": True, "archive_capacity": 200}
    result = solve(PROBLEMS[name], evaluations=8000, **options)
    had = {"default": "pcp-adaptive", "noisy": "pcp-adaptive", "dict": "nsga2"}
    assert result.run["settings"]["algorithm"] == had.get(name, "pcp-directions")
    assert 7000 < result.evaluations < 8500
    assert indicators.hypervolume(result, (4, 4)) > 12.3  # The true front has 13.33.


def test_generations_of_the_fourth_release_go_on():
    search = AskTell.load(STORED / "ask-tell.npz", CustomProblem(BOX, GOALS))
    before = search.result()
    for _ in range(60):
        search.tell([in_numpy(x) for x in search.ask()])
    after = search.result()
    assert after.evaluations > before.evaluations
    assert indicators.coverage(-after.objectives, -before.objectives) == 1
    np.testing.assert_allclose([in_numpy(x) for x in after.solutions], after.objectives, 1e-5)


def test_trials_and_their_log_of_the_fourth_release_go_on(tmp_path):
    loaded = AskTell.load(STORED / "trials.npz", CustomProblem(BOX, GOALS))
    assert loaded.to_frame().state.value_counts().to_dict() == {"done": 100, "pending": 3}
    shutil.copy(STORED / "trials.jsonl", tmp_path)
    fresh = AskTell(CustomProblem(BOX, GOALS), evaluations=1000)
    for search, folder in ((loaded, None), (fresh, tmp_path)):
        calls = []
        result = search.run(lambda x, calls=calls: calls.append(x) or in_numpy(x), 120, out=folder)
        assert len(calls) == 20 and result.evaluations == 120
