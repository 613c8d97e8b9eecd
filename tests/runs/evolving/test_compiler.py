"""The cache of compiled programs."""

import os
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pcp_jax
from experiments.common import data
from pcp_jax.problems.knapsack.ruled import SEEDS
from pcp_jax.runs.compiling import compiler
from pcp_jax.runs.compiling.compiler import Compiler, CompilerSettings
from pcp_jax.runs.task import Task
from tests.oracles import assert_same_run, python

TRACES = []


def scaled(factor, values):
    TRACES.append(factor)
    return factor * values


@pytest.fixture
def traces_in_a_new_process(tmp_path, monkeypatch):
    def count(factor=3, size=4):
        monkeypatch.setattr("pcp_jax.runs.compiling.compiler._PROGRAMS", {})
        compiler, values = Compiler(CompilerSettings(tmp_path)), jnp.arange(size)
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


def test_a_program_that_loads_but_cannot_run_is_built_again(traces_in_a_new_process, monkeypatch):
    class Broken:
        out_info = None

        def memory_analysis(self):
            return None

        def __call__(self, *_):
            raise jax.errors.JaxRuntimeError("NOT_FOUND")

    traces_in_a_new_process()
    with monkeypatch.context() as patch:
        patch.setattr("pcp_jax.runs.compiling.compiler._load", lambda *_: Broken())
        assert traces_in_a_new_process() == 1
    assert traces_in_a_new_process() == 0


def test_a_program_from_jaxs_own_cache_is_never_kept(tmp_path):
    code = f"""
import jax.numpy as jnp, pathlib, sys
from pcp_jax.runs.compiling.compiler import Compiler, CompilerSettings
folder, values = pathlib.Path({str(tmp_path)!r}) if sys.argv[1] == "keep" else None, jnp.arange(4.0)
print(Compiler(CompilerSettings(folder)).compile(jnp.cumsum, (), values)(values))
"""
    cache = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for mode in ("no", "keep"):
        assert python("-c", code, mode, env=os.environ | cache) == "[0. 1. 3. 6.]\n"
    assert not list(tmp_path.glob("*.program"))


def test_a_stored_program_that_calls_lapack_runs_in_a_new_process(tmp_path):
    code = f"""
import jax.numpy as jnp, pathlib
from pcp_jax.runs.compiling.compiler import Compiler, CompilerSettings
matrix = 2 * jnp.eye(3)
compiler = Compiler(CompilerSettings(pathlib.Path({str(tmp_path)!r})))
print(compiler.compile(jnp.linalg.inv, (), matrix)(matrix)[0, 0])
"""
    assert python("-c", code) == "0.5\n" and list(tmp_path.glob("*.program"))
    assert python("-c", code) == "0.5\n"


def test_a_row_less_compiles_nothing_and_padding_changes_nothing(monkeypatch):
    knapsack = pcp_jax.generate_knapsack(33, 2, seed=1)
    pcp_jax.solve(knapsack, "pcp", generations=20)
    shorter = pcp_jax.Knapsack(knapsack.profits[:, :32], knapsack.weights[:, :32], [800, 800])
    with monkeypatch.context() as patch:
        patch.setattr(Compiler, "_build", None)
        padded = pcp_jax.solve(shorter, "pcp", generations=40)
    monkeypatch.setattr("pcp_jax.runs.search.evolution.takes_padding", lambda algorithm: False)
    assert_same_run(padded, pcp_jax.solve(shorter, "pcp", generations=40))


@pytest.mark.parametrize("name", ["features-200", "sites", "squad"])
def test_a_table_with_a_row_less_keeps_the_shapes_of_its_rules(name, tmp_path, monkeypatch):
    def no_search(knapsack, *_):
        return np.zeros((SEEDS, len(knapsack.item_names)), bool)

    def shapes(knapsack):
        task = Task(knapsack)
        task.pad()
        leaves, structure = jax.tree.flatten(task.problem)
        return structure, [np.shape(leaf) for leaf in leaves]

    monkeypatch.setattr("pcp_jax.runs.seeding.feasible_seeds", no_search)
    whole = shapes(data.load(f"{name}.csv"))
    lines = (data.INSTANCES / f"{name}.csv").read_text().splitlines()
    for rules in data.INSTANCES.glob("*.rules"):
        shutil.copy(rules, tmp_path)
    (tmp_path / f"{name}.csv").write_text("\n".join(lines[:-1]))
    monkeypatch.setattr(data, "INSTANCES", tmp_path)
    assert shapes(data.load(f"{name}.csv")) == whole


