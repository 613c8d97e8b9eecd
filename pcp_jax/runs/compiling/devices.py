"""Where a run's arrays live: on one device, on several, or in several processes."""

import re
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from pcp_jax.algorithms.base.state import State
from pcp_jax.algorithms.base.workers import state_layout
from pcp_jax.common.errors import InputError, check_count, note
from pcp_jax.kernels.rng import is_typed_key

# A product or convolution of float32 for which nobody chose a precision.
DEFAULT_PRODUCT = re.compile(r"stablehlo\.(dot_general|convolution)(?!.*(HIGH|algorithm =)).*f32>")


def default_device() -> Any:
    """Where JAX would put a new array, with `jax.default_device` heeded."""
    chosen = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def warn_of_tf32(program_text: str, platform: str) -> None:
    """Our own kernels have no products, so any in a step are the user's."""
    unset = jax.config.values["jax_default_matmul_precision"] is None
    if platform != "cpu" and unset and DEFAULT_PRODUCT.search(program_text):
        note(
            "your functions multiply float32 matrices, which a GPU may do in TF32, to about three "
            'digits; `with jax.default_matmul_precision("highest"):` keeps all, and any other '
            "choice there silences this"
        )


class Placement:
    def __init__(self, devices: int) -> None:
        check_count("devices", devices, 1)
        self.device = default_device()
        self.count = devices
        available = jax.devices(self.device.platform)
        if devices > len(available):
            raise InputError(
                f"{devices} devices were asked for and JAX has {len(available)}; on a CPU, "
                f"set JAX_NUM_CPU_DEVICES={devices} before JAX starts"
            )
        # One device means a run of this process alone, whatever others it is joined to.
        self.processes = jax.process_count() if devices > 1 else 1
        if self.processes > 1 and devices != len(available):
            raise InputError(f"a run across processes uses all {len(available)} devices")
        self.mesh = Mesh(np.array(available[:devices]), ("workers",)) if devices > 1 else None
        self.local = jax.device_put(np.int32(0), self.device).sharding

    @property
    def name(self) -> str:
        return f"{self.device.platform}: {self.device.device_kind}"

    @property
    def leads(self) -> bool:
        """Whether this is the process that writes files."""
        return self.processes == 1 or jax.process_index() == 0

    def _shardings(self, tree: object) -> Any:
        if self.mesh is None:
            return jax.tree.map(lambda _: self.local, tree)
        layout = state_layout(self.mesh) if isinstance(tree, State) else PartitionSpec()
        mesh = self.mesh
        return jax.tree.map(
            lambda spec: NamedSharding(mesh, spec), jax.tree.broadcast(layout, tree)
        )

    def describe(self, shapes: object) -> Any:
        """Stand-ins to compile for before the arrays exist."""
        return jax.tree.map(
            lambda leaf, where: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=where),
            shapes,
            self._shardings(shapes),
        )

    def put(self, tree: Any) -> Any:
        """Place values that every process holds alike. Arrays already in place stay there."""

        def place(leaf: Any, where: Any) -> jax.Array:
            if getattr(leaf, "sharding", None) == where and not getattr(leaf, "weak_type", False):
                return leaf
            if is_typed_key(leaf):
                data = place(jax.random.key_data(leaf), where)
                return jax.random.wrap_key_data(data, impl=jax.random.key_impl(leaf))
            array = on_host(leaf)
            return jax.make_array_from_callback(array.shape, where, lambda index: array[index])

        return jax.tree.map(place, tree, self._shardings(tree))

    def fetch(self, tree: object) -> Any:
        """Whole NumPy copies. Every process must call this together."""

        def gather(leaf: jax.Array) -> np.ndarray:
            if (
                not isinstance(leaf, jax.Array)
                or leaf.is_fully_addressable
                or leaf.is_fully_replicated
            ):
                return np.asarray(leaf)
            return multihost_utils.process_allgather(leaf, tiled=True)

        return jax.tree.map(gather, tree)

    def largest(self, *values: float) -> list[float]:
        """The most that any process reports, so that all take the same decision."""
        if self.processes == 1:
            return list(values)
        return multihost_utils.process_allgather(np.array(values, np.float32)).max(0).tolist()


def on_host(leaf: object) -> Any:
    """A NumPy array of the dtype that JAX would give the value. A typed key stays as it is."""
    if is_typed_key(leaf):
        return leaf
    array = np.asarray(leaf)
    return array.astype(jax.dtypes.canonicalize_dtype(array.dtype), copy=False)
