"""Atomic writes, and the one container for stored arrays."""

import json
import os
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from pcp_jax.common.errors import InputError

PARTIAL = ".partial"
INCOMING = ".incoming"  # a folder of complete files that are about to take their places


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


@contextmanager
def replacing_together(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A folder for files that take the place of `names` only once all of them are complete.

    One rename decides. Moving them out then needs no room on the disk, and if a kill cuts it
    short, `finish_replacing` ends it.
    """
    finish_replacing(folder)
    staging = folder / f".{os.getpid()}{PARTIAL}"
    try:
        staging.mkdir(exist_ok=True)
        yield staging
        for name in names:
            if not (staging / name).exists():
                (staging / name).touch()  # An empty file says that the old one must go.
        staging.replace(folder / INCOMING)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    finish_replacing(folder)


def finish_replacing(folder: Path) -> None:
    if not (folder / INCOMING).is_dir():
        return
    for path in sorted((folder / INCOMING).iterdir()):
        with suppress(FileNotFoundError):  # A reader may be doing the same.
            if path.stat().st_size:
                path.replace(folder / path.name)
            else:
                (folder / path.name).unlink(missing_ok=True)
                path.unlink()
    with suppress(FileNotFoundError):
        (folder / INCOMING).rmdir()


def is_private(status: os.stat_result) -> bool:
    """Whether only this user can have written a file or folder. Windows has no such modes."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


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
