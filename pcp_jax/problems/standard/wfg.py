"""WFG1 to WFG9 (Huband, Hingston, Barone and While, 2006), with the names of their parts."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.errors import InputError, check_count
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.spaces.box import Box
from pcp_jax.problems.standard.dtlz import sphere_points
from pcp_jax.problems.standard.shapes import minimised, nested

OPTIMUM = 0.35  # of every distance variable, as a share of its range
DISTANCE_VARIABLES = 20


def _shift_linear(y: Array) -> Array:
    return jnp.abs(y - OPTIMUM) / jnp.where(y <= OPTIMUM, OPTIMUM, 1 - OPTIMUM)


def _shift_deceptive(y: Array, width: float = 0.001, trap: float = 0.05) -> Array:
    """A narrow well round the optimum, whose rims slope down to a trap at each end."""
    knots = np.array([0, OPTIMUM - width, OPTIMUM, OPTIMUM + width, 1])
    return jnp.interp(y, knots, np.array([trap, 1, 0, 1, trap]))


def _shift_multimodal(y: Array, minima: int, hills: int) -> Array:
    away = _shift_linear(y) / 2
    return (1 + jnp.cos((4 * minima + 2) * np.pi * (0.5 - away)) + 4 * hills * away**2) / (
        hills + 2
    )


def _bias_flat(y: Array) -> Array:
    return jnp.interp(y, np.array([0, 0.75, 0.85, 1]), np.array([0, 0.8, 0.8, 1]))


def _bias_by(y: Array, others: Array) -> Array:
    """A power from 0.02 to 50, which is one where the mean of the other variables is a half."""
    return y ** jnp.interp(others, np.array([0, 0.5, 1]), np.array([0.02, 1, 50]))


def _means_after(y: Array) -> Array:
    return jnp.cumsum(y[:0:-1])[::-1] / np.arange(len(y) - 1, 0, -1)


def _non_separable(groups: Array) -> Array:
    size = groups.shape[1]
    half = math.ceil(size / 2)
    apart = jnp.abs(groups[:, None] - groups[:, :, None]).sum((1, 2))
    return (groups.sum(1) + apart) / (half * (1 + 2 * size - 2 * half))


def _transformed(number: int, positions: int, y: Array) -> tuple[Array, Array]:
    """The position variables and the distance variables, before they are reduced."""
    if number in (7, 9):
        biased = positions if number == 7 else len(y) - 1
        y = jnp.append(_bias_by(y[:biased], _means_after(y)[:biased]), y[biased:])
    if number == 8:
        means_before = (jnp.cumsum(y) / np.arange(1, len(y) + 1))[positions - 1 : -1]
        y = jnp.append(y[:positions], _bias_by(y[positions:], means_before))
    place = y[:positions]
    rest = y[positions:]
    if number == 1:
        return place**0.02, _bias_flat(_shift_linear(rest)) ** 0.02
    if number in (2, 3):
        return place, _non_separable(_shift_linear(rest).reshape(-1, 2))
    if number == 4:
        return _shift_multimodal(place, 30, 10), _shift_multimodal(rest, 30, 10)
    if number == 5:
        return _shift_deceptive(place), _shift_deceptive(rest)
    if number == 9:
        return _shift_deceptive(place), _shift_multimodal(rest, 30, 95)
    return place, _shift_linear(rest)


def _shape(number: int, place: Array) -> Array:
    if number == 3:
        return nested(place, 1 - place)
    sines = jnp.sin(place * np.pi / 2)
    cosines = jnp.sin((1 - place) * np.pi / 2)
    if number > 3:
        return nested(sines, cosines)
    first = place[0]
    if number == 1:
        last = 1 - first + jnp.sin(10 * np.pi * first) / (10 * np.pi)
    else:
        last = 1 - first * jnp.cos(5 * np.pi * first) ** 2
    return nested(1 - cosines, 1 - sines).at[-1].set(last)


def _values(number: int, k: int, positions: int, z: Array) -> Array:
    weights = 2 * np.arange(1, len(z) + 1)
    place, rest = _transformed(number, positions, z / weights)
    groups = place.reshape(k - 1, -1)
    if number in (6, 9):
        place = _non_separable(groups)
        distance = _non_separable(rest[None])[0]
    elif number == 1:
        place = jnp.average(groups, 1, weights[:positions].reshape(groups.shape))
        distance = jnp.average(rest, weights=weights[positions:])
    else:
        place = groups.mean(1)
        distance = rest.mean()
    if number == 3:  # Its front narrows to a line.
        place = jnp.append(place[0], distance * (place[1:] - 0.5) + 0.5)
    return distance + 2 * np.arange(1, k + 1) * _shape(number, place)


def wfg(
    number: int, objectives: int = 3, variables: int | None = None, positions: int | None = None
) -> CustomProblem:
    check_count("objectives", objectives, 2)
    check_count("positions", positions, 1)
    positions = positions or max(4, 2 * (objectives - 1))
    check_count("variables", variables, positions + 1)
    n = variables or positions + DISTANCE_VARIABLES
    if positions % (objectives - 1):
        raise InputError(f"positions must be a multiple of {objectives - 1}")
    if number in (2, 3) and (n - positions) % 2:
        raise InputError(f"wfg{number} needs an even number of variables beyond its positions")
    space = Box(0, 2 * np.arange(1, n + 1))
    return minimised(space, objectives, partial(_values, number, objectives, positions))


def wfg_front(number: int, problem: CustomProblem, count: int) -> np.ndarray | None:
    """Points among which the front lies. Beyond two objectives, WFG3 has no known one."""
    k = problem.num_objectives
    sizes = 2 * np.arange(1, k + 1)
    if number > 3:
        return sizes * sphere_points(k, count)
    if number == 3 and k > 2:
        return None
    places = np.random.default_rng(0).random((count, k - 1))
    places[:, 0] = np.linspace(0, 1, count)
    places = np.concatenate(
        [places, np.tri(k, k - 1, -1)]
    )  # Each of these is an objective's worst.
    with jax.enable_x64(True):
        points = sizes * np.asarray(jax.vmap(partial(_shape, number))(jnp.asarray(places)))
    # The last objective depends on the first position alone, and in WFG2 it rises again in waves.
    is_lowest = points[:count, -1] <= np.minimum.accumulate(points[:count, -1])
    return (
        np.concatenate([points[:count][is_lowest], points[count:]])
        if k > 2
        else points[:count][is_lowest]
    )
