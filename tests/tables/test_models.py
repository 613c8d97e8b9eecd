"""Quantities, counts, lists and the wider rules, against an oracle that knows nothing of rows."""

import itertools
import re
from operator import eq, ge, le

import numpy as np
import pytest
from scipy.sparse import coo_array

import pcp_jax
from pcp_jax import InputError, Knapsack, knapsack_from_columns, load_result, read_knapsack, solve
from pcp_jax.common.errors import InputNote
from pcp_jax.knapsack.variables import Variables
from tests.oracles import CASES, as_set, brute_force, front_of

pytestmark = pytest.mark.filterwarnings("ignore::pcp_jax.common.errors.InputNote")
SENSES = {"<=": le, ">=": ge, "=": eq}
CONDITIONS = {
    "": lambda row: True,
    "team = a": lambda row: row["team"] == "a",
    "team != a": lambda row: row["team"] != "a",
    "tags = x": lambda row: "x" in row["tags"],
    'team in (a, "b c") and tags not in(y)': lambda r: r["team"] != "" and "y" not in r["tags"],
    "cost > 2 or team = a and gain <= 9": lambda r: r["cost"] > 2 or r["team"] == "a",
    "(cost > 2 or team = a) and due < 2025-01-03": lambda row: (
        (row["cost"] > 2 or row["team"] == "a") and row["due"] < "2025-01-03"
    ),
}
GROUPS = {
    "": lambda row: [()],
    " per team": lambda row: [row["team"]] * bool(row["team"]),
    " per team, tags": lambda row: [(row["team"], x) for x in row["tags"][::2] if row["team"]],
}


def random_rows(rng):
    rows = [
        {
            "name": f"n{i}",
            "gain": int(rng.integers(0, 9)),
            "cost": int(rng.integers(1, 6)),
            "most": int(rng.choice([0, 1, 1, 2, 3, 5])),
            "team": str(rng.choice(["a", "b c", ""])),
            "tags": rng.choice(list(",;/|")).join(rng.choice(list("xyz"), rng.integers(3), False)),
            "due": f"2025-01-0{rng.integers(1, 5)} 09:30",
        }
        for i in range(4)
    ]
    rows[0] |= {"team": "a", "tags": "x", "most": 2, "due": "2025-01-02 23:00"}
    rows[1] |= {"team": "b c", "tags": "y"}
    return rows


def total(kind, pairs):
    if kind.startswith("distinct"):
        column = kind.split()[1]
        cells = (row[column] for row, units in pairs if units and row[column])
        return len({x for cell in cells for x in (cell[::2] if column == "tags" else [cell])})
    return sum(row.get(kind, 1) * units for row, units in pairs)


def random_rule(rng, rows):
    if rng.random() < 0.2:
        a, b, c = rng.permutation(4)[:3]
        if rng.random() < 0.5:
            return f"n{a} excludes n{b}", lambda x: not (x[a] and x[b])
        return f"n{a} needs n{b} or n{c}", lambda x: not x[a] or x[b] or x[c]
    kinds = rng.choice(["count", "cost", "gain", "distinct team", "distinct tags"], 2).tolist()
    wheres, per = rng.choice(list(CONDITIONS), 2).tolist(), rng.choice(list(GROUPS))
    left, right = (f"{k} where {w}" if w else k for k, w in zip(kinds, wheres, strict=True))
    sense, low, form = rng.choice(["<=", "<=", ">=", "="]), rng.integers(0, 3), rng.integers(3)
    text, test = [
        (f"{left} {sense} {right}", SENSES[sense]),
        (f"{low} <= {left} <= {low + 3}", lambda a, _: low <= a <= low + 3),
        (f"{kinds[0]} {sense} {low}{left[len(kinds[0]) :]}", lambda a, _: SENSES[sense](a, low)),
    ][form]

    def side(number, x, group):
        selects, pairs = CONDITIONS[wheres[number]], zip(rows, x, strict=True)
        return total(
            kinds[number], [p for p in pairs if selects(p[0]) and group in GROUPS[per](p[0])]
        )

    groups = {group for row in rows for group in GROUPS[per](row)}
    return text + per, lambda x: all(test(side(0, x, g), side(1, x, g)) for g in groups)


