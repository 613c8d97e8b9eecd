"""Sums with no binding row, and proofs to a tolerance, against brute force."""

import numpy as np
import pytest

from experiments.common.models import make_model
from pcp_jax import InputError, Knapsack, knapsack_from_columns, load_result, read_knapsack, solve
from pcp_jax.exact.presolve.ranged import RangedRows
from pcp_jax.exact.presolve.reduction import presolve
from pcp_jax.exact.proof import Proof
from pcp_jax.exact.region.tolerance import covering_rows
from pcp_jax.exact.schedule import Scheduler
from pcp_jax.exact.solver.cp_sat import STRATEGIES, Model, Solver
from pcp_jax.knapsack.rows import Rows
from tests.exact.instances import dynamic_front, hard_knapsack, sparse_knapsack
from tests.exact.test_cp_sat import random_program
from tests.oracles import (
    CASES,
    ROOT,
    as_set,
    assert_bound_holds,
    assert_valid,
    brute_force,
    totals_of,
)


def covers(points, amounts, others):
    return ((points + amounts)[:, None] >= others).all(2).any(0).all()


def long_tailed(seed, n=14):
    rng = np.random.default_rng(seed)
    k = 2 + seed % 3
    values = np.ceil(np.exp(rng.normal(6, 2, n) + rng.normal(0, 1, (k + 1, n)))).astype(int)
    return Knapsack(
        values[:k], values[k:], [values[k].sum() // 2], ["max", "min", "max", "max"][:k]
    )


@pytest.mark.parametrize("seed", range(20))
def test_limits_on_the_objectives_alone_need_no_search(seed):
    rng = np.random.default_rng(seed)
    table = {"gain": rng.integers(-3, 30, 12) * 3, "cost": rng.integers(-3, 30, 12) * 2}
    rules = [f"cost <= {rng.integers(50, 250)}", f"gain >= {rng.integers(0, 99)}"][: seed % 3]
    knapsack = knapsack_from_columns(table, maximize="gain", minimize="cost", rules=rules)
    result = solve(knapsack)
    assert result.complete and result.run["screened"] == 0
    assert_valid(knapsack, result)
    assert as_set(result.objectives) == totals_of(knapsack, brute_force(knapsack))


def test_the_power_sites_are_summed():
    options = {"maximize": "power", "minimize": "fumes", "rules": "all where built = yes"}
    knapsack = read_knapsack(ROOT / "instances" / "power-sites.csv", **options)
    result = solve(knapsack)
    assert result.complete and len(result.objectives) == 85_841 and result.run["screened"] == 0
    np.testing.assert_allclose(
        result.objectives[::50], result.solutions[::50] @ knapsack.profits.T / 10
    )


@pytest.mark.parametrize("make", [long_tailed, hard_knapsack, sparse_knapsack])
def test_no_plan_beats_the_front_by_more_than_the_tolerance(make):
    for seed in range(40):
        knapsack, within = make(seed), (0.003, 0.03, 0.2)[seed // 3 % 3]
        if len(true := brute_force(knapsack)):
            result = solve(knapsack, "exact", within=within)
            assert_valid(knapsack, result)
            assert_bound_holds(knapsack, result, true)
            assert result.within <= within and result.run["stopped_by"] in ("within", "complete")
            assert not result.complete or len(result.objectives) == len(true)


class SolverAlone(Scheduler):
    def first_solve_seconds(self, now):
        return 10.0

    def solver_is_due(self, now):
        return True


@pytest.mark.parametrize("seed", range(12))
def test_cp_sat_alone_proves_the_tolerance(seed):
    knapsack = long_tailed(seed, 16)
    program = presolve(knapsack)
    scheduler = SolverAlone(True, 0, 2, True)
    proof = Proof(program, 1e9, 2, lambda: None, scheduler=scheduler, within=0.02)
    list(proof.steps())
    rows, amounts = proof.region.kept(lambda: None)
    gains = program.offset + program.divisors * proof.region.front.points[rows]
    assert (
        proof.region.finished and (amounts * program.divisors <= 0.02 * np.ptp(gains, axis=0)).all()
    )
    assert covers(gains, amounts * program.divisors, brute_force(knapsack) @ knapsack.gains.T)


@pytest.mark.parametrize("strategy", range(len(STRATEGIES)))
@pytest.mark.parametrize("largest", [100, 10**6, 10**12, 10**18 // 11])
def test_each_strategy_keeps_a_gap(strategy, largest):
    solver = Solver()
    for seed in range(150):
        rows, capacities, objective = random_program(seed, largest)
        n = len(objective)
        every = np.arange(2**n)[:, None] >> np.arange(n) & 1
        values = every[(every @ rows.T <= capacities).all(1)] @ objective
        free, gap = np.ones(n, bool), max(1, largest // (3, 30, 10**4)[seed % 3])
        ranged = RangedRows.of(Rows.of_dense(rows, capacities))
        model = Model(ranged, free, ~free, objective, rows[:0], capacities[:0], gap=gap)
        answer = solver.solve(model, strategy, 60)
        assert answer.proven and (answer.solution is None) == (len(values) == 0)
        assert answer.solution is None or answer.solution @ objective + gap >= values.max()


def test_few_plans_are_kept_and_a_resume_tightens(tmp_path):
    knapsack = make_model("long_tails:26:1")
    true = dynamic_front(knapsack)
    for within in (0.02, 0.004):
        result = solve(knapsack, within=within, out=tmp_path, resume=True)
        gains = result.solutions @ knapsack.gains.T
        amounts = (within * np.ptp(true, axis=0)).astype(int)
        assert covers(gains, amounts, true) and not result.complete
        assert len(gains) <= 2.5 * len(covering_rows(true, amounts, lambda: None))
    assert as_set(solve(knapsack, out=tmp_path, resume=True).objectives * knapsack.signs) == as_set(
        true
    )


def test_the_command_says_what_was_proven_or_suggests_a_tolerance(cli, tmp_path):
    table = ROOT / "instances" / "treatments.csv"
    options = [
        "--maximize",
        "years",
        "--minimize",
        "cost",
        "--limit",
        "drugs=30%",
        "--out",
        tmp_path,
    ]
    assert "--within 0.1%" in cli("solve", table, *options, "--seconds", 0.2)
    assert "% of each range" in cli("solve", table, *options, "--within", "2%", "--resume")
    assert load_result(tmp_path).within <= 0.02
    assert len(load_result(tmp_path).objectives) < 60
    assert "below 100%" in cli("solve", table, *options, "--within", "a lot", status=2)
    with pytest.raises(InputError, match="within is proven by auto"):
        solve(long_tailed(0), within=0.1, evaluations=1000)


def test_huge_means_do_not_hold_up_the_relaxation():
    rules = ["mean c >= 41963723911824 per g", "count >= distinct g"]
    options = {"name": "name", "maximize": "distinct g", "minimize": "w", "rules": rules}
    result = solve(read_knapsack(CASES / "huge-means.csv", **options), seconds=15)
    assert result.complete and len(result.objectives) == 3
