"""Single trials, asked for in any number and told in any order, on top of whole generations.

A generation's children are handed out one by one. A child that was tried before gets the values
that it had, and one that the problem's own constraints rule out is not tried at all. Once all are
out, more trials are spare children of the same parents. The generation ends as soon as enough
trials have come back, so no slow one holds it up: it joins a later one.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from pcp_jax.common.aliases import JsonDict
from pcp_jax.runs.asking.generations import Generations
from pcp_jax.runs.asking.log import Chronicle, Entry, restored_entries, stored_entries
from pcp_jax.runs.task import Task

RULED_OUT = -1  # in the place of a trial, for a child that the problem's own constraints forbid
MOST_BARREN_GENERATIONS = 200  # whose children are all ruled out, and come no nearer
MOST_IDLE_GENERATIONS = 5  # without a new child, before new ones are sought at random
# A space is used up when so many random solutions for each known one were all known. One that
# remained would then have been missed with a chance of e⁻²⁰.
FRUITLESS_DRAWS = 20
FEWEST_FRUITLESS = 2000


class Trials:
    """The log of all trials, and their way into the algorithm's generations."""

    def __init__(self, task: Task, generations: Generations) -> None:
        self._task = task
        self._generations = generations
        self.entries: list[Entry] = []
        self._numbers: dict[bytes, int] = {}  # by solution
        self._indexed = 0
        self._children: np.ndarray | None = None  # of the open generation
        self._violations = np.zeros(0)  # theirs, by the problem's own constraints
        self._slots: list[int] = []  # the trials of those handed out so far
        self._fresh = 0  # how many of these were new
        self._returned = 0  # trials that came back since it opened
        self.loose: dict[int, None] = {}  # finished trials that no generation has taken in
        self._spares: deque[np.ndarray] = deque()
        self.draws = 0  # batches of spares and of samples so far
        self._fruitless = 0
        chronicle = Chronicle(generations.maximised)
        generations.read_history = lambda: chronicle.read(self.entries, generations.stepper.like)

    def _key(self, genome: np.ndarray) -> bytes:
        solution = self._task.as_items(self._task.problem.decode_on_host(genome[None]))
        return (solution + 0).tobytes()  # Adding zero makes −0 and 0 alike.

    def known(self, genome: np.ndarray) -> int | None:
        if self._task.problem.noisy:
            return None
        for number in range(self._indexed, len(self.entries)):
            self._numbers.setdefault(self._key(self.entries[number].genome), number)
        self._indexed = len(self.entries)
        return self._numbers.get(self._key(genome))

    def number_of(self, solution: np.ndarray) -> int | None:
        """The first trial of a flat solution."""
        rows = (self._task.problem.decode_on_host(entry.genome[None]) for entry in self.entries)
        same = (np.array_equal(self._task.as_items(row)[0], solution) for row in rows)
        return next((number for number, is_same in enumerate(same) if is_same), None)

    def add(self, genome: np.ndarray) -> int:
        self.entries.append(Entry(genome))
        return len(self.entries) - 1

    def finish(self, number: int, entry: Entry) -> None:
        self.entries[number] = entry
        if entry.state != "retest":
            self.loose[number] = None
            self._returned += 1

    def forget_generation(self) -> None:
        """For when it has been told as a whole."""
        self._children = None

    def ask(self) -> int | None:
        """The number of a new trial, or None if the space is used up."""
        idle = 0
        barren = 0
        least = np.inf
        while idle < MOST_IDLE_GENERATIONS and barren < MOST_BARREN_GENERATIONS:
            if self._children is None:
                self._open()
            if (number := self._next_child()) is not None:
                return number
            if self._returned < self._fresh:
                break
            nearest = self._violations.min()
            idle += nearest == 0
            barren = 0 if nearest < 0.99 * least else barren + 1
            least = min(least, nearest)
            self._close()
        for genome in self._more():
            if self.known(genome) is None:
                self._fruitless = 0
                return self.add(genome)
        return None

    def _next_child(self) -> int | None:
        """The open generation's next child that needs a trial."""
        assert self._children is not None
        for place in range(len(self._slots), len(self._children)):
            child = self._children[place]
            known = RULED_OUT if self._violations[place] else self.known(child)
            self._slots.append(self.add(child) if known is None else known)
            if known is None:
                self._fresh += 1
                return self._slots[-1]
        return None

    def _allowed(self, genomes: np.ndarray) -> np.ndarray:
        return genomes[self._generations.violations(genomes) == 0]

    def _more(self) -> Iterator[np.ndarray]:
        """Spare children, and then random solutions for as long as there is hope."""
        for _ in range(MOST_IDLE_GENERATIONS):
            if not self._spares:
                self.draws += 1
                self._spares.extend(self._allowed(self._generations.spares(self.draws)))
            while self._spares:
                yield self._spares.popleft()
        while self._fruitless < FEWEST_FRUITLESS + FRUITLESS_DRAWS * len(self.entries):
            self.draws += 1
            samples = self._generations.samples(self.draws)
            self._fruitless += len(samples)
            yield from self._allowed(samples)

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
        self._violations = generations.violations(self._children)
        self._slots = []
        self._fresh = 0
        self._returned = 0
        self._spares.clear()

    def _outside_wait(self) -> bool:
        assert self._children is not None
        given = any(self.entries[number].state == "given" for number in self.loose)
        return given or len(self.loose) >= len(self._children)

    def _close(self) -> None:
        pending = {n for n in self._slots if n != RULED_OUT and self.entries[n].state == "pending"}
        self._tell([None if number in pending else number for number in self._slots])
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
            if number == RULED_OUT:
                values[place] = self._stand_in()
            elif number is not None:
                entry = self.entries[number]
                genomes[place] = entry.genome
                values[place] = np.nan if entry.values is None else entry.values
                violation[place] = entry.violation
        self._generations.tell(*self._generations.maximised(values, violation), genomes)

    def _stand_in(self) -> np.ndarray:
        """Values for a child that is ruled out: the worst of late, so that they attract nobody."""
        signs = self._task.signs[: self._task.shown_count]
        recent = [np.asarray(e.values) * signs for e in self.entries[-20:] if e.is_valid]
        return np.min(recent, axis=0) * signs if recent else np.zeros(len(signs))

    def stored(self) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        """Arrays, and entries for a header."""
        if not (self.entries or self._children is not None):
            return {}, {}
        arrays, errors = stored_entries(self.entries, self._task.shown_count)
        arrays["trials.spares"] = np.array(self._spares)
        progress = {
            "errors": errors,
            "slots": None if self._children is None else self._slots,
            "counts": [self._fresh, self._returned, self.draws],
            "loose": list(self.loose),
        }
        return arrays, {"trials": progress}

    def restore(self, arrays: dict[str, np.ndarray], header: JsonDict, goes_on: bool) -> None:
        """`goes_on` says that the open generation is the one that was stored."""
        if (progress := header.get("trials")) is None:
            return
        self.entries = restored_entries(arrays, progress["errors"])
        self._fresh, self._returned, self.draws = progress["counts"]
        self.loose = dict.fromkeys(progress["loose"])
        self._spares.extend(arrays["trials.spares"])
        if not goes_on:  # The trials of the period that is lost are taken in again.
            finished = (n for n, entry in enumerate(self.entries) if entry.state != "pending")
            self.loose = dict.fromkeys(finished)
        elif progress["slots"] is not None:
            self._children = self._generations.ask()
            self._violations = self._generations.violations(self._children)
            self._slots = progress["slots"]