def random_model(seed):
    """The knapsack, its rules' tests by text, each item's units, and a plan's maximised scores."""
    rows = random_rows(rng := np.random.default_rng(seed))
    rules = dict(random_rule(rng, rows) for _ in range(rng.integers(1, 4)))
    goals = {"maximize": [rng.choice(["gain", "distinct tags"])]}
    goals["minimize"] = [[], ["cost"], ["count"], ["count", "distinct team"]][seed % 4]
    options = {"quantity": "most"} if seed % 5 else {}
    if seed % 3 == 0:
        options["require"] = "n0"
    knapsack = knapsack_from_columns(
        rows, names="name", lists="tags", rules=list(rules), **goals, **options
    )
    rules |= {"--require 'n0'": lambda x: x[0] > 0} if seed % 3 == 0 else {}

    def scores(x):
        pairs = list(zip(rows, x, strict=True))
        return [total(goals["maximize"][0], pairs), *(-total(k, pairs) for k in goals["minimize"])]

    return knapsack, rules, [row["most"] if seed % 5 else 1 for row in rows], scores


def plans_of(units, tests):
    every = itertools.product(*(range(most + 1) for most in units))
    return [x for x in every if all(test(x) for test in tests)]


def assert_is_the_front(result, plans, scores):
    assert as_set(result.objectives * result.knapsack.signs) == front_of(list(map(scores, plans)))
    assert as_set(result.solutions) <= set(plans)
    assert (
        list(map(scores, result.solutions)) == (result.objectives * result.knapsack.signs).tolist()
    )


def test_fronts_and_conflicts_equal_brute_force():
    impossible = 0
    for seed in range(250):
        knapsack, rules, units, scores = random_model(seed)
        if plans := plans_of(units, rules.values()):
            result = solve(knapsack)
            assert result.complete and (result.solutions.dtype == bool) == (seed % 5 == 0)
            assert_is_the_front(result, plans, scores)
            continue
        with pytest.raises(InputError, match="impossible") as error:
            solve(knapsack)
        named, impossible = str(error.value).split(": ", 1)[1].split("; "), impossible + 1
        assert not plans_of(units, [rules[text] for text in named if text in rules])
    assert 10 < impossible < 125


@pytest.mark.parametrize(("objectives", "algorithm"), [(3, "pcp-core"), (1, "nsga2")])
def test_evolution_finds_the_front_too(objectives, algorithm, monkeypatch):
    knapsack, plans, scores = next(
        (model, plans, scores)
        for model, rules, units, scores in map(random_model, range(1, 250))
        if model.indicators and len(model.goals) == objectives and max(units) > 1
        if len(plans := plans_of(units, rules.values())) > 20
    )
    monkeypatch.setattr("pcp_jax.runs.seeding._first_front", lambda *_: [])
    assert_is_the_front(solve(knapsack, algorithm, generations=40), plans, scores)


def test_units_and_pieces_are_inverse_and_reach_a_million():
    most = np.array([*range(12), 10**6])
    for required in (None, most > 0):
        model = Knapsack([most, most], [most], [9**9], quantity=most, required=required)
        plans = np.random.default_rng(0).integers(
            required is not None, most + 1 + (most == 0), (200, 13)
        )
        plans, variables = np.minimum(plans, most), Variables(model)
        pieces = variables.of_items(plans)
        assert (variables.as_items(pieces) == plans).all() and pieces[
            :, variables.binary.required
        ].all()
    best = solve(Knapsack([[7, 3]], [[5, 2]], [1_999_999], quantity=10**6))
    assert best.complete and best.solutions.tolist() == [[1, 999_997]]


@pytest.mark.parametrize(
    ("line", "front"),
    [
        (
            "servings.csv --maximize protein --minimize price --limit price=5 --quantity most",
            [[0, 0], [4, 1], [8, 2], [15, 3], [19, 4], [23, 5]],
        ),
        (
            "coverage.csv --maximize distinct_covers --minimize minutes --list covers",
            [[0, 0], [2, 2], [3, 4], [4, 6]],
        ),
        ("coverage.csv --minimize count --rule distinct_covers=4 --list covers", [[2]]),
        ("clubs.csv --maximize gain --rule count=3 --rule distinct_club=1", [[16]]),
        (
            "clubs.csv --maximize gain --rule count=2 --rule "
            "count_where_role_=_passer_<=_count_where_role_in_(catcher,_blocker)_per_club",
            [[13]],
        ),
    ],
)
def test_from_the_command_to_pick_report_and_a_restart(line, front, cli, tmp_path):
    name, *options = (word.replace("_", " ") for word in line.split())
    text = cli("solve", CASES / name, *options, "--out", tmp_path / "a")
    assert "proven" in text and "pcp-jax pick" in text and "hypervolume" not in text
    assert load_result(tmp_path / "a").objectives.tolist() == front
    assert "item" in cli("pick", tmp_path / "a") and cli("report", tmp_path / "a")
    cli(
        "solve",
        CASES / name,
        *options,
        "--start",
        tmp_path / "a",
        "--seconds",
        1e-9,
        "--out",
        tmp_path / "b",
    )
    assert load_result(tmp_path / "b").objectives.tolist() == front


