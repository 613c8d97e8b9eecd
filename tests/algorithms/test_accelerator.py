"""The kernels for an accelerator: equal to the CPU's, and few when compiled for a GPU."""

import importlib.util
import json

import chex
import jax
import numpy as np
import pytest

import pcp_jax
from pcp_jax.algorithms.pcp.worker import open_archive, survive
from pcp_jax.algorithms.pcp_core.screen import build_staircase
from tests.algorithms.test_workers_and_master import archive_of, population_of
from tests.oracles import ROOT, front_of, jit, python


@pytest.fixture
def by_both(monkeypatch):
    def call(function, *arguments):
        own = jit(lambda *given: function(*given))(*arguments)
        monkeypatch.setattr(jax.lax, "platform_dependent", lambda cpu, default: default())
        return own, jit(lambda *given: function(*given))(*arguments)

    return call


def test_the_repairs_agree_on_even_and_on_skewed_weights(by_both):
    rng, problems = np.random.default_rng(0), []
    for top in (1, 2, 4, 6):
        weights = (10 ** rng.uniform(0, top, (2, 300))).astype(int) * (rng.random((2, 300)) < 0.95)
        profits = rng.integers(-5, 99, (2, 300))
        problems.append(pcp_jax.Knapsack(profits, weights, weights.sum(1) // [3, 9]).problem())
    genomes = rng.integers(2**32, size=(3, 200, 10), dtype=np.uint32)
    genomes = np.concatenate([genomes[0], genomes[0] & genomes[1] & genomes[2]])

    def repaired(problem):
        return [
            problem.repair_genomes(genomes, problem.guide(None), fill) for fill in (True, False)
        ]

    chex.assert_trees_all_equal(
        *by_both(jax.vmap(repaired), jax.tree.map(lambda *x: np.stack(x), *problems))
    )


def test_survival_agrees_when_hundreds_of_tied_members_fall(by_both):
    rng = np.random.default_rng(0)
    front = archive_of([(i % 9, i, 999 - i - i % 9) for i in range(400)], 500, 3, rng)
    children = population_of([(8, 300, 999), *rng.integers(0, 9, (99, 3))], np.zeros(100))
    dominated = population_of(rng.integers(0, 9, (100, 3)), np.zeros(100))
    archive = open_archive(front, front.mask, 100)
    chex.assert_trees_all_equal(*by_both(survive, archive, dominated, children, np.int32(0)))


def test_the_staircases_agree(by_both):
    rng = np.random.default_rng(0)
    front = archive_of(front_of(rng.integers(0, 900, (200, 4))), 256, 4, rng)
    chex.assert_trees_all_equal(*by_both(build_staircase, front))


@pytest.mark.skipif(
    not importlib.util.find_spec("jax_cuda12_plugin"), reason="needs the extra `accelerator`"
)
@pytest.mark.parametrize(("name", "k", "fusions"), [("pcp", 2, 120), ("pcp-core", 3, 200)])
def test_a_step_for_a_gpu_has_few_kernels_and_waits_twice(name, k, fusions):
    text = python("-m", "experiments.benchmark.accelerator", name, 750, k, cwd=ROOT)
    step = json.loads(text.splitlines()[-1])
    assert step["generation_waiting"] == 0
    assert step["waiting"] == 2 and 50 < step["fusions"] <= fusions and step["longest"] <= 16
