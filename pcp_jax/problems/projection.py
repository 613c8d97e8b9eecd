"""Move real variables onto h(x) = 0, by damped Gauss-Newton steps within their bounds."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.problems.spaces.space import RealPart

STEPS = 12  # Newton's method needs three or four, and each bound that is met can cost another
DAMPING = 1e-6  # beside rows of length one; it keeps dependent equalities solvable


def _multipliers(jacobian: Array, residual: Array) -> tuple[Array, Array]:
    """The weights whose sum of the Jacobian's rows, as a step, would make the residual.

    They are for rows of length one, which are returned too.
    """
    lengths = jnp.linalg.norm(jacobian, axis=1)
    scale = jnp.where(lengths > 0, 1 / lengths, 0)
    rows = jacobian * scale[:, None]
    gram = (rows[:, None] * rows).sum(2) + DAMPING * jnp.eye(len(rows), dtype=rows.dtype)
    factors = residual * scale
    return (factors if len(rows) == 1 else jnp.linalg.solve(gram, factors)), rows


def _least_step(jacobian: Array, residual: Array) -> Array:
    """The shortest step that the linear model says would cancel the residual."""
    factors, rows = _multipliers(jacobian, residual)
    return -(factors[:, None] * rows).sum(0)


def has_gradient(function: Callable[[Any], Array], argument: object) -> bool:
    """A callback, a `while_loop` and a whole-numbered result each raise an error of their own."""
    try:
        jax.eval_shape(jax.grad(function, allow_int=True), argument)
    except Exception:
        return False
    return True


def differentiated(function: Callable[[Array], Array], x: Array) -> Callable | None:
    """Its Jacobian in whichever mode works, or None: a callback has none, a loop only forward."""
    for mode in (jax.jacrev, jax.jacfwd):
        try:
            jax.eval_shape(mode(function), x)
        except (ValueError, TypeError, NotImplementedError):
            continue
        return mode(function)
    return None


def along_surface(
    function: Callable[[Array], Array], x: Array, vector: Array, free: Array | bool
) -> Array:
    """A vector at x, less what its free variables would change of the function."""
    if (jacobian := differentiated(function, x)) is None:
        return vector
    slopes = jnp.nan_to_num(jacobian(x), nan=0, posinf=0, neginf=0).astype(x.dtype)
    among_free = jnp.where(free, slopes, 0)
    factors, _ = _multipliers(among_free, (among_free * vector).sum(1))
    lengths = jnp.linalg.norm(among_free, axis=1)
    return vector - (jnp.where(lengths > 0, factors / lengths, 0)[:, None] * slopes).sum(0)


def project(function: Callable[[Array], Array], reals: RealPart, tolerance: float) -> Array:
    """Nearby values at which the function's are within the tolerance, or else nearer to zero."""
    x, lower, upper, _ = reals
    if (jacobian := differentiated(function, x)) is None:
        return x
    spans = jnp.asarray(reals.spans, x.dtype)  # Steps are shortest as shares of these.

    def improve(_: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, residual, length = carry
        slopes = jnp.nan_to_num(jacobian(x) * spans, nan=0, posinf=0, neginf=0).astype(x.dtype)
        step = _least_step(slopes, residual)
        blocked = jnp.where(step < 0, x <= lower, x >= upper)
        step = _least_step(jnp.where(blocked, 0, slopes), residual)
        trial = jnp.clip(x + length * step * spans, lower, upper).astype(x.dtype)
        after = function(trial).astype(x.dtype)
        # Well inside the tolerance, so that another order of rounding leaves it feasible.
        unmet = jnp.abs(residual).max() > tolerance / 100
        weights = 1 / jnp.maximum(jnp.square(slopes).sum(1), 1e-30)
        better = unmet & ((weights * after**2).sum() < (weights * residual**2).sum())
        return (
            jnp.where(better, trial, x),
            jnp.where(better, after, residual),
            jnp.where(better, jnp.minimum(4 * length, 1), length / 4),
        )

    start = x, function(x).astype(x.dtype), jnp.ones((), x.dtype)
    return lax.fori_loop(0, STEPS, improve, start)[0]
