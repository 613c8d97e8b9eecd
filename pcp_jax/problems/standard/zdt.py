"""ZDT1 to ZDT6 (Zitzler, Deb and Thiele, 2000)."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.errors import check_count
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.spaces.bits import Bits
from pcp_jax.problems.spaces.box import Box
from pcp_jax.problems.standard.shapes import minimised

ZDT5_HEAD = 30  # bits that give the first objective
ZDT5_BLOCK = 5
ZDT6_LEAST = 0.2807753191  # of its first objective


def _second(number: int, first: Array, distance: Array | float) -> Array:
    bend = (first / distance) ** (2 if number in (2, 6) else 0.5)
    waves = first * jnp.sin(10 * np.pi * first) if number == 3 else 0
    return distance * (1 - bend) - waves


def _values(number: int, x: Array) -> list[Array]:
    first = x[0]
    rest = x[1:]
    distance = 1 + 9 * rest.mean()
    if number == 4:  # 10 − 10·cos 2a is written as 20·sin² a, which float32 keeps near zero.
        distance = 1 + (rest**2 + 20 * jnp.sin(2 * np.pi * rest) ** 2).sum()
    if number == 6:
        first = 1 - jnp.exp(-4 * first) * jnp.sin(6 * np.pi * first) ** 6
        distance = 1 + 9 * rest.mean() ** 0.25
    return [first, _second(number, first, distance)]


def _deceptive(x: Array) -> list[Array]:
    first = 1.0 + x[:ZDT5_HEAD].sum()
    ones = x[ZDT5_HEAD:].reshape(-1, ZDT5_BLOCK).sum(1)
    return [first, jnp.where(ones < ZDT5_BLOCK, 2 + ones, 1).sum() / first]


def zdt(number: int, variables: int | None = None) -> CustomProblem:
    check_count("variables", variables, 2)
    n = variables or (10 if number in (4, 6) else 30)
    lower = np.zeros(n)
    upper = np.ones(n)
    if number == 4:
        lower[1:] = -5
        upper[1:] = 5
    return minimised(Box(lower, upper), 2, partial(_values, number))


def zdt5(blocks: int = 10) -> CustomProblem:
    return minimised(Bits(ZDT5_HEAD + ZDT5_BLOCK * blocks), 2, _deceptive)


def zdt_front(number: int, problem: CustomProblem, count: int) -> np.ndarray:
    """Points among which the front lies."""
    if number == 5:
        first = np.arange(1.0, ZDT5_HEAD + 2)
        return np.c_[first, (problem.space.length - ZDT5_HEAD) / ZDT5_BLOCK / first]
    first = np.linspace(ZDT6_LEAST if number == 6 else 0, 1, count)
    waves = first * np.sin(10 * np.pi * first) if number == 3 else 0
    return np.c_[first, 1 - first ** (2 if number in (2, 6) else 0.5) - waves]
