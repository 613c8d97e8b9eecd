"""What a run is asked to do, as values that are passed down."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.defaults import CHECKPOINT_SECONDS, DEFAULT_CAPACITY, DEFAULT_MEMORY
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.common.files import cache_folder
from pcp_jax.runs.budget import Budget
from pcp_jax.runs.progress import Progress

MAX_CAPACITY = 10_000_000


def check_seed(seed: object) -> None:
    if seed is None:
        raise InputError(
            "seed must be a whole number, so that the run can be repeated; "
            "`secrets.randbits(63)` gives a new one"
        )
    check_count("seed", seed, 0, 2**64 - 1)


@dataclass(frozen=True)
class CompilerSettings:
    # JAX's own cache would still trace, which takes seconds.
    cache_folder: Path | None = None
    # Modules that will be needed later, and are imported while XLA compiles or loads a program.
    preload: tuple[str, ...] = ()
    # What the runs of one algorithm on one problem have in common in a study: `Seeds`.
    shared: Any = None

    @classmethod
    def of(cls, cache: bool, preload: tuple[str, ...] = ()) -> "CompilerSettings":
        return cls(cache_folder() / "programs" if cache else None, preload)


@dataclass(frozen=True)
class Options:
    """As `solve` describes them."""

    budget: Budget = Budget()
    seed: int = 0
    archive_capacity: int | None = None
    start: Any = None
    reference: Sequence[float] | None = None
    devices: int = 1
    out: Path | None = None
    resume: bool = False
    overwrite: bool = False
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    callback: Callable[[Progress], Any] | None = None
    memory: float = DEFAULT_MEMORY
    compiler: CompilerSettings = field(default_factory=CompilerSettings)
    executor: Executor | None = None
    within: float | None = None
    # Called if `auto` comes to need JAX. It returns the number of devices to use.
    start_jax: Callable[[], int] = lambda: 1

    @property
    def capacity(self) -> int:
        return int(self.archive_capacity or DEFAULT_CAPACITY)

    def check(self, objectives: int) -> None:
        check_seed(self.seed)
        check_count("archive_capacity", self.archive_capacity, objectives, MAX_CAPACITY)
        check_count("devices", self.devices, 1)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError("executor must be a concurrent.futures.Executor")
        within = self.within
        if within is not None and not (isinstance(within, Real) and 0 <= float(within) < 1):
            raise InputError(f"within must be a share below 1, such as 0.001, not {within!r}")
        if self.resume and self.out is None:
            raise InputError("resume needs `out`, the folder that holds the checkpoint")
        if not (every := self.checkpoint_seconds) >= 0:
            raise InputError(f"checkpoint_seconds must be zero or more, not {every}")
        if not (isinstance(self.memory, Real) and 0 < self.memory < np.inf):
            raise InputError(f"memory must be a positive number of gigabytes, not {self.memory!r}")

    def identity(self, start: str | None) -> JsonDict:
        """The settings that decide a run's course, given a digest of its starting solutions."""
        reference = None if self.reference is None else [float(value) for value in self.reference]
        sizes = {"seed": int(self.seed), "archive_capacity": self.capacity}
        return sizes | {"start": start, "reference": reference}

    @property
    def limits(self) -> JsonDict:
        budget = {name: np.asarray(value).tolist() for name, value in vars(self.budget).items()}
        return budget | {"devices": int(self.devices)}
