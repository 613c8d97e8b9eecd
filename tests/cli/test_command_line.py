import csv
import functools
import http.server
import json
import os
import pty
import subprocess
import termios
import threading
from contextlib import suppress
from hashlib import sha256

import numpy as np
import pytest
from matplotlib.image import imread

import pcp_jax
from pcp_jax.analysis.plots import draw_front, save_plot
from pcp_jax.formats import originals
from pcp_jax.runs.stored.folder import claim
from tests.oracles import (
    BUNDLED,
    COMMAND,
    ROOT,
    assert_valid,
    brute_force,
    stored_result,
    totals_of,
)

QUICK = ("--algorithm", "pcp", "--devices", 1, "--generations", 20)


def test_solve_writes_its_four_files(cli, tmp_path):
    text = cli("solve", BUNDLED, "--generations", 40, "--devices", 1, "--out", tmp_path)
    assert "at least 99." in text and "% of the best possible hypervolume" in text
    result, run = pcp_jax.load_result(tmp_path), json.loads((tmp_path / "run.json").read_text())
    assert_valid(pcp_jax.read_knapsack(BUNDLED), result)
    table = np.loadtxt(tmp_path / "front.csv", int, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table, np.load(tmp_path / "result.npz")["objectives"])
    assert imread(tmp_path / "front.png").std() > 0
    assert (run["format_version"], run["evaluations"], run["points"]) == (1, 10_240, len(table))
    assert run["settings"]["algorithm"] == "pcp-core" and run["screened"] > run["evaluations"]
    assert run["hypervolume"] == run["history"]["hypervolume"][-1] < run["hypervolume_bound"]
    assert len(draw_front(result).axes[0].lines) == 2, "the front and the bound"


