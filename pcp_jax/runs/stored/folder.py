"""The output folder: claimed before the search, so that no run is wasted and no result lost."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from pcp_jax.analysis.files import RESULT_FILES
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import PARTIAL

CHECKPOINT = "checkpoint.npz"


def holds_a_run(folder: Path) -> bool:
    return any((folder / name).exists() for name in (*RESULT_FILES, CHECKPOINT))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing to {folder}") from None
        except OSError:  # Some network file systems have no locks.
            pass
        yield
    finally:
        os.close(handle)


@contextmanager
def claim(folder: Path, resume: bool, overwrite: bool) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"probe")
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to the folder {folder}: {cause}") from None
    with _locked(folder):
        for name in (*RESULT_FILES, CHECKPOINT):
            if (folder / name).is_dir():
                raise InputError(f"cannot write {folder / name}: it is a folder")
        if holds_a_run(folder) and not (overwrite or (resume and (folder / CHECKPOINT).exists())):
            advice = "--resume goes on with it, " if (folder / CHECKPOINT).exists() else ""
            raise InputError(f"{folder} already holds a run: {advice}--overwrite replaces it")
        for leftover in folder.glob(f".*{PARTIAL}"):
            with suppress(OSError):
                shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        yield


def stored_settings(folder: Path) -> JsonDict:
    """Those of a folder's checkpoint. What is wrong with one is said when it is opened."""
    try:
        with np.load(folder / CHECKPOINT, allow_pickle=False) as stored:
            return dict(json.loads(stored["header"].tobytes())["identity"])
    except Exception:
        return {}


def stored_algorithm(folder: Path) -> str | None:
    settings = stored_settings(folder)
    return settings.get("named_as", settings.get("algorithm"))


def stored_words(folder: Path) -> int:
    """How long the genomes of a folder's checkpoint are, or 0 if it has none."""
    with suppress(Exception), np.load(folder / CHECKPOINT, allow_pickle=False) as stored:
        return stored["archive.genomes"].shape[1]
    return 0


def stored_names(folder: Path) -> list[str] | None:
    """The objectives' names in a folder's result. Files of older formats have them only there."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return list(json.loads((folder / "run.json").read_bytes())["objective_names"])
    return None
