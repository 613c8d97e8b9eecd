import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from pcp_jax import (
    AskTell,
    Box,
    CustomProblem,
    InputError,
    Integers,
    Permutation,
    load_result,
    solve,
)
from pcp_jax.problems.spaces.permutation import order_crossover
from pcp_jax.problems.spaces.space import Operators
from pcp_jax.runs.search.defaults import ALGORITHMS
from tests.oracles import as_set, front_of

KEY, BOTH = np.uint32([1, 2]), Operators("uniform", "one-bit", 1.0, 1.0)
TREE = Box({"w": -np.ones((2, 2)), "b": [np.zeros(1), 0.0]}, 1)
SPACES = {"integers": Integers([-3, 0, 5], [3, 1, 5]), "permutation": Permutation(6), "tree": TREE}


@pytest.mark.parametrize("space", [*SPACES.values(), Integers([-(10**9), 10**9 - 3], 10**9)])
def test_samples_and_children_stay_in_the_space(space):
    mothers, fathers = np.split(jax.jit(lambda key: space.sample(key, 2000))(KEY), 2)
    children = np.asarray(jax.jit(lambda *given: space.vary(*given, BOTH))(KEY, mothers, fathers))
    assert space.contains(np.concatenate([mothers, children])).all()
    assert (children != mothers).any(1).mean() > 0.5
    if isinstance(space, Integers):
        assert (children.min(0)[-1], children.max(0)[-1]) == (space.lower[-1], space.upper[-1])


def test_order_crossover_is_the_textbook_one():
    mother, father = jnp.arange(9), jnp.array([8, 2, 6, 7, 1, 5, 4, 0, 3])
    assert jax.jit(order_crossover)(mother, father, 3, 6).tolist() == [2, 7, 1, 3, 4, 5, 6, 0, 8]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "pcp-core"])
def test_every_algorithm_takes_every_space_that_it_can(name, space):
    def objectives(x):
        first, *_ = jax.tree.leaves(x)
        return [first[0], first[-1]]

    problem, algorithm = (
        CustomProblem(SPACES[space], ("min", "max"), objectives),
        ALGORITHMS[name](8),
    )
    if (name, space) == ("mofpa", "permutation"):
        with pytest.raises(InputError, match="permutation"):
            algorithm.init(KEY, problem)
        return
    state = jax.eval_shape(algorithm.init, KEY, problem)
    assert jax.eval_shape(algorithm.step, state, problem)[0] == state


def test_the_front_of_permutations_by_ask_and_tell_across_saves(tmp_path):
    weights = np.random.default_rng(0).integers(0, 9, (6, 2))
    problem, path = CustomProblem(Permutation(6), ("max", "max")), tmp_path / "search.npz"
    unbroken, broken = (
        AskTell(problem, ALGORITHMS["nsga2"](30, 7), start=[range(6)]) for _ in range(2)
    )
    for generation in range(60):
        unbroken.tell((asked := unbroken.ask()) @ weights)
        np.testing.assert_array_equal(broken.ask(), asked)
        if generation == 9:
            broken.save(path)
            broken = AskTell.load(path, problem)
        broken.tell(asked @ weights)
        if generation == 13:
            broken.save(path)
            broken = AskTell.load(path, problem)
    result = broken.result()
    np.testing.assert_array_equal(result.solutions, unbroken.result().solutions)
    assert result.evaluations == 1800
    assert as_set(result.objectives) == front_of(list(itertools.permutations(range(6))) @ weights)
    with pytest.raises(InputError, match="another problem"):
        AskTell.load(path, CustomProblem(Permutation(5), ("max", "max")))


def test_a_pytree_with_noise_a_sample_hook_and_a_key_in_its_data(cli, tmp_path):
    def objectives(x, key, data):
        return [x["w"].sum() + jax.random.uniform(data), jax.random.uniform(key)]

    def sample(key, data):
        return {"w": jnp.full((2, 2), 0.25), "b": [jnp.zeros(1), 0.5]}

    problem = CustomProblem(
        TREE, ("max", "max"), objectives, data=jax.random.key(1), sample=sample, noisy=True
    )
    algorithm = ALGORITHMS["moead"](16, 1)
    first = solve(problem, algorithm, generations=1, out=tmp_path)
    assert first.solutions["w"].tolist() == [[[0.25] * 2] * 2]
    assert abs(first.objectives[0, 1] - 0.5) < 4 * first.standard_errors[0, 1]
    resumed = solve(problem, generations=9, out=tmp_path, resume=True)
    np.testing.assert_array_equal(
        resumed.objectives, solve(problem, algorithm, generations=9).objectives
    )
    assert (resumed.standard_errors[:, 1] > 0).all()
    assert resumed.pick().solution["w"].shape == (2, 2)
    np.testing.assert_array_equal(
        TREE.decode(load_result(tmp_path).solutions)["w"], resumed.solutions["w"]
    )
    assert "w[1, 0]" in cli("pick", tmp_path) and len(repr(resumed)) < 400
