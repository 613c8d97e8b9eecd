"""The cache of compiled programs, and the hurried build."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pcp_jax
from pcp_jax.cli.runtime import is_brief
from pcp_jax.runs.compiler import Compiler, CompilerSettings
from tests.oracles import BUNDLED, assert_valid

TRACES = []


def scaled(factor, values):
    TRACES.append(factor)
    return factor * values


@pytest.fixture
def traces_in_a_new_process(tmp_path, monkeypatch):
    def count(factor=3, size=4, hurried=False):
        monkeypatch.setattr("pcp_jax.runs.compiler._PROGRAMS", {})
        compiler, values = Compiler(CompilerSettings(tmp_path, hurried)), jnp.arange(size)
        TRACES.clear()
        program = compiler.compile(scaled, (factor,), values)
        np.testing.assert_array_equal(program(values), factor * np.arange(size))
        return len(TRACES)

    return count


def test_a_kept_program_serves_the_same_constants_and_shapes_only(traces_in_a_new_process):
    traces = traces_in_a_new_process
    assert [traces(), traces(), traces(factor=5), traces(size=6)] == [1, 0, 1, 1]


def test_a_damaged_program_is_built_again(traces_in_a_new_process, tmp_path):
    traces_in_a_new_process()
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:-20])
    assert [traces_in_a_new_process(), traces_in_a_new_process()] == [1, 0]


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="only a CPU has a hurried build")
def test_a_full_build_serves_a_brief_run_but_not_the_reverse(traces_in_a_new_process):
    traces = traces_in_a_new_process
    assert [traces(hurried=True), traces(hurried=True), traces()] == [1, 0, 1]
    assert [traces(size=6), traces(size=6, hurried=True)] == [1, 0]


def test_only_a_short_time_budget_is_brief():
    assert is_brief({"seconds": 2})
    others = ({}, {"seconds": 3}, {"seconds": 1, "generations": 9}, {"evaluations": 9})
    assert not any(map(is_brief, others))


def test_a_brief_run_gives_a_valid_front(cli, tmp_path):
    options = ("--algorithm", "pcp", "--devices", 2, "--seconds", 0.1, "--out", tmp_path)
    cli("solve", BUNDLED, *options)
    assert_valid(pcp_jax.read_knapsack(BUNDLED), pcp_jax.load_result(tmp_path))
