"""Evaluate a search's trials with a Python function, on an executor."""

from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

import numpy as np

from pcp_jax.common.errors import note
from pcp_jax.runs.asking.journal import Journal
from pcp_jax.runs.asking.log import Entry
from pcp_jax.runs.asking.session import Session
from pcp_jax.runs.executors import submit
from pcp_jax.runs.named import is_table

# So many calls in a row that raise are an outage, or so many before any has returned.
OUTAGE = 20
FIRST_FAILURES = 8
MOST_STRIKES = 2  # One death may be a preemption, or the fault of another trial.
DEADLY = "the process died while this trial ran"


def _split(returned: Any, objectives: int) -> tuple[Any, Any]:
    """The objectives, and the violation if the function returned a pair."""
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    if is_pair and (
        isinstance(first := returned[0], Mapping)
        or is_table(first)
        or np.size(first) == objectives > 1
    ):
        return returned[0], returned[1]
    if isinstance(returned, float | np.floating) and np.isnan(returned):
        return None, None
    return returned, None


class Caller:
    """Keeps `width` calls running, and enters each in the session and the journal as it ends.

    A call that raises is *held* until another returns, and only then counts as failed. If none
    does, the simulator is gone, and the held trials cost nothing.
    """

    def __init__(
        self, session: Session, function: Callable, executor: Executor, width: int, journal: Journal
    ) -> None:
        self._session = session
        self._function = function
        self._executor = executor
        self._width = width
        self._journal = journal
        self._running: dict[Future, int] = {}  # the trials' numbers
        self._held: dict[int, BaseException] = {}
        self._put_off: deque[int] = deque()  # by an earlier run, for an outage or a death
        self._has_returned = session.count("done") > 0
        self._stage: int | None = None  # while the trials are retests

    @property
    def _entries(self) -> list[Entry]:
        return self._session.trials.entries

    def _keep_unfinished(self) -> None:
        if self._stage is None:
            running = [self._entries[number] for number in self._running.values()]
            others = [self._entries[number] for number in (*self._held, *self._put_off)]
            self._journal.keep_unfinished(running, others)

    def _finish(self, number: int, returned: object, error: str = "") -> None:
        told = _split(returned, self._session.task.shown_count)
        entry = self._session.entry(self._entries[number].genome, *told, error)
        if self._stage is not None:
            entry.state = "retest"
            entry.stage = self._stage
        self._session.trials.finish(number, entry)
        self._journal.keep(entry)

    def _describe(self, number: int) -> str:
        solution = self._session.solution(self._entries[number].genome)
        return f"trial {number}, {' '.join(str(solution).split())[:300]}"

    def _start(self, number: int) -> None:
        waiting: Future = Future()
        self._running[waiting] = number
        self._keep_unfinished()  # The call may end this very process.
        try:
            solution = self._session.solution(self._entries[number].genome)
            self._running[submit(self._executor, self._function, solution)] = number
        finally:
            del self._running[waiting]

    def _release_held(self) -> None:
        for number in list(self._held):
            del self._held[number]
            self._finish(number, None, self._entries[number].error)

    def _take_in(self, future: Future) -> None:
        error = future.exception()
        if isinstance(error, BrokenExecutor):
            self._blame(error)
        if error is not None and not isinstance(error, Exception):
            raise error
        number = self._running.pop(future)
        if error is None:
            self._has_returned = True
            self._release_held()
            self._finish(number, future.result())
        else:
            self._entries[number].error = f"{type(error).__name__}: {error}"
            self._held[number] = error

    def _blame(self, error: BaseException) -> None:
        """A worker has died, and the executor with it. A trial that ran alone is the cause."""
        numbers = list(self._running.values())
        self._running.clear()
        if len(numbers) == 1:
            self._finish(numbers[0], None, DEADLY)
            error.add_note(f"It died on {self._describe(numbers[0])}, which is recorded as failed.")
        else:
            for number in numbers:
                self._entries[number].strikes = 1
            self._put_off += numbers
            suspects = "; ".join(map(self._describe, numbers))
            error.add_note(
                f"It died on one of these, each of which will be tried alone: {suspects}."
            )
        error.add_note("The same call, with a new executor, goes on from here.")
        raise error

    @property
    def _is_outage(self) -> bool:
        return len(self._held) >= (OUTAGE if self._has_returned else FIRST_FAILURES)

    def _has_room(self) -> bool:
        has_suspect = any(self._entries[number].strikes for number in self._running.values())
        is_done = any(future.done() for future in self._running)  # That one is kept first.
        return len(self._running) < self._width and not (has_suspect or is_done or self._is_outage)

    def _call_all(self, next_trial: Callable[[], int | None]) -> None:
        try:
            while True:
                while self._has_room() and (number := next_trial()) is not None:
                    self._start(number)
                if not self._running:
                    break
                done, _ = wait(self._running, return_when=FIRST_COMPLETED)
                # Those that have returned are kept, even if the executor has broken since.
                ended = [future for future in self._running if future in done]
                for future in sorted(ended, key=lambda future: future.exception() is not None):
                    self._take_in(future)
            if self._is_outage or self._held and not self._has_returned:
                self._stop_for_outage()
            self._release_held()
        finally:
            for future in self._running:
                future.cancel()
            self._running.clear()
            self._keep_unfinished()

    def _stop_for_outage(self) -> None:
        error = next(iter(self._held.values()))
        which = "last" if self._has_returned else "first"
        error.add_note(
            f"The {which} {len(self._held)} calls all raised, so the search has stopped. They cost "
            "nothing of the budget, and the same call goes on from here."
        )
        raise error

    def search(self, budget: int) -> bool:
        """Returns whether the budget was spent."""
        waiting: deque[int] = deque()
        for number, entry in enumerate(self._entries):
            if entry.state == "pending" and entry.strikes >= MOST_STRIKES:
                self._finish(number, None, DEADLY)
                note(
                    f"the process died twice on {self._describe(number)}; it is recorded as failed"
                )
            elif entry.state == "pending":
                (self._put_off if entry.error or entry.strikes else waiting).append(number)
        self._put_off = deque(sorted(self._put_off, key=lambda n: not self._entries[n].strikes))
        left = budget - self._session.evaluations
        was_new = False

        def next_trial() -> int | None:
            nonlocal left, was_new
            if left <= 0:
                return None
            if self._put_off and self._entries[self._put_off[0]].strikes:
                number = None if self._running else self._put_off.popleft()
            elif waiting:
                number = waiting.popleft()
            # What raised before may raise for its own sake, so it takes turns with new trials.
            elif self._put_off and was_new and not self._held:
                number = self._put_off.popleft()
                was_new = False
            else:
                number = self._session.trials.ask()
                was_new = True
                if number is None and self._put_off:
                    number = self._put_off.popleft()
            left -= number is not None
            return number

        self._call_all(next_trial)
        return left <= 0

    def retest(self, function: Callable, genomes: list[np.ndarray], stage: int) -> list[Entry]:
        """One call for each genome."""
        self._function = function
        self._stage = stage
        first = len(self._entries)
        numbers = map(self._session.trials.add, genomes)
        try:
            self._call_all(lambda: next(numbers, None))
        finally:  # A retest that did not finish is no trial for the search to take up.
            self._entries[first:] = [e for e in self._entries[first:] if e.state != "pending"]
        return self._entries[first:]
