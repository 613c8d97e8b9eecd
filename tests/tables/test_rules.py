"""Rules against brute force, by an oracle that knows nothing of rows."""

import itertools
import re
from fractions import Fraction
from operator import eq, ge, le

import numpy as np
import pytest

from pcp_jax import InputError, Knapsack, knapsack_from_columns, load_result, read_knapsack, solve
from pcp_jax.analysis.summary import summary_rows
from pcp_jax.tables.rules.grammar import rule_lines
from tests.oracles import ROOT, as_set, assert_valid, front_of

SENSES = {"<=": le, ">=": ge, "=": eq}
TABLE = {
    "value": [5, 4, 3, 6],
    "Cost (R$)": [2.5, 0, -1, 4],
    "kind": ["Green space", "road", "Road", ""],
    "after": ["", "A", "A; B", None],
}
OPTIONS = {"maximize": "value", "minimize": "Cost (R$)", "names": ["A", "B", "C", "Plan D"]}


def random_table(rng):
    n = rng.integers(3, 10)
    names = [f"item {i}" for i in range(n)]
    return {
        "name": names,
        "value": rng.integers(0, 20, n).tolist(),
        "cost": (rng.integers(-2, 9, n) * rng.integers(0, 2, n) * 5 / 10).tolist(),
        "risk": rng.integers(0, 6, n).tolist(),
        "group": ["a", *rng.choice(["a", "b", "c d", ""], n - 1).tolist()],
        "after": [", ".join(rng.choice(names, rng.choice([0, 0, 0, 1, 2]))) for _ in names],
    }


def random_rule(rng, table):
    """Its text, and a test of a list of chosen items."""
    n, kind = len(table["name"]), rng.choice(["cost", "risk", "count", "mean risk", "pair"])
    if kind == "pair":
        a, b = rng.choice(n, 2, replace=False)
        if rng.random() < 0.5:
            return f'"item {a}" needs "Item {b}"', lambda x: a not in x or b in x
        return f'"item {a}" excludes "item {b}"', lambda x: a not in x or b not in x
    values = [Fraction(v) for v in table.get(kind.split()[-1], [1] * n)]
    sense, scope = rng.choice(["<=", "<=", ">=", "="]), rng.choice(["", "", "where", "per"])
    groups = {
        "": [range(n)],
        "where": [[i for i in range(n) if table["group"][i] == "a"]],
        "per": [
            [i for i in range(n) if table["group"][i] == g] for g in set(table["group"]) - {""}
        ],
    }[scope]
    # A total that some choice meets exactly, or misses by one unit.
    bound = sum(values[i] for i in groups[-1][:3] if scope != "per") - Fraction(
        rng.choice([0, 0, 0.5])
    )
    bound = Fraction(int(rng.integers(0, 4))) if scope == "per" or kind == "mean risk" else bound
    text = str(float(bound))
    if kind != "mean risk" and rng.random() < 0.2:
        text, bound = "40%", sum(values) * Fraction(2, 5)

    def holds(x):
        parts = [[values[i] for i in group if i in x] for group in groups]
        if kind == "mean risk":
            return all(SENSES[sense](sum(part) / len(part), bound) for part in parts if part)
        return all(SENSES[sense](sum(part), bound) for part in parts)

    return f"{kind} {sense} {text} " + {"": "", "where": "where group = A", "per": "per group"}[
        scope
    ], holds


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_fronts_and_conflicts_equal_brute_force(first):
    impossible = 0
    for seed in range(first, first + 100):
        table = random_table(rng := np.random.default_rng(seed))
        n, names = len(table["name"]), table["name"]
        rules = [random_rule(rng, table) for _ in range(rng.integers(1, 5))]
        demands = {text.strip(): holds for text, holds in rules}
        options = {"rules": list(demands), "names": names}
        if seed % 3 == 0:
            options |= {"require": names[0], "exclude": names[1]}
            demands |= {
                "--require 'item 0'": lambda x: 0 in x,
                "--exclude 'item 1'": lambda x: 1 not in x,
            }
        if seed % 2:
            options["needs"] = "after"
            for a, b in itertools.permutations(range(n), 2):
                if names[b] in table["after"][a]:
                    demands[f'"{names[a]}" needs "{names[b]}"'] = lambda x, a=a, b=b: (
                        a not in x or b in x
                    )

        def allowed(texts, n=n, demands=demands):
            every = (x for size in range(n + 1) for x in itertools.combinations(range(n), size))
            return [list(x) for x in every if all(demands[text](x) for text in texts)]

        knapsack = knapsack_from_columns(table, maximize="value", minimize="cost", **options)
        if plans := allowed(demands):
            result, gains = solve(knapsack), np.array([table["value"], table["cost"]]).T * [1, -1]
            assert result.complete
            assert as_set(result.objectives * [1, -1]) == front_of([gains[x].sum(0) for x in plans])
            assert all(np.flatnonzero(x).tolist() in plans for x in result.solutions)
            continue
        with pytest.raises(InputError, match="impossible") as error:
            solve(knapsack)
        named, impossible = set(str(error.value).split(": ", 1)[1].split("; ")), impossible + 1
        assert not allowed(named) and all(allowed(named - {one}) for one in named)
    assert 10 < impossible < 70