SHIFT = 0.0


def test_a_users_program_is_kept_on_disk_and_never_stale(tmp_path, monkeypatch):
    table = np.zeros(2000, np.float32)

    def first_values(**options):
        """The shift that the program computes with, and whether it was compiled."""
        monkeypatch.setattr(compiler, "_PROGRAMS", {})
        compiled.clear()
        problem = pcp_jax.CustomProblem(
            pcp_jax.Box([0], [9]), ("min",) * 2, repair=lambda x: 0 * x + SHIFT + jnp.sum(table)
        )
        return pcp_jax.AskTell(problem, **options).ask()[0, 0], bool(compiled)

    compiled, build = [], compiler._compiled
    monkeypatch.setattr(compiler, "_compiled", lambda *given: compiled.append(1) or build(*given))
    monkeypatch.setenv("PCP_JAX_CACHE", str(tmp_path))
    assert [first_values(), first_values()] == [(0, True), (0, False)]
    table[1234] = 2
    assert first_values() == (2, True)
    monkeypatch.setitem(globals(), "SHIFT", 1.0)
    kept = set(tmp_path.glob("*/*"))
    assert first_values(cache=False) == (3, True) and set(tmp_path.glob("*/*")) == kept
    monkeypatch.setenv("PCP_JAX_CACHE", str(kept.pop()))  # A file, so nothing can be written.
    assert first_values() == (3, True)


def test_a_program_that_others_could_have_written_is_not_loaded(traces_in_a_new_process, tmp_path):
    traces_in_a_new_process()
    (stored,) = tmp_path.rglob("*.program")
    stored.parent.chmod(0o777)
    with pytest.warns(UserWarning, match="others could have written"):
        assert traces_in_a_new_process() == 1


def test_the_default_has_few_programs_and_traces_and_another_budget_adds_none(monkeypatch):
    def objectives(x):
        traces.append(1)
        return [jnp.square(x).sum(), jnp.square(x - 1).sum()]

    def counts(evaluations):
        traces.clear()
        built.clear()
        kinds = list(pcp_jax.solve(problem, evaluations=evaluations).run["workers"])
        return kinds, len(built), len(traces)

    traces, built, build = [], [], Compiler._build
    monkeypatch.setattr(Compiler, "_build", lambda *given: built.append(1) or build(*given))
    problem = pcp_jax.CustomProblem(pcp_jax.Box(-1, 2, shape=61), ("min", "min"), objectives)
    # The first state, the review, the gradient kind, and the two other kinds together.
    assert counts(3000) == (["genetic", "gradient", "lines"], 4, 7)
    assert counts(9000) == (["genetic", "gradient", "lines"], 0, 4)


def test_each_run_asks_anew_whether_the_objectives_have_a_derivative(monkeypatch):
    def objectives(x):
        halved = x if SHIFT else jax.lax.while_loop(lambda x: x[0] > 1, lambda x: x / 2, x)
        return halved[:2]

    def stop(task, algorithm, options):
        raise LookupError("gradient" in algorithm.kinds)

    monkeypatch.setattr("pcp_jax.runs.search.evolution.new_search", stop)
    problem = pcp_jax.CustomProblem(pcp_jax.Box(0, 9, shape=3), ("min", "max"), objectives)
    for shift in (0.0, 1.0, 0.0):
        monkeypatch.setitem(globals(), "SHIFT", shift)
        with pytest.raises(LookupError, match=str(bool(shift))):
            pcp_jax.solve(problem, evaluations=5000)
