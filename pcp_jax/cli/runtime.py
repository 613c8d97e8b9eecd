"""Set JAX up for one command-line run. A library may not do any of this; a command may."""

import gc
import math
from contextlib import suppress

from pcp_jax.cli.cluster import Cluster
from pcp_jax.common.machine import cores, share_gpus


def cpu_devices_for(workers: int) -> int:
    """A device to a core, since XLA hardly spreads such small kernels over cores by itself."""
    most = cores() * 3 // 2
    return max(count for count in range(1, most + 1) if workers % count == 0)


def start_jax(cpu_devices: int, cluster: Cluster) -> None:
    # Importing and tracing make millions of objects and little garbage.
    gc.set_threshold(200_000, 50, 50)
    share_gpus()
    import jax

    jax.config.update("jax_traceback_in_locations_limit", 0)
    # The command keeps whole programs itself, and one read from JAX's cache cannot be kept.
    jax.config.update("jax_enable_compilation_cache", False)
    with suppress(RuntimeError):  # Too late if JAX has started, as when Python calls a command.
        jax.config.update("jax_num_cpu_devices", math.ceil(cpu_devices / cluster.processes))
    if cluster.coordinator is not None:
        cluster.join()
