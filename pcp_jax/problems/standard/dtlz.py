"""DTLZ1 to DTLZ7 (Deb, Thiele, Laumanns and Zitzler, 2002), and C-DTLZ (Jain and Deb, 2014)."""

from functools import partial

import jax.numpy as jnp
import moocore
import numpy as np
from jax import Array

from pcp_jax.common.directions import spread_directions
from pcp_jax.common.errors import check_count
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.spaces.box import Box
from pcp_jax.problems.standard.shapes import constrained, minimised, nested, on_sphere

DISTANCE_VARIABLES = {1: 5, 7: 20}  # as the authors advise; the other problems have ten
CONSTRAINED = ((1, 1), (1, 3), (2, 2), (3, 1), (3, 4))  # the kind of constraint, and the problem


def _values(number: int, k: int, x: Array) -> Array:
    place = x[: k - 1]
    rest = x[k - 1 :]
    if number == 7:
        height = k * (2 + 9 * rest.mean())
        return jnp.append(place, height - (place * (1 + jnp.sin(3 * np.pi * place))).sum())
    distance = (rest**0.1).sum() if number == 6 else ((rest - 0.5) ** 2).sum()
    if number in (1, 3):  # 1 − cos 2a is written as 2·sin² a, which float32 keeps near zero.
        distance = 100 * (distance + 2 * (jnp.sin(10 * np.pi * (rest - 0.5)) ** 2).sum())
    if number == 1:
        return (1 + distance) / 2 * nested(place, 1 - place)
    if number == 4:
        place = place**100
    if number in (5, 6):
        place = jnp.append(place[0], (1 + 2 * distance * place[1:]) / (2 + 2 * distance))
    return (1 + distance) * on_sphere(place)


def _space(number: int, objectives: int, variables: int | None) -> Box:
    check_count("objectives", objectives, 2)
    check_count("variables", variables, objectives)
    return Box(0, 1, shape=variables or objectives - 1 + DISTANCE_VARIABLES.get(number, 10))


def dtlz(number: int, objectives: int = 3, variables: int | None = None) -> CustomProblem:
    space = _space(number, objectives, variables)
    return minimised(space, objectives, partial(_values, number, objectives))


def _patch_centres(k: int) -> np.ndarray:
    """Of the parts of C2-DTLZ2's front that are feasible."""
    return np.concatenate([np.eye(k), np.full((1, k), k**-0.5)])


def _patch_radius(k: int) -> float:
    return {2: 0.2, 3: 0.4}.get(k, 0.5)


def _constraints(kind: int, number: int, f: Array) -> Array:
    k = len(f)
    square = (f**2).sum()
    if (kind, number) == (1, 1):
        return f[-1] / 0.6 + f[:-1].sum() / 0.5 - 1
    if kind == 1:
        radius = 9 if k < 5 else 12.5 if k <= 12 else 15
        return (16 - square) * (square - radius**2)
    if kind == 2:
        return ((f - _patch_centres(k)) ** 2).sum(1).min() - _patch_radius(k) ** 2
    return 1 - f.sum() - f if number == 1 else 1 - square + 0.75 * f**2


def _constrained_values(kind: int, number: int, k: int, x: Array) -> tuple[Array, Array]:
    f = _values(number, k, x)
    return f, _constraints(kind, number, f)


def c_dtlz(
    kind: int, number: int, objectives: int = 3, variables: int | None = None
) -> CustomProblem:
    space = _space(1 if kind == 3 else number, objectives, variables)
    return constrained(space, objectives, partial(_constrained_values, kind, number, objectives))


def even_shares(objectives: int, count: int) -> np.ndarray:
    shares = spread_directions(objectives, count).astype(float)
    return shares / shares.sum(1, keepdims=True)


def sphere_points(objectives: int, count: int) -> np.ndarray:
    shares = even_shares(objectives, count)
    return shares / np.linalg.norm(shares, axis=1, keepdims=True)


def dtlz_front(number: int, problem: CustomProblem, count: int) -> np.ndarray | None:
    """Points among which the front lies. Beyond three objectives, 5 and 6 have no known one."""
    k = problem.num_objectives
    if number == 1:
        return even_shares(k, count) / 2
    if number <= 4:
        return sphere_points(k, count)
    if number == 7:
        line = np.linspace(0, 1, max(count, 10_000))
        gains = line * (1 + np.sin(3 * np.pi * line))
        best = np.flatnonzero(moocore.is_nondominated(np.c_[line, -gains]))
        rows = np.random.default_rng(0).choice(best, (count, k - 1))
        rows[0] = best[0]  # The last objective is worst here,
        rows[-1] = best[-1]  # and here all others are.
        return np.c_[line[rows], 2 * k - gains[rows].sum(1)]
    if k > 3:
        return None
    angles = np.linspace(0, np.pi / 2, count)
    return np.column_stack([*[np.cos(angles) / np.sqrt(k - 1)] * (k - 1), np.sin(angles)])


def c_dtlz_front(kind: int, number: int, problem: CustomProblem, count: int) -> np.ndarray | None:
    points = dtlz_front(number, problem, count)
    assert points is not None
    k = problem.num_objectives
    if kind == 2:
        nearest = np.square(points[:, None] - _patch_centres(k)).sum(2).min(1)
        return points[nearest <= _patch_radius(k) ** 2]
    if (kind, number) == (3, 1):
        return points / (points.sum(1) + points.min(1))[:, None]
    if kind == 3:
        return points / np.sqrt(1 - 0.75 * points.max(1, keepdims=True) ** 2)
    return points
