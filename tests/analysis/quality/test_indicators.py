import math
import tracemalloc

import numpy as np
import pytest

from pcp_jax import InputError, Knapsack, generate_knapsack, indicators
from pcp_jax.analysis.quality.fronts import read_front
from tests.oracles import brute_force, stored_result

FRONT, TARGET = [[1, 5], [4, 1]], [[1, 5], [4, 5], [7, 0]]


def test_worked_examples():
    # The distances from TARGET to FRONT are 0, 3 and √10; counting only shortfalls, 0, 3 and 3.
    assert indicators.hypervolume(FRONT, [0, 0]) == 8
    assert indicators.hypervolume(FRONT, [2, 0]) == 2
    assert indicators.paper_igd(FRONT, TARGET) == pytest.approx(math.sqrt(19) / 3)
    assert indicators.igd(FRONT, TARGET) == pytest.approx((3 + math.sqrt(10)) / 3)
    assert indicators.igd_plus(FRONT, TARGET) == pytest.approx(2)
    assert indicators.ideal_distance(FRONT, [4, 5]) == 2.5
    assert indicators.spacing(TARGET) == pytest.approx(np.std([3, 3, 8], ddof=1))
    assert indicators.spacing([[1, 1]]) == 0
    assert indicators.coverage(FRONT, TARGET) == pytest.approx(1 / 3)
    assert indicators.coverage(TARGET, FRONT) == 1
    with pytest.raises(InputError, match="number of objectives"):
        indicators.igd(FRONT, [[1, 2, 3]])


@pytest.mark.parametrize("k", [2, 3, 5])
def test_coverage_and_igd_plus_agree_with_all_pairs(k):
    first, second = np.random.default_rng(k).integers(0, 6, (2, 60, k))
    first = first[:4]
    assert indicators.coverage(first, second) == (first >= second[:, None]).all(2).any(1).mean()
    shortfall = np.linalg.norm(np.maximum(second[:, None] - first, 0), axis=2).min(1)
    assert indicators.igd_plus(first, second) == pytest.approx(shortfall.mean())


def test_an_estimated_hypervolume_is_close(monkeypatch):
    points = np.random.default_rng(0).dirichlet(np.ones(5), 300) * [1, 10, 100, 1, 1] + 1
    exact = indicators.hypervolume(points, np.zeros(5))
    monkeypatch.setattr("pcp_jax.common.volume.EXACT_POINTS", {})
    assert indicators.hypervolume(points, np.zeros(5)) == pytest.approx(exact, rel=0.01)


def test_large_fronts_need_no_matrix_of_pairs():
    front = np.random.default_rng(0).dirichlet(np.ones(3), 100_000)
    tracemalloc.start()
    assert indicators.coverage(front, front * 0.999) == 1
    assert 0 < indicators.paper_igd(front, front * 0.999) < indicators.spacing(front)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_the_ideal_point_is_exact():
    base = generate_knapsack(12, 3)
    fixed = {"required": np.arange(12) == 0, "excluded": np.arange(12) == 1}
    knapsack = Knapsack(
        base.profits - 30, base.weights, base.capacities, ("max", "min", "max"), **fixed
    )
    best = (brute_force(knapsack) @ knapsack.gains.T).max(0) * knapsack.signs
    np.testing.assert_array_equal(indicators.ideal_point(knapsack), best)


def test_a_damaged_first_point_is_not_taken_for_a_second_header(tmp_path):
    (tmp_path / "front").write_text("f1,f2\nabout 1200.5,3\n7,4000\n")
    with pytest.raises(InputError, match="line 2"):
        read_front(tmp_path / "front")


def test_compare_mixes_folders_and_text(cli, tmp_path):
    knapsack = Knapsack([[1, 4], [5, 1]], [[1, 1]], [1])
    stored_result(knapsack, brute_force(knapsack), tmp_path / "run")
    other = tmp_path / "other.csv"
    other.write_text("From elsewhere\nf1;f2\n1;5\n2,5;0,5\n", "utf-16")
    text = cli("compare", tmp_path / "run", other, tmp_path / "run" / "front.csv")
    assert "reference point: (0, 0)" in text and "ideal point: (4, 5), exact" in text
    rows = [line.split()[2:] for line in text.splitlines() if line[:1].isdigit()]
    assert [row[1] for row in rows[:3]] == ["8", "5.75", "8"]
    assert rows[4] == ["0.5000", "-", "0.5000"] and "warning" not in text
    assert "wrong side of 1 of the 2" in cli("compare", other, "--reference", "2,0")
    assert "wrong side of 2" in cli("compare", other, "--reference", "0,0", "--minimize", 1)
    other.write_text("F2,F1\n5,1\n")
    assert "different orders" in cli("compare", tmp_path / "run", other, status=2)
    other.write_text("1 2\n3 x\n")
    assert "line 2" in cli("compare", other, status=2)


@pytest.mark.parametrize(
    "text",
    [
        'f1,f2\n"1,200.5",5\n"2,500",3.25\n',
        "f1;f2\n1.200,5;5\n2.500;3,25\n",
        "1200.5;5.000\n2500;3.250\n",
        "# from elsewhere\n1.2005e3 5\n\n2500, 3.25",
    ],
)
def test_text_fronts_as_tools_and_people_write_them(text, tmp_path):
    (tmp_path / "front").write_text(text)
    assert read_front(tmp_path / "front").points.tolist() == [[1200.5, 5], [2500, 3.25]]


@pytest.mark.parametrize("first", ["n/a,5", "#DIV/0!,5", "nan 5", "1,234;5", "1.234;5"])
def test_a_doubtful_first_point_is_not_taken_for_a_header(first, tmp_path):
    (tmp_path / "front").write_text(f"{first}\n1 2\n")
    with pytest.raises(InputError, match="line 1"):
        read_front(tmp_path / "front")
