import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import pcp_jax
from pcp_jax import InputError, indicators
from pcp_jax.common import volume
from pcp_jax.common.errors import InputNote


@pytest.fixture(scope="module")
def result():
    table = {"value": [1, 6, 10], "risk": [0.1, 0.3, 0.9]}
    options = {"rules": "count = 1", "names": ["low", "mid", "top"]}
    return pcp_jax.solve(
        pcp_jax.knapsack_from_columns(table, maximize="value", minimize="risk", **options)
    )


def test_a_result_describes_picks_and_plots_itself(result):
    assert "These are all 3 best trade-offs" in repr(result) and repr(result).count("\n") == 3
    assert result.pick().items == ["mid"] and result.pick([1, 0]).row == 2
    assert result.pick({"value": 1}, at_most={"risk": 0.3}).objectives.tolist() == [6, 0.3]
    assert result.plot().axes[0].lines[0].get_xdata().tolist() == [1, 6, 10]


def test_a_result_becomes_a_frame(result):
    frame = result.to_frame()
    assert list(frame) == ["value", "risk", "low", "mid", "top"] and frame["mid"].tolist() == [
        0,
        1,
        0,
    ]


def test_a_saved_result_opens_whole_and_is_not_overwritten_unasked(result, tmp_path):
    again = pcp_jax.load_result(result.save(tmp_path / "new"))
    assert again.run == result.run and again.knapsack.rules.stated[0].text == "count = 1"
    assert np.array_equal(again.solutions, result.solutions)
    with pytest.raises(InputError, match="overwrite"):
        result.save(tmp_path / "new")


def test_a_reference_on_the_wrong_side_is_warned_of():
    with pytest.warns(InputNote, match="wrong side"):
        assert indicators.hypervolume([[0.2, 0.8], [0.8, 0.2]], [1.1, 1.1]) == 0


@pytest.mark.parametrize(("k", "offset"), [(5, 0), (5, 3), (16, 0), (16, 3)])
def test_an_estimate_lies_within_its_stated_error(k, offset, monkeypatch):
    points = np.abs(np.random.default_rng(k).normal(size=(12, k))) + offset
    exact = volume.volume(points, np.zeros(k))
    monkeypatch.setattr(volume, "is_exact", lambda points: False)
    estimate, error = volume.measure(points, np.zeros(k))
    assert abs(estimate / exact - 1) <= error < 0.02


@pytest.mark.parametrize(("status", "cause"), [(1, "within 5 s"), (4, "numerically")])
def test_the_ideal_point_names_why_it_failed(status, cause, result, monkeypatch):
    assert indicators.ideal_point(result.knapsack).tolist() == [10, 0.1]
    monkeypatch.setattr(
        "pcp_jax.exact.bounds.highs.milp", lambda *_, **__: OptimizeResult(status=status, x=None)
    )
    with pytest.raises(InputError, match=cause):
        indicators.ideal_point(pcp_jax.generate_knapsack(9, 2), 5)


@pytest.fixture(scope="module")
def minimised():
    problem = pcp_jax.CustomProblem(pcp_jax.Box([0], [1]), ("min", "max"), lambda x: [x[0], x[0]])
    return pcp_jax.solve(problem, evaluations=2000)


def test_indicators_take_goals_and_results(minimised):
    scores, front = pcp_jax.indicators, minimised.objectives
    worse = front + [0.5, -0.5]
    assert scores.igd_plus(worse, minimised) == pytest.approx(0.5**0.5, 0.01)
    assert scores.igd_plus(minimised, worse) == scores.coverage(worse, minimised) == 0
    assert scores.coverage(front, worse, goals=("min", "max")) == 1
    assert scores.hypervolume(minimised, [1, 0]) == pytest.approx(0.5, 0.01)
    better, poorer, none = scores.hypervolumes([minimised, worse, front[:0]])
    assert better > poorer > none == 0
    with pytest.raises(pcp_jax.InputError, match="disagree"):
        scores.spacing(minimised, goals="min")


def test_a_subset_is_spread_and_claims_no_more_than_it_holds(minimised, tmp_path):
    few = minimised.subset(5)
    np.testing.assert_allclose(few.objectives[:, 0], [0, 0.25, 0.5, 0.75, 1], atol=0.01)
    np.testing.assert_array_equal(few.solutions[:, 0], few.objectives[:, 0])
    assert few.hypervolume < minimised.hypervolume == minimised.subset(10**6).hypervolume
    proven = pcp_jax.solve(pcp_jax.generate_knapsack(20, 3))
    stored = pcp_jax.load_result(proven.subset(4).save(tmp_path))
    assert not stored.complete and "4 well-spread points" in repr(stored)
    np.testing.assert_array_equal(stored.objectives.max(0), proven.objectives.max(0))


def test_a_runs_own_reference_point_is_said_to_compare_with_nothing(minimised):
    assert "compares with no other" in repr(minimised)
    axes = minimised.plot_convergence().axes[0]
    assert "compares with no other" in axes.get_title()
    assert axes.lines[0].get_ydata()[-1] == minimised.hypervolume
