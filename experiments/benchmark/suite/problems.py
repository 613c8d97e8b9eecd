"""The suite's problems. All objectives are minimised."""

import dataclasses

import numpy as np

from pcp_jax import CustomProblem, make_problem

REAL_NAMES = (
    *("mw1", "mw2", "mw3", "mw7", "c1dtlz1", "c2dtlz2", "c3dtlz4"),
    *("welded_beam", "truss2d", "osy", "tnk", "kursawe"),
)


def _in_unlike_units(problem: CustomProblem) -> CustomProblem:
    """Objective i is multiplied by 100 to the power i."""
    units = 100.0 ** np.arange(len(problem.goals))
    function = problem.objectives
    assert function is not None
    return dataclasses.replace(problem, objectives=lambda x: function(x) * units)


REALS = {name: make_problem(name) for name in REAL_NAMES} | {
    name: _in_unlike_units(make_problem(name, objectives=k))
    for name, k in (("wfg2", 2), ("wfg4", 3), ("wfg6", 3))
}
DISCRETE = {
    "nk-100-2": make_problem("nk"),
    "nk-64-5": make_problem("nk", variables=64, links=5),
    "nk-50-3": make_problem("nk", variables=50, links=3, objectives=3),
    "covering-100": make_problem("covering"),
    "covering-300": make_problem("covering", sets=300, elements=60),
    "covering-150": make_problem("covering", sets=150, objectives=3),
    "knapsack-100": make_problem("knapsack"),
    "knapsack-80": make_problem("knapsack", variables=80, objectives=3),
    "quadratic-80": make_problem("quadratic"),
    "tour-50": make_problem("tour"),
    "tour-25": make_problem("tour", variables=25, objectives=3),
    "flow-shop-20": make_problem("flow_shop"),
    "flow-shop-40": make_problem("flow_shop", jobs=40, machines=10),
    "assignment-20": make_problem("assignment"),
    "redundancy-14": make_problem("redundancy"),
    "allocation-30": make_problem("allocation"),
    "allocation-15": make_problem("allocation", variables=15, objectives=3),
    "machines-20": make_problem("machines"),
    "machines-12": make_problem("machines", jobs=12, machines=3, objectives=3),
}
SUITE = REALS | DISCRETE
