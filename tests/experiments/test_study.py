import csv

import numpy as np
import pytest
from experiments.study.plan import read_study
from experiments.study.ranks import holm, rank_test

from pcp_jax import InputError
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
    (cells,) = read_study(tmp_path / "tiny.toml").cells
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
        read_study(tmp_path / "bad.toml")


def test_the_bundled_studies_read(data):
    assert all(read_study(path).cells for path in (ROOT / "experiments" / "studies").iterdir())


def test_worked_rank_tests():
    np.testing.assert_allclose(holm([0.04, 0.01, 0.03, 0.9]), [0.09, 0.04, 0.09, 0.9])
    assert rank_test([1, 2, 3], [4, 5, 6]) == pytest.approx(2 / 20)
    assert rank_test([1, 1], [1, 1]) == 1
