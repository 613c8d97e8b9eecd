"""What holds for every algorithm."""

import contextlib
import dataclasses
import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pcp_jax
from experiments.examples.own_algorithm import EliteMothers
from pcp_jax.runs.search import defaults
from tests.oracles import as_set, assert_same_run, assert_valid, brute_force, front_of, jit, members

ALGORITHMS = defaults.ALGORITHMS | {"a user's own": EliteMothers}
PROBLEMS = [pcp_jax.generate_knapsack(40, 2, 1, seed=seed).problem() for seed in (0, 1)]
RULED = pcp_jax.knapsack_from_columns(
    dict(zip("abc", np.random.default_rng(0).integers(0, 30, (3, 14)), strict=True))
    | {"g": np.arange(14) // 4},
    maximize="a",
    minimize="b",
    rules=["c <= 90", "count = 6", "count >= 1 per g", "mean c >= 9", "1 needs 7", "2 excludes 9"],
)
STEPS, ARCHIVE_SIZE = 6, 5


@contextlib.contextmanager
def strict_promotion():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield


def configured(name, rate):
    settings = {"alpha": rate} if name in ("pcp", "pcp-core") else {}
    settings |= {"workers": 3, "part": 4} if name == "pcp-directions" else {}
    return ALGORITHMS[name](population=7, period=3, mutation_rate=rate, **settings)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_scan_under_vmap_equals_separate_runs(name, monkeypatch):
    """The batch uses the accelerator's kernels and JAX's strictest checks; the runs, neither."""
    traces = []

    def first(key, problem, rate):
        return configured(name, rate).init(key, problem, archive_size=ARCHIVE_SIZE)

    def step(state, problem, rate):
        traces.append(name)
        return configured(name, rate).step(state, problem)

    def whole(key, problem, rate):
        state = first(key, problem, rate)
        return jax.lax.scan(lambda state, _: step(state, problem, rate), state, length=STEPS)

    keys, rates = jax.random.split(jax.random.key(0), 2), np.float32([0.1, 0.5])
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *PROBLEMS)
    with monkeypatch.context() as patch, strict_promotion():
        patch.setattr(jax.lax, "platform_dependent", lambda cpu, default: default())
        states, infos = jit(jax.vmap(whole))(keys, stacked, rates)
    traces.clear()
    one_first, one_step = jit(first), jit(step)
    for run, problem in enumerate(PROBLEMS):
        state = start = one_first(keys[run], problem, rates[run])
        for number in range(STEPS):
            state, info = one_step(state, problem, rates[run])
            chex.assert_trees_all_equal(
                info, jax.tree.map(lambda x, at=(run, number): x[at], infos)
            )
        chex.assert_trees_all_equal_shapes_and_dtypes(state, start)
        chex.assert_trees_all_equal(
            state.archive, jax.tree.map(lambda x, at=run: x[at], states.archive)
        )
    assert len(traces) == 1, "another seed, instance or rate must not trace again"
    assert infos.dropped.sum() > 0 and infos.points.max() == ARCHIVE_SIZE


@pytest.mark.parametrize("name", ALGORITHMS)
def test_step_lowers_for_cuda_without_callbacks(name):
    algorithm = ALGORITHMS[name]()
    state = jax.eval_shape(algorithm.init, jax.random.key(0), PROBLEMS[0])
    exported = jax.export.export(jax.jit(algorithm.step), platforms=["cuda"])(state, PROBLEMS[0])
    assert exported.platforms == ("cuda",)
    assert not re.search(
        r"custom_call @\w*callback|stablehlo\.(send|recv|outfeed)", exported.mlir_module()
    )


