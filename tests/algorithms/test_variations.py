"""The joint for variations, and the workers that learn."""

import dataclasses

import chex
import jax
import jax.numpy as jnp
import moocore
import numpy as np
import optax
import pytest
from jax.sharding import Mesh

import pcp_jax
from pcp_jax import (
    NSGA2,
    PCP,
    AskTell,
    Box,
    CustomProblem,
    EstimatedGradient,
    Gaussian,
    Gradient,
    InputError,
    PCPAdaptive,
    PCPDirections,
    Reals,
    Variation,
    make_problem,
    solve,
)
from pcp_jax.runs.search.defaults import ALGORITHMS
from tests.algorithms.test_contract import strict_promotion
from tests.oracles import assert_same_run, jit

LEARNERS = {"gradient": Gradient(), "estimated": EstimatedGradient(), "gaussian": Gaussian()}
CHOICES = {name: PCPDirections(variation=each) for name, each in LEARNERS.items()}
CHOICES |= {
    "adaptive": PCPAdaptive(),
    "own optimiser": PCPDirections(variation=Gradient(optax.adamw(0.1))),
    "diagonal": PCPDirections(variation=Gaussian(diagonal=True)),
}
TREE = Reals({"w": np.zeros((2, 3)), "b": np.zeros(3)}, 0.5)
SPACES = {
    "bits": pcp_jax.Bits(40),
    "box": Box(0.1, 1, shape=4, log=True),
    "reals": TREE,
    "integers": pcp_jax.Integers(0, 9, shape=4),
    "choice": pcp_jax.Choice(["a", "b"], 3),
    "permutation": pcp_jax.Permutation(5),
    "dict": {"n": pcp_jax.Integers(0, 9, shape=2), "x": Box(0, 1, shape=())},
}


def flat(x):
    return jnp.concatenate([jnp.ravel(leaf).astype(float) for leaf in jax.tree.leaves(x)])


def bowls(x):
    return [jnp.square(flat(x) - 0.3).mean(), jnp.square(flat(x) - 1.3).mean()]


def shortfall(result):
    """Of the bowls' hypervolume from (1, 1), whose best is 5/6."""
    return 5 / 6 - moocore.hypervolume(result.objectives, ref=[1, 1])


def keeps_its_form(algorithm, problem):
    state = jax.eval_shape(algorithm.init, jax.random.key(0), problem)
    after, _ = jax.eval_shape(algorithm.step, state, problem)
    chex.assert_trees_all_equal_shapes_and_dtypes(after, state)
    return state


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("space", SPACES)
def test_each_algorithm_keeps_its_shapes_on_each_space(name, space):
    problem = CustomProblem(SPACES[space], ("min", "min"), bowls)
    if name == "pcp-core" or (name == "mofpa" and space not in ("bits", "box", "integers")):
        with pytest.raises(InputError, match=name):
            ALGORITHMS[name]().init(jax.random.key(0), problem)
    else:
        keeps_its_form(ALGORITHMS[name](population=8, period=2), problem)


@pytest.mark.parametrize("name", CHOICES)
@pytest.mark.parametrize("x64", [False, True])
def test_learners_keep_their_shapes_with_noise_and_constraints(name, x64):
    problem = CustomProblem(
        TREE,
        ("min", "max"),
        lambda x, key: jnp.stack(bowls(x)) + jax.random.normal(key, (2,)),
        violation=lambda x: x["b"] - 1,
        equality=lambda x: x["w"].sum(),
        noisy=True,
    )
    with jax.enable_x64(x64), strict_promotion():
        state = keeps_its_form(CHOICES[name], problem)
        renewed = jax.eval_shape(CHOICES[name].reevaluate, state, problem)
        chex.assert_trees_all_equal_shapes_and_dtypes(renewed, state)


@pytest.mark.parametrize("name", LEARNERS)
def test_a_learner_finds_the_front_and_resumes(name, tmp_path):
    problem = CustomProblem(TREE, ("min", "min"), bowls)
    unbroken = solve(problem, CHOICES[name], generations=155)
    assert shortfall(unbroken) < 0.03
    solve(problem, CHOICES[name], generations=33, out=tmp_path)
    assert_same_run(solve(problem, generations=155, out=tmp_path, resume=True), unbroken)
    counts = unbroken.run["counts"]
    assert counts["values"] + 2 * counts["gradients"] == unbroken.evaluations
    assert counts["gradients"] == (counts["values"] if name == "gradient" else 0)


