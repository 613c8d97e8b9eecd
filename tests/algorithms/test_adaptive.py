"""`pcp-adaptive`: its one rule, its kinds, and its one step."""

import dataclasses

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import pcp_jax
from experiments.benchmark.families.problems import valley
from pcp_jax import Box, CustomProblem, InputError, PCPAdaptive, Variation, make_problem, solve
from pcp_jax.algorithms.adaptive import ledger
from tests.algorithms.test_variations import bowls, shortfall
from tests.oracles import as_set, assert_same_run, jit, members

BOWLS = CustomProblem(Box(-2, 2, shape=6), ("min", "min"), bowls)
TWO_KINDS = PCPAdaptive(kinds=["gradient", "genetic"], period=5)


def shares(result):
    return {kind: own["evaluations"] for kind, own in result.run["workers"].items()}


def shared_out(gain_of, costs, periods=600):
    """The kinds' shares of the evaluations, when `gain_of(kind, period)` is a gain for each."""
    polishes = np.zeros(len(costs), bool)
    books = ledger.empty_ledger(len(costs))
    enter = jit(lambda *given: ledger.entered(*given, polishes))
    choose = jit(lambda books: ledger.next_kind(books, polishes, jnp.bool_(True)))
    spent = np.zeros((periods, len(costs)))
    for period in range(periods):
        kind = int(choose(books))
        spent[period, kind] = costs[kind]
        gain = np.float32(costs[kind] * gain_of(kind, period))
        books = enter(books, np.int32(kind), np.int32(costs[kind]), gain)
    late = spent[periods // 2 :].sum(0)
    return late / late.sum()


def test_kinds_that_gain_alike_or_not_at_all_get_equal_evaluations_whatever_their_periods_cost():
    for gain in (0, 1e-4):
        found = shared_out(lambda *_, gain=gain: gain, [100, 300, 500])
        np.testing.assert_allclose(found, 1 / 3, atol=0.03)


def test_the_kind_that_gains_gets_most_and_the_others_their_even_part():
    found = shared_out(lambda kind, _: 1e-4 * (kind == 1), [480] * 3)
    even = ledger.EVEN_PART / 3
    np.testing.assert_allclose(found, [even, 1 - 2 * even, even], atol=0.01)


def test_a_kind_that_gains_only_late_takes_over():
    found = shared_out(lambda kind, period: 1e-4 * (kind == (period > 200)), [480] * 2)
    assert found[1] > 0.8


def test_scan_over_step_gives_the_front_of_solve():
    result = solve(BOWLS, TWO_KINDS, evaluations=6000, seed=3)
    periods = sum(own["periods"] for own in result.run["workers"].values())
    assert min(shares(result).values()) > 0

    def run(key, last_generations):
        def step(state, generations):
            return TWO_KINDS.step(state, BOWLS, generations=generations)

        state = TWO_KINDS.init(key, BOWLS, archive_size=4096)
        return jax.lax.scan(step, state, jnp.full(periods, 10**6).at[-1].set(last_generations))

    program = jit(run)
    before_last = program(jax.random.key(3), 0)[0].generation
    state, infos = program(jax.random.key(3), result.run["generations"] - before_last)
    assert infos.evaluations.sum() == result.evaluations
    assert members(state.archive) == as_set(-result.objectives)


def test_a_run_that_stops_in_a_trial_goes_on_as_an_unbroken_one(tmp_path):
    solve(BOWLS, TWO_KINDS, evaluations=500, out=tmp_path)
    unbroken = solve(BOWLS, TWO_KINDS, evaluations=6000)
    assert shortfall(unbroken) < 0.01
    assert_same_run(solve(BOWLS, evaluations=6000, out=tmp_path, resume=True), unbroken)


class Jitter(Variation):
    name = "jitter"

    def propose(self, key, state, worker):
        parents = worker.parents(key, worker.size).genomes
        return state, parents + 0.1 * jax.random.normal(key, parents.shape)


def test_a_variation_of_ones_own_is_a_kind():
    result = solve(BOWLS, PCPAdaptive(kinds=[Jitter(), "genetic"]), evaluations=3000)
    assert list(shares(result)) == ["jitter", "genetic"] and min(shares(result).values()) > 0
    assert sum(shares(result).values()) == result.evaluations
    assert PCPAdaptive(kinds=["lines", "gaussian"]).kinds == ("lines", "gaussian")
    with pytest.raises(InputError, match="must be a Variation or one of"):
        PCPAdaptive(kinds=["genetics"])


@pytest.mark.parametrize(
    ("problem", "budget", "at_work", "absent"),
    [
        (BOWLS, 100, {"surrogate"}, {"gaussian", "estimated-gradient"}),
        (BOWLS, 10**5, {"genetic", "gradient"}, {"surrogate", "local-search", "crossing"}),
        (make_problem("tour"), 10**5, {"genetic", "local-search"}, {"gradient", "gaussian"}),
        (make_problem("welded_beam"), 10**5, {"quasi-newton"}, {"surrogate"}),
    ],
)
def test_kinds_that_cannot_work_sit_out(problem, budget, at_work, absent):
    kinds = set(pcp_jax.default_algorithm(problem, budget).kinds)
    assert at_work <= kinds and not absent & kinds


@pytest.mark.parametrize("variables", [7, 45])
def test_the_default_descends_a_rotated_valley(variables):
    case = valley(variables, seed=1)
    assert case.share(solve(case.problem(), evaluations=10_000).objectives) > 0.85


def test_the_real_variables_of_a_mixed_space_follow_the_gradient():
    def objectives(x):
        return jnp.array(bowls(x["x"])) + (x["kind"] != 2)

    space = {"x": Box(-2, 2, shape=40), "kind": pcp_jax.Choice(4, shape=())}
    problem = CustomProblem(space, ("min", "min"), objectives)
    result = solve(problem, TWO_KINDS, evaluations=10_000)
    assert shortfall(result) < 0.02 and set(result.solutions["kind"].tolist()) == {2}


def test_a_huge_value_far_from_the_front_costs_nothing():
    def objectives(x):
        return jnp.where(x[0] > 2, 1e10, jnp.array(bowls(x)))

    problem = CustomProblem(Box(-5, 5, shape=30), ("min", "min"), objectives)
    assert shortfall(solve(problem, evaluations=10_000)) < 0.01


def test_a_full_archive_in_a_loop_thins_itself():
    problem, algorithm = make_problem("dtlz2"), pcp_jax.NSGA2(48)

    def run(key):
        state = algorithm.init(key, problem, archive_size=100)
        return jax.lax.scan(lambda state, _: algorithm.step(state, problem), state, length=30)[0]

    archive = jit(run)(jax.random.key(0)).archive
    assert moocore.hypervolume(-archive.objectives[archive.mask], ref=1.1) > 0.74


def test_the_default_tracks_an_optimum_that_moves():
    problem = CustomProblem(
        Box(-5, 5, shape=20), ("min", "min"), lambda x, shift: bowls(x - shift), data=jnp.float32(0)
    )
    algorithm = pcp_jax.default_algorithm(problem)

    def step(state, shift):
        now = dataclasses.replace(problem, data=shift)
        state, _ = algorithm.step(algorithm.reevaluate(state, now), now)
        volume = pcp_jax.blocks.hypervolume(state.archive.objectives, [-1, -1], state.archive.mask)
        return state, volume

    def run(key):
        state = algorithm.init(key, problem, archive_size=100)
        return jax.lax.scan(step, state, jnp.sin(jnp.arange(100) / 15))[1]

    assert jit(run)(jax.random.key(0))[50:].mean() > 0.9 * 5 / 6
