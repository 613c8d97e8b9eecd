"""A study's tables, tests, references and file names."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import pcp_jax
from pcp_jax import NSGA2, Box, CustomProblem, run_study
from pcp_jax.studies.ranks import verdicts

LINE = CustomProblem(Box(0, 1, shape=4), ("min", "min"), lambda x: [x[0], 1 - x[0] + x[1:].sum()])
METHODS = {"good_one": NSGA2(8, 5), "idle & 100%": NSGA2(8, 5, crossover_rate=0, mutation_rate=0)}
OPTIONS = {"evaluations": 400, "progress": False}


def test_the_comparison_marks_counts_and_compiles(tmp_path):
    problems = {"a/b": LINE, "a_b": LINE, "問" * 90: LINE}
    study = run_study(problems, METHODS, seeds=8, out=tmp_path, **OPTIONS)
    lines = (tmp_path / "comparison-hypervolume.md").read_text().splitlines()
    first = next(line for line in lines if line.startswith("| a/b")).split("|")
    volumes = study.to_frame().hypervolume[:8]
    mean, deviation = map(float, first[2].strip("* ").split(" ± "))
    assert (mean, deviation) == pytest.approx((volumes.mean(), volumes.std()), abs=2e-3)
    assert "**" in first[2] and first[3].strip().endswith("−")
    assert "0/0/3, 2.00" in lines[-1]
    assert len(list(tmp_path.glob("fronts-*.png"))) == len(list(tmp_path.glob("fronts-*.pdf"))) == 3
    if shutil.which("pdflatex"):
        document = (
            r"\documentclass{article}\begin{document}\input{comparison-igd-plus}\end{document}"
        )
        (tmp_path / "paper.tex").write_text(document)
        command = ["pdflatex", "-interaction=batchmode", "paper"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_an_executor_keeps_64_bits():
    with jax.enable_x64(), ThreadPoolExecutor(1) as executor:
        study = run_study({"line": LINE}, METHODS, seeds=1, executor=executor, **OPTIONS)
    front = study.front("line", "good_one", 0)
    assert (front != front.astype(np.float32)).any()


def test_the_rank_tests_find_no_difference_where_there_is_none():
    random = np.random.default_rng(0)
    tables = (verdicts(list(random.normal(size=(3, 2, 10))), True) for _ in range(400))
    assert np.mean([any(each.sign for each in table) for table in tables]) < 0.07


@pytest.mark.parametrize(("name", "k"), [("wfg1", 3), ("wfg2", 3), ("wfg2", 5)])
def test_reference_fronts_hold_their_extremes(name, k):
    front = pcp_jax.reference_front(name, 200, objectives=k)
    np.testing.assert_allclose(front.max(0), 2 * np.arange(1, k + 1), rtol=1e-3)


def test_plans_of_one_name_stay_apart_and_only_takes_a_label(cli, tmp_path):
    plans = [tmp_path / folder / "plan.toml" for folder in "ab"]
    for seeds, plan in enumerate(plans, 1):
        plan.parent.mkdir()
        methods = 'small = { algorithm = "nsga2", population = 8 }'
        plan.write_text(
            f'problems = ["zdt1"]\nseeds = {seeds}\ngenerations = 2\n[methods]\n{methods}'
        )
    out = tmp_path / "out"
    cli("study", plans[0], "--only", "small", "--out", out)
    assert len(list(out.glob("runs/*/*/*.npz"))) == 1
    assert "large" in cli("study", plans[0], "--only", "large", "--out", out, status=2)
    cli("study", *plans, "--out", out)
    assert len(list(out.glob("*/overview.md"))) == 2
