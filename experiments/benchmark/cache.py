"""A program kept by another run would hide the time and memory of compiling."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def empty_cache() -> Iterator[dict[str, str]]:
    """The environment for processes that share a new cache of programs, deleted afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        yield os.environ | {"PCP_JAX_CACHE": folder}
