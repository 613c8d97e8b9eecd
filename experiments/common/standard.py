"""ZDT (Zitzler, Deb and Thiele, 2000) and DTLZ (Deb, Thiele, Laumanns and Zitzler, 2002)."""

from functools import partial
from typing import Any

import moocore
import numpy as np

import pcp_jax

PROBLEMS = [(f"zdt{number}", 2) for number in (1, 2, 3, 4, 6)]
PROBLEMS += [(f"dtlz{number}", k) for k in (3, 5) for number in (1, 2, 3, 4, 7)]


def variables(name: str, k: int) -> int:
    """As their authors advise."""
    return {"zdt4": 10, "zdt6": 10, "dtlz1": k + 4, "dtlz7": k + 19}.get(
        name, 30 if k == 2 else k + 9
    )


def _zdt(name: str, x: Any, xp: Any) -> list:
    first = x[0]
    rest = x[1:]
    g = 1 + 9 * rest.mean(0)
    if name == "zdt4":
        g = 1 + (rest**2 + 20 * xp.sin(2 * np.pi * rest) ** 2).sum(0)
    if name == "zdt6":
        first = 1 - xp.exp(-4 * first) * xp.sin(6 * np.pi * first) ** 6
        g = 1 + 9 * rest.mean(0) ** 0.25
    bend = (first / g) ** (2 if name in ("zdt2", "zdt6") else 0.5)
    return [first, g * (1 - bend) - (first * xp.sin(10 * np.pi * first) if name == "zdt3" else 0)]


def _dtlz(name: str, k: int, x: Any, xp: Any) -> list:
    place = x[: k - 1]
    rest = x[k - 1 :]
    if name == "dtlz7":
        g = 2 + 9 * rest.mean(0)
        return [*place, k * g - (place * (1 + xp.sin(3 * np.pi * place))).sum(0)]
    g = ((rest - 0.5) ** 2).sum(0)
    if name in ("dtlz1", "dtlz3"):
        g = 100 * (g + 2 * (xp.sin(10 * np.pi * (rest - 0.5)) ** 2).sum(0))
    if name == "dtlz1":
        size = (1 + g) / 2
        along = place
        off = 1 - place
    else:
        angles = place ** (100 if name == "dtlz4" else 1)
        size = 1 + g
        along = xp.sin((1 - angles) * np.pi / 2)
        off = xp.sin(angles * np.pi / 2)
    return [size * along[:i].prod(0) * (off[i] if i < k - 1 else 1) for i in reversed(range(k))]


def objectives(name: str, k: int, xp: Any, x: Any) -> list:
    """Of one solution, or of [n, m] solutions, in NumPy or in jax.numpy."""
    return _zdt(name, x, xp) if name.startswith("zdt") else _dtlz(name, k, x, xp)


def standard_problem(name: str, k: int) -> pcp_jax.CustomProblem:
    import jax.numpy as jnp

    lower = np.zeros(n := variables(name, k))
    upper = np.ones(n)
    if name == "zdt4":
        lower[1:] = -5
        upper[1:] = 5
    return pcp_jax.CustomProblem(
        pcp_jax.Box(lower, upper), ("min",) * k, partial(objectives, name, k, jnp)
    )


def true_front(name: str, k: int) -> np.ndarray:
    """Some thousands of its points."""
    rng = np.random.default_rng(0)
    if name in ("dtlz1", "dtlz2", "dtlz3", "dtlz4"):
        points = rng.dirichlet(np.ones(k), 3000)
        return points / (2 if name == "dtlz1" else np.linalg.norm(points, axis=1, keepdims=True))
    x = np.zeros((variables(name, k), 3000))
    x[0] = np.linspace(0, 1, 3000)
    if name == "dtlz7":
        best = x[0, moocore.is_nondominated(np.c_[x[0], -x[0] * (1 + np.sin(3 * np.pi * x[0]))])]
        x[: k - 1] = rng.choice(best, (k - 1, 3000))
    points = np.transpose(objectives(name, k, np, x))
    if name == "zdt6":
        first = np.linspace(points[:, 0].min(), 1, 3000)
        points = np.c_[first, 1 - first**2]
    return points[moocore.is_nondominated(points)]


def igd(name: str, k: int, front: np.ndarray) -> float:
    return pcp_jax.indicators.igd(front, true_front(name, k))
