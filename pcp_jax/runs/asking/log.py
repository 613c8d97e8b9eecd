"""The list of all trials, and the forms in which it is stored and modelled."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from pcp_jax.algorithms.base.history import CONSTRAINTS, ROWS, UNUSED, History, in_columns
from pcp_jax.kernels.population import Population

STATES = ("pending", "done", "failed", "given", "retest")


class Trial(NamedTuple):
    """One solution to evaluate.

    Attributes:
        number: Its row in `to_frame()`, counted from 0.
        solution: The solution, in the form of the space.
    """

    number: int
    solution: Any


@dataclasses.dataclass(slots=True)
class Entry:
    genome: np.ndarray
    state: str = "pending"
    values: np.ndarray | None = None  # as they were told
    violation: float = 0.0  # in all, by the problem's own constraints too
    error: str = ""  # A pending trial has one if it was called during an outage.
    inequalities: np.ndarray | None = None  # as they were told, each apart
    stage: int = 0  # of a retest
    strikes: int = 0  # how often its process has died while it ran

    @property
    def is_valid(self) -> bool:
        has_values = self.values is not None and bool(np.isfinite(self.values).all())
        return has_values and not np.isnan(self.violation)


def inequality_rows(entries: list[Entry]) -> np.ndarray:
    """[m, c] with −∞ for what was not told."""
    told = [np.zeros(0) if e.inequalities is None else e.inequalities for e in entries]
    rows = np.full((len(entries), max(map(len, told), default=0)), -np.inf)
    for row, own in zip(rows, told, strict=True):
        row[: len(own)] = own
    return rows


def stored_entries(
    entries: list[Entry], objectives: int
) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    """Their arrays, and their errors by number."""
    missing = np.full(objectives, np.nan)
    arrays = {
        "trials.genomes": np.array([entry.genome for entry in entries]),
        "trials.states": np.array([STATES.index(entry.state) for entry in entries], np.int8),
        "trials.values": np.array([missing if e.values is None else e.values for e in entries]),
        "trials.violations": np.array([entry.violation for entry in entries]),
        "trials.inequalities": inequality_rows(entries),
        "trials.marks": np.array([(entry.stage, entry.strikes) for entry in entries], np.int8),
    }
    return arrays, {number: entry.error for number, entry in enumerate(entries) if entry.error}


def restored_entries(arrays: dict[str, np.ndarray], errors: dict[str, str]) -> list[Entry]:
    columns = [arrays[f"trials.{name}"] for name in ("genomes", "states", "values", "violations")]
    count = len(columns[0])
    columns.append(arrays.get("trials.inequalities", columns[3][:, None]))
    columns.append(arrays.get("trials.marks", np.zeros((count, 2), int)))
    return [
        Entry(
            genome,
            STATES[state],
            values,
            float(violation),
            errors.get(str(number), ""),
            told,
            *marks.tolist(),
        )
        for number, (genome, state, values, violation, told, marks) in enumerate(
            zip(*columns, strict=True)
        )
    ]


class Chronicle:
    """The trials as a `History`, which is brought up to date with only what has changed."""

    def __init__(
        self, maximised: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    ) -> None:
        self._maximised = maximised
        self._history: Any = None
        self._slots: dict[int, int] = {}  # of the trials that were running, by their numbers
        self._seen = 0
        self._count = 0

    def read(self, entries: list[Entry], like: Population) -> History:
        if self._history is None:
            rows = jax.tree.map(lambda x: np.zeros((ROWS, *x.shape[1:]), x.dtype), like)
            rows.violation[:] = np.inf
            unused = np.full((ROWS, CONSTRAINTS), UNUSED, np.float32)
            self._history = History(rows, unused, np.zeros(ROWS, bool), None)  # type: ignore[arg-type]
        for number in range(self._seen, len(entries)):
            if entries[number].state != "retest":
                self._slots[number] = self._count
                self._count += 1
        self._seen = len(entries)
        for number, slot in list(self._slots.items()):
            if slot >= self._count - ROWS:
                self._write(slot % ROWS, entries[number])
            if entries[number].state != "pending":
                del self._slots[number]
        return jax.tree.map(np.array, self._history._replace(written=np.int32(self._count)))

    def _write(self, slot: int, entry: Entry) -> None:
        rows, inequalities, is_running, _ = self._history
        rows.genomes[slot] = entry.genome
        is_running[slot] = entry.state == "pending"
        rows.violation[slot] = np.inf
        if entry.values is not None and entry.is_valid:
            values, violation = self._maximised(entry.values[None], np.array([entry.violation]))
            rows.objectives[slot] = values[0]
            rows.violation[slot] = violation[0]
            told = np.clip(inequality_rows([entry]), -np.inf, 1e30)
            inequalities[slot] = in_columns(
                np.where(told > -np.inf, np.maximum(told, -1e30), told)
            )[0]  # type: ignore[arg-type]
