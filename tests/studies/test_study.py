import csv
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import moocore
import numpy as np
import pytest

from pcp_jax import NSGA2, PCP, Box, CustomProblem, InputError, generate_knapsack, run_study, solve
from pcp_jax.studies.plan import read_plan
from pcp_jax.studies.ranks import holm, rank_test
from tests.oracles import ROOT, python

STUDY = """
instances = [{ items = 100, objectives = 2, seed = 1 }]
partition = { items = 100, objectives = 2, seed = 1 }
seeds = 4
evaluations = 3000
[methods]
pcp = {}
"no_crossover & more" = { algorithm = "pcp", crossover_rate = 0.0 }
"""


def test_a_tiny_study_end_to_end(tmp_path):
    def study(text, *options):
        (tmp_path / "tiny.toml").write_text(text)
        python(
            "-m", "experiments.study", tmp_path / "tiny.toml", "--out", tmp_path, *options, cwd=ROOT
        )
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/*/*.npz")}

    share = study(STUDY, "--shard", "1/2")
    assert len(share) == 4 and not (tmp_path / "tiny").exists()
    whole = study(STUDY)
    assert len(whole) == 8 and share.items() <= whole.items()
    out = tmp_path / "tiny"
    assert len(list(out.glob("table[1-5]-*"))) == 15 and len(list(out.glob("*.png"))) == 4
    _, ours, crippled = csv.reader((out / "table1-hypervolume.csv").open())
    assert float(ours[6]) > float(crippled[5]) and crippled[-2:] == ["0.029", "worse"]
    assert r"no\_crossover \& more" in (out / "table1-hypervolume.tex").read_text()

    (tmp_path / "tiny.toml").write_text(STUDY.replace("0.0", "0.5"))
    cells = read_plan(tmp_path / "tiny.toml").cells
    assert [cell.path(tmp_path / "runs", 0).exists() for cell in cells] == [True, False]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seeds", "sedes", "sedes"),
        ("evaluations = 3000", "", "needs evaluations"),
        ("crossover_rate", "x", "'x'"),
    ],
)
def test_mistakes_in_a_study_are_named(old, new, cause, tmp_path):
    (tmp_path / "bad.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_plan(tmp_path / "bad.toml")


def test_the_bundled_studies_read(data):
    assert all(read_plan(path).cells for path in (ROOT / "experiments" / "studies").iterdir())


def test_worked_rank_tests():
    np.testing.assert_allclose(holm([0.04, 0.01, 0.03, 0.9]), [0.09, 0.04, 0.09, 0.9])
    assert rank_test([1, 2, 3], [4, 5, 6]) == pytest.approx(2 / 20)
    assert rank_test([1, 1], [1, 1]) == 1


def test_a_stored_study_is_found_under_its_old_names(tmp_path):
    (tmp_path / "old.toml").write_text(STUDY + "pcp-directions = {}\nnsga2 = {}\n")
    folders = [
        cell.path(tmp_path, 0).parent.name for cell in read_plan(tmp_path / "old.toml").cells
    ]
    assert folders == [
        "pcp-8854c0efdeee",
        "pcp-07b1da6f52bc",
        "pcp-directions-0465a2d4a998",
        "nsga2-a20ef94286ee",
    ]


def test_a_study_of_own_code_resumes_traces_once_and_follows_changes(tmp_path):
    traces, shift = [], [0.0]

    class Counted(NSGA2):
        def breed(self, key, memory, context):
            traces.append(1)
            return super().breed(key, memory, context)

    def objectives(x):
        return [x[0] + shift[0], jnp.sqrt(x[0]) - x[1:].sum()]

    problem = CustomProblem(Box(0, 1, shape=3), ("min", "max"), objectives, names=["cost", "gain"])
    algorithms = {"mine": Counted(8, 5), "idle": Counted(8, 5, crossover_rate=0, mutation_rate=0)}

    def study(seeds, **options):
        traces.clear()
        options |= {"evaluations": 200, "out": tmp_path, "progress": False}
        return run_study({"a/b": problem}, algorithms, seeds=seeds, **options)

    study(1)
    for_one = len(traces)
    with ThreadPoolExecutor(1) as executor:
        whole = study(5, executor=executor)
    assert len(traces) == for_one and len(list(tmp_path.glob("runs/*/*/*.npz"))) == 10
    front = whole.front("a/b", "mine", 3)
    alone = solve(problem, algorithms["mine"], seed=3, evaluations=200)
    np.testing.assert_array_equal(front, alone.objectives)
    assert list(alone.to_frame())[:2] == ["cost", "gain"]
    frame = whole.to_frame()
    volume = moocore.hypervolume(front, ref=whole.references["a/b"], maximise=[False, True])
    assert frame.hypervolume[3] == pytest.approx(volume) and len(frame) == 10
    assert "worse" in (tmp_path / "table1-hypervolume.md").read_text()

    shift[0] = 7.0
    assert study(1).front("a/b", "mine", 0)[:, 0].min() >= 7


def test_seeds_in_one_batch_give_the_results_of_separate_runs():
    knapsack, algorithm = generate_knapsack(40, 2), PCP(population=8, period=3)
    options = {"seeds": 3, "generations": 7, "together": 3, "progress": False}
    study = run_study({"k": knapsack}, {"pcp": algorithm}, **options)
    for seed in range(3):
        alone = solve(knapsack, algorithm, seed=seed, generations=7)
        np.testing.assert_array_equal(study.front("k", "pcp", seed), alone.objectives)


def test_a_plan_of_standard_and_own_problems(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import dataclasses, pcp_jax\n"
        "never = dataclasses.replace(pcp_jax.make_problem('zdt1'), violation=lambda x: 1 + x[0])\n"
    )
    (tmp_path / "plan.toml").write_text(
        'problems = [{ name = "dtlz2", objectives = 3 }, "mine.py:never"]\n'
        "seeds = 2\ngenerations = 3\n[methods]\nnsga2 = { population = 8 }\n"
    )
    assert "never: nsga2 0" in cli("study", tmp_path / "plan.toml", "--out", tmp_path)
    assert (tmp_path / "plan" / "fronts-dtlz2-3.png").exists()
