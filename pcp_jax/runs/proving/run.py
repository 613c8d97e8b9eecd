"""Run the exact engine: its clock, its callback and its checkpoints."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import numpy as np

from pcp_jax.analysis.result import Result
from pcp_jax.common.defaults import CORE_SETTINGS
from pcp_jax.common.errors import InputError
from pcp_jax.common.machine import cores
from pcp_jax.common.stopwatch import Stopwatch
from pcp_jax.exact.bounds.directions import Directions
from pcp_jax.exact.listing.search import Job
from pcp_jax.exact.presolve.program import whole_solutions
from pcp_jax.exact.proof import Proof
from pcp_jax.exact.region.certificate import Certificate, certify
from pcp_jax.exact.region.epsilon import thinning_loss
from pcp_jax.exact.region.front import Front
from pcp_jax.kernels.thinning import thin
from pcp_jax.runs.budget import GRACE, Tally
from pcp_jax.runs.checkpoint import Checkpoint
from pcp_jax.runs.folder import CHECKPOINT
from pcp_jax.runs.options import Options
from pcp_jax.runs.outcome import make_result
from pcp_jax.runs.progress import Progress
from pcp_jax.runs.task import Task, digest

REPORT_SECONDS = 0.1  # between calls of the callback, each of which merges the front
# A front is followed this far past a small capacity, so that the summary can say what would do.
FOLLOWED_POINTS = 200_000
# In a checkpoint: one key for each field of `Directions`, in order.
DIRECTION_KEYS = (
    *("weights", "prices", "heights", "margins"),
    *("reaches", "depths", "bends", "setbacks"),
)
# The key of the ground that CP-SAT closed. Version 1 has it as "empty", which is left unread: its
# presolve may have closed ground that holds solutions. The lists' ground never rested on it.
SOLVER_GROUND = "closed_by_solver"


class Stop(Exception):
    """Its argument is what `stopped_by` will say."""


def _program_digest(task: Task) -> str:
    program = task.program
    return digest(program.free, program.chosen, program.weights, *program.block_rows)


class ProofRun:
    def __init__(self, task: Task, name: str, options: Options) -> None:
        assert task.knapsack is not None
        self.task = task
        self.name = name
        self.options = options
        self.knapsack = task.knapsack
        self.tally = Tally(reference=task.reference(options.reference))
        self.interrupted = False
        self.device = "cpu: cpu"
        budget = options.budget
        self.time_limit = math.inf if name == "exact" and budget.is_open else budget.time_limit
        self.clock = Stopwatch()
        self._unsaved = Stopwatch()
        self._wall = Stopwatch()
        self._earlier_seconds = 0.0
        self._reported_at = -math.inf
        self.proof = Proof(task.program, options.memory * 1e9, cores(), self.poll, options.executor)
        self.region = self.proof.region
        self._counted = 0, 0, 0
        self.start = task.starting_solutions(options.start)
        self.checkpoint = None
        if options.out is not None:
            identity = {"instance": task.describe()["checksum"], "algorithm": "exact"}
            self.checkpoint = Checkpoint(options.out / CHECKPOINT, identity)

    @property
    def seconds(self) -> float:
        """What the user has waited, whatever it was spent on."""
        return self._earlier_seconds + self._wall.seconds

    def check_interrupt(self) -> None:
        if self.interrupted:
            raise Stop("interrupt")

    def poll(self) -> float:
        self.check_interrupt()
        if (left := self.time_limit - self.seconds) <= 0:
            raise Stop(self.options.budget.time_reason)
        return left

    def charge(self) -> None:
        """Bring the tally up to date with the clock and the proof."""
        proof = self.proof
        tally = self.tally
        tally.search_seconds += self.clock.lap()
        rounds, evaluations, work = self._counted
        tally.generations += proof.rounds.count - rounds
        tally.evaluations += proof.region.evaluations - evaluations
        tally.screened += proof.rounds.work - work
        self._counted = proof.rounds.count, proof.region.evaluations, proof.rounds.work

    @property
    def gains(self) -> np.ndarray:
        program = self.task.program
        return program.offset + program.divisors * self.region.front.points

    @property
    def solutions(self) -> np.ndarray:
        return self.task.program.whole_solutions(self.region.front.packed)

    def add(self, solutions: np.ndarray) -> None:
        for part in np.array_split(solutions, 1 + solutions.size // 20_000_000):
            self.region.add(self.task.program.reduced(part))

    @property
    def save_is_due(self) -> bool:
        waited = self._unsaved.seconds
        return self.checkpoint is not None and waited >= self.options.checkpoint_seconds

    def save(self) -> None:
        if self.checkpoint is None:
            return
        proof = self.proof
        arrays: dict[str, Any] = dict(zip(DIRECTION_KEYS, proof.region.directions, strict=True))
        arrays["jobs"] = np.array(proof.rounds.jobs, float).reshape(-1, len(Job._fields))
        arrays |= {
            "rounds": [proof.rounds.count, proof.rounds.spread_at],
            "program": _program_digest(self.task),
        }
        arrays |= {"free": proof.region.program.free, "chosen": proof.region.program.chosen}
        arrays |= {"solutions": proof.region.front.packed, SOLVER_GROUND: proof.region.empty}
        self.checkpoint.save(arrays, self.tally, named_as=self.name)
        self._unsaved.restart()

    def resume(self) -> None:
        assert self.checkpoint is not None
        arrays, self.tally = self.checkpoint.open()
        proof = self.proof
        try:
            self.add(whole_solutions(arrays["solutions"], arrays["free"], arrays["chosen"]))
            # What was proven holds only for the presolve that it was proven under.
            if arrays["program"] == _program_digest(self.task):
                proof.region.directions = Directions(*(arrays[key] for key in DIRECTION_KEYS))
                proof.region.empty = arrays.get(SOLVER_GROUND, proof.region.empty)
                proof.rounds.count, proof.rounds.spread_at = arrays["rounds"].tolist()
                proof.rounds.jobs = deque(
                    Job(int(d), first, wanted, *proof.rounds.lengths(int(planned)), int(planned))
                    for d, first, wanted, *_, planned in arrays["jobs"].tolist()
                )
        except (KeyError, ValueError, IndexError):
            raise InputError(f"{self.checkpoint.path} is damaged") from None
        self._counted = proof.rounds.count, proof.region.evaluations, proof.rounds.work
        self._earlier_seconds = self.tally.search_seconds + self.tally.compile_seconds
        self.clock.restart()

    def _report(self) -> bool:
        """Whether the callback asks to stop."""
        tally = self.tally
        callback = self.options.callback
        self._reported_at = tally.search_seconds
        share = self.seconds / self.time_limit or 1 - self.region.open_share
        counts = tally.evaluations, tally.generations, tally.search_seconds
        share = 1.0 if self.region.complete else min(share, 1.0)
        return bool(
            callback and callback(Progress(*counts, len(self.gains), share, lambda: self.gains))
        )

    def _between_steps(self) -> None:
        self.charge()
        tally = self.tally
        options = self.options
        if tally.history_is_due and tally.search_seconds > 0.01:
            tally.note_front(self.gains)
            self.charge()
        if self.save_is_due:
            self.save()
        due = tally.search_seconds >= self._reported_at + REPORT_SECONDS
        halted = options.callback is not None and due and self._report()
        self.clock.restart()
        if halted:
            raise Stop("callback")
        if self.region.points > max(2 * options.capacity, FOLLOWED_POINTS):
            raise Stop("capacity")
        if self.region.points * (len(self.knapsack.item_names) + 400) > options.memory * 1e9 / 2:
            raise Stop("memory")

    def advance(self, goes_on: Callable[[], bool] = lambda: True) -> str | None:
        """Prove until there is a reason to stop, which is returned, or `goes_on` says no."""
        reason = None
        try:
            with closing(self.proof.steps()) as steps:
                for _ in steps:
                    self._between_steps()
                    if not goes_on():
                        break
        except Stop as stop:
            reason = stop.args[0]
        except MemoryError:
            reason = "memory"
        self.charge()
        if self.region.complete:
            return "complete"
        return reason or ("memory" if self.proof.rounds.out_of_memory else None)

    def plan_again(self) -> None:
        with suppress(Stop, MemoryError):
            self.proof.rounds.plan()

    def result(self, reason: str) -> Result:
        task = self.task
        options = self.options
        tally = self.tally
        proof = self.proof
        front = proof.region.front
        gains = self.gains
        reference = np.array(tally.reference)
        capacity = options.capacity
        if proof.region.complete and len(gains) == 0:
            from pcp_jax.runs.proving.conflict import impossible_error

            raise impossible_error(self.knapsack, max(self.time_limit - self.seconds, GRACE))
        self.save()
        self._report()
        certificate = Certificate([0] * len(reference))
        too_many = len(gains) > capacity
        if too_many or not proof.region.complete:
            certificate = certify(
                task.program, proof.region.directions, gains, reference, proof.region.empty
            )
        if proof.region.complete:
            certificate = certificate._replace(epsilon=[0] * len(reference))
        reason = "complete" if certificate.complete else reason
        details: dict[str, Any] = {"stopped_by": reason, "device": self.device}
        if too_many:
            if certificate.complete:
                details["whole_front_points"] = len(gains)
            kept = thin(gains, capacity, reference)
            losses = zip(certificate.epsilon or (), thinning_loss(gains, kept), strict=True)
            certificate = certificate._replace(epsilon=list(map(sum, losses)))
            tally.dropped += len(gains) - len(kept)
            front = Front(front.points[kept], front.packed[kept])
            gains = gains[kept]
        elif certificate.complete:
            tally.dropped = 0  # Whatever was thinned away on the way has been found again.
        settings = {"algorithm": self.name} | (CORE_SETTINGS if self.name == "auto" else {})
        settings |= options.identity(None if self.start is None else digest(self.start))
        details["settings"] = settings | options.limits | {"memory": float(options.memory)}

        def solutions(rows: np.ndarray) -> np.ndarray:
            return task.program.whole_solutions(front.packed[rows])

        return make_result(task, gains, solutions, tally, details, certificate)
