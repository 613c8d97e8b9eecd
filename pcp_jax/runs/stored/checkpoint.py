"""A run's state on disk: named arrays, and a header with what the run is and what it has used."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import read_versioned, write_arrays
from pcp_jax.runs.budget import Tally

FORMAT_VERSION = 3


class Stored(NamedTuple):
    """A file that has been opened."""

    arrays: dict[str, np.ndarray]
    tally: Tally
    path: Path
    version: int


class Checkpoint:
    """`identity` holds all that decides a run's course, which is everything but its budget."""

    def __init__(self, path: Path, identity: JsonDict, seconds: float = 0.0) -> None:
        self.path = path
        self.seconds = seconds
        self.remarks: JsonDict = {}  # stored with the identity, but free to change
        self._identity = json.loads(json.dumps(identity))

    def save(self, arrays: dict[str, Any], tally: Tally, **more: object) -> None:
        header = {"kind": "checkpoint", "format_version": FORMAT_VERSION, "tally": tally.stored()}
        write_arrays(self.path, arrays, header | {"identity": self._identity | self.remarks | more})

    def open(self, completed: Callable[[JsonDict], JsonDict] = dict) -> Stored:
        """`completed` adds the settings that did not exist when it was stored."""
        arrays, header = read_versioned(self.path, "checkpoint", FORMAT_VERSION)
        try:
            stored = completed(dict(header["identity"]))
            tally = Tally.from_stored(header["tally"])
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
        return Stored(arrays, tally, self.path, header["format_version"])
