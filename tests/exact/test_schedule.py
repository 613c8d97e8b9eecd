"""Every choice that the clock makes, reached with made-up measurements."""

import math

import pytest

from pcp_jax.exact.schedule import ListPace, Measurements, Scheduler, SolverPace
from pcp_jax.exact.solver.cp_sat import PRESOLVED, STRATEGIES
from pcp_jax.exact.solver.strategies import Strategies


def measured(listed=5.0, gains=50, solver=None, full=False, elapsed=0.0, left=math.inf, points=9):
    return Measurements(ListPace(listed, gains, 100.0, 3, full), solver, points, 100, elapsed, left)


def solver_share(list_seconds, solve_seconds):
    """Of a simulated proof, in which each method takes so long to close a corner."""
    scheduler = Scheduler(False, 100, 1, True)
    listed, solved = 5.0, 0.0
    while listed + solved < 2000:
        pace = SolverPace(solved, 1, 10, solve_seconds, 0.0)
        now = measured(listed, int(listed / list_seconds), pace)
        if scheduler.solver_is_due(now):
            solved += 0.1
        else:
            listed += 0.1
            scheduler.lists_worked(0.1, False, now)
    return solved / (listed + solved)


@pytest.mark.parametrize(("solve", "share"), [(0.001, 0.93), (0.1, 0.5), (10, 0.03)])
def test_time_goes_to_the_quicker_method_and_none_starves(solve, share):
    assert solver_share(0.1, solve) == pytest.approx(share, abs=0.01)


def test_cp_sat_starts_only_when_it_is_worth_its_import():
    cold, warm = Scheduler(False, 100, 1, False), Scheduler(False, 100, 1, True)
    assert warm.first_solve_seconds(measured(0.01, 0)) == 0
    assert cold.first_solve_seconds(measured(0.1, 0)) == 0
    assert warm.first_solve_seconds(measured(0.1, 0)) > 0
    assert cold.first_solve_seconds(measured(5.0, 0)) > 0


def test_neighbourhoods_get_time_only_if_no_proof_will_end_in_it():
    scheduler = Scheduler(False, 100, 1, True)
    pace = SolverPace(3.0, 1, 10, 1.0, 0.5)
    assert scheduler.shares(measured(solver=pace, left=1000)).neighbourhoods == 0
    assert scheduler.shares(measured(solver=pace, left=10)) == (0.8, 0.9)
    fruitless = pace._replace(success=0.0)
    assert scheduler.shares(measured(solver=fruitless, left=10)) == (0.03, 0.25)


@pytest.mark.parametrize(
    ("solve", "points", "goes_on"), [(0.01, 9, True), (10, 9, False), (10, 0, True)]
)
def test_with_the_lists_out_of_memory_cp_sat_gets_a_trial(solve, points, goes_on):
    scheduler = Scheduler(False, 100, 1, True)
    now = measured(solver=SolverPace(3.0, 1, 10, solve, 0.5), full=True, points=points)
    assert scheduler.solver_is_due(now._replace(elapsed=50))
    assert scheduler.solver_is_due(now._replace(elapsed=53)) == goes_on


@pytest.mark.parametrize("quickest", range(len(STRATEGIES)))
def test_the_quickest_strategy_gets_most_solves(quickest):
    strategies, chosen = Strategies(1.0), []
    for _ in range(200):
        chosen.append(strategies.choose(()).strategy)
        strategies.record(chosen[-1], 0.2 if chosen[-1] == quickest else 0.4, True)
    assert chosen.count(quickest) > 170 and len(set(chosen)) == len(STRATEGIES)


def test_short_solves_are_not_presolved_and_those_cut_off_get_longer():
    strategies = Strategies(0.01)
    for _ in range(50):
        assert (attempt := strategies.choose(())).strategy != PRESOLVED
        strategies.record(attempt.strategy, 0.001, True)
    strategies = Strategies(0.01)
    strategies.record(0, 0.01, False)
    assert strategies.choose({1, 2}) == (0, 0.02)
