"""One table gives one model, whatever holds it and however its cells are spelt."""

import csv
import datetime
import time
from decimal import Decimal
from fractions import Fraction

import jax.numpy as jnp
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pcp_jax import InputError, Knapsack, knapsack_from_columns, read_knapsack, solve
from pcp_jax.common.errors import InputNote
from pcp_jax.exact.solver import cp_sat
from tests.oracles import CASES, as_set

GOALS = {"maximize": "gain", "minimize": "cost"}
QUIET = pytest.mark.filterwarnings("ignore::pcp_jax.common.errors.InputNote")


def random_table(rng):
    n = int(rng.integers(4, 9))
    ids = (rng.permutation(n) + 1).tolist()

    def gappy(values):
        return [values[0], *(None if rng.random() < 0.25 else each for each in values[1:])]

    return {
        "No": ids,
        "gain": rng.integers(0, 2000, n).tolist(),
        "cost": (rng.integers(1, 200, n) / 10).tolist(),
        "tier": gappy([1, *rng.integers(1, 4, n - 1).tolist()]),
        "share": gappy([0.1, *rng.choice([0.1, 0.7], n - 1).tolist()]),
        "due": gappy([datetime.date(2025, 1, day) for day in [1, *rng.integers(1, 4, n - 1)]]),
        "urgent": [True, *(rng.random(n - 1) < 0.5).tolist()],
        "team": gappy(["red", *rng.choice(["red", "blue", "NA"], n - 1).tolist()]),
        "after": [None if rng.random() < 0.6 else int(rng.choice(ids)) for _ in ids],
    }


def true_rows(table):
    """By hand, for the rules of `OPTIONS`."""
    ids, rows = table["No"], [(np.round(np.array(table["cost"]) * 10), 303)]
    for title in ("tier", "due", "team"):
        values = dict.fromkeys(value for value in table[title] if value is not None)
        rows += [([each == value for each in table[title]], 2) for value in values]
    for title in ("tier", "share", "due", "urgent"):
        rows += [([each == table[title][0] for each in table[title]], 1)]
    rows += [(table["urgent"], 3), ([each in (1, 2) for each in ids], 1)]
    for own, other in zip(ids, table["after"], strict=True):
        rows += [([(i == own) - (i == other) for i in ids], 0)] if other not in (None, own) else []
    return np.array([row for row, _ in rows], int), np.array([most for _, most in rows])


RULES = ["cost <= 30.3", *(f"count <= 2 per {title}" for title in ("tier", "due", "team"))]
RULES += [
    f"count <= 1 where {test}"
    for test in ("tier = 1", "share = 0.10", "due = 2025-01-01", "urgent = true")
]
OPTIONS = GOALS | {"rules": [*RULES, "urgent <= 3", "1 excludes 2"], "needs": "after", "exclude": 3}


def spelt(value, rng, comma=False):
    if value is None:
        return ""
    if isinstance(value, bool):
        return rng.choice([str(value), str(value).upper(), str(int(value))])
    if isinstance(value, datetime.date):
        return f"{value}{rng.choice(['', ' 00:00:00', 'T00:00:00.000000'])}"
    if isinstance(value, str):
        return rng.choice([value, value.upper(), f" {value} "])
    text = rng.choice([str(value), f"{value:.1f}", f"{value:.2f}"])
    return text.replace(".", ",") if comma else text


def as_files(table, rng, folder):
    rows = list(zip(*table.values(), strict=True))
    for delimiter in ",;":
        with (path := folder / "table.csv").open("w", newline="") as file:
            commas = [delimiter == ";" and title not in ("No", "after") for title in table]
            lines = [
                [spelt(*pair[:1], rng, pair[1]) for pair in zip(row, commas, strict=True)]
                for row in rows
            ]
            csv.writer(file, delimiter=delimiter).writerows([list(table), *lines])
        yield path
    pd.DataFrame(table).to_csv(path, index=False)
    yield path
    pl.DataFrame(table).write_csv(path)
    yield path
    book = openpyxl.Workbook()
    book.active.append(list(table))
    for row in rows:
        book.active.append([spelt(cell, rng) if rng.random() < 0.3 else cell for cell in row])
    book.save(path := folder / "table.xlsx")
    yield path


def as_objects(table, rng):
    frame = pd.DataFrame(table, index=rng.permutation(len(table["No"])) * 3)
    frame["due"] = pd.to_datetime(frame["due"])
    narrow = frame.astype(dict.fromkeys(("cost", "share", "tier", "after"), "float32"))
    polars = pl.DataFrame(table, schema_overrides={"after": pl.Int64})
    polars = polars.cast(dict.fromkeys(("cost", "share"), pl.Float32))
    yield from (table, frame, narrow, narrow.set_index("No"), narrow.astype("category"))
    yield from (narrow.convert_dtypes(), narrow.convert_dtypes(dtype_backend="pyarrow"))
    yield from (narrow.to_dict(), narrow.to_dict("list"), narrow.to_dict("records"))
    yield from (narrow.to_records(index=False), polars, polars.lazy(), polars.to_arrow())
    yield frame.assign(due=frame["due"].dt.tz_localize("Asia/Tokyo"))
    yield polars.cast({"team": pl.Categorical, "due": pl.Datetime}).to_dict()
    yield {title: column.to_numpy() for title, column in narrow.items()}
    yield dict(narrow.items()) | {"cost": narrow["cost"].sort_values()}
    yield table | {"cost": jnp.array(table["cost"]), "share": pa.array(table["share"], "float32")}
    yield table | {"tier": np.ma.masked_equal([each or 0 for each in table["tier"]], 0)}
    yield {title: [spelt(cell, rng) for cell in cells] for title, cells in table.items()}


