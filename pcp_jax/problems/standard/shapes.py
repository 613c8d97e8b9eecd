"""What several families of problems share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.problems.custom import CustomProblem


def nested(along: Array, off: Array) -> Array:
    """k values from k − 1 pairs of factors, as spherical coordinates make them from cos and sin."""
    products = jnp.append(1, jnp.cumprod(along))
    return (products * jnp.append(off, 1))[::-1]


def on_sphere(shares: Array) -> Array:
    """Both factors are sines, since in float32 cos(π/2) is not zero."""
    return nested(jnp.sin((1 - shares) * np.pi / 2), jnp.sin(shares * np.pi / 2))


def minimised(space: Any, objectives: int, function: Callable[[Any], Any]) -> CustomProblem:
    return CustomProblem(space, ("min",) * objectives, function)


def _part(both: Callable[[Any], tuple], which: int, x: object) -> Any:
    return both(x)[which]


def constrained(space: Any, objectives: int, both: Callable[[Any], tuple]) -> CustomProblem:
    """`both` returns the objectives, and the constraints, which are broken where positive."""
    goals = ("min",) * objectives
    return CustomProblem(space, goals, partial(_part, both, 0), violation=partial(_part, both, 1))
