"""Join the processes of one run, on one host or on several."""

import ipaddress
import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NamedTuple

from pcp_jax.common.errors import InputError, check_count, note

MAX_DEVICES = 1024
HEARTBEAT_SECONDS = 30
WAIT_MILLISECONDS = 120_000
# Where launchers put a process's number among those of its host.
LOCAL_RANKS = ("SLURM_LOCALID", "OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "LOCAL_RANK")


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address.partition("%")[0]).is_loopback


class Cluster(NamedTuple):
    coordinator: str | None
    processes: int
    process_id: int
    local_devices: str | None = None

    def check(self) -> None:
        check_count("--processes", self.processes, 1, MAX_DEVICES)
        check_count("--process-id", self.process_id, 0, self.processes - 1)
        if (self.coordinator is None) != (self.processes == 1):
            raise InputError("--coordinator and --processes (2 or more) go together")
        if self.coordinator is not None and not self.coordinator.rpartition(":")[2].isdigit():
            raise InputError(f"--coordinator takes HOST:PORT, not {self.coordinator!r}")
        if self.local_devices is not None and not (
            self.coordinator and re.fullmatch(r"\d+(,\d+)*", self.local_devices)
        ):
            raise InputError("--local-devices takes numbers such as 0,1, and needs --coordinator")

    @property
    def host(self) -> str:
        return str(self.coordinator).rpartition(":")[0].strip("[]")

    @property
    def on_one_host(self) -> bool:
        """Whether the user named loopback, and not a name that only happens to lead there."""
        return bool(re.fullmatch(r"localhost|127(\.\d+){3}|::1", self.host))

    def _resolved(self) -> tuple[int, Any]:
        try:
            found = socket.getaddrinfo(self.host, 9, type=socket.SOCK_DGRAM)
        except OSError as error:
            raise InputError(
                f"cannot find the coordinator {self.host!r}: {error.strerror}"
            ) from None
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return family, address

    def bind_address(self) -> str:
        """Only the address named, unless the hosts file hides it, as Debian's 127.0.1.1 does."""
        hidden = not self.on_one_host and _is_loopback(self._resolved()[1][0])
        return (
            f"0.0.0.0:{str(self.coordinator).rpartition(':')[2]}"
            if hidden
            else str(self.coordinator)
        )

    def own_devices(self) -> list[int] | None:
        """This process's GPUs; None for all that it can see."""
        if self.local_devices is not None:
            return list(map(int, self.local_devices.split(",")))
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        if "JAX_LOCAL_DEVICE_IDS" in os.environ or (visible is not None and "," not in visible):
            return None
        ranks = [os.environ[name] for name in LOCAL_RANKS if os.environ.get(name, "").isdigit()]
        if self.on_one_host:  # JAX counts among the visible ones.
            return [self.process_id]
        return [int(ranks[0])] if ranks else None

    def _own_address(self, store: Any) -> str:
        """Where the other processes can reach this one."""
        family, target = self._resolved()
        store.key_value_set(f"pcp-jax/coordinator/{self.process_id}", target[0])
        if not _is_loopback(target[0]):
            with socket.socket(family, socket.SOCK_DGRAM) as route:
                route.connect(target)  # This only picks a route; nothing is sent.
                return route.getsockname()[0]
        # This is the coordinator's host, and the other hosts know its real address.
        keys = (f"pcp-jax/coordinator/{number}" for number in range(self.processes))
        known = (store.blocking_key_value_get(key, WAIT_MILLISECONDS) for key in keys)
        return next((address for address in known if not _is_loopback(address)), target[0])

    @contextmanager
    def _collectives_on_own_address(self) -> Iterator[None]:
        """JAX has no setting for this: it lets gloo listen wherever the host's name leads."""
        runtime: Any = import_module("jaxlib._jax")
        make = runtime.make_gloo_tcp_collectives

        def addressed(distributed_client: object, **options: object) -> Any:
            options["hostname"] = options.get("hostname") or self._own_address(distributed_client)
            return make(distributed_client=distributed_client, **options)

        runtime.make_gloo_tcp_collectives = addressed
        try:
            yield
        finally:
            runtime.make_gloo_tcp_collectives = make

    def join(self) -> None:
        import jax

        # That service would take SIGTERM for itself, and the process would go on.
        jax.config.update("jax_enable_preemption_service", False)
        jax.distributed.initialize(
            self.coordinator,
            self.processes,
            self.process_id,
            local_device_ids=self.own_devices(),
            coordinator_bind_address=self.bind_address(),
            heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
            cluster_detection_method="deactivate",
        )
        with self._collectives_on_own_address():
            jax.devices()

    def leave(self) -> None:
        import jax

        jax.distributed.shutdown()


@contextmanager
def dask_executor(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]"') from None
    try:
        client = Client(scheduler, timeout=HEARTBEAT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            note("the Dask scheduler has no workers yet; the proof waits for them")
        yield client.get_executor(pure=False)