@QUIET
@pytest.mark.parametrize("seed", range(25))
def test_every_source_gives_the_same_model(seed, tmp_path):
    table = random_table(rng := np.random.default_rng(seed))
    weights, capacities = true_rows(table)
    models = [read_knapsack(path, **OPTIONS) for path in as_files(table, rng, tmp_path)]
    models += [knapsack_from_columns(source, **OPTIONS) for source in as_objects(table, rng)]
    for number, model in enumerate(models):
        assert model.checksum == models[0].checksum, number
    np.testing.assert_array_equal(models[0].rules.rows.dense(len(table["No"])), weights)
    np.testing.assert_array_equal(models[0].rules.rows.capacities, capacities)
    assert models[0].excluded.tolist() == [each == 3 for each in table["No"]]


def test_names_may_be_a_column_an_index_or_a_series_in_another_order():
    frame = pd.DataFrame({"job": ["a", "b", "c"], "gain": [1, 2, 3], "cost": 1}, index=[7, 2, 5])
    for source, names in (
        (frame, "job"),
        (frame.set_index("job"), "job"),
        (frame, frame.job[::-1]),
    ):
        assert knapsack_from_columns(source, names=names, **GOALS).item_names == ("a", "b", "c")
    by_index = knapsack_from_columns(
        frame.drop(columns="job").set_axis(list("abc")), require="b", **GOALS
    )
    assert by_index.required.tolist() == [False, True, False]
    with pytest.warns(InputNote, match="positions"):
        knapsack_from_columns(frame, require=2, **GOALS)
    with pytest.raises(InputError, match="no column named 'abc'"):
        knapsack_from_columns(frame, names="abc", **GOALS)


def test_big_integers_beside_gaps_and_lists_of_prerequisites_keep_their_digits():
    table = {"gain": [2**58 + 1, None], "cost": [Decimal("0.1"), 1], "after": [[2], None]}
    for source in (
        pl.DataFrame(table, strict=False),
        pd.DataFrame(table, dtype=object).astype({"gain": "Int64"}),
    ):
        with pytest.warns(InputNote, match="read as 0"):
            knapsack = knapsack_from_columns(source, missing="zero", needs="after", **GOALS)
        assert knapsack.profits[0].tolist() == [2**58 + 1, 0]
        assert knapsack.rules.rows.items.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"gain": {0: 1, 1: 2}, "cost": {0: 1, 2: 2}}, "other keys"),
        ({"gain": "12", "cost": [1, 2]}, "one value for each item"),
        ({"gain": {1, 2}, "cost": [1, 2]}, "one value for each item"),
        ({"gain": np.array([1, 2], "timedelta64[D]"), "cost": [1, 2]}, "not a number"),
        ({"gain": np.ma.masked_equal([1, 2], 2), "cost": ["$1", "€2"]}, "'gain', item 2.*not in"),
        ({"gian": [1], "csot": [1]}, "named 'gain'.*named 'cost'"),
        (np.ones((2, 2)), "must be a data frame"),
    ],
)
def test_what_cannot_be_a_table_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        knapsack_from_columns(source, **GOALS)


@QUIET
@pytest.mark.parametrize("more", [[], ["tier <= 99"]])
def test_equal_numbers_are_one_group_whatever_other_rules_say(more):
    rules = ["count <= 1 per tier", *more]
    result = solve(read_knapsack(CASES / "tier-spellings.csv", rules=rules, **GOALS))
    assert as_set(result.objectives) == {(0, 0), (9, 2), (12, 4)}
    table = {"gain": [1, 1, 1], "cost": [1, 1, 1], "tier": ["0", "n/a", "0.0"]}
    rules = ["count <= 1 where tier = 0", *more]
    rows = knapsack_from_columns(table, rules=rules, missing="zero", **GOALS).rules.rows
    assert rows.dense(3)[0].tolist() == [1, 0, 1]


def test_a_day_matches_every_time_of_it():
    table = {"gain": [1, 1, 1], "cost": [1, 1, 1]}
    table["due"] = ["2025-01-01", "2025-01-01 09:30", "2025-01-02"]
    rules = knapsack_from_columns(table, rules="count = 1 where due = 2025-01-01", **GOALS).rules
    assert rules.rows.dense(3)[0].tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("header", "refused"),
    [("No,x", False), ("x,Project ID", False), ("rank,x", True), (",x", True), ("No,id", True)],
)
def test_numbers_mean_an_id_column_or_are_refused(header, refused, tmp_path):
    ids, other = [3, 1, 2, 4], [4, 3, 2, 1] if header == "No,id" else [5] * 4
    first, second = (other, ids) if header[0] == "x" else (ids, other)
    lines = (f"{a},{b},1,{2**i}" for i, (a, b) in enumerate(zip(first, second, strict=True)))
    (path := tmp_path / "t.csv").write_text("\n".join([f"{header},gain,cost", *lines]))
    if refused:
        with pytest.raises(InputError, match="--name"):
            read_knapsack(path, exclude="1", **GOALS)
    else:
        assert read_knapsack(path, exclude="1", **GOALS).excluded.tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize("bound", ["12.000", "12,000", "250.000 €"])
