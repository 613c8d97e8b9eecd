"""The kernels for an accelerator: equal to the CPU's, and few when compiled for a GPU."""

import dataclasses
import importlib.util
import json

import chex
import jax
import numpy as np
import pytest

import pcp_jax
from pcp_jax.algorithms.pcp_core.screen import build_staircase
from pcp_jax.algorithms.rivals.spea2 import kth_least
from pcp_jax.kernels.orders.ranking import non_dominated_ranks
from pcp_jax.problems.knapsack.problem import KnapsackProblem
from pcp_jax.problems.knapsack.structure import close, closure_trips
from tests.algorithms.test_workers_and_master import (
    archive_of,
    open_archive,
    population_of,
    survive,
)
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


def halving_weights():
    weights = 2 ** np.arange(24, -1, -1)
    return pcp_jax.Knapsack([weights * np.arange(50, 25, -1) // 50] * 2, [weights], [2**25 - 2])


def a_budget_for_each_department():
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 999, 150) * (np.arange(150) % 15 == np.arange(15)[:, None])
    return pcp_jax.Knapsack(rng.integers(1, 99, (2, 150)), weights, weights.sum(1) // 2)


@pytest.mark.parametrize("make", [halving_weights, a_budget_for_each_department])
def test_the_repairs_of_solve_agree_where_the_fill_needs_many_rounds(by_both, make):
    problem, empty = KnapsackProblem.of(make(), words=5), np.zeros((2, 5), np.uint32)

    def repaired(problem):
        short = dataclasses.replace(problem, fill_rounds=16)
        return [each.repair_genomes(empty, each.guide(None), True) for each in (problem, short)]

    (own, _), (dense, cut_short) = by_both(repaired, problem)
    np.testing.assert_array_equal(own, dense)
    assert (own != cut_short).any()


@pytest.mark.parametrize(("length", "ring"), [(4, False), (5, False), (17, True), (30, False)])
def test_the_closures_agree_on_chains_and_rings_of_prerequisites(by_both, length, ring):
    pairs = np.stack([np.arange(length), (np.arange(length) + 1) % (length + (not ring))])
    ends = np.arange(length + (not ring))[:, None] != [0, length - ring]
    upward = np.array([True, False])
    own, dense = by_both(lambda x: close(x, pairs, upward, closure_trips(pairs)), ends ^ upward)
    assert (own == upward).all() and (dense == upward).all()


def test_the_ranks_agree_on_chains_ties_and_empty_rows(by_both):
    rng = np.random.default_rng(0)
    chain = population_of(np.arange(33).repeat(2).reshape(33, 2), np.zeros(33))
    mixed = population_of(rng.integers(0, 6, (33, 2)), rng.choice([0, 0, 0, 1, 2, np.inf], 33))

    def ranks(*pools):
        return [non_dominated_ranks(pool, wanted) for pool in pools for wanted in (None, 1, 17)]

    own, dense = by_both(ranks, chain, mixed)
    chex.assert_trees_all_equal(own, dense)
    assert dense[0].tolist() == list(range(32, -1, -1))


def test_the_kth_distances_agree(by_both):
    distances = np.random.default_rng(0).integers(0, 2**10, (40, 40), np.int32)
    chex.assert_trees_all_equal(*by_both(lambda given: kth_least(given, 6), distances))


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
@pytest.mark.parametrize(
    ("name", "instance", "fusions"),
    [
        ("pcp", [750, 2], 120),
        ("pcp-core", [750, 3], 200),
        ("pcp", "features-40.csv", 140),
        ("nsga2", [750, 2], 100),
    ],
)
def test_a_step_for_a_gpu_has_few_kernels_and_waits_twice(name, instance, fusions, monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)  # A user of the benchmark does not set it.
    request = json.dumps({"job": "compiled_counts", "name": name, "instance": instance})
    text = python("-m", "experiments.benchmark.jobs", request, cwd=ROOT)
    step = json.loads(text.splitlines()[-1])
    assert step["generation_waiting"] == 0
    assert step["waiting"] == 2 and 50 < step["fusions"] <= fusions and step["longest"] <= 16


@pytest.mark.skipif(
    not importlib.util.find_spec("jax_cuda12_plugin"), reason="needs the extra `accelerator`"
)
def test_a_step_for_a_gpu_is_filled_by_a_thousand_workers(monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS")
    request = {"job": "compiled_counts", "name": "pcp-directions", "instance": [750, 3]}
    request |= {"workers": 1024, "population": 16}
    text = python("-m", "experiments.benchmark.jobs", json.dumps(request), cwd=ROOT)
    step = json.loads(text.splitlines()[-1])
    assert step["generation"] <= 122 and step["generation_waiting"] == 0
    assert step["megabytes"] < 2000


@pytest.mark.skipif(
    not importlib.util.find_spec("jax_cuda12_plugin"), reason="needs the extra `accelerator`"
)
@pytest.mark.parametrize(
    ("kind", "problem", "launches"),
    [
        ("gradient", "zdt1", 26),
        ("quasi-newton", "welded_beam", 52),
        ("crossing", "welded_beam", 35),
        ("local-search", "tour", 60),
        ("surrogate", "kursawe", 1200),
    ],
)
def test_a_kinds_step_for_a_gpu_never_waits_in_a_generation(kind, problem, launches, monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS")
    request = json.dumps(
        {"job": "compiled_counts", "name": kind, "instance": problem, "is_kind": True}
    )
    step = json.loads(
        python("-m", "experiments.benchmark.jobs", request, cwd=ROOT).splitlines()[-1]
    )
    assert step["generation"] <= launches and step["generation_waiting"] == 0