def test_any_text_is_a_rule_or_our_own_error():
    words = [
        "count",
        "mean",
        "value",
        '"Cost (R$)"',
        "kind",
        "per",
        "where",
        "needs",
        "excludes",
        "A",
    ]
    words += [
        "<=",
        ">=",
        "=",
        "<",
        "3",
        "-2.5",
        "40%",
        "1e999",
        "9" * 60,
        "1,234",
        '"',
        "“",
        "\0",
        "#",
        "\n",
    ]
    valid = ["mean value >= 3 per kind", "count = 1 where kind = road", 'A needs "Plan D"']
    rng, accepted = np.random.default_rng(0), 0
    for _ in range(3000):
        parts = rng.choice(valid).split()
        for _ in range(rng.integers(0, 3)):
            place = rng.integers(len(parts) + 1)
            parts[place : place + rng.integers(2)] = rng.choice(words, rng.integers(3)).tolist()
        try:
            knapsack_from_columns(TABLE, rules=[rng.choice([" ", " ", ""]).join(parts)], **OPTIONS)
            accepted += 1
        except InputError as error:
            assert "\n" not in str(error)
    assert 500 < accepted < 2500


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("valeu <= 3", "character 1: .*the nearest is 'value'"),
        ("count <= 1 per knid", "character 16: .*the nearest is 'kind'"),
        ("count >= 1 where kind = raod", "no row matches.*the nearest is 'road'"),
        ("count >= 1 where kind = Green space", "character 31: .*needs quotes"),
        ("count >= 1 wher kind = road", "the nearest is 'where'"),
        ('A needs "Plan E"', "character 9: .*the nearest is 'Plan D'"),
        ("A need B", "the nearest is 'needs'"),
        ("value < 3", "character 7: expected <=, >=, ="),
        ("value <=", "at its end: expected a number"),
        ("value <= 2 * 3", "not a number"),
        ('"value <= 3', "no partner"),
        ("mean value <= 30%", "no share"),
    ],
)
def test_a_mistyped_rule_is_quoted_and_its_fault_shown(rule, cause):
    with pytest.raises(InputError, match=f"{re.escape(repr(rule))}.*{cause}"):
        knapsack_from_columns(TABLE, rules=rule, **OPTIONS)


def test_one_objective_gives_the_best_plan():
    result = solve(knapsack_from_columns(TABLE, maximize="value", rules='"Cost (R$)" <= 3'))
    assert result.objectives.tolist() == [[13]] and result.epsilon_bound == [0]


def test_comments_end_outside_quotes():
    text = '# all of it\n\ncount = 2 # two\n"No #1" needs B\n'
    assert rule_lines(text) == ["count = 2", '"No #1" needs B']


def test_a_cycle_means_all_or_none():
    table = TABLE | {"after": ["B", "C", "A", ""]}
    result = solve(knapsack_from_columns(table, needs="after", **OPTIONS))
    assert set(result.solutions[:, :3].sum(1)) == {0, 3}


def test_not_found_in_time_is_not_impossible(cli, tmp_path):
    rules = ("--rule", "count = 9", "--maximize", "skill", "--minimize", "fee", "--out")
    squad = ("solve", ROOT / "instances" / "squad.csv", *rules)
    refusal = cli(*squad, tmp_path / "a", "--limit", "fee=100", status=2)
    assert "impossible" in refusal and "--limit fee=100; count = 9" in refusal
    knapsack = read_knapsack(squad[1], maximize="skill", minimize="fee", rules="fee = 123400")
    late = solve(knapsack, "exact", seconds=1e-9, out=tmp_path / "b")
    assert late.status == "infeasible" and not late.complete and late.epsilon_bound is None
    assert "not found in time" in str(summary_rows(late.run))


def test_negative_weights_state_a_minimum():
    result = solve(Knapsack([[1, 2, 3], [-3, -1, -2]], [[-1, -1, -1]], [-2]))
    assert result.objectives.tolist() == [[5, -3], [6, -6]]


def test_a_hundred_thousand_rows_stay_sparse():
    n = 50_001
    table = {"value": np.arange(n) % 7, "cost": np.arange(n) % 5, "pair": np.arange(n) // 2}
    table["after"] = [str(i + 2) if i < n - 1 else "" for i in range(n)]
    rules = ["count <= 2 per pair", "count >= 0 per pair"]
    rows = knapsack_from_columns(
        table, maximize="value", minimize="cost", rules=rules, needs="after"
    ).rules.rows
    assert rows.size > 100_000 and sum(part.nbytes for part in rows) < 6e6


@pytest.mark.parametrize(
    ("name", "options", "points"),
    [
        ("sites.csv", "--maximize value --maximize impact", 192),
        ("squad.csv", "--maximize skill --minimize fee", 128),
        ("features-40.csv", "--maximize value --minimize cost --needs after", 154),
        ("features-200.csv", "--maximize value --minimize cost --needs after", 1119),
    ],
)
def test_the_bundled_tables_have_their_known_fronts(name, options, points, cli, tmp_path):
    table = ROOT / "instances" / name
    rules = ["--rules", table.with_suffix(".rules")] if "needs" not in options else []
    text = cli("solve", table, *options.split(), *rules, "--algorithm", "exact", "--out", tmp_path)
    assert f"These are all {points:,} best trade-offs" in text
    result = load_result(tmp_path)
    assert_valid(result.knapsack, result)


def test_pick_shows_each_rule_with_its_use(cli, tmp_path):
    rules = ["count <= 1 per kind", "mean value >= 4.5", '"Plan D" needs A', "value >= 50%"]
    solve(knapsack_from_columns(TABLE, rules=rules, **OPTIONS), out=tmp_path)
    lines = [
        " ".join(line.split()) for line in cli("pick", tmp_path, "--weights", "1,0").splitlines()
    ]
    assert "count <= 1 per kind 1 in each, of at most 1" in lines
    assert "mean value >= 4.5 5, of at least 4.5" in lines
    assert '"Plan D" needs A both are chosen' in lines
    assert "value >= 50% 15, of at least 9" in lines
