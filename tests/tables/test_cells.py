"""Lists, dates and errors in cells, as people and their tools write them."""

import pyarrow
import pytest

from pcp_jax import InputError, knapsack_from_columns, read_knapsack, solve
from tests.oracles import CASES


def distinct_values(cells):
    table = {"tags": cells, "cost": [1] * len(cells)}
    knapsack = knapsack_from_columns(table, maximize="distinct tags", minimize="cost", lists="tags")
    return solve(knapsack).objectives[:, 0].max()


@pytest.mark.parametrize(
    ("cells", "count"),
    [
        (["n/a", "x"], 1),
        (["['x' 'y']", "x"], 2),
        (["[x, y]", "{'x', 'y'}", "x; y"], 2),
        (["x\ny", "y"], 2),
        (["1.1; a", "1.10"], 3),
    ],
)
def test_the_values_of_list_cells(cells, count):
    assert distinct_values(cells) == count


def chosen(dates, rule):
    table = {"value": [1] * len(dates), "due": dates}
    knapsack = knapsack_from_columns(table, maximize="value", rules=f"count = 0 where {rule}")
    return solve(knapsack).solutions[0].tolist()


@pytest.mark.parametrize(
    "dates",
    [
        ["31.01.2025", "01.03.2025"],
        ["01/31/2025", "03/01/2025"],
        ["2025/01/31", "2025/03/01"],
        ["31 Jan 2025", "March 1, 2025"],
    ],
)
def test_dates_in_many_forms(dates):
    assert chosen(dates, "due > 2025-02-15") == [True, False]


def test_dates_that_could_be_either_way_round_are_refused():
    with pytest.raises(InputError, match="day.*month|month.*day"):
        chosen(["01/02/2025", "03/04/2025"], "due > 2025-02-15")


def test_a_spreadsheets_errors_are_missing_values():
    options = {"maximize": "value", "minimize": "cost"}
    with pytest.raises(InputError, match="--missing"):
        read_knapsack(CASES / "error-cells.csv", **options)
    with pytest.warns(UserWarning):
        knapsack = read_knapsack(CASES / "error-cells.csv", missing="skip", **options)
    assert solve(knapsack).objectives.tolist() == [[0, 0], [2, 1], [5, 3], [7, 4]]


def test_an_empty_rules_file_and_deep_brackets_are_named(cli, tmp_path):
    (tmp_path / "t.csv").write_text("name,value\na,1\nb,2\n")
    (tmp_path / "empty.rules").write_text("# nothing yet\n")
    command = ["solve", tmp_path / "t.csv", "--maximize", "value", "--out", tmp_path / "run"]
    assert "no rule" in cli(*command, "--rules", tmp_path / "empty.rules")
    deep = f"count <= 1 where {'(' * 300}value > 1{')' * 300}"
    assert "brackets" in cli(*command, "--rule", deep, status=2)


def test_an_arrow_table_with_a_repeated_title_and_a_dask_frame():
    repeated = pyarrow.table([[1, 2], [3, 4]], names=["value", "value"])
    with pytest.raises(InputError, match="used 2 times"):
        knapsack_from_columns(repeated, maximize="value")
    frame = pytest.importorskip("dask.dataframe").from_dict({"value": [1, 2]}, npartitions=2)
    assert solve(knapsack_from_columns(frame, maximize="value")).objectives.tolist() == [[3]]


def test_too_many_groups_are_refused_before_they_are_built():
    cells = [";".join(f"v{row}_{each}" for each in range(1000)) for row in range(20)]
    table = {"value": [1] * 20, "a": cells, "b": cells}
    with pytest.raises(InputError, match="20,000,000"):
        knapsack_from_columns(
            table, maximize="value", lists=["a", "b"], rules="count <= 1 per a, b"
        )
