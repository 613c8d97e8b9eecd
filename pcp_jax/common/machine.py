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


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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


def _number_in(path: str, pattern: str) -> float:
    with suppress(OSError):
        if found := re.search(pattern, Path(path).read_text(), re.MULTILINE):
            return int(found[1])
    return math.inf


def free_memory() -> float:
    """The bytes that this process can still take, as far as the system tells; else infinity."""
    limits = [
        1024 * _number_in("/proc/meminfo", r"^MemAvailable: *(\d+)"),
        _number_in("/sys/fs/cgroup/memory.max", r"(\d+)"),
        _number_in("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"(\d+)"),
        _number_in("/proc/self/limits", r"^Max address space +(\d+)"),
    ]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits)


def share_gpus() -> None:
    """Before JAX starts: have it take GPU memory as needed, unless the user has said otherwise."""
    settings = ("PYTHON_CLIENT_MEM_FRACTION", "CLIENT_MEM_FRACTION", "PYTHON_CLIENT_ALLOCATOR")
    if not any(f"XLA_{name}" in os.environ for name in settings):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