@pytest.mark.parametrize(
    "name", [name for name in ALGORITHMS if name not in ("pcp-core", "pcp-adaptive")]
)
def test_a_population_of_one_reports_all_that_it_evaluated(name):
    seen = []

    def objectives(x):
        values = jnp.where(x[2] > 0.5, jnp.nan, jnp.array([x[0] - 5, x[1] - x[0]]))
        jax.debug.callback(lambda x, values: seen.append([*x, *values]), x, values)
        return values

    box = pcp_jax.Box(np.zeros(3), 1)
    problem = pcp_jax.CustomProblem(box, ("min", "min"), objectives, violation=lambda x: x[0] - 0.8)
    workers = {"workers": 4} if name == "pcp-directions" else {}
    algorithm = ALGORITHMS[name](population=1, period=7, **workers)
    start = [[0.3, 0.5, 0.9], [0.9, 0.0, 0.1], [0.5, 0.5, 0.1]]
    result = pcp_jax.solve(problem, algorithm, evaluations=100, start=start)
    log = np.array(seen)
    assert result.evaluations == len(log) == 100
    failed = np.isnan(log[:, 3])
    assert result.run["invalid"] == failed.sum() > 0
    assert as_set(-result.objectives) == front_of(
        -log[~failed & (log[:, 0] <= np.float32(0.8)), 3:]
    )


def test_counts_for_core_search_are_the_true_ones(monkeypatch):
    problem, algorithm, rows = PROBLEMS[0], pcp_jax.PCPCore(population=1, period=4), []
    evaluate = type(problem).evaluate

    def logged(self, genomes):
        scored = evaluate(self, genomes)
        jax.debug.callback(lambda points: rows.extend(points.tolist()), scored.objectives)
        return scored

    monkeypatch.setattr(type(problem), "evaluate", logged)

    def by_hand(key):
        state = algorithm.init(key, problem, archive_size=16)
        period = algorithm.generation(algorithm.begin_period(state, problem), problem)
        return algorithm.end_period(state, period, problem)

    state, info = jax.block_until_ready(jit(by_hand)(jax.random.key(0)))
    assert info.evaluations == len(rows) == 2
    assert members(state.archive) == front_of(rows)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_bad_settings_are_refused_by_name(name):
    algorithm = ALGORITHMS[name]()
    for setting in ({"population": 0}, {"period": 1.5}, {"crossover_rate": 2}, {"repair": "x"}):
        with pytest.raises(pcp_jax.InputError, match=next(iter(setting))):
            dataclasses.replace(algorithm, **setting)


def test_a_users_algorithm_works_with_checkpoints_and_ask_tell(tmp_path):
    knapsack, algorithm = pcp_jax.generate_knapsack(40, 2, 1), EliteMothers(8, 4, elite=3)
    pcp_jax.solve(knapsack, algorithm, generations=8, out=tmp_path)
    resumed = pcp_jax.solve(knapsack, algorithm, generations=14, out=tmp_path, resume=True)
    assert resumed.run["settings"]["algorithm"] == "EliteMothers"
    search = pcp_jax.AskTell(knapsack, algorithm)
    for _ in range(14):
        search.tell(search.ask() @ knapsack.profits.T)
    assert_same_run(search.result(), resumed)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_rules_and_new_data_keep_the_states_form(name):
    algorithm, problem = configured(name, 0.1), RULED.problem()
    with strict_promotion():
        state = jax.eval_shape(algorithm.init, jax.random.key(0), problem)
        assert jax.eval_shape(algorithm.reevaluate, state, problem) == state
        assert jax.eval_shape(algorithm.step, state, problem)[0] == state


@pytest.mark.parametrize("name", ["pcp-core", "moead"])
def test_only_solutions_that_keep_every_rule_are_returned(name):
    result = pcp_jax.solve(RULED, name, generations=100)
    assert_valid(RULED, result)
    assert as_set(result.objectives) == as_set(brute_force(RULED) @ RULED.profits.T)


def test_a_state_follows_a_changed_knapsack():
    algorithm, changed = configured("pcp", 0.5), pcp_jax.generate_knapsack(40, 2, 1, seed=1)

    def run(key):
        state = algorithm.init(key, PROBLEMS[0], archive_size=64)
        state = algorithm.reevaluate(algorithm.step(state, PROBLEMS[0])[0], PROBLEMS[1])
        return state.archive, state.workers.memory.dominated

    for rows in jit(run)(jax.random.key(0)):
        mask = np.asarray(rows.mask)
        solutions = PROBLEMS[1].decode_on_host(np.asarray(rows.genomes)[mask])
        assert mask.any() and changed.rows.allow(solutions).all()
        np.testing.assert_array_equal(
            np.asarray(rows.objectives)[mask], solutions @ changed.profits.T
        )
