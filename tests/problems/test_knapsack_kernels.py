import jax
import moocore
import numpy as np
import pytest

from pcp_jax import Bits, Box, Knapsack, generate_knapsack
from pcp_jax.algorithms.pcp_core.screen import (
    build_staircase,
    empty_memo,
    is_new,
    remember,
    rises_above,
)
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.spaces.space import Operators
from tests.oracles import jit


def plain_repair(solution, order, knapsack, fill):
    chosen = solution & knapsack.free
    order = [item for item in order if item < len(chosen)]
    for item in reversed(order):
        if (knapsack.weights @ chosen > knapsack.capacities).any():
            chosen[item] = False
    for item in order if fill else ():
        fits = (knapsack.weights @ chosen + knapsack.weights[:, item] <= knapsack.capacities).all()
        if fits and knapsack.free[item] and (knapsack.gains[:, item] >= 0).all():
            chosen[item] = True
    return chosen


@pytest.mark.parametrize(("count", "fill"), [(12, True), (12, False), (1, True)])
def test_repair_and_totals_agree_with_numpy(count, fill):
    @jit
    def repair(problem, solutions, direction):
        guide = problem.guide(direction)
        genomes = problem.repair_genomes(problem.space.encode(solutions), guide, fill)
        return problem.decode(genomes), problem.evaluate(genomes).objectives, guide.order

    rng, n = np.random.default_rng(count), 200
    for top, least_profit, share in [
        (100, 1, 0.5),
        (10**6, 1, 0.5),
        (4, -20, 0.2),
        (100, -9, 1),
    ] * 3:
        weights = rng.integers(0, top, (3, n))
        profits = rng.integers(least_profit, 100, (2, n))
        knapsack = Knapsack(profits, weights, (weights.sum(1) * share).astype(int))
        solutions = rng.random((count, n)) < rng.random((count, 1))
        repaired, totals, order = repair(knapsack.problem(), solutions, np.float32([1, 0]))
        expected = [plain_repair(each, order.tolist(), knapsack, fill) for each in solutions]
        np.testing.assert_array_equal(repaired, expected)
        np.testing.assert_array_equal(totals, np.array(expected) @ profits.T)


def test_repair_orders_are_the_documented_ratios():
    knapsack = generate_knapsack(64, 2)
    profits, weights = (m / m.mean(1, keepdims=True) for m in (knapsack.profits, knapsack.weights))
    ratios = [(np.float32([0, 1]), profits[1] / weights.sum(0)), (None, (profits / weights).max(0))]
    for direction, ratio in ratios:
        order = jit(lambda problem, d: problem.guide(d).order)(knapsack.problem(), direction)
        assert (np.diff(ratio[order]) <= 1e-6).all()


@pytest.mark.parametrize(
    ("k", "top", "exact"), [(2, 900, True), (2, 10**8, False), (3, 400, True), (5, 300, False)]
)
def test_staircase_never_hides_a_new_point(k, top, exact):
    rng = np.random.default_rng(k)
    front = moocore.filter_dominated(rng.integers(-top // 9, top, (400, k)), maximise=True)
    front = front.astype(np.int32)
    probes = front[rng.integers(len(front), size=3000)] + rng.integers(-1, 2, (3000, k))
    probes = np.int32([*probes, *rng.integers(-top // 4, top * 5 // 4, (3000, k))])
    archive = Archive(genomes=front, objectives=front, mask=np.arange(len(front)) > 0)
    passes = np.asarray(
        jit(lambda a, z: rises_above(build_staircase(a), list(z.T)))(archive, probes)
    )
    new = ~(front[1:] >= probes[:, None]).all(2).any(1)
    assert passes[new].all() and not passes.all()
    if exact:
        np.testing.assert_array_equal(passes, new)


def test_memo_knows_only_what_it_was_told():
    points = list(np.random.default_rng(0).integers(0, 10**6, (3, 100), np.int32))
    told = np.arange(100) % 2 == 0
    fresh = jit(lambda: is_new(remember(empty_memo(), points, told), points, np.ones(100, bool)))()
    np.testing.assert_array_equal(fresh, ~told)


@pytest.mark.parametrize(
    ("operators", "mean_ones"),
    [
        (Operators("uniform", "one-bit", 1.0, 0.0), 20),
        (Operators("one-point", "one-bit", 0.5, 0.0), 10),
        (Operators("uniform", "one-bit", 0.0, 0.1), 0.1),
        (Operators("uniform", "two-bit", 0.0, 1.0), 1.95),
        (Operators("uniform", "per-bit", 0.0, 0.1), 4),
    ],
)
def test_bit_operators_act_at_their_rates(operators, mean_ones):
    space, zeros = Bits(40), np.zeros((8000, 40), bool)

    def breed(key):
        return space.decode(space.vary(key, space.encode(zeros), space.encode(~zeros), operators))

    children = np.asarray(jit(breed)(np.uint32([0, 1])))
    assert children.sum(1).mean() == pytest.approx(mean_ones, rel=0.08)
    if operators.crossover == "one-point":
        assert (np.diff(children.astype(int)) >= 0).all()


def test_sbx_spreads_children_as_defined():
    space, parents = Box(np.full(4, -99), 99), np.ones((20_000, 4), np.float32)
    operators = Operators("uniform", "one-bit", 1.0, 0.0)
    children = np.asarray(
        jax.jit(space.vary, static_argnums=3)(np.uint32([0, 1]), parents, -parents, operators)
    )
    spread = np.abs(children[children != 1])
    assert len(spread) / children.size == pytest.approx(0.5, abs=0.01)
    assert (spread < 0.9).mean() == pytest.approx(0.5 * 0.9**16, abs=0.01)