def test_a_cell_that_looks_like_a_list_gets_a_note():
    options = {"maximize": "gain", "minimize": "cost", "rules": "count >= 2 where role = front"}
    with pytest.warns(InputNote, match="'front/back'.*--list"):
        read_knapsack(CASES / "two-roles.csv", **options)
    result = solve(read_knapsack(CASES / "two-roles.csv", lists="role", **options))
    assert result.solutions[:, [0, 2]].all()


def test_columns_and_values_keep_names_that_are_now_keywords():
    table = {
        "count": [5, 1],
        "distinct a": [1, 7],
        "a": ["or", "(b)"],
        "2024": [3, 4],
        "x,y": [1, 1],
    }
    table["distinct"] = [2, 2]
    rules = ["2024 <= 4", "distinct <= 2", "count <= 1 per x,y", "count >= 0 where a = or"]
    rules += ["count >= 0 where a = (b)"]
    knapsack = knapsack_from_columns(table, maximize=["count", "distinct a"], rules=rules)
    assert solve(knapsack).objectives.tolist() == [[1, 7], [5, 1]]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("count <= 1 or count >= 3", "character 12: expected 'where', 'per' or the end, not 'or'$"),
        ("count <= 1 where role = passer or catcher", "at its end: expected =, !="),
        ("count <= 1 where role in (passer", "at its end: expected a comma or a closing bracket"),
        ("count <= 1 where role < 3", "holds no numbers"),
        ("count <= 1 where gain > 99", "no row matches"),
        ("1 <= gain >= 3", "both signs"),
        ("mean gain <= cost", "only with a number"),
        ("Ash needs Elm and Birch", "one rule for each"),
    ],
)
def test_a_fault_is_shown_with_what_could_stand_there(rule, cause):
    with pytest.raises(InputError, match=f"{re.escape(repr(rule))}.*{cause}"):
        read_knapsack(CASES / "clubs.csv", maximize="gain", rules=rule)


@pytest.mark.parametrize("quantity", [-1, 2.5, 10**6 + 1, "1,000", "price", [1, 2, 3]])
def test_a_quantity_is_a_whole_number_up_to_a_million(quantity):
    with pytest.raises(InputError, match="quantity"):
        knapsack_from_columns({"price": [0.5, 1]}, maximize="price", quantity=quantity)


def test_a_sparse_matrix_may_have_as_many_rows_as_rules(tmp_path):
    rng = np.random.default_rng(0)
    dense = rng.integers(-2, 3, (300, 12)) * (rng.random((300, 12)) < 0.2)
    capacities, profits = (
        np.maximum(dense, 0).sum(1) - (rng.random(300) < 0.02),
        rng.integers(-9, 9, (2, 12)),
    )
    result = solve(knapsack := Knapsack(profits, coo_array(dense), capacities), out=tmp_path)
    assert (result.solutions @ dense.T <= capacities).all()
    assert as_set(result.objectives) == as_set(brute_force(knapsack) @ profits.T)
    assert load_result(tmp_path).knapsack.checksum == knapsack.checksum
    capacities[7] = -99
    with pytest.raises(InputError, match="cannot hold: row 7 of weights"):
        solve(Knapsack(profits, coo_array(dense), capacities))
    with pytest.raises(InputError, match="whole numbers"):
        pcp_jax.Knapsack(profits, coo_array(dense / 4), capacities)


def test_an_instance_of_version_3_still_opens():
    """Never make these files anew: add a migration."""
    stored = load_result(CASES.parent / "stored" / "version-3")
    assert stored.knapsack.totals(stored.solutions).tolist() == [[0, 0], [2, 2], [3, 4], [4, 6]]
    assert stored.knapsack.units.tolist() == [2] * 3 and "--list" in stored.knapsack.source.command
    assert as_set(solve(stored.knapsack).objectives) == as_set(stored.objectives)
