import io
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pytest

from pcp_jax import InputError, knapsack_from_columns, read_knapsack
from pcp_jax.common.errors import InputNote
from tests.formats.test_benchmark_files import damaged_copies

OPTIONS = {"maximize": "value", "minimize": "risk", "limits": {"cost": "50%"}, "name": "name"}
CLEAN = "name,value,risk,cost\nCafé,1234.5,-2,1000\nB,20,0.25,2500000\nC,7,1,30\n"


def workbook(*sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return without_dates(file)


def without_dates(file):
    """The same bytes on every run, so that seeded damage hits the same places."""
    with zipfile.ZipFile(file) as saved, zipfile.ZipFile(fixed := io.BytesIO(), "w") as copy:
        for name in saved.namelist():
            if name != "docProps/core.xml":
                copy.writestr(zipfile.ZipInfo(name), saved.read(name), zipfile.ZIP_DEFLATED)
    return fixed.getvalue()


ROWS = [
    ["name", "value", "risk", "cost"],
    ["Café", 1234.5, -2, 1000],
    ["B", 20, 0.55 - 0.3, 2.5e6],
    ["C", "7", 1, 30],
]
GERMAN = "name;value;risk;cost\nCafé;1.234,50;-2;1.000 €\nB;20;0,25;2.500.000 €\nC;7;1;30 €\n"
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "headers": CLEAN.replace("name,value,risk", " Name ,VALUE,\xa0Risk "),
    "title and gaps": "Plan for 2027, draft\n,,,\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "separator hint": "sep=;\n" + GERMAN,
    "german": GERMAN,
    "french": GERMAN.replace(".", "\u202f"),
    "swiss": GERMAN.replace(".", "’").replace(",", ".").replace("€", "CHF"),
    "accounting": CLEAN[:21] + 'Café,"$1,234.50",(2),"$1,000"\nB,$20,.25,"25,00,000"\nC,7,+1,3e1',
    "padded quotes": CLEAN.replace("Café,", ' "Café" , ').replace("-", "−"),
    "xlsx": workbook([["notes"]], [["Plan"], [], *ROWS]),
}


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_knapsack(path, **(OPTIONS | options))

    return call


def test_the_clean_file(read):
    knapsack = read(CLEAN, require=["café"], exclude="C")
    assert knapsack.profits.tolist() == [[12345, 200, 70], [-200, 25, 100]]
    assert (knapsack.profit_decimals, knapsack.goals) == ((1, 2), ("max", "min"))
    assert knapsack.capacities.tolist() == [1250515]
    assert knapsack.required.tolist() == knapsack.excluded[::-1].tolist() == [True, False, False]


@pytest.mark.filterwarnings("ignore:left out as no part")
@pytest.mark.parametrize("saving", SAVED)
def test_a_file_as_people_save_it(saving, read):
    knapsack = read(SAVED[saving])
    assert knapsack.checksum == read(CLEAN).checksum
    assert knapsack.item_names == ("Café", "B", "C")