def test_a_bound_with_two_readings_is_refused(bound, cli, tmp_path):
    table = ("solve", CASES / "two-roles.csv", "--maximize", "gain", "--minimize", "cost")
    table += ("--out", tmp_path)
    assert "one clear reading" in cli(*table, "--limit", f"cost={bound}", status=2)
    assert "one clear reading" in cli(*table, "--rule", f"cost <= {bound}", status=2)
    assert "one clear reading" in cli(*table, "--rule", f"mean cost <= {bound}", status=2)
    cli(*table)
    assert "one clear reading" in cli("pick", tmp_path, "--at-most", f"cost={bound}", status=2)


def test_a_bound_is_read_as_its_column_or_its_user_says():
    def most(costs, rule):
        table = {"gain": [1, 2], "cost": costs}
        return Fraction(knapsack_from_columns(table, rules=rule, **GOALS).rules.stated[0].bound)

    assert most([0.5, 1.25], "cost <= 1.125") == Fraction(9, 8)
    assert most([1, 4], "mean cost <= 2.125") == Fraction(17, 8)
    assert most(["€100", "250 EUR"], "cost <= 300 EUR") == most([100, 1], "cost <= EUR 300") == 300
    with pytest.raises(InputError, match="not in €"):
        most(["€100", "€250"], "cost <= 300 USD")
    given = read_knapsack(
        CASES / "two-roles.csv", limits={"cost": "12.000"}, decimal="comma", **GOALS
    )
    assert given.capacities == 12_000


def test_an_empty_model_and_an_empty_rules_file_are_pointed_out(cli, tmp_path):
    (rules := tmp_path / "none.rules").write_text("# count <= 2\n")
    table = (CASES / "two-roles.csv", "--maximize", "gain", "--minimize", "cost", "--rules", rules)
    text = cli("solve", *table, "--limit", "cost=12", "--out", tmp_path / "run")
    assert "holds no rule" in text and "No item fits" in text and "best in every" not in text


def test_every_faulty_column_is_named_at_once():
    with pytest.raises(InputError, match="'price'.*45p.*'energy'.*kcal"):
        read_knapsack(
            CASES / "pence.csv", maximize="protein", minimize="price", limits={"energy": 800}
        )


@QUIET
@pytest.mark.parametrize("seed", range(10))
def test_taking_everything_keeps_all_of_a_rounded_column(seed):
    rng = np.random.default_rng(seed)
    values = rng.uniform(-(seed % 2) / 2, 1, 8) * 10.0 ** rng.integers(-15, 7, 8)
    rule = "value >= 100%" if seed % 4 < 2 else "value <= 100%"
    table = {"gain": np.ones(8), "cost": np.ones(8), "value": values}
    rows = knapsack_from_columns(table, rules=rule, **GOALS).rows
    every = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(bool)
    left_out = ~every[rows.allow(every)] @ np.array([Fraction(str(each)) for each in values])
    assert rows.allow(every)[-1] and (left_out * (1 if "<" in rule else -1) >= 0).all()


@pytest.mark.parametrize("seconds", [None, 0.5])
def test_a_stalling_solver_neither_starves_the_lists_nor_outlasts_the_budget(seconds, monkeypatch):
    rng, limits = np.random.default_rng(0), []
    cost = rng.integers(1, 10**9, 27)
    target = cost[::2].sum()

    def stalling(solver, model, strategy, seconds):
        limits.append(seconds)
        time.sleep(min(seconds, 0.2))
        return cp_sat.Answer(None, False)

    monkeypatch.setattr(cp_sat.Solver, "solve", stalling)
    knapsack = Knapsack(rng.integers(1, 99, (2, 27)), [cost, -cost], [target, -target])
    result = solve(knapsack, "exact", seconds=seconds)
    assert max(limits, default=0) <= (seconds or 30)
    assert seconds or (result.complete and (result.solutions @ cost == target).all())


def test_items_that_go_by_numbers_are_shown_with_their_text(tmp_path):
    path = tmp_path / "menu.csv"
    path.write_text("id,dish,gain,after\n7,Soup,3,\n5,Bread,1,7\n9,Pie,4,5\n")
    knapsack = read_knapsack(path, maximize="gain", needs="after")
    assert list(knapsack.item_names) == ["7", "5", "9"]
    assert list(knapsack.source.columns["dish"]) == ["Soup", "Bread", "Pie"]
    with pytest.raises(InputError, match="'Pie': the items go by numbers"):
        read_knapsack(path, maximize="gain", needs="after", require=["Pie"])
