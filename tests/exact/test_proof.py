"""A false "complete" is the worst fault there is."""

import itertools

import numpy as np
import pytest

import pcp_jax
from experiments.benchmark.peers.exact import cp_sat_loop
from experiments.common.data import load
from pcp_jax import InputError, Knapsack, generate_knapsack, solve
from pcp_jax.common.volume import volume
from pcp_jax.exact import proof
from pcp_jax.exact.bounds.prices import Pricer
from pcp_jax.exact.listing import lists, rounds
from pcp_jax.exact.listing.filter import DominanceFilter
from pcp_jax.exact.presolve import reduction
from pcp_jax.exact.region import refinement
from pcp_jax.exact.region.certificate import certify, relaxation
from pcp_jax.exact.region.corners import corners_of
from pcp_jax.exact.region.front import non_dominated
from pcp_jax.exact.schedule import Scheduler, TimeShares
from pcp_jax.studies.published import exact_front
from tests.exact.instances import dynamic_front, hard_knapsack, sparse_knapsack
from tests.oracles import as_set, assert_valid, brute_force, feasible_solutions, front_of


class TakingTurns(Scheduler):
    """With no regard to any clock, CP-SAT gets all turns, or every other one."""

    def __init__(self, turns):
        super().__init__(False, 0, 1, True)
        self.turns = itertools.cycle(turns)

    def first_solve_seconds(self, now):
        return 10.0

    def solver_is_due(self, now):
        return next(self.turns)

    def shares(self, now):
        return TimeShares(0.5, 0.3)


def start(knapsack, threads=1, methods="lists"):
    turns = TakingTurns([True] if methods == "solver" else [True, False])
    run = proof.Proof(reduction.presolve(knapsack), 1e9, threads, lambda: None, scheduler=turns)
    run.uses_solver = methods != "lists"
    return run


def gains_of(run):
    return run.region.program.offset + run.region.program.divisors * run.region.front.points


def assert_proves(knapsack, run=None):
    run = run or start(knapsack)
    list(run.steps())
    solutions = run.region.program.whole_solutions(run.region.front.packed)
    assert run.region.complete and np.array_equal(solutions @ knapsack.gains.T, gains_of(run))
    assert knapsack.rows.allow(solutions).all()
    assert as_set(gains_of(run)) == as_set(brute_force(knapsack) @ knapsack.gains.T)


@pytest.fixture
def weak_searches(monkeypatch):
    """Small instances then take many rounds, with lists that are merged and cut short."""
    for name, value in {"START_LENGTH": 2, "FIRST_LENGTH": 2, "LENGTH_GROWTH": 4}.items():
        monkeypatch.setattr(rounds, name, value)
    monkeypatch.setattr(rounds, "LEAST_LENGTH", 4)
    monkeypatch.setattr(rounds, "OVERRUN", 2)
    monkeypatch.setattr(lists, "FIRST_MERGE", 2)
    monkeypatch.setattr("pcp_jax.exact.listing.search.PAIRS_PER_STATE", 2)
    monkeypatch.setattr("pcp_jax.exact.listing.blocks.LEAST_STATES", 2)
    monkeypatch.setattr("pcp_jax.exact.region.plan.FREE_LENGTH", 1)
    monkeypatch.setattr(refinement, "REFINEMENTS", 0)
    monkeypatch.setattr(rounds, "most_directions", lambda program: len(program.profits) + 1)


@pytest.mark.parametrize("first", range(0, 2000, 250))
def test_equals_brute_force(first, weak_searches):
    for seed in range(first, first + 250):
        assert_proves(hard_knapsack(seed))


@pytest.mark.parametrize("methods", ["solver", "both"])
def test_cp_sat_equals_brute_force(methods, weak_searches):
    closed = 0
    for seed in range(400):
        knapsack = hard_knapsack(seed) if seed % 4 else sparse_knapsack(seed)
        if len(knapsack.profits) <= 4:  # Six make thousands of corners, each a solve.
            assert_proves(knapsack, run := start(knapsack, 1 + seed % 2, methods))
            closed += len(run.region.empty) > 0
    assert closed > 100


def test_a_false_word_of_cp_sat_is_dropped_once_a_point_refutes_it():
    knapsack = generate_knapsack(12, 2, seed=1)
    run = start(knapsack, 1, "both")
    run.region.empty = run.region.program.lower_bounds[None]
    assert_proves(knapsack, run)
    assert not run.uses_solver and len(run.region.empty) == 0


