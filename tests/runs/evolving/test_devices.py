import re
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.sharding import Mesh

import pcp_jax
from pcp_jax.cli.cluster import LOCAL_RANKS, Cluster
from tests.oracles import BUNDLED, ROOT, assert_same_run

KNAPSACK = pcp_jax.read_knapsack(BUNDLED)


@pytest.mark.parametrize(
    ("algorithm", "devices"), [(pcp_jax.PCP(workers=4), 4), (pcp_jax.PCPCore(), 2)]
)
def test_the_result_does_not_depend_on_the_devices(algorithm, devices, tmp_path):
    options = {"archive_capacity": 40, "seed": 1}
    pcp_jax.solve(KNAPSACK, algorithm, generations=21, out=tmp_path, **options)
    options["generations"] = 50
    spread = pcp_jax.solve(
        KNAPSACK, algorithm, devices=devices, out=tmp_path, resume=True, **options
    )
    assert_same_run(spread, pcp_jax.solve(KNAPSACK, algorithm, **options))


def test_only_migration_communicates():
    algorithm, problem = pcp_jax.PCP(), KNAPSACK.problem()
    mesh = Mesh(np.array(jax.devices()[:2]), ("workers",))
    state = jax.eval_shape(algorithm.init, jax.random.key(0), problem)
    traced = jax.make_jaxpr(lambda state: algorithm.step(state, problem, mesh=mesh))(state)
    (spread,) = [each for each in traced.eqns if each.primitive.name == "shard_map"]
    collective = re.compile(r"all_gather|psum|pmax|pmin|ppermute|all_to_all")
    talking = {
        each.primitive.name for each in spread.params["jaxpr"].eqns if collective.search(str(each))
    }
    assert talking == {"all_gather"}


def test_two_hosts_find_each_other_and_survive_the_death_of_one(tmp_path):
    isolated = ["unshare", "--map-root-user", "--net", "--mount", "sh", "-ec"]
    probe = "ip link add end0 type veth peer name end1; mount --bind /etc/hosts /etc/hosts"
    if not shutil.which("unshare") or subprocess.run([*isolated, probe]).returncode:
        pytest.skip("needs `unshare` and `ip` to make two hosts of network namespaces")
    script = 'exec "$0" -m tests.runs.evolving.two_processes "$1"'
    subprocess.run([*isolated, script, sys.executable, tmp_path], check=True, timeout=500, cwd=ROOT)
    assert_same_run(
        pcp_jax.load_result(tmp_path / "run"), pcp_jax.solve(KNAPSACK, "pcp", generations=2000)
    )


def test_each_process_of_a_host_gets_its_own_gpu(monkeypatch):
    for name in (*LOCAL_RANKS, "CUDA_VISIBLE_DEVICES", "JAX_LOCAL_DEVICE_IDS"):
        monkeypatch.delenv(name, raising=False)
    assert Cluster("localhost:1", 2, 1).own_devices() == [1]
    assert Cluster("127.0.0.1:1", 2, 1).bind_address() == "127.0.0.1:1"
    assert Cluster("node0:1", 4, 3).own_devices() is None
    assert Cluster("node0:1", 4, 3, "2,3").own_devices() == [2, 3]
    monkeypatch.setenv("SLURM_LOCALID", "1")
    assert Cluster("node0:1", 4, 3).own_devices() == [1]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    assert [Cluster("localhost:1", 2, i).own_devices() for i in (0, 1)] == [[0], [1]]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "1")
    assert Cluster("localhost:1", 2, 1).own_devices() is None
