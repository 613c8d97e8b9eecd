"""The cores and memory of this process, and its standard output."""

import ctypes
import math
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any


def _number_in(path: str | Path, pattern: str = r"^(\d+)") -> float:
    with suppress(OSError):
        if found := re.search(pattern, Path(path).read_text(), re.MULTILINE):
            return int(found[1])
    return math.inf


def _control_groups(controller: str, root: Path) -> list[Path]:
    """The folders of this process's control group and of all above it, in versions 1 and 2.

    A limit on any of them binds, and Slurm and systemd set theirs below the top one.
    """
    top = root / "sys/fs/cgroup"
    folders = [top, top / controller]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers == "" or controller in controllers.split(","):
                mount = top / controller if controllers else top
                group = Path(path.lstrip("/"))
                folders += [mount / each for each in (group, *group.parents)]
    return folders


def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that the control groups allow, or infinity."""
    quotas = [math.inf]
    for folder in _control_groups("cpu", root):
        for allowed, period in (
            (_number_in(folder / "cpu.max"), _number_in(folder / "cpu.max", r" (\d+)")),
            (_number_in(folder / "cpu.cfs_quota_us"), _number_in(folder / "cpu.cfs_period_us")),
        ):
            if 0 < period < math.inf:
                quotas.append(allowed / period)
    return min(quotas)


def _memory_limits(root: Path) -> Iterator[tuple[Path, float]]:
    """Each control group's folder and limit. Past `high`, a process is throttled."""
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    for folder in _control_groups("memory", root):
        yield folder, min(_number_in(folder / name) for name in names)


def memory_limit(root: Path = Path("/")) -> float:
    """The bytes that the control groups allow, or infinity."""
    return min(limit for _, limit in _memory_limits(root))


def _or_zero(number: float) -> float:
    return number if number < math.inf else 0


def _in_use(group: Path) -> float:
    """Without the cache of files, which gives way."""
    used = min(_number_in(group / name) for name in ("memory.current", "memory.usage_in_bytes"))
    stat = group / "memory.stat"
    prefix = "total_" if (group / "memory.usage_in_bytes").exists() else ""
    cached = (_number_in(stat, rf"^{prefix}{kind}_file (\d+)") for kind in ("inactive", "active"))
    return max(_or_zero(used) - sum(map(_or_zero, cached)), 0)


def cores() -> int:
    """How many threads can run at once."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min(count or 1, cpu_quota())))


def in_background(work: Callable[[], Any]) -> Future:
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


def _flush_c_streams() -> None:
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)


@contextmanager
def native_output_hidden() -> Iterator[None]:
    """HiGHS prints debugging lines straight to standard output, whatever it is told."""
    with ExitStack() as stack:
        with suppress(OSError):  # There may be no standard output to hide.
            saved = os.dup(1)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 1)
            stack.callback(_flush_c_streams)
            _flush_c_streams()
            with open(os.devnull, "w") as sink:
                os.dup2(sink.fileno(), 1)
        yield


def free_memory(root: Path = Path("/")) -> float:
    """The bytes that this process can still take, as far as the system tells; else infinity."""
    own = root / "proc/self"
    limits = [1024 * _number_in(root / "proc/meminfo", r"^MemAvailable: *(\d+)")]
    limits += [limit - _in_use(group) for group, limit in _memory_limits(root)]
    for limit, use in (("address space", "VmSize"), ("data size", "VmData")):
        used = 1024 * _or_zero(_number_in(own / "status", rf"^{use}:\s*(\d+)"))
        limits.append(_number_in(own / "limits", rf"^Max {limit} +(\d+)") - used)
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return max(min(limits), 0)


def share_gpus() -> None:
    """Before JAX starts: have it take GPU memory as needed, unless the user has said otherwise."""
    settings = ("PYTHON_CLIENT_MEM_FRACTION", "CLIENT_MEM_FRACTION", "PYTHON_CLIENT_ALLOCATOR")
    if not any(f"XLA_{name}" in os.environ for name in settings):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
