"""Gaussian-process regression of one quantity on a fixed number of rows, some of them empty.

The kernel is Matérn's of order 5/2, with a length for each feature, plus a linear trend. Everything
is in float32, so the noise never falls to zero.
"""

from typing import TYPE_CHECKING, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from pcp_jax.kernels.arrays import by_platform, product

if TYPE_CHECKING:
    import optax

BLOCK = 16  # rows, which must divide a model's
FITTING_STEPS = 8  # of Adam, each time that the rows have changed
FITTING_RATE = 0.1
LEAST_NOISE = 2e-5  # as a share of the kernel's variance


class Shape(NamedTuple):
    """The kernel's parameters, as logarithms."""

    lengths: Array  # [d] in units of the rows' spread
    variance: Array
    trend: Array
    noise: Array


# The normal priors of those logarithms.
PRIOR_MEANS = (0.0, 0.0, -4.0, -7.0)
PRIOR_DEVIATIONS = (0.7, 1.0, 1.5, 3.0)


class Fit(NamedTuple):
    """What is carried from one fit to the next."""

    shape: Shape
    moments: chex.ArrayTree


class Model(NamedTuple):
    shape: Shape
    weights: Array  # [m] of the rows, for the mean
    whitening: Array  # [m, m] the inverse of the covariance's Cholesky factor


def _optimiser() -> "optax.GradientTransformation":
    import optax  # Slow to import.

    return optax.adam(FITTING_RATE, b1=0.7, b2=0.95)


def first_fit(features: int) -> Fit:
    lengths, *others = map(jnp.float32, PRIOR_MEANS)
    shape = Shape(jnp.full(features, lengths), *others)
    return Fit(shape, _optimiser().init(shape))


def squared_distances(points: Array, others: Array) -> Array:
    squares = jnp.square(points).sum(1)[:, None] + jnp.square(others).sum(1)
    return jnp.maximum(squares - 2 * product(points, others.T), 0)


def _kernel(shape: Shape, points: Array, others: Array) -> Array:
    points = points * jnp.exp(-shape.lengths)
    others = others * jnp.exp(-shape.lengths)
    reach = jnp.sqrt(5 * squared_distances(points, others) + 1e-12)
    matern = (1 + reach + reach**2 / 3) * jnp.exp(-reach)
    return jnp.exp(shape.variance) * matern + jnp.exp(shape.trend) * product(points, others.T)


def _prior_variances(shape: Shape, points: Array) -> Array:
    lengths = jnp.square(points * jnp.exp(-shape.lengths)).sum(1)
    return jnp.exp(shape.variance) + jnp.exp(shape.trend) * lengths


def _covariance(shape: Shape, points: Array, mask: Array) -> Array:
    noise = jnp.exp(shape.noise) + LEAST_NOISE * _prior_variances(shape, points)
    kernel = jnp.where(mask & mask[:, None], _kernel(shape, points, points), 0)
    return kernel + jnp.diag(jnp.where(mask, noise, 1))


def _whitening(covariance: Array) -> Array:
    factor = lax.linalg.cholesky(covariance, symmetrize_input=False)
    return solve_triangular(factor, jnp.eye(len(factor), dtype=factor.dtype), lower=True)


def _whitening_by_blocks(covariance: Array) -> Array:
    """JAX 0.10 waits for its own threads to factor larger matrices, and so can deadlock."""
    size = len(covariance)

    def eliminate(block: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, whitening = carry
        first = block * BLOCK
        inverse = _whitening(lax.dynamic_slice(rest, (first, first), (BLOCK, BLOCK)))
        factor = product(inverse, lax.dynamic_slice_in_dim(rest, first, BLOCK))
        factor = jnp.where(jnp.arange(size) >= first + BLOCK, factor, 0)
        rows = product(inverse, lax.dynamic_slice_in_dim(whitening, first, BLOCK))
        whitening = lax.dynamic_update_slice_in_dim(whitening, rows, first, 0)
        return rest - product(factor.T, factor), whitening - product(factor.T, rows)

    identity = jnp.eye(size, dtype=covariance.dtype)
    return lax.fori_loop(0, size // BLOCK, eliminate, (covariance, identity))[1]


def _conditioned(shape: Shape, covariance: Array, values: Array) -> Model:
    whitening = by_platform(
        lambda: _whitening_by_blocks(covariance), lambda: _whitening(covariance)
    )
    return Model(shape, product(whitening.T, product(whitening, values)), whitening)


def fitted(fit: Fit, points: Array, values: Array, mask: Array) -> tuple[Fit, Model]:
    """Climb the marginal likelihood from the last fit. The values have mean 0 and deviation 1."""
    values = jnp.where(mask, values, 0)

    def climb(_: Array, carry: tuple[Fit, Model]) -> tuple[Fit, Model]:
        (shape, moments), last = carry
        covariance, pull_back = jax.vjp(lambda shape: _covariance(shape, points, mask), shape)
        model = _conditioned(shape, covariance, values)
        inverse = product(model.whitening.T, model.whitening)
        (slope,) = pull_back((inverse - jnp.outer(model.weights, model.weights)) / 2)
        priors = zip(slope, shape, PRIOR_MEANS, PRIOR_DEVIATIONS, strict=True)
        slope = Shape(*(own + (x - mean) / deviation**2 for own, x, mean, deviation in priors))
        is_sound = jnp.isfinite(model.weights.sum() + slope.lengths.sum())
        slope = jax.tree.map(lambda each: jnp.where(is_sound, each, 0), slope)
        step, moments = _optimiser().update(slope, moments)
        shape = jax.tree.map(jnp.add, shape, step)
        # A matrix that will not factor needs more noise. Until then the last model stands.
        shape = shape._replace(noise=jnp.minimum(shape.noise + 2 * ~is_sound, 1))
        return Fit(shape, moments), jax.tree.map(
            lambda new, old: jnp.where(is_sound, new, old), model, last
        )

    return lax.fori_loop(0, FITTING_STEPS, climb, (fit, no_model(fit, len(values))))


def no_model(fit: Fit, rows: int) -> Model:
    """It predicts the prior."""
    return Model(fit.shape, jnp.zeros(rows, jnp.float32), jnp.zeros((rows, rows), jnp.float32))


def predicted(model: Model, points: Array, mask: Array, queries: Array) -> tuple[Array, Array]:
    """The mean and the deviation at each query."""
    kernel = jnp.where(mask, _kernel(model.shape, queries, points), 0)
    explained = jnp.square(product(kernel, model.whitening.T)).sum(1)
    variances = _prior_variances(model.shape, queries) - explained
    return product(kernel, model.weights), jnp.sqrt(jnp.maximum(variances, 0))
