import dataclasses

import jax
import numpy as np
import pytest

import pcp_jax
from pcp_jax import PCP, InputError, Knapsack, generate_knapsack, solve
from pcp_jax.runs.budget import Tally
from tests.oracles import (
    BUNDLED,
    as_set,
    assert_bound_holds,
    assert_same_run,
    assert_valid,
    brute_force,
    totals_of,
)

SMALL = generate_knapsack(14, 2, seed=5)
P, W = SMALL.profits, SMALL.weights
HARD = {
    "nothing fits": {"capacities": [9, 9]},
    "everything fits": {"capacities": [10**15, 10**15]},
    "zero capacity": {"capacities": [0, 500], "weights": W * (np.arange(14) % 2)},
    "zero weights": {"weights": W * 0},
    "some zero weights": {"weights": W * (P > 50)},
    "identical items": {"profits": P * 0 + [[3], [4]], "weights": W * 0 + 70},
    "a constant objective": {"profits": P * [[1], [0]]},
    "identical objectives": {"profits": P[[0, 0]]},
    "negative profits": {"profits": P - 55},
    "all negative profits": {"profits": -P},
    "different scales": {"profits": P * [[1], [300_007]] + 1},
    "fixed items": {"required": np.arange(14) < 2, "excluded": np.arange(14) > 11},
    "all items fixed": {"required": np.arange(14) < 2, "excluded": np.arange(14) >= 2},
} | {f"random {seed}": vars(generate_knapsack(14, 2, seed=seed)) for seed in range(6)}


def assert_exact(knapsack, result):
    assert_valid(knapsack, result)
    assert totals_of(knapsack, result.solutions) == totals_of(knapsack, brute_force(knapsack))
    assert_bound_holds(knapsack, result, brute_force(knapsack))
    if result.run["hypervolume_bound"] is not None:
        assert result.hypervolume <= result.run["hypervolume_bound"]


@pytest.mark.parametrize("case", HARD)
def test_core_search_equals_brute_force(case):
    knapsack = dataclasses.replace(SMALL, **HARD[case])
    assert_exact(knapsack, solve(knapsack, generations=40))


@pytest.mark.parametrize("case", HARD)
def test_the_papers_method_equals_brute_force(case):
    knapsack = dataclasses.replace(SMALL, **HARD[case])
    assert_exact(knapsack, solve(knapsack, PCP(mutation="per-bit"), generations=300))


def test_one_item_with_a_minimised_objective_past_32_bits():
    knapsack = Knapsack([[2**60 // 3], [2**40 + 1]], [[2**45]], [2**45], goals=("max", "min"))
    result = solve(knapsack, generations=40)
    assert result.objectives.tolist() == [[0, 0], [2**60 // 3, 2**40 + 1]]
    assert not jax.config.read("jax_enable_x64")
    with pytest.raises(InputError, match="64 bits"):
        PCP().init(jax.random.key(0), knapsack.problem())


def test_six_objectives_and_thirty_constraints():
    knapsack = generate_knapsack(14, 6, 30)
    result = solve(knapsack, pcp_jax.PCPCore(population=32), generations=200)
    assert_exact(knapsack, result)
    assert result.complete or result.run["hypervolume_bound"] is None


def test_without_a_budget_it_stops_when_progress_ends(monkeypatch):
    monkeypatch.setattr("pcp_jax.runs.budget.DEFAULT_SECONDS", 1000)
    assert solve(SMALL, "pcp-core").run["stopped_by"] == "stall"
    monkeypatch.setattr("pcp_jax.runs.budget.DEFAULT_SECONDS", 1e-9)
    assert solve(SMALL, "pcp-core").run["stopped_by"] == "default-time"


@pytest.mark.parametrize(
    ("budget", "reason", "evaluations"),
    [
        ({"evaluations": 10_000, "generations": 99}, "evaluations", 9900),
        ({"evaluations": 10_000, "generations": 7, "seconds": 999}, "generations", 2100),
        ({"evaluations": 1}, "evaluations", 300),
        ({"seconds": 1e-9, "generations": 99}, "seconds", 6000),
        ({"callback": lambda progress: progress.generations == 40}, "callback", 12_000),
    ],
)
def test_the_first_budget_met_ends_the_run(budget, reason, evaluations):
    result = solve(pcp_jax.read_knapsack(BUNDLED), "pcp", **budget)
    assert (result.run["stopped_by"], result.evaluations) == (reason, evaluations)


def test_seeds_decide_the_run_and_compile_nothing(monkeypatch):
    knapsack = pcp_jax.read_knapsack(BUNDLED)
    first = solve(knapsack, "pcp", generations=30)
    monkeypatch.setattr("pcp_jax.runs.compiling.compiler.Compiler._build", None)
    assert_same_run(first, solve(knapsack, "pcp", generations=30))
    assert first.hypervolume != solve(knapsack, "pcp", generations=30, seed=2**32).hypervolume
    other = generate_knapsack(100, 2, seed=9)
    assert_valid(other, solve(other, PCP(alpha=0.4), generations=30))


def test_a_capped_run_says_what_went_and_keeps_improving():
    knapsack = pcp_jax.read_knapsack(BUNDLED)
    free = solve(knapsack, "pcp", generations=600)
    early, late = (solve(knapsack, "pcp", generations=g, archive_capacity=20) for g in (60, 600))
    assert_valid(knapsack, late)
    assert len(late.objectives) == 20 and 0 < early.run["dropped"] < late.run["dropped"]
    assert free.run["dropped"] == 0
    assert early.hypervolume < late.hypervolume > 0.995 * free.hypervolume


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": -1}, "seed"),
        ({"seconds": float("nan")}, "seconds"),
        ({"archive_capacity": 1}, "archive_capacity"),
        ({"algorithm": "nsga4"}, "one of pcp-core"),
        ({"algorithm": PCP(workers=3)}, "multiple of the 2 objectives"),
        ({"start": np.ones((2, 13))}, r"\[m, 14\]"),
        ({"start": np.full(14, 2)}, "out of range"),
        ({"resume": True}, "needs `out`"),
        ({"devices": 99}, "99 devices"),
        ({"devices": 3}, "cannot be divided"),
    ],
)
def test_bad_arguments_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(SMALL, **options)


def test_published_figures(data):
    knapsack = pcp_jax.read_knapsack("knapsack.250.2")
    exact = as_set(np.loadtxt(data / "zitzler" / "knapsack.250.2.front", int))
    result = solve(knapsack, generations=300)
    assert as_set(result.objectives) == exact
    assert 1 - 1e-4 < result.run["hypervolume_bound"] / 9.882167e7 < 1.0005
    assert solve(knapsack, "pcp", evaluations=1_000_000).hypervolume >= 9.86569e7


def test_the_history_of_a_large_front_has_fewer_lines():
    def is_written(points, evaluations):
        tally = Tally(evaluations=evaluations, history=[[0.0, 4000, points, 1.0]])
        return tally.history_is_due and tally.history_is_affordable

    assert is_written(999, 5000) and not is_written(999, 4999)
    assert is_written(2000, 10_000) and not is_written(2000, 9999)
