"""The files in which `AskTell.run` keeps each trial at once.

`trials.jsonl` gains a line for each finished trial. `unfinished.json` lists those that are running
or were put off, so that the next run knows which of them its predecessor died on.
"""

import base64
import dataclasses
import json
import os
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError
from pcp_jax.common.files import check_version, replacing
from pcp_jax.runs.asking.log import Entry
from pcp_jax.runs.asking.session import Session
from pcp_jax.runs.stored.folder import claim, stored_names

FINISHED = "trials.jsonl"
UNFINISHED = "unfinished.json"
FORMAT_VERSION = 2
IDENTITY = ("instance", "genomes")  # the header's entries that must not change


def _line(entry: Entry) -> JsonDict:
    line = {
        "genome": base64.b64encode(entry.genome.tobytes()).decode(),
        "state": entry.state,
        "objectives": [] if entry.values is None else entry.values.tolist(),
        "violation": entry.violation,
        "inequalities": [] if entry.inequalities is None else entry.inequalities.tolist(),
        "error": entry.error,
    }
    return line | {
        mark: getattr(entry, mark) for mark in ("stage", "strikes") if getattr(entry, mark)
    }


def _entry(session: Session, line: JsonDict) -> Entry:
    """The problem's own constraints are applied anew, since they may have changed."""
    like = session.generations.stepper.like.genomes
    genome = np.frombuffer(base64.b64decode(line["genome"]), like.dtype).reshape(like.shape[1])
    if line["state"] == "pending":
        return Entry(genome, error=line["error"], strikes=line.get("strikes", 0))
    told = line.get("inequalities", [line["violation"]])  # Version 1 has only their sum.
    entry = session.entry(genome, line["objectives"] or None, told, line["error"])
    state = "retest" if line["state"] == "retest" else entry.state
    return dataclasses.replace(entry, state=state, stage=line.get("stage", 0))


def _replay(session: Session, lines: list[JsonDict]) -> None:
    """Take in the trials that the session does not have yet."""
    trials = session.trials
    present = Counter(e.genome.tobytes() for e in trials.entries if e.state != "pending")
    pending = {e.genome.tobytes(): n for n, e in enumerate(trials.entries) if e.state == "pending"}
    for line in lines:
        entry = _entry(session, line)
        key = entry.genome.tobytes()
        if entry.state == "pending":
            is_new = key not in pending and session.trials.known(entry.genome) is None
            if is_new and session.generations.violations(entry.genome[None])[0] == 0:
                trials.entries.append(entry)
        elif present[key]:
            present[key] -= 1
        else:
            trials.finish(pending.pop(key) if key in pending else trials.add(entry.genome), entry)


class Journal:
    """With no folder it keeps nothing."""

    def __init__(self, folder: Path | None = None, file: BinaryIO | None = None) -> None:
        self._folder = folder
        self._file = file

    def append(self, line: JsonDict) -> None:
        if self._file is not None:
            self._file.write(json.dumps(line).encode() + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())

    def keep(self, entry: Entry) -> None:
        """When this returns, the finished trial is on the disk."""
        if self._file is not None:
            self.append(_line(entry))

    def keep_unfinished(self, running: Collection[Entry], put_off: Collection[Entry]) -> None:
        """The running ones are listed as they will be if this process dies now."""
        if self._folder is None:
            return
        path = self._folder / UNFINISHED
        struck = [dataclasses.replace(entry, strikes=entry.strikes + 1) for entry in running]
        if lines := list(map(_line, (*struck, *put_off))):
            partial = path.with_suffix(".partial")
            partial.write_text(json.dumps({"format_version": FORMAT_VERSION, "trials": lines}))
            partial.replace(path)
        else:
            path.unlink(missing_ok=True)


def _unfinished(path: Path) -> list[JsonDict]:
    """It is not synced, so a power cut may spoil it. It holds no result, and is then skipped."""
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return []
    check_version(path, stored, FORMAT_VERSION)
    return stored["trials"]


def _read(session: Session, path: Path, header: JsonDict) -> int:
    """Take in a folder's trials, and return the length of the whole lines. A kill may cut one."""
    text = path.read_bytes()
    whole = text[: text.rfind(b"\n") + 1]
    try:
        first, *lines = map(json.loads, whole.splitlines() or [json.dumps(header).encode()])
        check_version(path, first, FORMAT_VERSION)
        if any(first[key] != header[key] for key in IDENTITY):
            raise InputError(f"{path} belongs to another problem")
        session.task.check_names(first.get("names") or stored_names(path.parent), path)
        _replay(session, lines + _unfinished(path.with_name(UNFINISHED)))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged") from None
    if first["format_version"] == FORMAT_VERSION:
        return len(whole)
    # Its lines stay as they are, but those that follow need the new header.
    with replacing(path) as file:
        file.write(json.dumps(header).encode() + whole[whole.find(b"\n") :])
    return path.stat().st_size


@contextmanager
def opened_journal(session: Session, folder: Path | None) -> Iterator[Journal]:
    if folder is None:
        yield Journal()
        return
    path = folder / FINISHED
    header = {
        "format_version": FORMAT_VERSION,
        "instance": session.task.describe()["checksum"],
        "genomes": session.generations.stepper.like.genomes.dtype.name,
        "names": list(session.task.names),
    }
    with claim(folder, resume=False, overwrite=path.exists()):
        length = _read(session, path, header) if path.exists() else 0
        with path.open("ab") as file:
            file.truncate(length)
            journal = Journal(folder, file)
            if length == 0:
                journal.append(header)
            yield journal