def test_a_code_page_is_found_by_the_names_asked_for_and_stated(read):
    with pytest.warns(InputNote, match="cp1252"):
        assert read(GERMAN.encode("cp1252")).item_names[0] == "Café"
    russian = CLEAN.replace("value", "цена").replace("Café", "Кафе").encode("cp1251")
    with pytest.warns(InputNote, match="cp1251"):
        assert read(russian, maximize="Цена").item_names[0] == "Кафе"
    with pytest.warns(InputNote, match="cp1251"):
        assert (
            read(CLEAN.replace("Café", "Новая столовая").encode("cp1251")).item_names[0]
            == "Новая столовая"
        )
    with pytest.warns(InputNote, match="stray"):
        mixed = CLEAN.replace("B,", "Bäü,").encode().replace(b"C,", b"\xe9,")
        assert read(mixed).item_names == ("Café", "Bäü", "é")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('name,value,risk,cost\nA,"1,234",1,1\n', "row 2, column 2 .*could be 1234 or 1.234"),
        ("name;value;risk;cost\nA;1;1;1.234\n", "row 2, column 4 .*--decimal"),
        (CLEAN.replace(",20,", ",,"), "row 3, column 2 .*empty"),
        (CLEAN.replace(",20,", ",n/a,"), "row 3, column 2 .*not a number"),
        (CLEAN.replace(",20,", ",20²,"), "row 3, column 2 .*not a number"),
        (CLEAN.replace(",20,", ',"2,5",'), "row 3, column 2 .*decimal point"),
        (CLEAN.replace(",20,", ",20%,"), "row 2, column 2 .*not in %"),
        (GERMAN.replace("30 €", "$30"), "row 4, column 4 .*not in €"),
        (CLEAN.replace(",20,", ",2,000,"), "row 3, column 5: more cells"),
        (CLEAN.replace("cost", "cost,Cost"), "row 1, column 5 .*repeats column 4"),
        (CLEAN + CLEAN, "row 5, column 2 .*header is repeated"),
        (CLEAN + "Total,1,1,1\n", "row 5, column 1 .*totals row"),
        (CLEAN + "All,1261.5,-0.75,2501030\n", "row 5, column 2 .*totals row"),
        (CLEAN.replace("B,", ","), "row 3, column 1 .*name is empty"),
        (CLEAN.replace("value", "valeu"), "the nearest is 'valeu'"),
        (CLEAN[:-4], "row 4, column 4 .*empty"),
        (CLEAN + '"D,1,1,1\n', "row 5: a quotation mark"),
        (CLEAN[:21], "no items"),
        (CLEAN + "D,1,1,1\n" * 100_000, "100,000 items"),
        (workbook(ROWS, ROWS), "--sheet"),
        (workbook([*ROWS, ["D", "=1+1", 1, 1]]), "row 5, column 2 .*cell B5 .*open and save"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_ambiguous_or_wrong_is_named(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_options_settle_what_a_file_leaves_open(read):
    text = "name;value;risk;cost\nA;1,234;1;1\n"
    assert read(text, decimal="point").profit_decimals == (0, 0)
    assert read(text, decimal="comma").profit_decimals == (3, 0)
    assert len(read(workbook(ROWS, ROWS[:2]), sheet="s1").item_names) == 1
    assert read(CLEAN, limits={"COST": "$250,000"}).capacities == 250_000
    with pytest.raises(InputError, match="one clear reading"):
        read(GERMAN, limits={"cost": "250.000"})
    with pytest.raises(InputError, match="required items alone exceed"):
        read(CLEAN, require="B")


@pytest.mark.parametrize("kind", [float, np.float32, str, Decimal])
def test_decimals_are_exact(kind):
    columns = {"gain": [1, 2], "cost": [kind("0.1"), kind("0.2")]}
    knapsack = knapsack_from_columns(
        columns, maximize="gain", minimize="cost", limits={"cost": 0.3}
    )
    assert knapsack.weights.sum() == knapsack.capacities[0] == 3


@pytest.mark.parametrize("seed", range(20))
def test_write_then_read_is_the_identity(seed, read):
    rng = np.random.default_rng(seed)
    cents = rng.integers([[-(10**12)], [-999], [0]], 10**12, (3, rng.integers(1, 30))) * 10 + 1
    delimiter, marks = [(",", ",."), (";", ".,"), ("\t", " ,"), ("|", "'.")][seed % 4]
    style = str.maketrans(",.", marks)
    rows = [
        [f"item {i}", *(f'"{Decimal(int(value)) / 100:,}"'.translate(style) for value in row)]
        for i, row in enumerate(cents.T)
    ]
    knapsack = read("\n".join(map(delimiter.join, [ROWS[0], *rows])))
    np.testing.assert_array_equal(np.concatenate([knapsack.profits, knapsack.weights]), cents)


@pytest.mark.filterwarnings("ignore::pcp_jax.common.errors.InputNote")
@pytest.mark.parametrize(
    "content",
    [CLEAN.encode(), GERMAN.encode("utf-16"), SAVED["xlsx"]],
    ids=["csv", "utf-16", "xlsx"],
)
def test_damage_gives_our_own_error_and_no_other(content, read):
    refusals = 0
    for copy in damaged_copies(content, 400):
        try:
            read(copy)
        except InputError:
            refusals += 1
    assert refusals > 150
