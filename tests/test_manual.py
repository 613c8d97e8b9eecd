"""The code of the README, of the guide and of the examples that need no test of their own."""

import re
import runpy

import jax
import numpy as np

from tests.oracles import ROOT


def run_page(path):
    names = {"__name__": "page"}
    for code in re.findall(r"```python\n(.*?)```", path.read_text(), re.DOTALL):
        exec(code, names)
    return names


def test_readme_examples():
    names = run_page(ROOT / "README.md")
    assert names["proven"].complete
    assert 0.99 < names["evolved"].hypervolume / names["proven"].hypervolume <= 1
    # The front of two squared distances is the line between their centres.
    assert np.sqrt(names["result"].objectives / 100).sum(1).mean() < 1.02
    assert names["info"].points > 0


def test_the_guide_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page(ROOT / "docs" / "guide.md")
    np.testing.assert_allclose(names["chosen"].solution, [3, 330 / (9 * np.pi)], rtol=0.01)
    assert (names["trained"].objectives.min(0) < 0.01).all()
    assert len(names["study"].to_frame()) == 21
    assert (tmp_path / "study" / "hypervolume-by-evaluations.png").exists()


def test_the_flax_example_fits_either_head():
    names = runpy.run_module("experiments.examples.two_losses")
    result = names["result"]
    again = jax.vmap(names["losses"])(result.solutions)
    np.testing.assert_allclose(result.objectives, again, atol=1e-4)
    assert (result.objectives.min(0) < 0.01).all()


def test_the_control_example_claims_what_its_policies_are_worth():
    names = runpy.run_module("experiments.examples.noisy_control")
    result = names["result"]
    keys = jax.random.split(jax.random.key(99), 2000)
    episodes = jax.vmap(jax.vmap(names["episode"], (None, 0)), (0, None))(result.solutions, keys)
    true = np.asarray(episodes.mean(1))
    assert (abs(true - result.objectives) <= 5 * result.standard_errors + 1e-3).all()
    assert true[:, 0].min() < 0.4 and true[:, 1].min() < 0.01  # Left alone, it drifts to about 1.4.
