"""Compile ahead of time, with the options that suit this package's kernels."""

import functools
import hashlib
import itertools
import os
import pickle
import platform
import re
import threading
import zlib
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from pcp_jax.common import collector
from pcp_jax.common.errors import note
from pcp_jax.common.files import is_private, replacing
from pcp_jax.common.jax_settings import current_settings
from pcp_jax.common.machine import in_background
from pcp_jax.kernels.arrays import traced_for
from pcp_jax.kernels.rng import is_typed_key
from pcp_jax.runs.compiling.devices import default_device, warn_of_tf32
from pcp_jax.runs.compiling.memory import check_fits, program_bytes
from pcp_jax.runs.options import CompilerSettings

# The pass would remove our optimisation barriers before fusion has run. No option that touches
# arithmetic belongs here, since a user's code is compiled with ours: wider vectors break `arctan`,
# and without XLA's tree reductions or its library kernels long sums lose digits.
CPU_OPTIONS: dict[str, Any] = {"xla_disable_hlo_passes": "cse_barrier_expander"}
LEAST_CHECKED = 2**26  # bytes; asking the system would slow ask/tell for nothing
KEPT_IN_MEMORY = 32
KEPT_ON_DISK = 100


def compiler_options(device: object = None) -> dict[str, Any]:
    """Get the `compiler_options` for the outermost `jax.jit` around `step`.

    They keep XLA from fusing across optimisation barriers, and touch no arithmetic.

    Args:
        device: The device or platform that it will run on. By default it is JAX's default.

    Returns:
        The options, as a dict.
    """
    device = default_device() if device is None else device
    return dict(CPU_OPTIONS) if getattr(device, "platform", device) == "cpu" else {}


Tracing = Callable[[], AbstractContextManager]
_EPOCHS = itertools.count(1)


@functools.cache
def _epoch() -> Any:
    return jax.make_user_context(0)


def new_tracing() -> Tracing:
    """Its contexts share their traces, and hide JAX's earlier ones, whose globals may be stale."""
    return functools.partial(_epoch(), next(_EPOCHS))


def traced_anew() -> AbstractContextManager:
    return new_tracing()()


def _devices(leaves: list) -> list:
    return sorted(leaves[0].sharding.device_set, key=lambda device: device.id)


@functools.cache
def _build_identity(device: Any) -> str:
    """Everything besides the arguments that a compiled program depends on."""
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else [platform.node()]
    features = next((line for line in lines if line.startswith(("flags", "Features"))), lines[0])
    backend = (device.device_kind, device.client.platform_version)
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    versions = (jax.__version__, jaxlib.__version__, platform.python_version())
    return repr((code, features, backend, settings, versions))


class Program(NamedTuple):
    outputs: Any  # shapes and dtypes, known before compilation ends
    compiled: Future  # of a function, and of the bytes that it needs
    devices: list


# A program depends on its key alone, so all runs of a process can share these.
_PROGRAMS: dict[Any, Program] = {}


def _remembered(key: Any, build: Callable[[], Program]) -> Program:
    program = _PROGRAMS.pop(key) if key in _PROGRAMS else build()
    _PROGRAMS[key] = program
    if len(_PROGRAMS) > KEPT_IN_MEMORY:
        del _PROGRAMS[next(iter(_PROGRAMS))]
    return program


def _flat(function: Callable, constants: tuple, structure: object, platform: str) -> Callable:
    """Of the leaves alone, so that the compiled program does not hold a user's functions."""

    def program(*leaves: object) -> Any:
        with traced_for(platform):
            return function(*constants, *jax.tree.unflatten(structure, leaves))

    return program


def _compiled(lowered: Any, devices: list, path: Path | None = None) -> Program:
    options = compiler_options(devices[0])

    def finish() -> Any:
        program = lowered.compile(options)
        # One that came from JAX's own cache would be stored without its kernels.
        jax_caches = jax.config.values["jax_enable_compilation_cache"]
        if path is not None and not (jax_caches and jax.config.values["jax_compilation_cache_dir"]):
            _save(path, program)
        return program, program_bytes(program)

    return Program(lowered.out_info, in_background(finish), devices)