@pytest.mark.parametrize("name", [*LEARNERS, "adaptive"])
def test_learners_work_in_scan_vmap_and_on_devices(name):
    algorithm = CHOICES[name]
    problem = CustomProblem(Box(-2, 2, shape=5), ("min", "min"), bowls)
    mesh = Mesh(np.array(jax.devices()[:2]), ("workers",))

    def run(key, mesh=None):
        def step(state, _):
            return algorithm.step(state, problem, mesh=mesh)

        return jax.lax.scan(step, algorithm.init(key, problem, archive_size=2048), length=12)[0]

    keys = jax.random.split(jax.random.key(0), 2)
    batch = jit(jax.vmap(run))(keys).archive
    spread = jit(lambda key: run(key, mesh))(keys[0]).archive
    for points, mask in (
        *zip(batch.objectives, batch.mask, strict=True),
        (spread.objectives, spread.mask),
    ):
        assert moocore.hypervolume(-np.asarray(points)[np.asarray(mask)], ref=[1, 1]) > 0.78


def test_an_optimiser_is_passed_again_on_resume(tmp_path):
    problem = CustomProblem(TREE, ("min", "min"), bowls)
    algorithm = CHOICES["own optimiser"]
    solve(problem, algorithm, generations=10, out=tmp_path)
    with pytest.raises(InputError, match="optimiser could not be stored"):
        solve(problem, generations=20, out=tmp_path, resume=True)
    resumed = solve(problem, algorithm, generations=20, out=tmp_path, resume=True)
    assert_same_run(resumed, solve(problem, algorithm, generations=20))


def test_gradients_respect_bounds_constraints_and_equalities():
    problem = CustomProblem(
        Box(0, 1, shape=50),
        ("min", "min"),
        bowls,
        violation=lambda x: x[2:10].mean() - 0.2,
        equality=lambda x: x[0] + x[1] - 0.5,
    )
    result = solve(problem, CHOICES["gradient"], generations=400)
    x = result.solutions
    assert x.min() >= 0 and x.max() <= 1 and (x[:, 2:10].mean(1) <= 0.2 + 1e-6).all()
    assert np.abs(x[:, 0] + x[:, 1] - 0.5).max() <= 1e-4
    least = np.array([2 * 0.05**2 + 8 * 0.1**2, 2 * 1.05**2 + 8 * 1.1**2 + 40 * 0.3**2]) / 50
    np.testing.assert_allclose(result.objectives.min(0), least, atol=0.01)


def test_the_default_follows_a_gradient_that_pays():
    result = solve(make_problem("zdt2", variables=300), evaluations=25_000)
    assert moocore.hypervolume(result.objectives, ref=[1.1, 1.1]) > 0.53
    shares = {kind: own["evaluations"] for kind, own in result.run["workers"].items()}
    assert sum(shares.values()) == result.evaluations <= 25_000
    assert shares["gradient"] > 6000  # An even share of its five kinds would be 5,000.


@pytest.mark.parametrize("slope", [0.0, -1.0, np.nan])
def test_a_useless_gradient_costs_little(slope):
    @jax.custom_vjp
    def spoilt(x):
        return x

    spoilt.defvjp(lambda x: (x, None), lambda _, back: (slope * back,))
    problem = CustomProblem(Box(-2, 2, shape=60), ("min", "min"), lambda x: bowls(spoilt(x)))
    result = solve(problem, evaluations=25_000)
    assert result.run["workers"]["gradient"]["evaluations"] < 3500 and shortfall(result) < 0.08


def test_ask_tell_keeps_one_batch_size_and_goes_on_from_a_file(tmp_path):
    problem = CustomProblem(Box(-2, 2, shape=4), ("min", "min"))
    search, sizes = AskTell(problem, PCPAdaptive(16, 2)), set()

    def advance(search, generations):
        for _ in range(generations):
            x = search.ask()
            sizes.add(len(x))
            search.tell(np.c_[np.square(x - 0.3).mean(1), np.square(x - 1.3).mean(1)])

    advance(search, 31)
    search.save(tmp_path / "search.npz")
    again = AskTell.load(tmp_path / "search.npz", problem)
    advance(search, 40)
    advance(again, 40)
    assert_same_run(search.result(), again.result())
    assert sizes == {16} and shortfall(search.result()) < 0.03
    assert all(own["periods"] for own in search.result().run["workers"].values())
    with pytest.raises(InputError, match="no gradients"):
        AskTell(problem, CHOICES["gradient"])


@pytest.mark.parametrize("kind", [PCPDirections, PCPAdaptive, pcp_jax.NSGA3])
def test_own_directions_draw_the_search_to_their_region(kind):
    weights = np.linspace([0.75, 0.25], [0.85, 0.15], 8)
    first, second = solve(
        make_problem("dtlz2", objectives=2), kind(directions=weights), evaluations=15_000
    ).objectives.T
    assert np.mean((first > 0.1 * second) & (first < 0.45 * second)) > 0.5


