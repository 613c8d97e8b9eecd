"""The cores of this process, and its standard output."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _flush_c_streams() -> None:
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)


@contextmanager
def native_output_hidden() -> Iterator[None]:
    """HiGHS prints debugging lines straight to standard output, whatever it is told."""
    with ExitStack() as stack:
        with suppress(OSError):  # There may be no standard output to hide.
            saved = os.dup(1)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 1)
            stack.callback(_flush_c_streams)
            _flush_c_streams()
            with open(os.devnull, "w") as sink:
                os.dup2(sink.fileno(), 1)
        yield
