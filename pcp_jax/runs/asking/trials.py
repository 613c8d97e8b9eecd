"""Single trials, asked for in any number and told in any order, on top of whole generations.

A generation's children are handed out one by one. A child that was tried before gets the values
that it had. Once all are out, more trials are spare children of the same parents. The generation
ends as soon as enough trials have come back, so no slow one holds it up: it joins a later one.
"""

import dataclasses
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.runs.asking.generations import Generations
from pcp_jax.runs.task import Task

STATES = ("pending", "done", "failed", "given")
MOST_IDLE_GENERATIONS = 5  # without a new child, before new ones are sought at random
# A space is used up when so many random solutions for each known one were all known. One that
# remained would then have been missed with a chance of e⁻²⁰.
FRUITLESS_DRAWS = 20
FEWEST_FRUITLESS = 2000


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
    violation: float = 0.0
    error: str = ""


class Trials:
    """The log of all trials, and their way into the algorithm's generations."""

    def __init__(self, task: Task, generations: Generations) -> None:
        self._task = task
        self._generations = generations
        self.entries: list[Entry] = []
        self._numbers: dict[bytes, int] = {}  # by solution
        self._indexed = 0
        self._children: np.ndarray | None = None  # of the open generation
        self._slots: list[int] = []  # the trials of those handed out so far
        self._fresh = 0  # how many of these were new
        self._returned = 0  # trials that came back since it opened
        self.loose: dict[int, None] = {}  # finished trials that no generation has taken in
        self._spares: deque[np.ndarray] = deque()
        self.draws = 0  # batches of spares and of samples so far
        self._fruitless = 0

    def _key(self, genome: np.ndarray) -> bytes:
        solution = self._task.as_items(self._task.problem.decode_on_host(genome[None]))
        return (solution + 0).tobytes()  # Adding zero makes −0 and 0 alike.

    def _known(self, genome: np.ndarray) -> int | None:
        if self._task.problem.noisy:
            return None
        for number in range(self._indexed, len(self.entries)):
            self._numbers.setdefault(self._key(self.entries[number].genome), number)
        self._indexed = len(self.entries)
        return self._numbers.get(self._key(genome))

    def add(self, genome: np.ndarray) -> int:
        self.entries.append(Entry(genome))
        return len(self.entries) - 1

    def finish(
        self, number: int, state: str, values: Any, violation: float, error: str = ""
    ) -> None:
        self.entries[number] = Entry(self.entries[number].genome, state, values, violation, error)
        self.loose[number] = None
        self._returned += 1

    def forget_generation(self) -> None:
        """For when it has been told as a whole."""
        self._children = None

    def ask(self) -> int | None:
        """The number of a new trial, or None if the space is used up."""
        for _ in range(MOST_IDLE_GENERATIONS):
            if self._children is None:
                self._open()
            assert self._children is not None
            for child in self._children[len(self._slots) :]:
                known = self._known(child)
                self._slots.append(self.add(child) if known is None else known)
                if known is None:
                    self._fresh += 1
                    return self._slots[-1]
            if self._returned < self._fresh:
                break
            self._close()
        for genome in self._more():
            if self._known(genome) is None:
                self._fruitless = 0
                return self.add(genome)
        return None

    def _more(self) -> Iterator[np.ndarray]:
        """Spare children, and then random solutions for as long as there is hope."""
        for _ in range(MOST_IDLE_GENERATIONS):
            if not self._spares:
                self.draws += 1
                self._spares.extend(self._generations.spares(self.draws))
            while self._spares:
                yield self._spares.popleft()
        while self._fruitless < FEWEST_FRUITLESS + FRUITLESS_DRAWS * len(self.entries):
            self.draws += 1
            for genome in self._generations.samples(self.draws):
                self._fruitless += 1
                yield genome

    def _open(self) -> None:
        generations = self._generations
        self._children = generations.ask()
        # Trials that no generation had room for make generations of their own.
        while (
            generations.working.keeps_survivors
            and self._outside_wait()
            and not generations.is_queued
        ):
            self._tell([None] * len(self._children))
            self._children = generations.ask()
        self._slots = []
        self._fresh = 0
        self._returned = 0
        self._spares.clear()

    def _outside_wait(self) -> bool:
        assert self._children is not None
        given = any(self.entries[number].state == "given" for number in self.loose)
        return given or len(self.loose) >= len(self._children)

    def _close(self) -> None:
        finished = [None if self.entries[n].state == "pending" else n for n in self._slots]
        self._tell(finished)
        self._children = None

    def _tell(self, numbers: list[int | None]) -> None:
        """Loose trials fill the empty places, unless the workers need their own children."""
        assert self._children is not None
        for number in numbers:
            self.loose.pop(number, None)  # type: ignore[arg-type]
        genomes = self._children.copy()
        values = np.full((len(numbers), self._task.shown_count), np.nan)
        violation = np.zeros(len(numbers))
        for place, number in enumerate(numbers):
            if number is None and self.loose and self._generations.working.keeps_survivors:
                number = next(iter(self.loose))
                del self.loose[number]
            if number is not None:
                entry = self.entries[number]
                genomes[place] = entry.genome
                values[place] = np.nan if entry.values is None else entry.values
                violation[place] = entry.violation
        self._generations.tell(*self._generations.maximised(values, violation), genomes)

    def stored(self) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """Arrays, and entries for a header."""
        if not self.entries:
            return {}, {}
        missing = np.full(self._task.shown_count, np.nan)
        arrays = {
            "trials.genomes": np.array([entry.genome for entry in self.entries]),
            "trials.states": np.array(
                [STATES.index(entry.state) for entry in self.entries], np.int8
            ),
            "trials.values": np.array(
                [missing if e.values is None else e.values for e in self.entries]
            ),
            "trials.violations": np.array([entry.violation for entry in self.entries]),
            "trials.spares": np.array(self._spares),
        }
        progress = {
            "errors": {number: e.error for number, e in enumerate(self.entries) if e.error},
            "slots": None if self._children is None else self._slots,
            "counts": [self._fresh, self._returned, self.draws],
            "loose": list(self.loose),
        }
        return arrays, {"trials": progress}

    def restore(self, arrays: dict[str, np.ndarray], header: dict[str, Any]) -> None:
        if (progress := header.get("trials")) is None:
            return
        columns = (
            arrays[f"trials.{name}"] for name in ("genomes", "states", "values", "violations")
        )
        for number, (genome, state, values, violation) in enumerate(zip(*columns, strict=True)):
            error = progress["errors"].get(str(number), "")
            self.entries.append(Entry(genome, STATES[state], values, float(violation), error))
        self._fresh, self._returned, self.draws = progress["counts"]
        self.loose = dict.fromkeys(progress["loose"])
        self._spares.extend(arrays["trials.spares"])
        if progress["slots"] is not None:
            self._children = self._generations.ask()
            self._slots = progress["slots"]
