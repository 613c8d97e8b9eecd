"""The standard problems by name."""

import dataclasses
import inspect
import re
from collections.abc import Callable
from functools import partial

import moocore
import numpy as np

from pcp_jax.common.errors import InputError, Names, check_count
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.standard import designs, discrete, dtlz, mw, wfg, zdt

DESIGNS = (designs.welded_beam, designs.truss2d, designs.osy, designs.tnk, designs.kursawe)
GENERATORS = (
    *(discrete.nk, discrete.covering, discrete.knapsack, discrete.quadratic, discrete.tour),
    *(discrete.flow_shop, discrete.assignment, discrete.redundancy, discrete.allocation),
    discrete.machines,
)
MAKERS: dict[str, Callable[..., CustomProblem]] = {
    **{f"zdt{number}": partial(zdt.zdt, number) for number in (1, 2, 3, 4, 6)},
    "zdt5": zdt.zdt5,
    **{f"dtlz{number}": partial(dtlz.dtlz, number) for number in range(1, 8)},
    **{f"wfg{number}": partial(wfg.wfg, number) for number in range(1, 10)},
    **{f"mw{number}": partial(mw.mw, number) for number in range(1, 15)},
    **{"c{}dtlz{}".format(*pair): partial(dtlz.c_dtlz, *pair) for pair in dtlz.CONSTRAINED},
    **{maker.__name__: maker for maker in (*DESIGNS, *GENERATORS)},  # type: ignore[attr-defined]
}
FRONTS: dict[str, Callable[[CustomProblem, int], np.ndarray | None]] = {
    **{f"zdt{number}": partial(zdt.zdt_front, number) for number in range(1, 7)},
    **{f"dtlz{number}": partial(dtlz.dtlz_front, number) for number in range(1, 8)},
    **{f"wfg{number}": partial(wfg.wfg_front, number) for number in range(1, 10)},
    **{"c{}dtlz{}".format(*pair): partial(dtlz.c_dtlz_front, *pair) for pair in dtlz.CONSTRAINED},
}
OTHER_NAMES = {"n_var": "variables", "n_obj": "objectives"}  # as pymoo calls the sizes
OVERSAMPLING = 20  # where a front must be sifted from points that a formula gives


def _standard_name(name: str) -> str:
    """Case, hyphens and underscores do not matter, so "C1-DTLZ1" is found."""
    plain = [key.replace("_", "") for key in MAKERS]
    return list(MAKERS)[Names(plain, "standard problem").find(re.sub("[-_ ]", "", str(name)))]


def make_problem(name: str, **sizes: int) -> CustomProblem:
    """Make one of the field's standard problems. All objectives are minimised.

    Args:
        name: "zdt1" to "zdt6", "dtlz1" to "dtlz7", "wfg1" to "wfg9", "mw1" to "mw14", "c1dtlz1",
            "c1dtlz3", "c2dtlz2", "c3dtlz1" or "c3dtlz4". The designs are "welded_beam", "truss2d",
            "osy", "tnk" and "kursawe". The random discrete problems are "nk", "covering",
            "knapsack", "quadratic", "tour", "flow_shop", "assignment", "redundancy", "allocation"
            and "machines".
        **sizes: `variables` and `objectives` (or `n_var` and `n_obj`), where the problem scales.
            WFG has `positions`. The discrete problems have a `seed`, and some have sizes of their
            own, which an error lists. The defaults are those that the authors advise.

    Returns:
        The problem.

    >>> make_problem("dtlz2", objectives=5).space.length
    14
    """
    name = _standard_name(name)
    sizes = {OTHER_NAMES.get(size, size): value for size, value in sizes.items()}
    known = list(inspect.signature(MAKERS[name]).parameters)
    for size, value in sizes.items():
        check_count(size, value, {"seed": 0, "links": 0, "objectives": 2}.get(size, 1))
    problem = MAKERS[name](**{size: value for size, value in sizes.items() if size in known})
    # A size that is fixed may be given, if it is given right.
    actual = {"objectives": problem.num_objectives, "variables": problem.space.length}
    for size, value in sizes.items():
        if size not in known and actual.get(size) != value:
            raise InputError(f"{name} cannot have {size}={value}; it takes {known or 'no sizes'}")
        if size in actual and value not in (None, actual[size]):
            raise InputError(f"{name} cannot have {size}={value}")
    return dataclasses.replace(problem, name=name)


def reference_front(name: str, points: int = 1000, **sizes: int) -> np.ndarray:
    """Sample the true front of a standard problem, where a formula gives it.

    Args:
        name: A problem of the families ZDT, DTLZ, WFG or C-DTLZ.
        points: How many points to return. ZDT5 has only 31.
        **sizes: As for `make_problem`.

    Returns:
        The points [m, k], minimised.

    >>> reference_front("zdt2", 3).tolist()
    [[0.0, 1.0], [0.5, 0.75], [1.0, 0.0]]
    """
    check_count("points", points, 1)
    problem = make_problem(name, **sizes)
    formula = FRONTS.get(_standard_name(name), lambda problem, count: None)
    if (front := formula(problem, points)) is None:
        raise InputError(f"no formula gives the front of {name} with these sizes")
    if len(front) < points or not moocore.is_nondominated(front).all():
        many = formula(problem, OVERSAMPLING * max(points, 1000))
        front = moocore.filter_dominated(many)
    # A reference point is placed beyond the extremes, so they take the places of their neighbours.
    rows = np.unique(np.linspace(0, len(front) - 1, points).round().astype(int))
    extremes = np.union1d(front.argmax(0), front.argmin(0))
    for extreme in np.setdiff1d(extremes, rows):
        if (others := np.flatnonzero(~np.isin(rows, extremes))).size:
            rows[others[np.abs(rows[others] - extreme).argmin()]] = extreme
    return front[np.sort(rows)]
