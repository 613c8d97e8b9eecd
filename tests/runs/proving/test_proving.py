"""`exact` and `auto` as users meet them: budgets, signals, checkpoints and summaries."""

import dataclasses
import json
import shutil
import signal
import subprocess
import time
from concurrent.futures import wait

import numpy as np
import pytest

import pcp_jax
from experiments.common.data import load
from pcp_jax import InputError, generate_knapsack, load_result, solve
from pcp_jax.common.defaults import CORE_SETTINGS
from pcp_jax.common.machine import in_background
from pcp_jax.runs.proving import auto
from tests.oracles import BUNDLED, COMMAND, ROOT, assert_bound_holds, assert_valid, python
from tests.runs.evolving.test_resume import wait_for_new_checkpoint

KNAPSACK = pcp_jax.read_knapsack(BUNDLED)
LARGER = ROOT / "instances" / "generated-250-items-2-objectives.txt"


@pytest.fixture(scope="module")
def whole():
    return solve(KNAPSACK, "exact")


def test_the_default_proves_a_table_without_jax(tmp_path):
    arguments = ["solve", str(ROOT / "instances" / "projects.csv"), "--out", str(tmp_path)]
    arguments += ["--maximize", "value", "--minimize", "risk", "--limit", "cost=250000"]
    code = f"import sys; from pcp_jax.cli.main import run; run({arguments})"
    code += "; print('jax' in sys.modules)"
    text, run = python("-c", code), load_result(tmp_path).run
    assert text.endswith("False\n") and f"These are all {run['points']} best trade-offs" in text
    assert run["complete"] and run["hypervolume_bound"] == run["hypervolume"]
    released = json.loads((ROOT / "tests/stored/version-1/run.json").read_text())
    assert set(released) <= set(run) and set(released["history"]) == set(run["history"])


def test_autos_core_search_has_the_default_settings():
    settings = dataclasses.asdict(pcp_jax.PCPCore().with_defaults(KNAPSACK.problem()))
    assert CORE_SETTINGS.items() <= settings.items()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "exact", "evaluations": 9}, "no evaluations or generations to count"),
        ({"algorithm": "auto", "devices": 2}, "not devices"),
        ({"memory": 0}, "memory"),
    ],
)
def test_what_a_proof_cannot_take_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(KNAPSACK, **options)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"seconds": 1e-9}, "seconds"),
        ({"memory": 1e-4}, "memory"),
        ({"callback": lambda progress: progress.objectives().shape[1] == 2}, "callback"),
    ],
)
def test_a_run_cut_short_has_a_true_bound_and_goes_on(options, reason, whole, tmp_path):
    early = solve(KNAPSACK, "exact", out=tmp_path, **options)
    assert early.run["stopped_by"] == reason and not early.complete
    assert_valid(KNAPSACK, early)
    assert_bound_holds(KNAPSACK, early, whole.solutions)
    assert early.hypervolume <= whole.hypervolume <= early.run["hypervolume_bound"]
    assert "No plan beats these by more than" in repr(early)
    late = solve(KNAPSACK, out=tmp_path, resume=True)
    assert late.complete and np.array_equal(late.objectives, whole.objectives)


def test_a_front_beyond_the_capacity_is_not_complete(whole, cli, tmp_path):
    text = cli("solve", BUNDLED, "--archive-capacity", 10, "--out", tmp_path)
    assert f"raise --archive-capacity to {len(whole.objectives)}" in text
    thinned = load_result(tmp_path)
    assert len(thinned.objectives) == 10 and not thinned.complete
    assert_bound_holds(KNAPSACK, thinned, whole.solutions)
    assert "These are all" in cli("solve", BUNDLED, "--resume", "--out", tmp_path)


def test_killed_again_and_again_equals_an_unbroken_proof(tmp_path):
    options = ["--algorithm", "exact", "--checkpoint-seconds", "0", "--resume", "--out", tmp_path]
    arguments = [*COMMAND, "solve", LARGER, *options]
    for _ in range(4):
        with subprocess.Popen(arguments) as process:
            wait_for_new_checkpoint(process, tmp_path)
            process.kill()
    subprocess.run(arguments, check=True, timeout=400)
    unbroken = solve(pcp_jax.read_knapsack(LARGER), "exact")
    assert np.array_equal(load_result(tmp_path).solutions, unbroken.solutions)


def test_ctrl_c_leaves_a_front_and_a_bound(tmp_path):
    hard = ROOT / "instances" / "constraints-10.dat"
    options = ["--algorithm", "exact", "--checkpoint-seconds", "0", "--out", tmp_path]
    with subprocess.Popen([*COMMAND, "solve", hard, *options], stdout=subprocess.PIPE) as process:
        wait_for_new_checkpoint(process, tmp_path)
        process.send_signal(signal.SIGINT)
        assert b"No plan beats these" in process.communicate(timeout=100)[0]
    result = load_result(tmp_path)
    assert process.returncode == 130 and min(result.epsilon_bound) > 0
    assert_valid(result.knapsack, result)