def test_an_earlier_result_is_never_overwritten_unasked(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("solve", BUNDLED, *QUICK)
    cli("solve", BUNDLED, *QUICK)
    first, _ = sorted((tmp_path / "results").iterdir())
    before = (first / "result.npz").read_bytes()
    again = ("solve", BUNDLED, *QUICK, "--seed", 1, "--out", first)
    assert "--overwrite" in cli(*again, status=2)
    (first / "checkpoint.npz").unlink()
    assert "--overwrite" in cli(*again, "--resume", status=2)
    with claim(first, False, True):
        assert "another run" in cli(*again, "--overwrite", status=2)
    assert (first / "result.npz").read_bytes() == before
    cli(*again, "--overwrite")
    assert (first / "result.npz").read_bytes() != before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "missing.txt"], "No such file"),
        (["solve", ROOT], "Is a directory"),
        (["solve", BUNDLED, "--out", BUNDLED / "below"], "cannot write to the folder"),
        (["solve", BUNDLED, "--algorithm", "best"], "--algorithm"),
        (["solve", BUNDLED, "--seconds", "-1"], "seconds must be"),
        (["solve", BUNDLED, "--alpha", "0.9"], "alpha must"),
        (["solve", BUNDLED, "--workers", "0"], "workers must"),
        (["solve", BUNDLED, "--algorithm", "nsga2", "--alpha", "0.1"], "no setting 'alpha'"),
        (["solve", BUNDLED, "--algorithm", "nsga2", "--devices", "2"], "one device"),
        (["solve", BUNDLED, "--limit", "cost"], "NAME=VALUE"),
        (["solve", BUNDLED, "--processes", "2"], "--coordinator"),
        (["generate", "--items", 10**9, "--objectives", 2, "--out", "x"], "1 to 100,000"),
        (["generate", "--items", 5, "--objectives", 2, "--out", BUNDLED], "--overwrite"),
        (["pick", "missing"], "holds no result"),
    ],
)
def test_mistakes_get_one_line(arguments, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cause in cli(*arguments, status=2)
    assert not list(tmp_path.iterdir())


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    arguments = [
        *COMMAND,
        "solve",
        *map(str, [BUNDLED, *QUICK, "--generations", 1000, "--out", tmp_path]),
    ]
    shown = b""
    with subprocess.Popen(arguments, stderr=theirs, stdout=theirs) as process, suppress(OSError):
        os.close(theirs)
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert process.returncode == 0 and b"searching" in shown and b"%|" in shown


def test_from_a_table_to_a_choice(cli, tmp_path):
    rng, table, out = np.random.default_rng(0), tmp_path / "projects.csv", tmp_path / "out"
    rows = [
        f"P{i},{rng.integers(10**11) / 100},{rng.integers(-5, 30) / 10},{rng.integers(1, 9)}"
        for i in range(13)
    ]
    table.write_text("\n".join(["name,cost,=gain $x^$,staff", *rows, "=1+1,0.1,0.2,1"]))
    options = ["--maximize", "=gain $x^$", "--maximize", "staff", "--minimize", "COST"]
    options += ["--limit", "cost=40%", "--require", "=1+1", "--exclude", "p3"]
    cli("solve", table, *options, "--out", out)
    result = pcp_jax.load_result(out)
    knapsack = result.knapsack
    assert_valid(knapsack, result)
    assert totals_of(knapsack, result.solutions) == totals_of(knapsack, brute_force(knapsack))
    assert knapsack.capacities[0] > 2**31 and result.objectives[:, 2].min() > 0
    assert result.hypervolume <= result.run["hypervolume_bound"]
    assert (out / "front.csv").read_text().startswith("'=gain $x^$,staff,cost\n")
    assert "=1+1" in cli("pick", out, "--weights", "cost=1")
    assert list(csv.reader((out / "pick.csv").open()))[1] == ["'=1+1", "0.2", "1", "0.10"]


def test_pick_follows_weights_and_bounds(cli, tmp_path):
    columns = {"value": [1, 6, 10], "risk": [0.1, 0.3, 0.9], "places": [1, 1, 1]}
    knapsack = pcp_jax.knapsack_from_columns(
        columns,
        maximize="value",
        minimize="risk",
        limits={"places": 1},
        names=["low", "mid", "top"],
    )
    stored_result(knapsack, np.eye(3, dtype=bool), tmp_path)
    choices = {
        (): "mid",
        ("--weights", "9,1"): "top",
        ("--weights", "value=1,Risk=9"): "low",
        ("--at-least", "value=6.5"): "top",
        ("--weights", "value=1", "--at-most", "risk=0.3"): "mid",
    }
    for options, name in choices.items():
        assert "100.0%" in cli("pick", tmp_path, *options)
        assert (tmp_path / "pick.csv").read_text().splitlines()[1].startswith(name)
    assert "the nearest is 10" in cli("pick", tmp_path, "--at-least", "value=11", status=2)
    assert "nearest is 'risk'" in cli("pick", tmp_path, "--at-most", "rsik=1", status=2)
    assert "one number for each" in cli("pick", tmp_path, "--weights", "1", status=2)


@pytest.mark.parametrize("k", [2, 3, 5])
def test_names_in_plots_stay_text(k, tmp_path):
    base = pcp_jax.generate_knapsack(8, k)
    knapsack = pcp_jax.Knapsack(
        base.profits, base.weights, base.capacities, objective_names=["$x^$ 日本"] * k, name="$\\x$"
    )
    save_plot(stored_result(knapsack, brute_force(knapsack), tmp_path), tmp_path / "front.png")
    assert imread(tmp_path / "front.png").std() > 0


def test_fetch_from_a_loopback_server(cli, tmp_path, monkeypatch):
    (tmp_path / "knapsack.100.2").write_bytes(content := BUNDLED.read_bytes())
    monkeypatch.setenv("PCP_JAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("PCP_JAX_DATA", raising=False)

    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with http.server.HTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        source = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(originals, "SOURCE", source)
        assert "SHA-256" in cli("fetch", status=2)
        assert "pcp-jax fetch" in cli("solve", "knapsack.100.2", status=2)
        monkeypatch.setattr(originals, "CHECKSUMS", {"knapsack.100.2": sha256(content).hexdigest()})
        assert "404" in cli("fetch", "--source", f"{source}/elsewhere", status=2)
        assert "downloaded" in cli("fetch")
        server.shutdown()
    assert "already here" in cli("fetch")
    assert (
        pcp_jax.read_knapsack("knapsack.100.2").checksum == pcp_jax.read_knapsack(BUNDLED).checksum
    )


def test_the_pinned_checksums_are_those_of_the_published_files(data):
    for name, checksum in originals.CHECKSUMS.items():
        assert sha256((data / "zitzler" / name).read_bytes()).hexdigest() == checksum
