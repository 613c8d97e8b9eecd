"""Set JAX up for one command-line run. A library may not do any of this; a command may."""

import gc
import math
import os
from typing import Any, NamedTuple

from pcp_jax.common.errors import InputError, check_count

MAX_DEVICES = 1024
HEARTBEAT_SECONDS = 30
BRIEF_SECONDS = 2


class Cluster(NamedTuple):
    coordinator: str | None
    processes: int
    process_id: int

    def check(self) -> None:
        check_count("--processes", self.processes, 1, MAX_DEVICES)
        check_count("--process-id", self.process_id, 0, self.processes - 1)
        if (self.coordinator is None) != (self.processes == 1):
            raise InputError("--coordinator and --processes (2 or more) go together")
        if self.coordinator is not None and not self.coordinator.rpartition(":")[2].isdigit():
            raise InputError(f"--coordinator takes HOST:PORT, not {self.coordinator!r}")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cpu_devices_for(workers: int) -> int:
    """A device to a core, since XLA hardly spreads such small kernels over cores by itself."""
    most = _cores() * 3 // 2
    return max(count for count in range(1, most + 1) if workers % count == 0)


def is_brief(budget: dict[str, Any]) -> bool:
    """A counted budget never is: its result must repeat, and another build may round otherwise."""
    counted = "evaluations" in budget or "generations" in budget
    return not counted and budget.get("seconds", math.inf) <= BRIEF_SECONDS


def start_jax(cpu_devices: int, cluster: Cluster) -> None:
    # Importing and tracing make millions of objects and little garbage.
    gc.set_threshold(200_000, 50, 50)
    import jax
    from jax._src.xla_bridge import backends_are_initialized

    jax.config.update("jax_traceback_in_locations_limit", 0)
    if not backends_are_initialized():
        jax.config.update("jax_num_cpu_devices", math.ceil(cpu_devices / cluster.processes))
    if cluster.coordinator is not None:
        jax.distributed.initialize(
            cluster.coordinator,
            cluster.processes,
            cluster.process_id,
            # Not on every interface, which is JAX's default.
            coordinator_bind_address=cluster.coordinator,
            heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
            cluster_detection_method="deactivate",
        )
