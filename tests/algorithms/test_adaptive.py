"""The genetic workers' head start in `pcp-adaptive`."""

from pcp_jax import Box, CustomProblem, PCPAdaptive, make_problem, solve
from tests.algorithms.test_variations import bowls, shortfall
from tests.oracles import assert_same_run


def shares(result):
    return {kind: own["evaluations"] for kind, own in result.run["workers"].items()}


def test_genetic_workers_stay_alone_where_the_front_lies_along_an_axis():
    result = solve(make_problem("zdt1"), evaluations=12_000)
    assert shares(result)["genetic"] == result.evaluations


def test_a_run_that_stops_in_the_head_start_goes_on_as_an_unbroken_one(tmp_path):
    problem = CustomProblem(Box(-2, 2, shape=6), ("min", "min"), bowls)
    algorithm = PCPAdaptive(kinds=["genetic", "gradient"])
    early = solve(problem, algorithm, evaluations=1000, out=tmp_path)
    unbroken = solve(problem, algorithm, evaluations=8000)
    assert shares(early)["gradient"] == 0 < shares(unbroken)["gradient"]
    assert shortfall(unbroken) < 0.01
    assert_same_run(solve(problem, evaluations=8000, out=tmp_path, resume=True), unbroken)
