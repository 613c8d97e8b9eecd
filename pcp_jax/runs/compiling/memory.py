"""Refuse a program that cannot fit, before it runs."""

import math
from collections.abc import Collection
from typing import Any

import jax

from pcp_jax.common.errors import InputError
from pcp_jax.common.machine import free_memory


class TooLarge(InputError):
    """A step needs more memory than its device has."""


def tree_bytes(shapes: object) -> int:
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(shapes))


def program_bytes(compiled: Any) -> int:
    """On each device, by XLA's own plan of its buffers."""
    plan = compiled.memory_analysis()
    return sum(getattr(plan, f"{kind}_size_in_bytes", 0) for kind in ("argument", "output", "temp"))


def check_fits(needed: float, devices: Collection[Any], settings: str) -> None:
    """`needed` on each of this process's `devices`. Those of a CPU share the host's memory."""
    device = next(iter(devices))
    if device.platform == "cpu":
        needed = needed * len(devices)
        free = free_memory()
    else:
        free = (device.memory_stats() or {}).get("bytes_limit", math.inf)
    if needed > free:
        raise TooLarge(
            f"a step needs at least {needed / 1e9:,.1f} GB of memory, and the {device.platform} "
            f"has {free / 1e9:,.1f} GB for it; lower {settings}"
        )


def sizes_to_lower(algorithm: Any) -> str:
    """The settings that a step's memory grows with, in words."""
    names = [name for name in ("population", "workers", "period") if hasattr(algorithm, name)]
    return (
        ", ".join(f"{name} ({getattr(algorithm, name):,})" for name in names)
        + " or archive_capacity"
    )