class Compiler:
    """Compiles in the background, once for each function and shape of arguments.

    `user_code` gives a digest of all in the programs that is not ours, as it is at that moment.
    Where it gives None, a program is known by its whole trace. `tracing` is the run's own, so that
    no program holds that code as it was in an earlier run.
    """

    def __init__(
        self,
        settings: CompilerSettings,
        user_code: Callable[[], str | None] | None = None,
        sizes: str = "",
        tracing: Tracing | None = None,
    ) -> None:
        self.sizes = sizes  # what to lower if a program is too large
        self.poll: Callable[[], None] = lambda: None  # It may raise, to give up waiting.
        self.settings = settings
        self._user_code = user_code
        self.tracing: Tracing = nullcontext if user_code is None else tracing or new_tracing()
        self.seeds: Any = None  # the `Seeds` that share it
        self._lock = threading.Lock()
        self._preloading: Future | None = None
        self._in_use: dict[Any, Program] = {}

    def start(self, function: Callable, constants: tuple, *arguments: object) -> Program:
        """Begin to compile `function(*constants, *arguments)` as a function of the arguments."""
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple((leaf.shape, leaf.dtype, leaf.sharding) for leaf in leaves)
        key = (function, constants, structure, shapes, _modes())
        with self._lock:
            if key not in self._in_use:
                flat = _flat(function, constants, structure, _devices(leaves)[0].platform)
                with collector.paused(), self.tracing():
                    self._in_use[key] = self._program(key, jax.jit(flat), leaves)
        return self._in_use[key]

    def shapes(self, function: Callable, constants: tuple, *arguments: object) -> Any:
        """What the function returns, with nothing compiled."""
        with self.tracing():
            return jax.eval_shape(functools.partial(function, *constants), *arguments)

    def wait(self, program: Program) -> Callable:
        self._preload().result()  # It must not slow the search.
        while not wait([program.compiled], 0.1).done:
            self.poll()
        compiled, needed = program.compiled.result()
        if needed > LEAST_CHECKED:
            here = [each for each in program.devices if each.process_index == jax.process_index()]
            check_fits(needed, here, self.sizes)
        return lambda *arguments: compiled(*jax.tree.leaves(arguments))

    def compile(self, function: Callable, constants: tuple, *arguments: object) -> Callable:
        return self.wait(self.start(function, constants, *arguments))

    def _preload(self) -> Future:
        modules = self.settings.preload
        self._preloading = self._preloading or in_background(
            lambda: list(map(import_module, modules))
        )
        return self._preloading

    def _program(self, key: tuple, jitted: Any, leaves: list) -> Program:
        devices = _devices(leaves)
        # Addresses differ between processes, and the digests say what the functions do.
        described = re.sub(" at 0x[0-9a-fA-F]+", "", repr((key[0].__qualname__, key[1:])))

        @functools.cache
        def lower() -> Any:
            with self.tracing():
                return jitted.lower(*leaves)

        code = "" if self._user_code is None else self._user_code()
        if code is None:
            if (code := trace_digest(jitted.trace(*leaves), lower())) is None:
                return _compiled(lower(), devices)
            described = repr((key[3], lower().out_tree))
        name = hashlib.sha256(repr((_build_identity(devices[0]), described, code)).encode())
        return _remembered(
            name.digest(), lambda: self._build(name.hexdigest()[:32], lower, devices)
        )

    def _build(self, name: str, lower: Callable[[], Any], devices: list) -> Program:
        folder = self.settings.cache_folder
        path = folder / f"{name}.program" if folder and jax.process_count() == 1 else None
        if path is not None and os.path.exists(path):
            self._preload()
            if (stored := _load(path, devices)) is not None:
                done: Future = Future()
                done.set_result((_on_trial(stored, path, lower), program_bytes(stored)))
                return Program(stored.out_info, done, devices)
        return _compiled(lower(), devices, path)


def _modes() -> tuple:
    return *current_settings().values(), jax.config.values["jax_debug_nans"]


def trace_digest(traced: Any, lowered: Any) -> str | None:
    """None if it calls back into Python, since its text does not say what is called."""
    text = lowered.as_text()
    warn_of_tf32(text, default_device().platform)
    if "callback" in text:
        return None
    digest = hashlib.sha256(text.encode())
    for constant in traced.jaxpr.consts:
        values = jax.random.key_data(constant) if is_typed_key(constant) else constant
        digest.update(np.asarray(values).tobytes())
    return digest.hexdigest()


def _on_trial(stored: Any, path: Path, lower: Callable[[], Any]) -> Callable:
    """A stored program can load and yet fail to run. Then it is removed and compiled anew."""
    proven = None

    def call(*leaves: Any) -> Any:
        nonlocal proven
        if proven is None:
            try:
                outputs = jax.block_until_ready(stored(*leaves))
                proven = stored
                return outputs
            except Exception:
                with suppress(OSError):
                    path.unlink()
                proven, _ = _compiled(lower(), _devices(list(leaves)), path).compiled.result()
        return proven(*leaves)

    return call


def _trusted_bytes(path: Path) -> bytes | None:
    """Loading a program runs its code, so nobody else may have been able to write it."""
    with path.open("rb") as file:
        # The open file is asked, since its name could be given to another in between.
        if is_private(os.fstat(file.fileno())) and is_private(path.parent.stat()):
            return file.read()
    return None


def _load(path: Path, devices: list) -> Any:
    try:
        stored = _trusted_bytes(path)
    except OSError:
        return None
    if stored is None:
        note(
            f"others could have written to the cache {path.parent}, so the program is compiled "
            "anew; make the folder and its files yours alone, or set PCP_JAX_CACHE to another"
        )
        return None
    try:
        payload, inputs, outputs = pickle.loads(zlib.decompress(stored))
        if b"lapack_" in payload:
            # JAX finds LAPACK only as it lowers a call of it, and a call before that crashes.
            with jax.default_device(devices[0]):
                jax.jit(lambda matrix: jax.lax.linalg.cholesky(matrix)).lower(np.eye(2, dtype="f"))
        with suppress(OSError):
            path.touch()
        return serialize_executable.deserialize_and_load(
            payload, inputs, outputs, execution_devices=devices
        )
    except Exception:  # A missing or unusable entry only costs a compilation.
        return None


def _save(path: Path, program: Any) -> None:
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path) as file:
            os.chmod(file.name, 0o600)
            file.write(zlib.compress(pickle.dumps(serialize_executable.serialize(program)), 1))
        by_age = sorted(path.parent.glob("*.program"), key=lambda entry: -entry.stat().st_mtime)
        for old in by_age[KEPT_ON_DISK:]:
            old.unlink()
    except Exception:  # A run does not depend on its cache.
        return
