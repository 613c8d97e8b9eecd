"""The ends of the front, and constraints with and without derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import pcp_jax
from pcp_jax import AskTell, Box, CustomProblem, InputError, PCPDirections, Reals, solve
from pcp_jax.algorithms.rays import Scale
from pcp_jax.algorithms.variations.learner import smooth_loss, smooth_slopes
from pcp_jax.algorithms.variations.prices import Prices
from pcp_jax.algorithms.variations.quasi_newton import FIRST_STEP, _direction
from tests.algorithms.test_variations import bowls, shortfall
from tests.oracles import assert_same_run

GOALS = ("min", "min")


@pytest.mark.parametrize("variation", [pcp_jax.QuasiNewton(), pcp_jax.Gradient()])
def test_prices_find_a_narrow_band_whatever_its_unit(variation):
    def violation(x, unit):
        gap = x[0] - x[1]
        return [jnp.square(x[2:] - 0.5).sum() - 0.01, unit * (gap - 0.01), unit * (-gap - 0.01)]

    for unit in (1.0, 1e9):
        problem = CustomProblem(
            Box(-5, 5, shape=8),
            GOALS,
            lambda x, _: bowls(x[:2]),
            violation=violation,
            data=jnp.float32(unit),
        )
        result = solve(problem, PCPDirections(variation=variation), evaluations=30_000)
        assert shortfall(result) < 0.04


def test_designs_sit_on_an_equality_on_a_log_scale():
    """With a product of 1, the least sum of x / w is 3 / (w's product) ** (1 / 3)."""
    weights = np.float32([[1, 10, 100], [100, 10, 1]])
    problem = CustomProblem(
        Box(1e-3, 1e3, shape=3, log=True),
        GOALS,
        lambda x: (x / weights).sum(1),
        equality=lambda x: jnp.log(x).sum(),
    )
    result = solve(problem, evaluations=10_000)
    np.testing.assert_allclose(result.objectives.min(0), 0.3, rtol=0.01)
    np.testing.assert_allclose(result.solutions.prod(1), 1, rtol=0.01)


def test_six_objectives_each_get_their_end():
    centres = np.eye(6, 12, dtype=np.float32)
    problem = CustomProblem(
        Box(-2, 2, shape=12), ("min",) * 6, lambda x: jnp.square(x - centres).sum(1)
    )
    assert solve(problem, evaluations=20_000).objectives.min(0).max() < 0.02  # of a range of 2


def test_ask_tell_crosses_an_infeasible_shell():
    """All random solutions lie outside the shell, and the front inside it."""
    search = AskTell(CustomProblem(Box(0, 1, shape=20), GOALS), evaluations=20_000)
    spent = 0
    while spent < 20_000:
        x = search.ask()
        excess = np.square(x[:, 1:] - 0.5).sum(1)
        search.tell(np.c_[x[:, 0], 1 - x[:, 0]] + excess[:, None], (excess - 0.02) * (0.6 - excess))
        spent += len(x)
    result = search.result()
    assert result.run["workers"]["crossing"]["evaluations"] > 0
    assert result.objectives.sum(1).min() < 1.04


def test_a_gaussian_converges_on_bounds_with_correlated_variables():
    from scipy.optimize import lsq_linear

    rng = np.random.default_rng(0)
    matrix = np.logspace(0, 1.5, 8)[:, None] * np.linalg.qr(rng.normal(size=(8, 8)))[0]
    targets = matrix @ rng.uniform(-1, 2, 8)
    least = 2 * lsq_linear(matrix, targets, (0, 1)).cost

    def objectives(x):
        return jnp.square(matrix @ x[1:] - targets).sum() / least + jnp.array([x[0], 1 - x[0]])

    problem = CustomProblem(Box(0, 1, shape=9), GOALS, objectives)
    result = solve(problem, PCPDirections(variation=pcp_jax.Gaussian()), evaluations=100_000)
    assert result.objectives.sum(1).min() == pytest.approx(3, abs=2e-3)


def test_an_optimiser_with_a_key_and_bfloat16_leaves_survive_a_checkpoint(tmp_path):
    def objectives(x):
        assert x["half"].dtype == jnp.bfloat16
        return bowls(x)

    space = Reals({"half": jnp.zeros(3, jnp.bfloat16), "whole": jnp.zeros(3)}, 0.5)
    problem = CustomProblem(space, GOALS, objectives)
    optimiser = optax.chain(optax.add_noise(1e-6, 0.5, jax.random.key(0)), optax.adam(0.05))
    algorithm = PCPDirections(variation=pcp_jax.Gradient(optimiser))
    solve(problem, algorithm, generations=40, out=tmp_path)
    resumed = solve(problem, algorithm, generations=100, out=tmp_path, resume=True)
    assert_same_run(resumed, solve(problem, algorithm, generations=100))


def test_leaves_and_optimisers_that_cannot_be_searched_are_refused():
    for leaf in (jnp.arange(3), jax.random.key(0)):
        with pytest.raises(InputError, match="step"):
            Reals({"weights": jnp.zeros(2), "step": leaf})
    problem = CustomProblem(Box(0, 1, shape=2), GOALS, bowls)
    with pytest.raises(InputError, match="value"):
        solve(problem, PCPDirections(variation=pcp_jax.Gradient(optax.lbfgs())), generations=2)


@pytest.mark.parametrize("ray", [[0.3, 0.7], [1, 0], [0.5, 0.5, 0], [0.2] * 5])
def test_the_slopes_that_are_written_out_are_the_derivatives(ray):
    rng = np.random.default_rng(0)
    ray, (at, near, factors) = np.float32(ray), np.float32(rng.random((3, len(ray))))
    scale = Scale(jnp.ones(len(ray)), factors)
    prices = Prices(*np.float32(rng.random((4, len(ray)))), margin=1e-3)

    def both(values):
        slopes = -factors * smooth_slopes(ray, scale, values, near), prices.slopes(values - 0.7)
        loss = jax.grad(lambda x: smooth_loss(ray, scale, x, near))(values)
        return slopes, (loss, jax.grad(prices.charge)(values - 0.7))

    np.testing.assert_allclose(*jax.jit(both)(at), rtol=1e-4)


@pytest.mark.parametrize("usable", [range(10), [1, 4, 5], []])
def test_the_quasi_newton_direction_is_that_of_the_bfgs_matrix(usable):
    rng = np.random.default_rng(0)
    free = np.arange(14) % 5 > 0
    steps, slope = rng.normal(size=(10, 14)), 0.01 * rng.normal(size=14)
    signs = np.where(np.isin(range(10), usable), 1, -1)[:, None]
    changes = signs * steps * rng.uniform(1, 5, 14)
    pairs = [(steps[age] * free, changes[age] * free) for age in usable]
    size = FIRST_STEP / np.abs(slope * free).max()
    if pairs:
        size = pairs[0][0] @ pairs[0][1] / (pairs[0][1] @ pairs[0][1])
    inverse = size * np.eye(14)
    for step, change in pairs[::-1]:
        shear = np.eye(14) - np.outer(step, change) / (step @ change)
        inverse = shear @ inverse @ shear.T + np.outer(step, step) / (step @ change)
    found = jax.jit(_direction)(*map(np.float32, (slope, steps, changes)), free)
    np.testing.assert_allclose(found, -inverse @ (slope * free), atol=1e-6)
