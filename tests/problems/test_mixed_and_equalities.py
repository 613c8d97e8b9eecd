import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pcp_jax
from pcp_jax import Bits, Box, Choice, CustomProblem, InputError, Integers, Permutation, solve
from pcp_jax.problems.spaces.space import Operators
from tests.oracles import as_set, front_of, jit

KEY, BIG = np.uint32([1, 2]), 10**9
SPACE = {
    "size": Box(0, 1, shape=()),
    "count": Integers([BIG - 2], [BIG]),
    "kind": Choice(3),
    "more": {"flags": Bits(2), "order": Permutation(3), "grid": Choice(2, (2, 2))},
}


def scores(x):
    steps = BIG - x["count"][0] + x["more"]["flags"].sum() + (x["size"] > 0.5)
    return [steps + x["kind"], steps + jnp.array([0, 3, 1])[x["kind"]] + x["more"]["order"][0]]


def test_a_dict_of_spaces_from_start_to_stored_result(cli, tmp_path):
    problem = CustomProblem(SPACE, ("min", "max"), scores)
    result = solve(problem, evaluations=3000, out=tmp_path)
    every = [(-s - k, s + (0, 3, 1)[k] + 2) for s in range(6) for k in range(3)]
    assert as_set(result.objectives * [-1, 1]) == front_of(every)
    solutions, m = result.solutions, len(result.objectives)
    assert list(solutions) == list(SPACE) and solutions["more"]["grid"].shape == (m, 2, 2)
    assert solutions["kind"].dtype == np.int32 and solutions["size"].shape == (m,)
    np.testing.assert_array_equal(np.transpose(jax.vmap(scores)(solutions)), result.objectives)
    stored = pcp_jax.load_result(tmp_path)
    np.testing.assert_array_equal(stored.solutions["count"], solutions["count"], strict=True)
    assert stored.solutions["more.flags"].dtype == bool and stored.pick().solution["kind"] < 3
    assert "more.order[2]" in cli("pick", tmp_path) and cli("report", tmp_path)
    assert result.to_frame()["count[0]"].tolist() == solutions["count"][:, 0].tolist()
    first = pcp_jax.AskTell(problem, start=solutions).ask()
    jax.tree.map(lambda a, b: np.testing.assert_array_equal(a[:m], b), first, solutions)


@pytest.mark.parametrize(("x64", "mutation"), [(False, "mixed"), (True, "mixed"), (True, "broad")])
def test_children_of_a_dict_stay_in_it_and_change_in_every_part(x64, mutation):
    space = CustomProblem(SPACE, ("min", "max")).space
    with jax.enable_x64(x64):
        mothers = jit(lambda key: space.sample(key, 500))(KEY)
        vary = jit(lambda rows: space.vary(KEY, rows, rows, Operators("uniform", mutation, 1, 1)))
        before, after = (space.decode_on_host(np.asarray(x)) for x in (mothers, vary(mothers)))
        np.testing.assert_array_equal(space.genomes_of(space.decode(mothers)), mothers)
    assert space.contains(after).all() and (before != after).any(0).all()


def test_balanced_mutation_drops_the_few_ones_as_often_as_it_adds():
    space, sparse = Bits(100), np.arange(100) < 5
    mothers = space.encode(np.tile(sparse, (4000, 1)))
    children = space.decode(space.vary(KEY, mothers, mothers, Operators("uniform", "mixed", 0, 1)))
    flips = np.asarray(children) != sparse
    assert flips.any(1).all() and flips[:, :5].sum() == pytest.approx(flips[:, 5:].sum(), rel=0.1)


def circle(x, data):
    return [x @ x - 1, x.sum() - data]


def test_a_sphere_and_a_plane_are_met_and_the_front_is_whole():
    problem = CustomProblem(
        Box(-1, 1, shape=6), ("min", "min"), lambda x, _: x[:2], equality=circle, data=0.0
    )
    result = solve(problem, evaluations=20_000)
    x = result.solutions.astype(float)
    assert np.abs(x.sum(1)).max() < 1e-4 and np.abs(np.square(x).sum(1) - 1).max() < 1e-4
    # With the other four equal, the first two lie on the ellipse a² + b² + (a + b)²/4 = 1.
    rays = np.exp(1j * np.linspace(0, 2 * np.pi, 20_000)).view(float).reshape(-1, 2)
    true = rays / np.sqrt(1 + rays.sum(1, keepdims=True) ** 2 / 4)
    ours, best = pcp_jax.indicators.hypervolumes([result, true], [0.3, 0.3])
    assert 0.99 * best < ours < 1.001 * best


def test_the_portfolio_example_keeps_its_weights_on_the_simplex():
    from experiments.examples.portfolio import result, returns

    weights = result.solutions.astype(float)
    assert np.abs(weights.sum(1) - 1).max() < 1e-4 and weights.min() >= 0
    assert result.objectives[:, 0].max() > 0.99 * returns.max()


@pytest.mark.parametrize("kind", ["plain", "loop", "callback"])
def test_only_real_variables_move_and_only_where_there_is_a_derivative(kind):
    def equality(x):
        total = x["real"].sum()
        if kind == "loop":
            total = jax.lax.while_loop(lambda t: t > 100, lambda t: t / 2, total)
        if kind == "callback":
            total = jax.pure_callback(lambda t: t, total, total, vmap_method="sequential")
        return total - x["whole"] / 4

    space = {"whole": Integers(1, 7, shape=()), "real": Box(0, 1, shape=2)}
    problem = CustomProblem(space, ("min", "max"), lambda x: x["real"], equality=equality)
    before = problem.space.sample(KEY, 50)
    after = jit(lambda genomes: problem.repair_genomes(genomes, None, True))(before)
    np.testing.assert_array_equal(problem.decode(after)["whole"], problem.decode(before)["whole"])
    assert problem.evaluate(after).feasible.mean() == (kind != "callback")


def test_with_nothing_feasible_the_least_violating_solution_is_offered(tmp_path):
    problem = CustomProblem(
        {"x": Box(0, 1, shape=2)},
        ("min", "max"),
        lambda x: x["x"],
        violation=lambda x: [2 - x["x"][0], x["x"] - 5],
        equality=lambda x: x["x"][1] - 0.5,
    )
    result = solve(problem, evaluations=3000, out=tmp_path)
    assert result.status == "infeasible" and "least_violating" in repr(result)
    for nearest in (result.least_violating, pcp_jax.load_result(tmp_path).least_violating):
        np.testing.assert_allclose(nearest.solution["x"], [1, 0.5], atol=1e-3)
        np.testing.assert_allclose(nearest.violations, [1, -4, -4.5], atol=1e-3)
        assert nearest.violation == pytest.approx(1, abs=1e-3) and len(nearest.equalities) == 1


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: CustomProblem({}, ("min", "max")), "or a dict"),
        (lambda: CustomProblem({"a": (0, 1)}, ("min", "max")), "or a dict"),
        (lambda: Choice(0), "categories"),
        (lambda: Box([0, 0], 1, shape=3), "do not fit"),
        (lambda: CustomProblem(Bits(3), ("min", "max"), tolerance=-1), "tolerance"),
        (lambda: solve(CustomProblem(SPACE, ("min", "max"), scores, lambda x: {})), "the keys"),
        (lambda: solve(CustomProblem(SPACE, ("min", "max"), scores), "mofpa"), "coordinates"),
    ],
)
def test_mistakes_are_named(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