def test_exact_completes_another_runs_front(whole, cli, tmp_path):
    rough = solve(KNAPSACK, "pcp", generations=20, out=tmp_path / "a")
    assert not rough.complete
    assert_bound_holds(KNAPSACK, rough, whole.solutions)
    cli(
        "solve", BUNDLED, "--start", tmp_path / "a", "--algorithm", "exact", "--out", tmp_path / "b"
    )
    assert np.array_equal(load_result(tmp_path / "b").objectives, whole.objectives)


def test_auto_turns_to_core_search_and_back(whole, monkeypatch):
    monkeypatch.setattr(auto, "TRIAL_SECONDS", 0)
    monkeypatch.setattr(auto, "TRIAL_SHARE", 0)
    # The proof would end while core search compiles.
    monkeypatch.setattr(auto, "in_background", lambda work: wait([in_background(work)]).done.pop())
    monkeypatch.setattr(auto, "_within_reach", lambda run: False)
    monkeypatch.setattr("pcp_jax.runs.budget.STALL_PERIODS", 3)
    seen = []
    result = solve(
        KNAPSACK, seconds=1000, callback=lambda progress: seen.append(progress.evaluations)
    )
    assert result.complete and np.array_equal(result.objectives, whole.objectives)
    assert result.run["generations"] > 24 and seen == sorted(seen)
    assert_valid(KNAPSACK, result)


def test_a_counted_budget_goes_on_from_autos_front(whole, tmp_path):
    solve(KNAPSACK, out=tmp_path)
    later = solve(KNAPSACK, generations=1, out=tmp_path, resume=True)
    assert later.run["settings"]["algorithm"] == "pcp-core"
    assert np.array_equal(later.objectives, whole.objectives)
    with pytest.raises(InputError, match="another instance"):
        solve(generate_knapsack(100, 2, seed=7), "exact", out=tmp_path, resume=True)


def test_a_proof_under_rules_of_the_second_release_goes_on(tmp_path):
    """The folder is as that release wrote it. Never make it anew: add a migration."""
    old = load_result(shutil.copytree(ROOT / "tests/stored/version-2/proof", tmp_path / "run"))
    assert_valid(old.knapsack, old)
    new = solve(old.knapsack, out=tmp_path / "run", resume=True)
    assert new.complete and not old.complete
    assert new.run["history"]["seconds"][0] == old.run["history"]["seconds"][0], "not anew"
    assert np.array_equal(new.objectives, solve(old.knapsack).objectives)


def test_auto_neither_starts_nor_waits_for_evolution_that_cannot_pay(monkeypatch):
    def never_ready(task, options, reference, poll):
        started.append(True)
        while poll():
            time.sleep(0.01)

    hard, started = pcp_jax.read_knapsack(ROOT / "instances" / "constraints-10.dat"), []
    monkeypatch.setattr(auto, "_compiled_search", never_ready)
    monkeypatch.setattr(auto, "TRIAL_SECONDS", 0)
    monkeypatch.setattr(auto, "_within_reach", lambda run: False)
    assert solve(hard, seconds=1).run["stopped_by"] == "seconds" and not started
    monkeypatch.setattr(auto, "LEAST_SECONDS_LEFT", 0)
    result = solve(hard, seconds=3)
    assert started and result.run["stopped_by"] == "seconds" and result.run["screened"] > 0


def test_what_cp_sat_has_closed_is_kept_across_a_resume(tmp_path):
    knapsack = load("coverage:30:1")

    def closed_by_solver():
        with np.load(tmp_path / "checkpoint.npz") as stored:
            return len(stored["closed_by_solver"])

    def enough(progress):
        return (tmp_path / "checkpoint.npz").exists() and closed_by_solver() > 0

    early = solve(knapsack, "exact", out=tmp_path, checkpoint_seconds=0, callback=enough)
    late, true = solve(knapsack, out=tmp_path, resume=True), solve(knapsack, "exact")
    assert_bound_holds(knapsack, early, true.solutions)
    assert late.complete and np.array_equal(late.objectives, true.objectives)


def test_the_memory_cap_ends_a_run_that_cp_sat_cannot_finish_either(monkeypatch):
    monkeypatch.setattr("pcp_jax.exact.proof.SOLVER_MEMORY", 0)
    hard = pcp_jax.read_knapsack(ROOT / "instances" / "constraints-10.dat")
    assert solve(hard, "exact", memory=0.005).run["stopped_by"] == "memory"
