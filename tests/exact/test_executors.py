import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pcp_jax
from tests.oracles import ROOT

LARGER = ROOT / "instances" / "generated-250-items-2-objectives.txt"
KNAPSACK = pcp_jax.read_knapsack(LARGER)


@pytest.fixture(scope="module")
def whole():
    return pcp_jax.solve(KNAPSACK, "exact")


class Counting:
    def __init__(self, executor, on_submit=lambda count: None):
        self.executor, self.on_submit, self.rounds, self.sent, self.count = (
            executor,
            on_submit,
            set(),
            0,
            0,
        )

    def submit(self, function, name, packed, *rest):
        self.rounds.add(name)
        self.sent, self.count = self.sent + (packed is not None), self.count + 1
        self.on_submit(self.count)
        return self.executor.submit(function, name, packed, *rest)


def test_a_dask_cluster_gives_the_same_front_though_a_worker_is_killed(whole, cli, tmp_path):
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())
        executor = Counting(
            client.get_executor(pure=False),
            lambda count: count == 30 and os.kill(victim, signal.SIGKILL),
        )
        result = pcp_jax.solve(KNAPSACK, "exact", executor=executor)
        cli("solve", LARGER, "--scheduler", cluster.scheduler_address, "--out", tmp_path)
    assert executor.count > 30 and executor.sent < executor.count / 3
    for each in (result, pcp_jax.load_result(tmp_path)):
        assert each.complete and np.array_equal(each.objectives, whole.objectives)


def test_an_executor_that_fails_loses_nothing(whole):
    with ThreadPoolExecutor(2) as pool, pytest.warns(UserWarning, match="searches run here"):
        executor = Counting(pool, lambda count: count == 20 and pool.shutdown())
        result = pcp_jax.solve(KNAPSACK, "exact", executor=executor)
    assert result.complete and np.array_equal(result.objectives, whole.objectives)
