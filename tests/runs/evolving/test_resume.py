import json
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

import pcp_jax
from pcp_jax import InputError, load_result, solve
from pcp_jax.common.files import read_versioned, write_arrays
from tests.oracles import BUNDLED, COMMAND, ROOT, assert_same_run, assert_valid

KNAPSACK = pcp_jax.read_knapsack(BUNDLED)


def wait_for_new_checkpoint(process, folder):
    def stamp():
        path = folder / "checkpoint.npz"
        return path.exists() and path.stat().st_mtime_ns

    for _ in range(2):
        before, deadline = stamp(), time.monotonic() + 400
        while stamp() == before:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.002)


def command(folder, *more):
    options = ["--algorithm", "pcp", "--devices", 1, "--checkpoint-seconds", 0, "--resume", *more]
    return [*COMMAND, "solve", *map(str, [BUNDLED, "--out", folder, *options])]


def test_killed_three_times_equals_an_unbroken_run(tmp_path):
    unbroken = solve(KNAPSACK, "pcp", generations=2010, archive_capacity=30)
    arguments = command(tmp_path, "--generations", 2010, "--archive-capacity", 30)
    for delay in (0, 0.013, 0.031):
        with subprocess.Popen(arguments) as process:
            wait_for_new_checkpoint(process, tmp_path)
            time.sleep(delay)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    subprocess.run(arguments, check=True, timeout=400)
    assert_same_run(load_result(tmp_path), unbroken)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_front_so_far(number, tmp_path):
    with subprocess.Popen(command(tmp_path, "--seconds", 300), stdout=subprocess.PIPE) as process:
        wait_for_new_checkpoint(process, tmp_path)
        process.send_signal(number)
        assert b"interrupted" in process.communicate(timeout=100)[0]
    result = load_result(tmp_path)
    assert process.returncode == 130 and result.status == "interrupted" and len(result.objectives)
    assert_valid(KNAPSACK, result)


@pytest.mark.parametrize("name", ["pcp", "pcp-core"])
def test_an_extended_run_equals_a_longer_one(name, tmp_path):
    for generations in (3, 27, 27, 45):
        result = solve(KNAPSACK, name, generations=generations, out=tmp_path, resume=True)
        assert_same_run(result, solve(KNAPSACK, name, generations=generations))


def test_a_run_can_start_from_given_solutions():
    good = solve(KNAPSACK, "pcp", generations=200)
    warm = solve(KNAPSACK, "pcp", generations=1, start=good.solutions)
    assert pcp_jax.indicators.coverage(warm.objectives, good.objectives) == 1


def test_an_unfit_checkpoint_is_refused_and_left_alone(tmp_path):
    solve(KNAPSACK, "pcp", generations=20, out=tmp_path)
    path = tmp_path / "checkpoint.npz"
    whole = path.read_bytes()

    def refused(cause, knapsack=KNAPSACK, algorithm="pcp", **options):
        before = {file: file.read_bytes() for file in tmp_path.iterdir()}
        with pytest.raises(InputError, match=f"checkpoint.npz .*{cause}"):
            solve(knapsack, algorithm, generations=40, out=tmp_path, resume=True, **options)
        assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}

    refused("another instance", pcp_jax.generate_knapsack(100, 2, seed=7))
    refused("seed was 0 and is now 1", seed=1)
    refused("alpha was 0.25", algorithm=pcp_jax.PCP(alpha=0.1))
    arrays, header = read_versioned(path, "checkpoint", 3)
    write_arrays(path, arrays, header | {"format_version": 4})
    refused("format version 4")
    for damaged in (b"", whole[:-40], whole[:999] + b"x" + whole[1000:]):
        path.write_bytes(damaged)
        refused("damaged")


