"""MW1 to MW14 (Ma and Wang, 2019). Each function gives the objectives and the constraints."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.errors import InputError, check_count
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.spaces.box import Box
from pcp_jax.problems.standard.shapes import constrained, nested, on_sphere

Both = tuple[Array | list[Array], list[Array]]
SCALABLE = (4, 8, 14)  # in the number of objectives
UPPER_BOUNDS = {6: 1.1, 11: 2**0.5, 13: 1.5, 14: 1.5}


def _biased(k: int, x: Array) -> Array:
    n = len(x)
    apart = x[k - 1 :] ** (n - k) - 0.5 - np.arange(k - 1, n) / (2 * n)
    return 1 + (1 - jnp.exp(-10 * apart**2)).sum()


def _multimodal(k: int, x: Array) -> Array:
    n = len(x)
    z = 1 - jnp.exp(-10 * (x[k - 1 :] - np.arange(k - 1, n) / n) ** 2)
    return 1 + (1.5 + 0.1 / n * z**2 - 1.5 * jnp.cos(2 * np.pi * z)).sum()


def _linked(k: int, x: Array) -> Array:
    return 1 + 2 * ((x[k - 1 :] + (x[k - 2 : -1] - 0.5) ** 2 - 1) ** 2).sum()


def _on_line(number: int, t: Array, g: Array) -> Both:
    a = t[0]
    b = g - (0.85 if number == 1 else 1) * a
    along = np.pi * np.sqrt(2) * (b - a)
    if number == 3:
        wave = jnp.sin(0.75 * along)
        return [a, b], [a + b - 1.05 - 0.45 * wave**6, 0.85 - a - b + 0.3 * wave**2]
    return [a, b], [a + b - 1 - 0.5 * jnp.sin((number + 1) * along) ** 8]


def _on_circle(number: int, t: Array, g: Array) -> Both:
    a = g * t[0]
    b = g * jnp.sqrt(jnp.maximum(UPPER_BOUNDS.get(number, 1) ** 2 - t[0] ** 2, 0))
    angle = jnp.arctan2(b, a)
    square = a**2 + b**2
    if number == 5:
        wave = jnp.sin(6 * (np.pi / 2 - 2 * jnp.abs(angle - np.pi / 4)) ** 3)
        outer = square - (1.7 - 0.2 * jnp.sin(2 * angle)) ** 2
        return [a, b], [outer, (1 + 0.5 * wave) ** 2 - square, (1 - 0.45 * wave) ** 2 - square]
    if number == 6:
        wave = jnp.cos(6 * angle**4) ** 10
        return [a, b], [(a / (1 + 0.15 * wave)) ** 2 + (b / (1 + 0.75 * wave)) ** 2 - 1]
    if number == 7:
        wave = jnp.sin(4 * angle)
        return [a, b], [square - (1.2 + 0.4 * wave**16) ** 2, (1.15 - 0.2 * wave**8) ** 2 - square]
    below = partial(_below_parabola, a, b)
    return [a, b], [
        -below(3, 1) * below(3, 2),
        below(3, 0.625) * below(3, 7),
        -below(1.62, 0.18) * below(1.125, 0.125),
        below(2.07, 0.23) * below(0.63, 0.07),
    ]


def _below_parabola(a: Array, b: Array, height: float, bend: float) -> Array:
    return height - bend * a**2 - b


def _mw4(t: Array, g: Array) -> Both:
    f = g * nested(1 - t, t)
    return f, [f.sum() - 1 - 0.4 * jnp.sin(2.5 * np.pi * (f[-1] - f[:-1].sum())) ** 8]


def _mw8(t: Array, g: Array) -> Both:
    f = g * on_sphere(t)
    return f, [g**2 - (1.25 - 0.5 * jnp.sin(3 * np.pi * t[0]) ** 2) ** 2]


def _mw9(t: Array, g: Array) -> Both:
    a = g * t[0]
    b = g * (1 - t[0] ** 0.6)
    inner = _below_parabola(a, b, 1, 0.64) * _below_parabola(a, b, 1, 0.36)
    outer = _below_parabola(a + 0.35, b, 1.35**2, 1) * _below_parabola(a + 0.15, b, 1.15**2, 1)
    return [a, b], [jnp.minimum(inner, outer)]


def _mw10(t: Array, g: Array) -> Both:
    a = g * t[0]
    b = g * (1 - t[0] ** 2)
    below = partial(_below_parabola, a, b)
    bands = [-below(2, 4) * below(2, 8), below(2, 2) * below(2, 16), below(1, 1) * below(1.2, 1.2)]
    return [a, b], bands


def _mw12(t: Array, g: Array) -> Both:
    a = g * t[0]
    b = g * (0.85 - 0.8 * t[0] - 0.08 * jnp.abs(jnp.sin(3.2 * np.pi * t[0])))

    def below(height: float, slope: float, stretch: float) -> Array:
        return height - slope * a - b + 0.08 * jnp.sin(2 * np.pi * (b / height - a / stretch))

    first = -below(1, 0.625, 1.6) * below(1.4, 0.875, 1.6)
    return [a, b], [first, below(1, 0.8, 1.5) * below(1.8, 1.125, 1.6)]


def _mw13(t: Array, g: Array) -> Both:
    a = g * t[0]
    b = g * (5 - jnp.exp(t[0]) - jnp.abs(0.5 * jnp.sin(3 * np.pi * t[0])))
    room = 5 - 0.5 * jnp.sin(3 * np.pi * a) - b
    first = -(room - 1 - a - a**2 / 2) * (room - 1 - 0.7 * a)
    return [a, b], [first, (room - jnp.exp(a)) * (room - 1 - 0.4 * a)]


def _mw14(t: Array, g: Array) -> Both:
    waves = 1.5 * jnp.sin(1.1 * np.pi * t**2)
    last = g * (6 - jnp.exp(t) - waves).mean()
    return jnp.append(t, last), [last - (5.1 - t - t**2 / 2 - waves).mean()]


SHAPES: dict[int, Callable[[Array, Array], Both]] = {
    **{number: partial(_on_line, number) for number in (1, 2, 3)},
    **{number: partial(_on_circle, number) for number in (5, 6, 7, 11)},
    **{4: _mw4, 8: _mw8, 9: _mw9, 10: _mw10, 12: _mw12, 13: _mw13, 14: _mw14},
}
DISTANCES = {
    **dict.fromkeys((1, 4, 5, 9, 12), _biased),
    **dict.fromkeys((2, 6, 8, 10, 13), _multimodal),
    **dict.fromkeys((3, 7, 11, 14), _linked),
}


def _values(number: int, k: int, x: Array) -> Both:
    place = x[: k - 1] ** len(x) if number == 10 else x[: k - 1]
    return SHAPES[number](place, DISTANCES[number](k, x))


def mw(number: int, objectives: int | None = None, variables: int | None = None) -> CustomProblem:
    check_count("objectives", objectives, 2)
    k = objectives or (3 if number in SCALABLE else 2)
    if k != 2 and number not in SCALABLE:
        raise InputError(f"mw{number} has two objectives")
    check_count("variables", variables, k + 1)
    space = Box(0, UPPER_BOUNDS.get(number, 1), shape=variables or max(15, k + 12))
    return constrained(space, k, partial(_values, number, k))
