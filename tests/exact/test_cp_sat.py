"""CP-SAT's word closes ground, so each strategy is tested at each size of number that it gets."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pcp_jax import load_result, read_knapsack, solve
from pcp_jax.common.files import read_versioned, write_arrays
from pcp_jax.exact.presolve.ranged import RangedRows
from pcp_jax.exact.solver import strategies
from pcp_jax.exact.solver.cp_sat import LARGEST_PRESOLVED, STRATEGIES, Model, Solver
from pcp_jax.formats.reader import read_rules
from pcp_jax.knapsack.rows import Rows
from tests.exact.test_proof import gains_of, start
from tests.oracles import as_set

CASES = Path(__file__).parents[1] / "cases"
EACH_STRATEGY = pytest.mark.parametrize("strategy", range(len(STRATEGIES)))


def best_value(solver, strategy, rows, capacities, objective):
    free = np.ones(len(objective), bool)
    ranged = RangedRows.of(Rows.of_dense(rows, capacities))
    model = Model(ranged, free, ~free, objective, rows[:0], capacities[:0])
    answer = solver.solve(model, strategy, 60)
    assert answer.proven
    if answer.solution is None:
        return None
    assert (rows @ answer.solution <= capacities).all()
    return answer.solution @ objective


def random_program(seed, largest):
    """With nearly parallel, counting and mixed rows, which some solution meets or just misses."""
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 12)
    kinds = (
        lambda: rng.integers(0, largest, n),
        lambda: -rng.integers(0, largest, n),
        lambda: rng.integers(1, 5, n) * (largest // 5) + rng.integers(0, 9, n),
        lambda: (float(largest) ** rng.random(n)).astype(int) * rng.choice([-1, 1]),
        lambda: rng.integers(0, 2, n),
        lambda: rng.permutation([1, -1] + [0] * (n - 2)),
    )
    rows = np.array([kinds[kind]() for kind in rng.integers(0, 6, rng.integers(2, 7))])
    capacities = rows @ (rng.random(n) < 0.4) + rng.integers(-1, 2, len(rows))
    return rows, capacities, kinds[rng.integers(0, 4)]()


@EACH_STRATEGY
@pytest.mark.parametrize("largest", [100, LARGEST_PRESOLVED, 10**9, 10**12, 10**15, 10**18 // 11])
def test_each_strategy_equals_brute_force(strategy, largest):
    solver = Solver()
    for seed in range(250):
        rows, capacities, objective = random_program(seed, largest)
        every = np.array(list(itertools.product((0, 1), repeat=len(objective))))
        values = every[(every @ rows.T <= capacities).all(1)] @ objective
        assert best_value(solver, strategy, rows, capacities, objective) == max(
            values, default=None
        )


@EACH_STRATEGY
def test_programs_that_mislead_the_presolve(strategy):
    for line in (CASES / "large-coefficients.jsonl").read_text().splitlines():
        case = json.loads(line)
        arrays = (np.array(case[key]) for key in ("rows", "capacities", "maximise"))
        assert best_value(Solver(), strategy, *arrays) == case["best"]


def habitats():
    rules = read_rules(CASES / "habitats.rules")
    return read_knapsack(CASES / "habitats.csv", minimize=["price", "harm"], rules=rules)


@EACH_STRATEGY
def test_each_strategy_proves_the_habitats_alone(strategy, monkeypatch):
    attempt = strategies.Attempt(strategy, 60)
    monkeypatch.setattr(strategies.Strategies, "choose", lambda *_: attempt)
    run = start(habitats(), methods="solver")
    list(run.steps())
    assert len(gains_of(run)) == 8 and (-630, -695) in as_set(gains_of(run))


def test_an_old_checkpoint_keeps_its_points_but_not_cp_sats_ground(tmp_path, cli):
    true = solve(habitats(), "exact", out=tmp_path / "old")
    path = tmp_path / "old" / "checkpoint.npz"
    arrays, header = read_versioned(path, "checkpoint", 3)
    del arrays["closed_by_solver"]
    arrays["empty"] = np.full((1, 2), -(10**9))
    arrays["solutions"] = arrays["solutions"][1:]
    arrays["reaches"] = 0 * arrays["reaches"]
    write_arrays(path, arrays, header | {"format_version": 1})
    resumed = solve(habitats(), "exact", out=path.parent, resume=True)
    assert resumed.complete and np.array_equal(resumed.objectives, true.objectives)
    cli("solve", path.parent / "knapsack.npz", "--start", path.parent, "--out", tmp_path / "new")
    assert np.array_equal(load_result(tmp_path / "new").objectives, true.objectives)


def test_a_proof_goes_on_where_or_tools_cannot_be_loaded():
    script = """
import sys
sys.modules["ortools"] = None
from pcp_jax import InputError, solve
from tests.exact.instances import sparse_knapsack
from tests.oracles import brute_force, front_of
for seed in range(8):
    knapsack = sparse_knapsack(seed)
    result = solve(knapsack)
    assert result.complete
    assert len(result.objectives) == len(front_of(brute_force(knapsack) @ knapsack.gains.T))
try:
    solve(type(knapsack)([[1, 2], [2, 1]], [[1, 1], [-1, -1]], [1, -2]))
except InputError as error:
    print(error)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "highspy" in ran.stderr and "impossible" in ran.stdout