def test_files_of_format_version_1_still_open(tmp_path):
    """The folder is as the first release wrote it. Never make it anew: add a migration."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / "version-1", tmp_path / "run")
    old = load_result(folder)
    assert_valid(old.knapsack, old)
    new = solve(old.knapsack, generations=16, out=folder, resume=True)
    assert new.run["history"]["seconds"][0] == 0.16967342299994925, "it went on, not anew"
    assert new.evaluations == 2 * old.evaluations
    assert pcp_jax.indicators.coverage(new.objectives, old.objectives) == 1


def valley(x):
    return [x @ x, (x - 1) @ (x - 1)]


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests/stored/checkpoints-1").iterdir()), ids=lambda path: path.stem
)
def test_every_algorithms_checkpoint_of_version_1_resumes(stored, tmp_path):
    """The first release's, after eight generations and zipped smaller. Never make them anew."""
    problem = pcp_jax.generate_knapsack(40, 2, seed=1)
    if stored.stem.startswith("custom-"):
        problem = pcp_jax.CustomProblem(pcp_jax.Box(np.zeros(3), 1), ("min", "min"), valley)
    algorithm = pcp_jax.make_algorithm(stored.stem.removeprefix("custom-"), population=8, period=4)
    arrays, header = read_versioned(stored, "checkpoint", 1)
    path = shutil.copy(stored, tmp_path / "checkpoint.npz")
    new = solve(problem, algorithm, generations=24, archive_capacity=50, out=tmp_path, resume=True)
    assert new.run["history"]["seconds"][0] == header["tally"]["history"][0][0], "not anew"
    assert new.evaluations == 3 * header["tally"]["evaluations"]
    assert set(read_versioned(path, "checkpoint", 3)[0]) == set(arrays)


def test_mismatched_or_newer_results_are_refused(tmp_path):
    solve(KNAPSACK, "pcp", generations=20, out=tmp_path)
    np.savez(tmp_path / "result.npz", objectives=np.zeros((1, 2)), solutions=np.zeros((1, 100)))
    with pytest.raises(InputError, match="different runs"):
        load_result(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        load_result(tmp_path)


def test_a_checkpoint_resumes_with_the_padding_that_it_was_stored_with(tmp_path, monkeypatch):
    small = pcp_jax.generate_knapsack(20, 2, seed=1)
    solve(small, "pcp", generations=20, out=tmp_path)
    unbroken = solve(small, "pcp", generations=60)
    monkeypatch.setattr("pcp_jax.problems.knapsack.problem.shared_words", lambda knapsack: 9)
    assert_same_run(solve(small, "pcp", generations=60, out=tmp_path, resume=True), unbroken)


@pytest.mark.parametrize("name", ["nsga2", "pcp"])
def test_ask_tell_files_of_the_second_release_go_on(name):
    """Saved between the seventh `ask` and its `tell`. Never make them anew."""
    problem = pcp_jax.CustomProblem(pcp_jax.Box(np.zeros(3), 1), ("min", "min"))
    search = pcp_jax.AskTell.load(ROOT / f"tests/stored/version-2/ask-tell-{name}.npz", problem)
    before = search.result()
    search.tell([valley(x) for x in search.ask()])
    assert 6 * search.result().evaluations == 7 * before.evaluations
    assert pcp_jax.indicators.coverage(-search.result().objectives, -before.objectives) == 1


@pytest.mark.parametrize(
    ("name", "algorithm", "settings"),
    [
        ("default", None, {"algorithm": "nsga2", "mutation": "mixed", "resolution": 0.0}),
        ("pcp-directions", pcp_jax.PCPDirections(), {"steady": False, "mutation_rate": 0.9}),
    ],
)
def test_a_run_of_the_third_release_keeps_what_it_ran_with(name, algorithm, settings, tmp_path):
    """Saved after 20 generations, and zipped smaller. Never make them anew."""
    shutil.copy(ROOT / f"tests/stored/version-3-runs/{name}.npz", tmp_path / "checkpoint.npz")
    problem = pcp_jax.CustomProblem(pcp_jax.Box(np.zeros(3), 1), ("min", "min"), valley)
    options = {"generations": 40, "archive_capacity": 50, "out": tmp_path, "resume": True}
    result = solve(problem, algorithm, **options)
    assert settings.items() <= result.run["settings"].items()
    assert result.run["generations"] == 40


def test_a_setting_that_a_class_gains_later_has_its_former_value(tmp_path):
    class Before(pcp_jax.NSGA2):
        name = "mine"

    class After(Before):
        name = "mine"
        plain: int = 3
        changed: int = pcp_jax.blocks.static(default=5, formerly=4)

    solve(KNAPSACK, Before(8, 2), generations=2, out=tmp_path)
    resumed = solve(KNAPSACK, After(8, 2), generations=4, out=tmp_path, resume=True)
    assert {"plain": 3, "changed": 4}.items() <= resumed.run["settings"].items()
