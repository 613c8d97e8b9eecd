import csv
import dataclasses
import shlex
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import pcp_jax
from tests.oracles import ROOT, brute_force, stored_result

HOSTILE = ["</script><script>window.ran=1</script>", "<img src=x onerror=window.ran=1>", "$x^$"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not installed")
    flags = ["--disable-webgl", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def open_report(browser, cli, tmp_path):
    context, problems = (
        browser.new_context(offline=True, viewport={"width": 1300, "height": 900}),
        [],
    )

    def call():
        cli("report", tmp_path)
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda sent: sent.url.startswith("http") and problems.append(sent.url))
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("#convergence .point")
        return page

    yield call
    context.close()
    assert not problems


def first_cells(page, table):
    return page.locator(f"#{table} td:first-child").all_text_contents()


@pytest.mark.parametrize("k", [2, 5])
def test_a_click_shows_the_items_and_names_stay_text(k, open_report, tmp_path):
    names = np.array([*HOSTILE, *"ABCDEFG"])
    knapsack = dataclasses.replace(
        pcp_jax.generate_knapsack(10, k, 1, seed=3),
        item_names=names,
        objective_names=[*HOSTILE[1:], "<b>", "d", "e"][:k],
        name=HOSTILE[0],
    )
    result = stored_result(knapsack, brute_force(knapsack), tmp_path)
    page = open_report()
    assert not page.inner_text("#chosen").startswith("Plan 1:")
    page.locator("#front").scroll_into_view_if_needed()
    box = page.locator("#front .scatterlayer .point").first.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)
    page.wait_for_selector("#chosen:has-text('Plan 1:')")
    assert first_cells(page, "items") == names[result.solutions[0]].tolist()
    assert page.locator("#totals td:last-child").all_text_contents() == list(
        map(str, result.objectives[0])
    )
    assert first_cells(page, "all") == names[result.solutions.all(0)].tolist()
    assert first_cells(page, "none") == names[~result.solutions.any(0)].tolist()
    assert page.inner_text("h1") == HOSTILE[0] and page.evaluate("window.ran") is None
    assert HOSTILE[1] in page.text_content("#front") and "$x^$" in page.text_content("#front")
    assert page.inner_text("#proof").startswith("Not proven")


def test_a_large_three_dimensional_front_says_that_it_is_a_subset(open_report, tmp_path):
    solutions = np.random.default_rng(0).random((50_000, 100)) < 0.3
    stored_result(pcp_jax.generate_knapsack(100, 3), solutions, tmp_path)
    page = open_report()
    assert "subset" in page.inner_text("#shown") and "of 50,000 points" in page.inner_text("#shown")
    assert page.locator("#front canvas").count() == 0 and page.is_visible("#front .colorbar")
    page.select_option("#view", label="all objectives, as lines")
    page.wait_for_selector("#front .js-line")
    assert (tmp_path / "report.html").stat().st_size < 8e6


