"""The code of the README, of the guide and of the examples that need no test of their own."""

import itertools
import re
import runpy

import jax
import moocore
import numpy as np
import pytest
from scipy.optimize import minimize

from tests.oracles import ROOT, as_set


def run_page(path):
    names = {"__name__": "page"}
    for code in re.findall(r"```python\n(.*?)```", path.read_text(), re.DOTALL):
        exec(code, names)
    return names


def test_readme_examples():
    names = run_page(ROOT / "README.md")
    assert names["proven"].complete
    assert names["tours"].run["workers"]["local-search"]["evaluations"] > 0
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
    names = runpy.run_module("experiments.examples.mini_batches")
    result = names["result"]
    again = jax.vmap(names["losses"], (0, None))(result.solutions, names["held_back"])
    np.testing.assert_allclose(result.objectives, again, atol=1e-4)
    assert (result.objectives.min(0) < 0.01).all()


def test_the_truss_example_is_as_light_as_slsqp_makes_it():
    names = runpy.run_module("experiments.examples.truss")
    with jax.enable_x64():
        mass = jax.jit(jax.value_and_grad(lambda x: names["mass_and_deflection"](x / 1e3)[0]))
        slack = jax.jit(lambda x: -names["excess_stresses"](x / 1e3) / 1e8)
        limits = {"type": "ineq", "fun": slack, "jac": jax.jit(jax.jacfwd(slack))}
        best = minimize(
            mass, np.full(20, 5.0), jac=True, bounds=[(0.1, 20)] * 20, constraints=limits
        )
        assert (jax.vmap(names["excess_stresses"])(names["result"].solutions) < 1e-3).all()
    assert names["result"].objectives[:, 0].min() == pytest.approx(best.fun, rel=0.02)


def test_the_depots_example_finds_the_whole_front():
    names = runpy.run_module("experiments.examples.depots")
    every = np.array(list(itertools.combinations(range(30), 4)))
    values = np.transpose(jax.vmap(names["rent_and_distance"])(every))
    assert as_set(names["result"].solutions) == as_set(every[moocore.is_nondominated(values)])


def test_the_control_example_claims_what_its_policies_are_worth():
    names = runpy.run_module("experiments.examples.noisy_control")
    result = names["result"]
    keys = jax.random.split(jax.random.key(99), 2000)
    episodes = jax.vmap(jax.vmap(names["episode"], (None, 0)), (0, None))(result.solutions, keys)
    true = np.asarray(episodes.mean(1))
    assert (abs(true - result.objectives) <= 5 * result.standard_errors + 1e-3).all()
    assert true[:, 0].min() < 0.4 and true[:, 1].min() < 0.01  # Left alone, it drifts to about 1.4.
