import errno
import math

import pytest

from pcp_jax import generate_knapsack, load_result, solve
from pcp_jax.analysis import files
from pcp_jax.common.machine import cpu_quota, memory_limit


def system(root, contents):
    for name, text in contents.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_nested_limits_of_version_2_control_groups(tmp_path):
    root = system(
        tmp_path,
        {
            "proc/self/cgroup": "0::/slurm/job/step\n",
            "sys/fs/cgroup/slurm/job/step/memory.max": "max\n",
            "sys/fs/cgroup/slurm/job/step/cpu.max": "max 100000\n",
            "sys/fs/cgroup/slurm/job/memory.max": "4000\n",
            "sys/fs/cgroup/slurm/memory.max": "9000\n",
            "sys/fs/cgroup/slurm/cpu.max": "150000 100000\n",
        },
    )
    assert (memory_limit(root), cpu_quota(root)) == (4000, 1.5)


def test_limits_of_version_1_control_groups(tmp_path):
    assert memory_limit(tmp_path) == cpu_quota(tmp_path) == math.inf
    root = system(
        tmp_path,
        {
            "proc/self/cgroup": "4:memory:/a/b\n3:cpu,cpuacct:/a\n",
            "sys/fs/cgroup/memory/a/memory.limit_in_bytes": "5000\n",
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
            "sys/fs/cgroup/cpu/a/cpu.cfs_quota_us": "300000\n",
            "sys/fs/cgroup/cpu/a/cpu.cfs_period_us": "100000\n",
        },
    )
    assert (memory_limit(root), cpu_quota(root)) == (5000, 3)


def test_a_full_disk_leaves_the_old_result_whole(tmp_path, monkeypatch):
    old = solve(generate_knapsack(10, 2), out=tmp_path)

    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files, "write_csv", full)
    with pytest.raises(OSError, match="No space"):
        solve(generate_knapsack(14, 3), out=tmp_path, overwrite=True)
    assert load_result(tmp_path).objectives.tolist() == old.objectives.tolist()
