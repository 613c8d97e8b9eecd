"""A run's state on disk."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.state import State
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import read_versioned, write_arrays
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.stored_keys import named_leaves

FORMAT_VERSION = 1
# One key for each field of `Tally`, in order.
TALLY_KEYS = (
    "periods",
    "generations",
    "evaluations",
    "screened",
    "invalid",
    "dropped",
    "points",
    "idle",
    "search_seconds",
    "compile_seconds",
    "reference",
    "history",
)


class Checkpoint:
    """`identity` holds all that decides a run's course, which is everything but its budget."""

    def __init__(self, path: Path, identity: dict[str, Any], seconds: float) -> None:
        self.path, self.seconds = path, seconds
        self._identity = json.loads(json.dumps(identity))
        self._arrays: dict[str, np.ndarray] = {}

    def save(self, state: State, tally: Tally) -> None:
        header = {
            "kind": "checkpoint",
            "format_version": FORMAT_VERSION,
            "identity": self._identity,
            "tally": dict(zip(TALLY_KEYS, dataclasses.astuple(tally), strict=True)),
        }
        write_arrays(self.path, named_leaves(state), header)

    def open(self) -> Tally:
        """Read and check the file; `state` then gives its arrays."""
        self._arrays, header = read_versioned(self.path, "checkpoint", FORMAT_VERSION)
        try:
            stored = dict(header["identity"])
            tally = Tally(*(header["tally"][key] for key in TALLY_KEYS))
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{self.path} is damaged") from None
        for name, value in self._identity.items():
            if stored.get(name) == value:
                continue
            if name == "instance":
                raise InputError(f"{self.path} belongs to another instance")
            raise InputError(
                f"{self.path} was made with other settings: {name} was {stored.get(name)} "
                f"and is now {value}"
            )
        return tally

    def state(self, template: State) -> State:
        rows = self._arrays.get("archive.mask", np.zeros(0)).size
        leaves = []
        for name, expected in named_leaves(template).items():
            shape = (rows, *expected.shape[1:]) if name.startswith("archive.") else expected.shape
            array = self._arrays.get(name)
            if array is None or array.shape != shape or array.dtype != expected.dtype:
                raise InputError(f"{self.path} does not fit this run: see its array {name!r}")
            leaves.append(array)
        return jax.tree.unflatten(jax.tree.structure(template), leaves)