def test_filters_two_plans_and_a_download_on_a_phone(open_report, tmp_path):
    table = {"value": [1, 2, 4, 8], "cost": [1.5, 2, 4, 8]}
    options = {"names": ["=1+1", 'Café, "B"', "C", "D"], "rules": "count <= 3"}
    pcp_jax.solve(
        pcp_jax.knapsack_from_columns(table, maximize="value", minimize="cost", **options),
        out=tmp_path,
    )
    page = open_report()
    page.set_viewport_size({"width": 360, "height": 740})
    assert "Proven. These are all 15 best" in page.inner_text("header")
    assert not any(page.is_visible(f"#{name}") for name in ("all-section", "limits", "comparison"))
    page.click("#keep")
    page.get_by_label("cost at most").fill("11.5")
    for field, item in (("#include", "=1+1"), ("#include", "café"), ("#leave-out", "C")):
        page.fill(field, item)
        page.press(field, "Enter")
    assert page.inner_text("#matching").startswith("2 of 15")
    page.get_by_label("value at least").fill("4")
    assert first_cells(page, "items") == ["=1+1", 'Café, "B"', "D"]
    assert "3, of at most 3" in page.inner_text("#rules")
    assert first_cells(page, "only-chosen") == ["=1+1", "D"]
    assert first_cells(page, "only-kept") == ["C"]
    assert "+5 (better)" in page.inner_text("#compared") and "+5.5 (worse)" in page.inner_text(
        "#compared"
    )
    with page.expect_download() as download:
        page.click("#download")
    rows = list(csv.reader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert rows[1:3] == [["'=1+1", "1", "1.5"], ['Café, "B"', "2", "2.0"]]
    page.wait_for_function("document.documentElement.scrollWidth <= 360")
    page.get_by_label("value at least").fill("99")
    assert "No plan" in page.inner_text("#matching") and not page.is_visible("#selection")
    page.click("#clear")
    assert "best compromise" in page.inner_text("#chosen")


def test_a_custom_problems_report_shows_its_variables(open_report, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/version-1", tmp_path / "old")
    run = pcp_jax.load_result(folder).run | {
        "instance": {"kind": "custom", "name": "mine"},
        "points": 2,
    }
    pcp_jax.Result(np.float32([[0.1, 2], [3, 1]]), np.float32([[0.1, 7], [5, 6]]), run).save(
        tmp_path
    )
    page = open_report()
    assert page.locator("#items td").all_text_contents() == ["x[0]", "0.1", "x[1]", "7.0"]
    assert not page.is_visible("#item-filters")


def test_a_wish_that_no_plan_meets_gives_the_command_that_does(open_report, cli, tmp_path):
    table = tmp_path / "it's a table.csv"
    table.write_text("name,club,gain,cost\nA b,1,1.00000001,9\nC,1,5000.1234567,1\nD,2,4,1\n")
    options = ["--maximize", "gain", "--rule", "count <= 2 per club"]
    cli("solve", table, *options, "--limit", "cost=10", "--quantity", 3, "--out", tmp_path)
    page = open_report()
    cells = page.locator("#items td").all_text_contents()
    assert cells == ["C", "2", "10,000.2", "2", "1", "D", "2", "8.0", "2", "2"]
    page.fill("#include", "A b")
    page.press("#include", "Enter")
    cli(*shlex.split(page.inner_text("#command"))[1:], "--out", tmp_path / "again")
    assert pcp_jax.load_result(tmp_path / "again").solutions.tolist() == [[1, 1, 0]]


def test_weights_a_price_subtotals_and_a_narrow_plan(open_report, cli, tmp_path):
    table = tmp_path / "table.csv"
    table.write_text(
        "id,name,a rather long region title,years,cost,drugs\n"
        "P1,Clinic,North,10,100000000,1\nP2,Nets,South,20,900000000,1\n"
        "P3,Wells,North,30,3000000000,1\nP4,Scans,South,5,4000000000,1\n"
    )
    options = ["--maximize", "years", "--minimize", "cost", "--limit", "drugs=9"]
    cli("solve", table, *options, "--out", tmp_path)
    assert "North" in cli(
        "pick", tmp_path, "--weights", "1,0", "--by", "a rather long region title"
    )
    page = open_report()
    assert "proven empty" in page.text_content("#front") and "may hold" not in page.text_content(
        "#front"
    )
    page.fill("#price", "50000000")
    assert first_cells(page, "items") == ["Clinic", "Nets"] and "P2" in page.inner_text("#items")
    page.get_by_label("weight of cost").fill("0")
    assert page.locator("#subtotals td").all_text_contents()[:4] == [
        "North",
        "2",
        "40",
        "3,100,000,000",
    ]
    page.get_by_label("logarithmic cost").check()
    assert page.evaluate("document.getElementById('front').layout.yaxis.type") == "log"
    page.set_viewport_size({"width": 280, "height": 740})
    page.wait_for_function(
        "[...document.querySelectorAll('.across')].every((x) => x.scrollWidth <= x.clientWidth)"
    )
