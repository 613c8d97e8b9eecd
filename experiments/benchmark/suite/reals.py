"""Real vectors, from their published definitions. All objectives are minimised."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from experiments.common.standard import objectives
from pcp_jax import Box, CustomProblem


def constrained(space: Any, k: int, both: Callable[[Any], tuple]) -> CustomProblem:
    """`both` returns the objectives and the violations."""
    return CustomProblem(space, ("min",) * k, lambda x: both(x)[0], violation=lambda x: both(x)[1])


def _mw(number: int, x: Array) -> tuple:
    """Ma and Wang (2019), with two objectives."""
    n = len(x)
    places = np.arange(1, len(x))
    root = np.sqrt(2)
    if number == 1:
        g = 1 + (1 - jnp.exp(-10 * (x[1:] ** (n - 2) - 0.5 - places / (2 * n)) ** 2)).sum()
    elif number == 2:
        z = 1 - jnp.exp(-10 * (x[1:] - places / n) ** 2)
        g = 1 + (1.5 + 0.1 / n * z**2 - 1.5 * jnp.cos(2 * np.pi * z)).sum()
    else:
        g = 1 + 2 * ((x[1:] + (x[:-1] - 0.5) ** 2 - 1) ** 2).sum()
    if number == 7:
        a = g * x[0]
        b = g * jnp.sqrt(1 - x[0] ** 2)
        wave = jnp.sin(4 * jnp.arctan2(b, a))
        square = a**2 + b**2
        return [a, b], [square - (1.2 + 0.4 * wave**16) ** 2, (1.15 - 0.2 * wave**8) ** 2 - square]
    a = x[0]
    b = g - (0.85 if number == 1 else 1) * x[0]
    along = np.pi * root * (b - a)
    if number == 3:
        wave = jnp.sin(0.75 * along)
        return [a, b], [a + b - 1.05 - 0.45 * wave**6, 0.85 - a - b + 0.3 * wave**2]
    return [a, b], [a + b - 1 - 0.5 * jnp.sin((number + 1) * along) ** 8]


def _c_dtlz(number: int, x: Array) -> tuple:
    """Jain and Deb (2014), with three objectives."""
    f = jnp.array(objectives(f"dtlz{number}", 3, jnp, x))
    if number == 1:
        return f, f[2] / 0.6 + f[:2].sum() / 0.5 - 1
    if number == 2:
        centres = np.concatenate([np.eye(3), np.full((1, 3), 3**-0.5)])
        return f, ((f - centres) ** 2).sum(1).min() - 0.4**2
    return f, 1 - (f**2).sum() + 0.75 * f**2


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


def _wfg(number: int, k: int, z: Array) -> Array:
    """Huband and others (2006), with four position variables, and objective i times 100^i."""
    y = z / (2 * np.arange(1, len(z) + 1))
    if number == 4:
        away = jnp.abs(y - 0.35) / (2 * (jnp.floor(0.35 - y) + 0.35))
        y = (1 + jnp.cos(122 * np.pi * (0.5 - away)) + 40 * away**2) / 12
    else:
        y = y.at[4:].set(jnp.abs(y[4:] - 0.35) / jnp.abs(jnp.floor(0.35 - y[4:]) + 0.35))

    def tied(groups: Array) -> Array:
        size = groups.shape[1]
        apart = jnp.abs(groups[:, None] - groups[:, :, None]).sum((1, 2))
        return (groups.sum(1) + apart) / (-(-size // 2) * (1 + 2 * size - 2 * -(-size // 2)))

    place = y[:4].reshape(k - 1, -1).mean(1)
    distance = y[4:].mean()
    if number == 2:
        distance = tied(y[4:].reshape(-1, 2)).mean()
    if number == 6:
        place = tied(y[:4].reshape(k - 1, -1))
        distance = tied(y[None, 4:])[0]
    along = jnp.sin(place * np.pi / 2)
    off = jnp.cos(place * np.pi / 2)
    if number == 2:
        along, off = (
            1 - off,
            (1 - along).at[0].set(1 - place[0] * jnp.cos(5 * np.pi * place[0]) ** 2),
        )
    shape = jnp.array([along[:i].prod() * (off[i] if i < k - 1 else 1) for i in reversed(range(k))])
    return (distance + 2 * np.arange(1, k + 1) * shape) * 100.0 ** np.arange(k)


def _kursawe(x: Array) -> list:
    """Kursawe (1991)."""
    near = jnp.exp(-0.2 * jnp.sqrt(x[:-1] ** 2 + x[1:] ** 2)).sum()
    return [-10 * near, (jnp.abs(x) ** 0.8 + 5 * jnp.sin(x**3)).sum()]


REALS = {f"mw{i}": constrained(Box(0, 1, shape=15), 2, partial(_mw, i)) for i in (1, 2, 3, 7)}
REALS |= {
    name: constrained(Box(0, 1, shape=n), 3, partial(_c_dtlz, int(name[-1])))
    for name, n in (("c1dtlz1", 7), ("c2dtlz2", 12), ("c3dtlz4", 7))
}
REALS |= {
    "welded_beam": constrained(Box([0.125, 0.1, 0.1, 0.125], [5, 10, 10, 5]), 2, _welded_beam),
    "truss2d": constrained(Box([0, 0, 1], [0.01, 0.01, 3]), 2, _truss),
    "osy": constrained(Box([0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10]), 2, _osy),
    "tnk": constrained(Box([0, 1e-30], np.pi), 2, _tnk),
    "kursawe": CustomProblem(Box(-5, 5, shape=3), ("min",) * 2, _kursawe),
}
REALS |= {
    f"wfg{i}": CustomProblem(Box(0, 2 * np.arange(1, 25)), ("min",) * k, partial(_wfg, i, k))
    for i, k in ((2, 2), (4, 3), (6, 3))
}
