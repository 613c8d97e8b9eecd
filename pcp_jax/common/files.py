"""Atomic writes, and the one container for stored arrays."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from pcp_jax.common.errors import InputError

PARTIAL = ".partial"


def cache_folder() -> Path:
    import platformdirs

    return Path(os.environ.get("PCP_JAX_CACHE") or platformdirs.user_cache_dir("pcp-jax"))


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_arrays(path: Path, arrays: Mapping[str, Any], header: dict | None = None) -> None:
    """An .npz file without pickle; the header goes in as UTF-8 JSON.

    Booleans get the quickest compression. NumPy's own level takes seconds on a large front.
    """
    contents = dict(arrays)
    if header is not None:
        contents["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with replacing(path) as file, zipfile.ZipFile(file, "w", compresslevel=1) as bundle:
        for name, values in contents.items():
            array = np.asarray(values)
            bundle.compression = zipfile.ZIP_DEFLATED if array.dtype == bool else zipfile.ZIP_STORED
            with bundle.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, array, allow_pickle=False)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            # Checked first, because NumPy can stop reading before the checksum is reached.
            if stored.zip is None or stored.zip.testzip():
                raise ValueError
            return {name: np.asarray(stored[name]) for name in stored.files}
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, OSError, RuntimeError):
        raise InputError(f"{path} is damaged or is not an .npz file") from None


def read_versioned(path: Path, kind: str, version: int) -> tuple[dict[str, np.ndarray], dict]:
    arrays = read_arrays(path)
    try:
        header = json.loads(arrays.pop("header").tobytes())
        if header["kind"] != kind:
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged or is not a pcp-jax {kind}") from None
    check_version(path, header, version)
    return arrays, header


def check_version(path: Path, header: dict, version: int) -> None:
    if (found := header.get("format_version")) not in range(1, version + 1):
        raise InputError(
            f"{path} has format version {found}, and this release reads up to version {version}; "
            "upgrade pcp-jax"
        )
