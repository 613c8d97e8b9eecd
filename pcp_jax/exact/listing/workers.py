"""Run a round's searches, which are independent: in threads, or on a user's executor."""

import os
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from threading import Event, Lock
from typing import Any, NamedTuple

import numpy as np

from pcp_jax.common.errors import note
from pcp_jax.common.stopwatch import Poll, countdown
from pcp_jax.exact.bounds.directions import Directions
from pcp_jax.exact.listing.filter import DominanceFilter
from pcp_jax.exact.listing.search import Job, Outcome, search
from pcp_jax.exact.presolve.program import Program

PATIENCE_SECONDS = 0.04  # between pauses, in which the caller reports, saves and runs CP-SAT
# searches submitted for each thread, and to an executor
AHEAD = 8
REMOTE_AHEAD = 256
KEPT_ROUNDS = 4  # on a worker, which several proofs may share
RETRY_SECONDS = 0.01  # a worker that lacks a round waits so long, or it would refuse all its jobs

Outcomes = Generator[Outcome | None, None, None]  # in the jobs' order; None while waiting


class Round(NamedTuple):
    """What all searches of a round read."""

    program: Program
    directions: Directions
    points: np.ndarray


class Abandoned(Exception):
    """Ends a thread whose outcome nobody waits for."""


def in_threads(
    given: Round, jobs: Sequence[Job], threads: int, gate: Event, poll: Poll
) -> Outcomes:
    """The searches stand still while the gate is shut."""
    known_front = DominanceFilter(given.points)
    abandoned = False

    def check() -> None:
        while not (abandoned or gate.wait(PATIENCE_SECONDS)):
            pass
        if abandoned:
            raise Abandoned
        poll()

    with ThreadPoolExecutor(threads) as pool:
        futures: deque[Future] = deque()
        waiting = deque(jobs)
        try:
            while waiting or futures:
                while waiting and len(futures) < AHEAD * threads:
                    own = *given[:2], waiting.popleft(), known_front, check
                    futures.append(pool.submit(search, *own))
                done = wait([futures[0]], PATIENCE_SECONDS).done
                yield futures.popleft().result() if done else None
        finally:
            abandoned = True


_ROUNDS: dict[str, tuple[Round, DominanceFilter]] = {}
_LOCK = Lock()
_HOST = uuid.uuid4().hex


def remote_search(name: str, packed: bytes | None, job: Job, seconds: float) -> Outcome | str:
    """On a worker, which keeps the round. One that lacks it answers with its own identity."""
    with _LOCK:
        if name not in _ROUNDS and packed is not None:
            given = pickle.loads(packed)
            _ROUNDS[name] = given, DominanceFilter(given.points)
            for old in list(_ROUNDS)[:-KEPT_ROUNDS]:
                del _ROUNDS[old]
        kept = _ROUNDS.get(name)
    if kept is None:
        time.sleep(RETRY_SECONDS)
        return f"{_HOST}/{os.getpid()}"
    return search(*kept[0][:2], job, kept[1], countdown(seconds))


def on_executor(
    given: Round,
    jobs: Sequence[Job],
    executor: Executor,
    locally: Callable[[Any], Outcomes],
    poll: Poll,
) -> Outcomes:
    """The round is sent only to workers that say they lack it, and to each one at a time.

    If the executor fails a search for good, the rest of the round runs `locally`.
    """
    name = uuid.uuid4().hex
    packed = pickle.dumps(given)
    taken = 0
    futures: dict[int, Future] = {}
    supplying: dict[str, Future] = {}

    def submit(place: int, contents: bytes | None) -> None:
        seconds = poll() or np.inf
        futures[place] = executor.submit(remote_search, name, contents, jobs[place], seconds)

    try:
        while taken < len(jobs):
            for place in range(taken + len(futures), min(taken + REMOTE_AHEAD, len(jobs))):
                submit(place, None if place else packed)
            if running := [future for future in futures.values() if not future.done()]:
                wait(running, PATIENCE_SECONDS, "FIRST_COMPLETED")
            for place, future in list(futures.items()):
                if future.done() and isinstance(worker := future.result(), str):
                    supplied = worker in supplying and not supplying[worker].done()
                    submit(place, None if supplied else packed)
                    supplying[worker] = supplying[worker] if supplied else futures[place]
            yield None
            while taken in futures and futures[taken].done():
                if isinstance(outcome := futures[taken].result(), str):
                    break
                del futures[taken]
                taken += 1
                yield outcome
        return
    except (Exception, CancelledError) as error:
        poll()  # The end of the time is no failure.
        note(f"searches run here, since the executor failed: {type(error).__name__}: {error}")
    finally:
        for future in futures.values():
            future.cancel()
    yield from locally(jobs[taken:])
