"""Files as people and programs really write them, each with its right result."""

import io
import re
import warnings
import zipfile
from fractions import Fraction

import numpy as np
import openpyxl
import pytest

from pcp_jax import InputError, knapsack_from_columns, read_knapsack, solve
from pcp_jax.common.errors import InputNote
from tests.formats.test_benchmark_files import damaged_copies
from tests.formats.test_tables import workbook
from tests.oracles import CASES

pytestmark = pytest.mark.filterwarnings("error::pcp_jax.common.errors.InputNote")
VOTES = {"maximize": "votes", "minimize": "cost", "limits": {"cost": 60000}}
PLANS = "plan,votes,cost\nA,5,10\nB,7,20\nC,1,4\n"
TAMBY = "2\n3\n4.5\n[[1.0,2.0,3.0],[3.0,2.0,1.0]]\n[2.0,2.0,3.0]\n"


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        (path := tmp_path / "file").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_knapsack(path, **options)

    return call


def edited(name, *changes):
    with zipfile.ZipFile(CASES / name) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for part in old.namelist():
            content = old.read(part)
            for pattern, replacement in changes:
                content = re.sub(pattern, replacement, content)
            new.writestr(part, content)
    return file.getvalue()


def assert_fifteen_plans(knapsack):
    result = solve(knapsack)
    assert len(result.objectives) == 15 and result.objectives[:, 0].max() == 980
    assert knapsack.item_names[1] == "Plan B"


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("sections.pb", r"rows 1 to 6 \(META\) and rows 20 to 24 \(VOTES\)"),
        ("notes-below.xlsx", "rows 15 to 16"),
        ("filtered.xlsx", "hidden .* rows 3, 7"),
    ],
)
def test_what_was_left_out_or_hidden_is_said(name, said):
    with pytest.warns(InputNote, match=said):
        assert_fifteen_plans(read_knapsack(CASES / name, **VOTES))


def test_only_a_real_per_cent_sign_scales(read):
    assert_fifteen_plans(read_knapsack(CASES / "padded-format.xlsx", **VOTES))
    forms = {
        "0_%": 2,
        "0*%": 2,
        "0\\%": 2,
        '0"%"': 2,
        "[$%-409]0": 2,
        "0;0%": 2,
        "0%": 200,
        "0__%": 200,
    }
    for form, value in forms.items():
        book = openpyxl.Workbook()
        for row in (["votes", "cost"], [2, 1]):
            book.active.append(row)
        book.active["A2"].number_format = form
        book.save(file := io.BytesIO())
        assert read(file.getvalue(), **VOTES).profits[0, 0] == value, form


@pytest.mark.parametrize("name", ["no-values.xlsx", "zero-values.xlsx"])
@pytest.mark.parametrize("missing", [None, "zero"])
def test_formulas_that_were_never_calculated_are_refused(name, missing):
    with pytest.raises(InputError, match="cell C2 .*open and save"):
        read_knapsack(CASES / name, missing=missing, **VOTES)


def test_a_spreadsheet_programs_zero_is_a_zero(read):
    saved = (b' fullCalcOnLoad="1"', b""), (rb"(<f>B[2-9]\*100</f><v>)0", rb"\g<1>7")
    assert read(edited("zero-values.xlsx", *saved), **VOTES).weights.tolist() == [[7] * 8 + [0] * 4]


@pytest.mark.parametrize("name", ["computed.csv", "computed.xlsx"])
def test_computed_numbers_are_rounded_to_what_fits(name):
    with pytest.warns(InputNote, match="rounded"):
        knapsack = read_knapsack(
            CASES / name, maximize="benefit", minimize="cost", limits={"cost": 10**8}
        )
    result = solve(knapsack)
    assert len(result.objectives) == 28 and round(result.objectives[:, 0].max(), 4) == 3182.6047


@pytest.mark.parametrize("rule", ["cost <= {}", "cost >= {}"])
def test_rounding_passes_no_plan_that_breaks_a_limit(rule):
    costs = ["0.00000000000000000004", "0.00000000000000000006", "123456.7", "0.3"]
    table, bound = {"value": [1, 2, 4, 8], "cost": costs}, "0.30000000000000000005"
    with pytest.warns(InputNote, match="rounded"):
        knapsack = knapsack_from_columns(
            table, maximize="value", minimize="cost", rules=rule.format(bound)
        )
    every = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(bool)
    totals = every[knapsack.rows.allow(every)] @ np.array(list(map(Fraction, costs)))
    assert len(totals) > 3 and all((total <= Fraction(bound)) == ("<" in rule) for total in totals)


