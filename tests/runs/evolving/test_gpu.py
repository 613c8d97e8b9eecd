"""A first run on a CUDA machine: what a CPU can show, and whole runs where there is a GPU."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pcp_jax
from pcp_jax.common.errors import InputNote
from pcp_jax.common.machine import share_gpus
from pcp_jax.runs.compiling.devices import warn_of_tf32
from tests.oracles import BUNDLED, assert_valid, python

KNAPSACK = pcp_jax.read_knapsack(BUNDLED)
ANY_PLATFORM = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}


@pytest.fixture(scope="module")
def gpu():
    probe = [sys.executable, "-c", "import jax; jax.devices('cuda')"]
    if subprocess.run(probe, capture_output=True, env=ANY_PLATFORM).returncode:
        pytest.skip("JAX finds no GPU")


@pytest.mark.parametrize("name", ["pcp", "pcp-directions", "pcp-core", "nsga2"])
def test_a_whole_run_on_a_gpu_matches_the_cpus(gpu, name, tmp_path):
    line = ["solve", BUNDLED, "--algorithm", name, "--generations", 200, "--out", tmp_path]
    python("-m", "pcp_jax", *line, env=ANY_PLATFORM | {"JAX_PLATFORMS": "cuda"})
    fast, slow = pcp_jax.load_result(tmp_path), pcp_jax.solve(KNAPSACK, name, generations=200)
    assert fast.run["device"].startswith("gpu") and fast.evaluations == slow.evaluations
    assert_valid(KNAPSACK, fast)
    # A GPU rounds the floats that order items and points otherwise, so the runs may part.
    assert fast.hypervolume == pytest.approx(slow.hypervolume, 0.02 if name == "nsga2" else 0.002)


@pytest.mark.parametrize(
    ("given", "preallocates"),
    [
        ({}, "false"),
        ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true"),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": "0.5"}, None),
    ],
)
def test_the_command_takes_memory_as_needed_unless_told_otherwise(given, preallocates, monkeypatch):
    monkeypatch.setattr(os, "environ", environment := dict(given))
    share_gpus()
    assert environment.get("XLA_PYTHON_CLIENT_PREALLOCATE") == preallocates


def test_solve_runs_on_the_default_device(monkeypatch):
    from pcp_jax.runs.search.stepper import Stepper

    used, rows = [], Stepper.rows
    monkeypatch.setattr(Stepper, "rows", lambda self: used.append(self.state) or rows(self))
    with jax.default_device(device := jax.devices()[2]):
        pcp_jax.solve(KNAPSACK, "nsga2", generations=2)
    assert used[0].archive.mask.devices() == {device}


def test_compiler_options_follow_the_device():
    assert pcp_jax.compiler_options("gpu") == {} != pcp_jax.compiler_options(jax.devices()[1])


def test_a_matrix_product_gets_a_note_unless_its_precision_was_chosen():
    def text(**options):
        return jax.jit(lambda x: jnp.dot(x, x, **options)).lower(jnp.eye(3)).as_text()

    with pytest.warns(InputNote, match="TF32") as notes:
        warn_of_tf32(text(), "gpu")
        warn_of_tf32(text(), "cpu")
        warn_of_tf32(text(precision="highest"), "gpu")
        with jax.default_matmul_precision("tensorfloat32"):
            warn_of_tf32(text(), "gpu")
    assert len(notes) == 1


def test_a_step_that_cannot_fit_is_refused_with_its_size_and_the_settings():
    problem = pcp_jax.CustomProblem(pcp_jax.Box(np.zeros(10**6), 1), ("min",) * 2, lambda x: x[:2])
    cause = r"needs at least [\d,.]+ GB.*lower population \(100,000\)"
    for run in (pcp_jax.solve, lambda *arguments: pcp_jax.AskTell(*arguments).ask()):
        with pytest.raises(pcp_jax.InputError, match=cause):
            run(problem, pcp_jax.NSGA2(population=100_000))


def test_an_archive_that_cannot_grow_ends_the_run_with_its_front(monkeypatch):
    def no_more_memory(progress):
        monkeypatch.setattr("pcp_jax.runs.compiling.memory.free_memory", lambda: 0)

    problem = pcp_jax.CustomProblem(pcp_jax.Box([0], [1]), ("min", "max"), lambda x: [x[0], x[0]])
    with pytest.warns(InputNote, match="archive_capacity"):
        result = pcp_jax.solve(
            problem, "pcp-directions", evaluations=10**6, callback=no_more_memory
        )
    assert result.run["stopped_by"] == "device-memory" and len(result.objectives) > 1000
