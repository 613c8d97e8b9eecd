"""Compile ahead of time, with the options that suit this package's kernels."""

import functools
import hashlib
import os
import pickle
import platform
import zlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
from jax.experimental import serialize_executable

from pcp_jax.common.files import replacing

CPU_OPTIONS: dict[str, Any] = {
    # The first pass splits long reductions and writes out their fused inputs. The second removes
    # the barriers that `store` sets before fusion has run.
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cse_barrier_expander",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}
# XLA's older kernel emitters and no loop passes: less compiling, and a slower search.
HURRIED_OPTIONS = CPU_OPTIONS | {
    "xla_cpu_use_fusion_emitters": False,
    "xla_disable_hlo_passes": CPU_OPTIONS["xla_disable_hlo_passes"]
    + ",simplify-while-loops,while-loop-invariant-code-motion,while-loop-constant-sinking",
}
KEPT_IN_MEMORY = 32
KEPT_ON_DISK = 100


def _accepts(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: ()).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return False
    return True


@functools.cache
def _accepted_options(hurried: bool) -> dict[str, Any]:
    """XLA's options come and go between releases, and an unknown one is an error."""
    if jax.default_backend() != "cpu":
        return {}
    options = HURRIED_OPTIONS if hurried else CPU_OPTIONS
    if _accepts(options):
        return options
    return {name: value for name, value in options.items() if _accepts({name: value})}


def compiler_options() -> dict[str, Any]:
    """What to pass as `compiler_options` to the outermost `jax.jit` around `step`."""
    return dict(_accepted_options(False))


@functools.cache
def _build_identity() -> str:
    """Everything besides the arguments that a compiled program depends on."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else [platform.node()]
    features = next((line for line in lines if line.startswith(("flags", "Features"))), lines[0])
    device = jax.devices()[0]
    backend = (device.device_kind, device.client.platform_version)
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    versions = (jax.__version__, jaxlib.__version__, platform.python_version())
    return repr((code, features, backend, settings, versions))


class Program(NamedTuple):
    outputs: Any  # shapes and dtypes, known before compilation ends
    compiled: Future


@dataclass(frozen=True)
class CompilerSettings:
    # JAX's own cache would still trace, which takes seconds.
    cache_folder: Path | None = None
    # For a search so short that compiling is nearly all of the wait.
    hurried: bool = False
    # Modules that will be needed later, and are imported while XLA compiles or loads a program.
    preload: tuple[str, ...] = ()


# A program depends on its key alone, so all runs of a process can share these.
_PROGRAMS: dict[Any, Program] = {}


class Compiler:
    """Compiles in the background, once for each function and shape of arguments."""

    def __init__(self, settings: CompilerSettings) -> None:
        self.settings = settings
        self._preloading: Future | None = None

    def start(self, function: Callable, constants: tuple, *arguments: Any) -> Program:
        """Begin to compile `function(*constants, *arguments)` as a function of the arguments."""
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple((leaf.shape, leaf.dtype, leaf.sharding) for leaf in leaves)
        key = (function, constants, structure, shapes, jax.config.read("jax_enable_x64"))
        hurried = (
            self.settings.hurried
            and jax.default_backend() == "cpu"
            and not self._has((*key, False))
        )
        entry = (*key, hurried)
        program = _PROGRAMS.pop(entry, None) or self._build(entry, arguments)
        _PROGRAMS[entry] = program
        if len(_PROGRAMS) > KEPT_IN_MEMORY:
            del _PROGRAMS[next(iter(_PROGRAMS))]
        return program

    def wait(self, program: Program) -> Callable:
        self._preload().result()  # It must not slow the search.
        return program.compiled.result()

    def compile(self, function: Callable, constants: tuple, *arguments: Any) -> Callable:
        return self.wait(self.start(function, constants, *arguments))

    def _preload(self) -> Future:
        modules = self.settings.preload
        self._preloading = self._preloading or _in_background(
            lambda: list(map(import_module, modules))
        )
        return self._preloading

    def _has(self, key: tuple) -> bool:
        path = self._path(key)
        return key in _PROGRAMS or (path is not None and os.path.exists(path))

    def _build(self, key: tuple, arguments: tuple) -> Program:
        function, constants, *_, hurried = key
        path = self._path(key)
        if path is not None and os.path.exists(path):
            self._preload()
            if (stored := _load(path, arguments)) is not None:
                done: Future = Future()
                done.set_result(stored)
                return Program(stored.out_info, done)
        lowered = jax.jit(functools.partial(function, *constants)).lower(*arguments)
        options = dict(_accepted_options(hurried))

        def finish() -> Any:
            program = lowered.compile(options)
            if path is not None:
                _save(path, program)
            return program

        return Program(lowered.out_info, _in_background(finish))

    def _path(self, key: tuple) -> Path | None:
        if self.settings.cache_folder is None or jax.process_count() > 1:
            return None
        name = repr((_build_identity(), key[0].__qualname__, key[1:]))
        if " at 0x" in name:  # A user's function, which has no name that lasts.
            return None
        return (
            self.settings.cache_folder / f"{hashlib.sha256(name.encode()).hexdigest()[:32]}.program"
        )


def _in_background(work: Callable[[], Any]) -> Future:
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


def _load(path: Path, arguments: tuple) -> Any:
    try:
        payload, inputs, outputs = pickle.loads(zlib.decompress(path.read_bytes()))
        devices = sorted(jax.tree.leaves(arguments)[0].sharding.device_set, key=lambda d: d.id)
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
            file.write(zlib.compress(pickle.dumps(serialize_executable.serialize(program)), 1))
        by_age = sorted(path.parent.glob("*.program"), key=lambda entry: -entry.stat().st_mtime)
        for old in by_age[KEPT_ON_DISK:]:
            old.unlink()
    except Exception:  # A run does not depend on its cache.
        return
