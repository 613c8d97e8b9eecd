import numpy as np
import pytest
from experiments.benchmark.suite.reals import REALS
from pymoo.problems import get_problem


@pytest.mark.parametrize("name", REALS)
def test_the_real_problems_agree_with_pymoos(name):
    ours = REALS[name]
    space, k = ours.space, len(ours.goals)
    sizes = {"n_var": space.length, "n_obj": k} if name[:3] == "wfg" or "dtlz" in name else {}
    rows = np.random.default_rng(0).uniform(space.lower, space.upper, (20, space.length))
    theirs = get_problem(name, **sizes).evaluate(rows, return_as_dictionary=True)
    units = 100.0 ** np.arange(k) if name[:3] == "wfg" else 1
    scored = ours.evaluate(np.float32(rows))
    np.testing.assert_allclose(-scored.objectives, theirs["F"] * units, 2e-3, 1e-4)
    violation = np.maximum(theirs.get("G", np.zeros((20, 1))), 0).sum(1)
    np.testing.assert_allclose(scored.violation, violation, 2e-3, 1e-3)
