"""Engineering designs, and other problems of a fixed size."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.spaces.box import Box
from pcp_jax.problems.standard.shapes import constrained, minimised


def _welded_beam(x: Array) -> tuple:
    """Deb and Sundar (2006)."""
    weld, length, height, width = x
    radius = jnp.sqrt((length**2 + (weld + height) ** 2) / 4)
    inertia = 2**0.5 * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = 6000 / (2**0.5 * weld * length)
    twist = 6000 * (14 + length / 2) * radius / inertia
    shear = jnp.sqrt(direct**2 + twist**2 + direct * twist * length / radius)
    buckling = 64746.022 * (1 - 0.0282346 * height) * height * width**3
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    return [cost, 2.1952 / (width * height**3)], [
        shear / 13600 - 1,
        504_000 / (width * height**2) / 30_000 - 1,
        (weld - width) / 4.875,
        1 - buckling / 6000,
    ]


def _truss(x: Array) -> tuple:
    """Two bars (Deb and Srinivasan, 2006)."""
    lengths = jnp.sqrt(np.array([16, 1]) + x[2] ** 2)
    stress = (np.array([20, 80]) * lengths / (x[2] * x[:2])).max()
    return [(x[:2] * lengths).sum(), stress], stress - 1e5


def _osy(x: Array) -> tuple:
    """Osyczka and Kundu (1995)."""
    a, b, c, d, e, f = x
    distance = 25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2
    linear = [1 - (a + b) / 2, (a + b) / 6 - 1, (b - a) / 2 - 1, (a - 3 * b) / 2 - 1]
    return [-distance, (x**2).sum()], [
        *linear,
        ((c - 3) ** 2 + d) / 4 - 1,
        1 - ((e - 3) ** 2 + f) / 4,
    ]


def _tnk(x: Array) -> tuple:
    """Tanaka and others (1995)."""
    outside = 1 + 0.1 * jnp.cos(16 * jnp.arctan(x[0] / x[1])) - (x**2).sum()
    return x, [outside, 2 * ((x - 0.5) ** 2).sum() - 1]


def _kursawe(x: Array) -> list:
    """Kursawe (1991)."""
    near = jnp.exp(-0.2 * jnp.sqrt(x[:-1] ** 2 + x[1:] ** 2)).sum()
    return [-10 * near, (jnp.abs(x) ** 0.8 + 5 * jnp.sin(x**3)).sum()]


def welded_beam() -> CustomProblem:
    return constrained(Box([0.125, 0.1, 0.1, 0.125], [5, 10, 10, 5]), 2, _welded_beam)


def truss2d() -> CustomProblem:
    return constrained(Box([0, 0, 1], [0.01, 0.01, 3]), 2, _truss)


def osy() -> CustomProblem:
    return constrained(Box([0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10]), 2, _osy)


def tnk() -> CustomProblem:
    return constrained(Box([0, 1e-30], np.pi), 2, _tnk)


def kursawe(variables: int = 3) -> CustomProblem:
    return minimised(Box(-5, 5, shape=variables), 2, _kursawe)
