import json

import click
import pytest

import pcp_jax
from experiments.benchmark.peers import exact as exact_peers
from experiments.benchmark.tables import devices as device_sections
from tests.oracles import ROOT, as_set, feasible_solutions, front_of, python


@pytest.mark.parametrize("seed", range(3))
def test_the_strips_of_the_epsilon_constraint_method_miss_no_point(seed):
    knapsack = pcp_jax.generate_knapsack(items=12, objectives=2, seed=seed)
    found = exact_peers.epsilon_constraint(knapsack, exact_peers.highs(knapsack))
    every = feasible_solutions(knapsack) @ knapsack.gains.T
    assert as_set(front_of(found)) == as_set(front_of(every))


def test_the_gpu_section_needs_a_gpu_and_sets_it_beside_the_cpu(monkeypatch):
    def measure(job, platform, algorithm, population, workers):
        return {"rate": population * workers * {"cuda": 10, "cpu": 4}[platform]}

    monkeypatch.setattr(device_sections, "_has_gpu", lambda: False)
    with pytest.raises(click.ClickException, match="finds no GPU"):
        device_sections.gpu(measure)
    monkeypatch.setattr(device_sections, "_has_gpu", lambda: True)
    table = device_sections.gpu(measure)
    assert table[1] == ["pcp-directions", "16", "128", "20,480", "8,192", "2.5"]
    assert len(table) == 11


def test_the_sweep_runs_on_the_platform_that_it_is_given():
    request = {"job": "sweep", "algorithm": "pcp", "population": 16, "workers": 2}
    request |= {"platform": "cpu", "seconds": 0.1}
    text = python("-m", "experiments.benchmark.jobs", json.dumps(request), cwd=ROOT)
    figures = json.loads(text.splitlines()[-1])
    assert figures["device"].startswith("cpu") and figures["rate"] > 0