@pytest.mark.parametrize("name", ["pcp", "nsga2", "pcp-directions"])
def test_rounding_errors_of_cos_lead_nobody_astray(name):
    def dtlz2(x):
        a, b = x[:2] * np.pi / 2
        sphere = jnp.array([jnp.cos(a) * jnp.cos(b), jnp.cos(a) * jnp.sin(b), jnp.sin(a)])
        return (1 + jnp.square(x[2:] - 0.5).sum()) * sphere

    result = solve(
        CustomProblem(Box(0, 1, shape=12), ("min",) * 3, dtlz2), name, evaluations=25_000
    )
    assert moocore.hypervolume(result.objectives, ref=[1.1] * 3) > 0.755


@pytest.mark.parametrize("algorithm", [NSGA2(20, 5), PCP(period=5), CHOICES["estimated"], None])
def test_noisy_results_are_means_of_fresh_shared_draws_within_the_budget(algorithm):
    calls = []

    def noisy(x, key):
        jax.debug.callback(
            lambda x, key: calls.append((x.tobytes(), key.tobytes())), x, jax.random.key_data(key)
        )
        own = jax.random.fold_in(key, x.sum().view(jnp.uint32))  # Shared draws do not cancel this.
        return jnp.stack(bowls(x)) + 0.2 * jax.random.normal(own, (2,))

    problem = CustomProblem(Box(0, 2, shape=3), ("min", "min"), noisy, noisy=True)
    result = solve(problem, algorithm, evaluations=6000)
    assert len(calls) == result.run["counts"]["values"] and result.evaluations <= 6000
    reported = len(result.objectives) * result.run["draws"]
    last_keys = {key for _, key in calls[-reported:]}
    assert len(last_keys) == result.run["draws"]
    assert not last_keys & {key for _, key in calls[:-reported]}
    errors = (result.objectives - [bowls(x) for x in result.solutions]) / result.standard_errors
    assert abs(errors.mean()) < 1 and 0.4 < errors.std() < 2
    assert result.subset(2).standard_errors.shape == (2, 2)


class Wild(Variation[int]):
    def init(self, problem, genomes):
        return jnp.int32(0)

    def propose(self, key, state, worker):
        parents = worker.parents(key, worker.size).genomes
        return state + 1, parents + 3 * jax.random.normal(key, parents.shape)


class WildBreed(PCP):
    def breed(self, key, memory, context):
        return memory, self.mate(key, memory, context.problem)[1] - 0.5


@pytest.mark.parametrize("algorithm", [PCP(4, 3, variation=Wild()), WildBreed(4, 3)])
def test_a_users_children_are_moved_into_the_space(algorithm):
    problem = CustomProblem(Box(0, 1, shape=3), ("min", "min"), lambda x: x[:2] + x[2])
    solutions = solve(problem, algorithm, generations=9).solutions
    assert solutions.min() == 0 and solutions.max() <= 1


def test_an_authors_wrong_shapes_are_named():
    class Short(Variation):
        def propose(self, key, state, worker):
            return state, worker.parents(key, 1).genomes

    class Growing(NSGA2):
        def survive(self, memory, offspring, context):
            return memory._replace(population=pcp_jax.blocks.join(memory.population, offspring))

    for algorithm, cause in (
        (PCP(variation=Short()), r"Short's propose must return genomes \(16, 30\), not \(1, 30"),
        (Growing(4), r"survive.*\.population\.genomes was float32\[1,4,30\]"),
        (PCP(variation=Gradient()), "use PCPDirections"),
    ):
        with pytest.raises(InputError, match=cause):
            keeps_its_form(algorithm, make_problem("zdt1"))


def test_the_archive_follows_the_size_of_a_solution():
    small, large = (make_problem("zdt1", variables=n) for n in (30, 100_000))
    algorithm = dataclasses.replace(CHOICES["gradient"], workers=6).with_defaults(small)
    assert algorithm.archive_size(small) == 8192 and algorithm.archive_size(large) < 200


@pytest.mark.parametrize("k", [2, 3])
def test_rounding_to_a_large_lattice_finds_the_nearest_line(k):
    from pcp_jax.algorithms.rivals.nsga3 import _nearest_on_lattice
    from pcp_jax.common.directions import reference_directions

    lattice = reference_directions(k, 3000)
    points = np.random.default_rng(k).random((2000, k)).astype(np.float32)
    niche, distance = jax.jit(lambda points: _nearest_on_lattice(points, lattice))(points)
    units = lattice / np.linalg.norm(lattice, axis=1, keepdims=True)
    squares = np.square(points.astype(float)).sum(1)[:, None] - np.square(points @ units.T)
    np.testing.assert_allclose(distance, squares.min(1), atol=1e-9, rtol=1e-2)
    pairs = set(zip(niche.tolist(), squares.argmin(1).tolist(), strict=True))
    assert len(pairs) <= 1.005 * min(len(set(niche.tolist())), len(set(squares.argmin(1))))
