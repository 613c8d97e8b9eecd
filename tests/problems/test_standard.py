import jax
import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem
from pymoo.problems.many.cdtlz import C3DTLZ1

from pcp_jax import InputError, make_problem, reference_front
from pcp_jax.problems.standard.catalogue import FRONTS, GENERATORS, MAKERS

DISCRETE = [maker.__name__ for maker in GENERATORS]
CASES = [(name, {}) for name in MAKERS if name not in DISCRETE]
CASES += [(name, {"objectives": 5}) for name in ("dtlz5", "wfg1", "wfg9", "mw8", "c1dtlz3")]
CASES += [("wfg3", {"objectives": 2}), ("c2dtlz2", {"n_obj": 2, "n_var": 5})]


def pymoos(name, ours):
    sizes = {"n_var": ours.space.length, "n_obj": ours.num_objectives}
    if name == "c3dtlz1":
        return C3DTLZ1(**sizes)
    if name == "zdt5":
        return get_problem(name, normalize=False)
    scales = "dtlz" in name or "wfg" in name or name in ("mw4", "mw8", "mw14")
    return get_problem(name, **(sizes if scales else {}))


@pytest.mark.parametrize(("name", "sizes"), CASES)
def test_values_agree_with_pymoos(name, sizes):
    ours = make_problem(name, **sizes)
    theirs = pymoos(name, ours)
    rows = np.random.default_rng(0).uniform(size=(20, ours.space.length))
    if name == "zdt5":
        rows = rows < 0.7
    else:
        np.testing.assert_allclose([ours.space.lower, ours.space.upper], theirs.bounds(), atol=1e-9)
        rows = theirs.xl + rows * (theirs.xu - theirs.xl)
    expected = theirs.evaluate(rows, return_as_dictionary=True)
    with jax.enable_x64(True):
        both = jax.jit(lambda x: (ours.evaluate(x).objectives, ours.constraints(x)))
        objectives, constraints = both(ours.encode(rows))
    np.testing.assert_allclose(-np.asarray(objectives), expected["F"], 1e-6, 1e-7)
    if theirs.n_ieq_constr:
        np.testing.assert_allclose(constraints["violation"], expected["G"], 1e-6, 1e-7)


@pytest.mark.parametrize("name", FRONTS)
def test_a_reference_front_is_a_front_that_no_solution_beats(name):
    sizes = {"objectives": 2} if name == "wfg3" else {}
    front = reference_front(name, 200, **sizes)
    assert len(front) == (31 if name == "zdt5" else 200) and moocore.is_nondominated(front).all()
    ours = make_problem(name, **sizes)
    if name != "zdt5":
        theirs = pymoos(name, ours)
        optimum = {"z": 0, "w": 0.35}.get(name[0], 0 if name[-1] in "67" else 0.5)
        rows = np.full((300, theirs.n_var), 0.5 if name == "zdt4" else float(optimum))
        free = 4 if "wfg" in name else theirs.n_obj - 1
        rows[:, :free] = np.random.default_rng(0).random((300, free))
        values, broken = theirs.evaluate(
            theirs.xl + rows * (theirs.xu - theirs.xl), return_values_of=["F", "G"]
        )
        values = values[(broken <= 0).all(1)]
        assert not (values[:, None] < front - 1e-6).all(2).any()
        if name[:2] != "c3" and name not in ("wfg1", "wfg8", "wfg9"):  # Their optima lie elsewhere.
            best = moocore.filter_dominated(values)
            assert np.median(np.linalg.norm(best[:, None] - front, axis=2).min(1)) < 0.25


@pytest.mark.parametrize("name", DISCRETE)
def test_a_discrete_problem_has_its_name_and_its_shape(name):
    problem = make_problem(name, seed=1)
    assert problem.name == name
    assert jax.eval_shape(lambda: problem.blank(3)).objectives.shape == (3, 2)


def test_mistakes_are_named():
    assert make_problem("C1-DTLZ1").name == "c1dtlz1"
    for attempt, cause in (
        (lambda: make_problem("zdt11"), "nearest is 'zdt1'"),
        (lambda: make_problem("zdt1", objectives=3), "objectives=3"),
        (lambda: make_problem("dtlz2", variables=2), "at least 3"),
        (lambda: reference_front("mw1"), "no formula"),
    ):
        with pytest.raises(InputError, match=cause):
            attempt()
