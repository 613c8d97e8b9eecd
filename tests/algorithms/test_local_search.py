"""`LocalSearch`, and the spaces that come with it."""

import itertools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import pcp_jax
from pcp_jax import AskTell, Choice, CustomProblem, LocalSearch, PCPDirections, Subset, solve
from tests.oracles import as_set, assert_same_run, jit

GOALS = ("min", "min")
ALONE = PCPDirections(variation=LocalSearch())
COSTS = np.random.default_rng(0).integers(0, 100, (2, 7, 7))
ORDERS = np.array(list(itertools.permutations(range(7))))


def costs(order):
    return jnp.asarray(COSTS)[:, jnp.arange(7), order].sum(1)


def true_front(orders):
    return as_set(moocore.filter_dominated(np.asarray(jax.vmap(costs)(orders))))


def test_it_finds_a_whole_front_within_a_constraint_and_resumes(tmp_path):
    problem = CustomProblem(
        pcp_jax.Permutation(7), GOALS, costs, violation=lambda order: order[0] - order[1]
    )
    result = solve(problem, ALONE, evaluations=20_000)
    assert as_set(result.objectives) == true_front(ORDERS[ORDERS[:, 0] < ORDERS[:, 1]])
    solve(problem, ALONE, evaluations=700, out=tmp_path)
    assert_same_run(solve(problem, evaluations=20_000, out=tmp_path, resume=True), result)


def test_local_search_is_the_same_on_two_devices_and_by_ask_tell():
    problem = CustomProblem(pcp_jax.Permutation(7), GOALS, costs)
    result = solve(problem, ALONE, generations=2 * ALONE.period)
    assert_same_run(solve(problem, ALONE, generations=2 * ALONE.period, devices=2), result)
    search = AskTell(CustomProblem(problem.space, GOALS), ALONE)
    for _ in range(2 * ALONE.period):
        search.tell(jax.vmap(costs)(search.ask()))
    assert as_set(search.result().objectives) == as_set(result.objectives)


def test_ones_own_moves_are_the_only_ones():
    def swap_behind_the_first(key, order):
        places = 1 + jax.random.choice(key, 6, (2,), replace=False)
        return order.at[places].set(order[places[::-1]])

    problem = CustomProblem(pcp_jax.Permutation(7), GOALS, costs)
    algorithm = PCPDirections(variation=LocalSearch(swap_behind_the_first), workers=2, population=4)
    starts = ORDERS[ORDERS[:, 0] == 3]
    result = solve(problem, algorithm, evaluations=8000, start=starts[:8])
    assert as_set(result.objectives) == true_front(starts)


def test_subsets_stay_subsets_in_every_move_and_crossover():
    space = Subset(12, 5)
    problem = CustomProblem({"sites": space, "n": pcp_jax.Integers(0, 3, shape=2)}, GOALS)
    for algorithm in (ALONE, pcp_jax.NSGA2(48)):
        search = AskTell(problem, algorithm)
        for _ in range(25):
            sites = search.ask()["sites"]
            assert (np.diff(sites) > 0).all() and sites.min() >= 0 and sites.max() < 12
            search.tell(np.c_[sites.sum(1), np.sin(sites).sum(1)])
    drawn = jit(lambda key: space.sample(key, 6000))(jnp.uint32([1, 2]))
    np.testing.assert_allclose(np.bincount(np.ravel(drawn)) / 6000, 5 / 12, atol=0.03)
    with pytest.raises(pcp_jax.InputError, match="size"):
        Subset(3, 4)


def test_one_hot_rows_go_in_and_labels_come_out():
    scores = np.random.default_rng(0).normal(size=(2, 15, 4)).astype(np.float32)
    space = Choice(list("ACGT"), 15, one_hot=True)
    problem = CustomProblem(space, GOALS, lambda rows: (scores * rows).sum((1, 2)))
    result = solve(problem, ALONE, evaluations=6000)
    assert result.run["counts"]["gradients"] > 0
    np.testing.assert_allclose(result.objectives.min(0), scores.min(2).sum(1), rtol=0.01)
    rows = result.solutions[..., None] == np.array(list("ACGT"))
    np.testing.assert_allclose(result.objectives, np.einsum("kpl,spl->sk", scores, rows), atol=1e-4)


def test_it_sees_through_noise():
    def objectives(bits, key):
        values = jnp.array([bits.sum(), (bits != (jnp.arange(40) < 10)).sum()])
        return values + jax.random.normal(key, (2,))

    problem = CustomProblem(pcp_jax.Bits(40), GOALS, objectives, noisy=True)
    result = solve(problem, ALONE, evaluations=15_000)
    assert result.solutions[:, 10:].sum(1).mean() < 0.5