def grouped_knapsack(seed):
    """With many ties under counting rows; some have a row that links the groups."""
    rng = np.random.default_rng(seed)
    groups = rng.integers(3, size=13) == np.arange(3)[:, None]
    most, cost = rng.integers(1, 3, 3), rng.integers(0, 4, (seed % 2, 13))
    rows = np.concatenate([groups * 1, -groups[: seed % 3].astype(int), cost])
    capacities = [*most, *-most[: seed % 3], *cost.sum(1) // 3]
    return Knapsack(rng.integers(-1, 4, (2 + seed % 2, 13)), rows, capacities)


def test_dominance_and_sums_of_blocks_lose_no_point():
    removed = summed = 0
    for seed in range(300):
        assert_proves(knapsack := grouped_knapsack(seed), run := start(knapsack))
        removed, summed = (
            removed + len(run.region.program.substitutes),
            summed + (run.rounds.count == 0),
        )
        if len(some := feasible_solutions(knapsack)[::7]):
            reduced = run.region.program.reduced(some)
            gains = (
                run.region.program.offset
                + run.region.program.divisors * run.region.program.totals(reduced)
            )
            assert (
                run.region.program.allows(reduced).all()
                and (gains >= some @ knapsack.gains.T).all()
            )
    assert removed > 500 and summed > 50


def test_four_slots_are_summed_and_models_under_rules_agree_with_a_plain_loop():
    assert len(solve(load("four-slots.csv"), "exact").objectives) == 2475
    for name in ("facility:6:1", "assignment3:6:2", "coverage:12:3"):
        result = solve(knapsack := load(name), "exact")
        assert_valid(knapsack, result)
        true = cp_sat_loop(knapsack, True, True, 100)
        assert result.complete and as_set(result.objectives * knapsack.signs) == as_set(true)


def test_dives_span_the_front_before_any_list():
    run = start(load("reserve.csv"))
    run.rounds.begin()
    counts = -gains_of(run)[:, 1]
    assert counts.min() <= 285 and counts.max() >= 400


def test_equals_brute_force_with_the_usual_lengths():
    for seed in range(2000, 2100):
        knapsack = hard_knapsack(seed, 15)
        if len(true := brute_force(knapsack)) == 0:
            with pytest.raises(InputError, match="impossible"):
                solve(knapsack, "exact")
            continue
        result = solve(knapsack, "exact")
        assert_valid(knapsack, result)
        assert result.complete and result.epsilon_bound == [0] * len(knapsack.profits)
        assert result.run["hypervolume_bound"] == result.hypervolume
        assert as_set(result.objectives) == as_set(true @ knapsack.profits.T)


def test_blocks_equal_brute_force(weak_searches, monkeypatch):
    monkeypatch.setattr(reduction, "LINKING_SHARE", 1)
    monkeypatch.setattr(reduction, "FEW_ROWS", 0)
    knapsacks = [sparse_knapsack(seed) for seed in range(150)]
    assert sum(reduction.presolve(each).block_rows.size > 0 for each in knapsacks) > 50
    for knapsack in knapsacks:
        assert_proves(knapsack)


def test_poor_prices_cost_time_and_nothing_else(weak_searches, monkeypatch):
    rng, good = np.random.default_rng(0), Pricer.prices

    def poor(*arguments):
        prices = good(*arguments)
        noise = rng.choice([0, 0.3, 3, -1, np.nan, np.inf, 1e20], prices.shape)
        return (prices + 1e-3 * rng.random(prices.shape)) * noise

    monkeypatch.setattr(Pricer, "prices", poor)
    monkeypatch.setattr(reduction, "LINKING_SHARE", 1)
    monkeypatch.setattr(reduction, "FEW_ROWS", 0)
    for seed in range(150):
        assert_proves(hard_knapsack(seed) if seed % 3 else sparse_knapsack(seed))


@pytest.mark.parametrize("methods", ["lists", "both"])
def test_the_bounds_hold_whenever_it_is_cut_off(methods, weak_searches):
    open_cuts = 0
    for seed in range(150):
        knapsack = hard_knapsack(seed, 13)
        true, run = brute_force(knapsack) @ knapsack.gains.T, start(knapsack, 1, methods)
        reference = knapsack.reference_gains
        for _ in itertools.islice(run.steps(), 0, 40, 4):
            if len(gains := gains_of(run)):
                bound = certify(
                    run.region.program, run.region.directions, gains, reference, run.region.empty
                )
                improved = gains + np.array(bound.epsilon)
                assert all((improved >= point).all(1).any() for point in true)
                best = volume(true, reference)
                assert bound.volume is None or best <= bound.volume
                open_cuts += as_set(gains) != as_set(true)
    assert open_cuts > 100


def test_the_relaxation_bounds_any_set_of_solutions():
    for seed in range(100):
        knapsack, rng = hard_knapsack(seed), np.random.default_rng(seed)
        some = rng.random((6, len(knapsack.required))) < 0.4
        some = some & ~knapsack.excluded | knapsack.required
        if len(gains := some[knapsack.rows.allow(some)] @ knapsack.gains.T):
            reduced = reduction.presolve(knapsack)
            bound = certify(reduced, relaxation(reduced), gains, knapsack.reference_gains)
            for point in brute_force(knapsack) @ knapsack.gains.T:
                assert (gains + np.array(bound.epsilon) >= point).all(1).any()


@pytest.mark.parametrize("seed", range(8))
def test_equals_dynamic_programming_with_more_items(seed):
    rng = np.random.default_rng(seed)
    n, k, p = [(70, 2, 1), (26, 2, 2), (30, 3, 1), (60, 2, 1)][seed % 4]
    weights = rng.integers(1, 40, (p, n))
    profits = rng.integers(1, 60, (k, n))
    if seed >= 3:
        profits[0] = weights[0] + rng.integers(5, 5 + seed - 2, n)
    knapsack = Knapsack(profits, weights, weights.sum(1) // 2)
    result = solve(knapsack, "exact")
    assert result.complete and as_set(result.objectives) == as_set(dynamic_front(knapsack))


def test_finds_points_removed_from_a_true_front(monkeypatch):
    knapsack = generate_knapsack(60, 3, 1, seed=2)
    whole = solve(knapsack, "exact")
    # With no first pass to speak of, only the corners can lead to what is missing.
    monkeypatch.setattr(rounds, "START_LENGTH", 1)
    for removed in ([0], [-1], slice(100, 103), slice(None, None, 7)):
        result = solve(knapsack, "exact", start=np.delete(whole.solutions, removed, axis=0))
        assert result.complete and np.array_equal(result.objectives, whole.objectives)


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(rounds, "THREADED_LENGTH", 1)
    knapsack = Knapsack(
        *(rows // 10 for rows in list(vars(generate_knapsack(200, 2)).values())[:3])
    )
    one, several = start(knapsack), start(knapsack, threads=5)
    list(one.steps()), list(several.steps())
    assert one.region.complete and np.array_equal(
        one.region.front.packed, several.region.front.packed
    )


@pytest.mark.parametrize("most", [12_000_000, 150])
@pytest.mark.parametrize("k", [2, 3, 4, 5])
def test_corners_lie_under_all_that_is_uncovered(k, most, monkeypatch):
    monkeypatch.setattr("pcp_jax.exact.region.corners.MOST_ENTRIES", most)
    grid = np.array(list(itertools.product(range(6), repeat=k)))
    for seed in range(10):
        rng = np.random.default_rng(seed)
        points = rng.permutation(grid[abs(grid.sum(1) - 2.5 * k) < 2])[:25]
        assert as_set(points[non_dominated(points)]) == front_of(points)
        points = points[non_dominated(points)]
        uncovered = ~(grid[:, None] <= points).all(2).any(1)
        above = (grid[:, None] >= corners_of(points, np.zeros(k, int))).all(2).any(1)
        assert (above >= uncovered).all() and (most < 1000 or (above == uncovered).all())
        assert set(np.flatnonzero(uncovered)) <= set(
            DominanceFilter(points).uncovered(list(grid.T))
        )


def test_every_published_front(data):
    paths = [path for path in data.glob("*/*") if exact_front(path.name) is not None]
    assert len(paths) >= 19
    for path in paths:
        result = solve(pcp_jax.read_knapsack(path), "exact")
        assert result.complete and as_set(result.objectives) == as_set(exact_front(path.name)), path


@pytest.mark.parametrize(
    ("name", "points"),
    [("MOKP_p-2_n-200_1.dat", 317), ("MOKP_p-3_n-100_1.dat", 5421), ("MOKP_p-4_n-50_1.dat", 1409)],
)
def test_published_counts(name, points, data):
    result = solve(pcp_jax.read_knapsack(name), "exact")
    assert result.complete and len(result.objectives) == points