def test_gaps_are_refused_unless_told_what_to_do():
    with pytest.raises(InputError, match="row 4, column 2 .*--missing zero.*--missing skip"):
        read_knapsack(CASES / "gaps.csv", **VOTES)
    for missing, items in (("zero", 12), ("skip", 9)):
        with pytest.warns(InputNote, match="rows 4, 7, 10"):
            knapsack = read_knapsack(CASES / "gaps.csv", missing=missing, **VOTES)
        assert len(knapsack.item_names) == items and len(solve(knapsack).objectives) == 11


def test_names_come_from_a_name_column_and_repeats_get_their_row(read):
    knapsack = read_knapsack(CASES / "names.csv", exclude="plan a (row 13)", **VOTES)
    assert knapsack.item_names[:2] == ("Plan A (row 2)", "Plan B") and knapsack.excluded[-1]
    with pytest.raises(InputError, match=r"used 2 times.*'Plan A \(row 2\)'"):
        read_knapsack(CASES / "names.csv", require="Plan A", **VOTES)
    team = "pos,first_name,web_name,votes,cost\nGK,Jo,Ash,1,2\nMF,Al,Oak,2,1\nMF,Ed,Elm,4,4\n"
    assert read(team, **VOTES).item_names == ("Ash", "Oak", "Elm")
    ids = "id,title,votes,cost,after\n7,A,1,2,\n9,B,2,1,7\n"
    assert read(ids, needs="after", **VOTES).rules.rows.items.tolist() == [1, 0]


@pytest.mark.parametrize(
    "around",
    [
        "{}\nBudget,,60000\nPrices as of March\n",
        "{}Source: the city's own list of proposals\n",
        "{}VOTES\nvoter,age,district\n1,41,3\n2,29,1\n",
        "key,value\n" + "a,1\n" * 80 + "PROJECTS\n{}",
    ],
)
def test_other_sections_are_left_out_and_named(around, read):
    with pytest.warns(InputNote, match="left out .*rows? \\d"):
        assert read(around.format(PLANS), **VOTES).item_names == ("A", "B", "C")


def test_an_empty_row_ends_no_table_and_rows_settle_a_doubt(read):
    assert len(read(PLANS + "\n\nD,2,2\n", **VOTES).item_names) == 4
    for doubtful in ("\nD,,2\n", "\nD,tbd,later\nE,1,1\n", "\n" + PLANS):
        with pytest.raises(InputError, match="--rows"):
            read(PLANS + doubtful, **VOTES)
        assert read(PLANS + doubtful, rows="2:4", **VOTES).item_names == ("A", "B", "C")
    two = PLANS + "\ncost,plan,votes\n1,X,2\n3,Y,4\n"
    assert read(two, rows=(7, None), **VOTES).profits.tolist() == [[2, 4], [1, 3]]
    sheet = workbook([line.split(",") for line in two.splitlines()])
    assert read(sheet, rows="6:7", **VOTES).item_names == ("X",)


def test_pabulib_with_many_votes_and_stray_quotes(read):
    text = (CASES / "sections.pb").read_text().replace("Plan C", '"Green" park')
    with pytest.warns(InputNote, match="VOTES"):
        knapsack = read(text + "9;1,2;30;1\n" * 300_000, **VOTES)
    assert len(knapsack.item_names) == 12 and knapsack.item_names[2] == '"Green" park'
    with pytest.raises(InputError, match="ends after 3 of its 12"):
        read(text[: text.index("4;13500")], **VOTES)


def test_tambys_format(read):
    knapsack = read(TAMBY)
    assert knapsack.profits.tolist() == [[1, 2, 3], [3, 2, 1]] and knapsack.capacities == 4
    with pytest.raises(InputError, match="line 4: expected a number in the 3 profits"):
        read(TAMBY.replace("1.0,2.0,", "1.0,"))


def test_morepos_format(read):
    assert len(solve(read_knapsack(CASES / "small.fgt")).objectives) == 3
    text = "3 2 2\nminsum maxsum\n1 2 4\n1 3 9\n1 1 1\n0 1 2\n2 2\n0 2\n{} 0 0\n1 1 {}\n"
    assert solve(read(text.format(0, 1))).objectives.tolist() == [[5, 10], [6, 12]]
    assert solve(read(text.format(1, 1))).objectives.tolist() == [[5, 10]]
    with pytest.raises(InputError, match="not a 0/1 problem: variable 3"):
        read(text.format(0, 5))


@pytest.mark.parametrize("name", ["small.fgt", "sections.pb", "tamby"])
def test_damage_gives_our_own_error_and_no_other(name, read):
    content, refusals = TAMBY.encode() if name == "tamby" else (CASES / name).read_bytes(), 0
    warnings.simplefilter("ignore", InputNote)
    for copy in damaged_copies(content, 300):
        try:
            read(copy, **(VOTES if name.endswith(".pb") else {}))
        except InputError:
            refusals += 1
    assert refusals > 50
