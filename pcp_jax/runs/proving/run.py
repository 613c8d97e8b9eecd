"""Run the exact engine: its clock, its callback and its checkpoints."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import numpy as np

from pcp_jax.analysis.result import Result
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.defaults import CORE_SETTINGS
from pcp_jax.common.errors import InputError
from pcp_jax.common.machine import cores
from pcp_jax.common.stopwatch import Stopwatch
from pcp_jax.exact.bounds.directions import Directions
from pcp_jax.exact.listing.search import Job
from pcp_jax.exact.presolve.program import whole_solutions
from pcp_jax.exact.proof import Proof
from pcp_jax.exact.region.certificate import Certificate, certify, within_amounts
from pcp_jax.exact.region.corners import corners_of
from pcp_jax.exact.region.epsilon import thinning_loss
from pcp_jax.exact.region.plan import open_corners, outside
from pcp_jax.exact.region.tolerance import allowance, covering_rows
from pcp_jax.kernels.thinning import thin
from pcp_jax.runs.budget import GRACE, Tally
from pcp_jax.runs.options import Options
from pcp_jax.runs.outcome import make_result
from pcp_jax.runs.progress import Progress
from pcp_jax.runs.stored.checkpoint import Checkpoint
from pcp_jax.runs.stored.folder import CHECKPOINT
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
        self.proof = Proof(
            task.program,
            options.memory * 1e9,
            cores(),
            self.poll,
            options.executor,
            within=options.within or 0.0,
        )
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
        arrays, self.tally, *_ = self.checkpoint.open()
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
        share = 1.0 if self.region.finished else min(share, 1.0)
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
        if not options.within and self.region.points > max(2 * options.capacity, FOLLOWED_POINTS):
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
        if self.region.finished:
            return "complete" if self.region.complete else "within"
        return reason or ("memory" if self.proof.rounds.out_of_memory else None)

    def plan_again(self) -> None:
        with suppress(Stop, MemoryError):
            self.proof.rounds.plan()

    def _whole_front(self) -> tuple[np.ndarray, Certificate]:
        """All rows, and what is proven of them."""
        region = self.region
        gains = self.gains
        certificate = Certificate([0] * gains.shape[1])
        if len(gains) > self.options.capacity or not region.complete:
            certificate = self._certify(gains)
        if region.complete:
            certificate = certificate._replace(epsilon=[0] * gains.shape[1])
        return np.arange(len(gains)), certificate

    def _certify(self, gains: np.ndarray) -> Certificate:
        reference = np.array(self.tally.reference)
        region = self.region
        return certify(self.task.program, region.directions, gains, reference, region.empty)

    def _few_rows(self) -> tuple[np.ndarray, Certificate]:
        """Those that the tolerance needs, once it is proven."""
        region = self.region
        points = region.front.points
        amounts = allowance(points, region.within)
        # A complete front can spend all of the tolerance on thinning.
        rows = covering_rows(points, amounts, _never) if region.complete else region.kept(_never)[0]
        if region.complete and len(rows) == len(points):
            return self._whole_front()
        epsilon = (amounts * self.task.program.divisors).tolist()
        gains = self.gains[rows]
        return rows, within_amounts(
            self.task.program, region.directions, gains, epsilon, np.array(self.tally.reference)
        )

    def result(self, reason: str) -> Result:
        task = self.task
        options = self.options
        tally = self.tally
        region = self.region
        gains = self.gains
        if region.complete and len(gains) == 0:
            from pcp_jax.runs.proving.conflict import impossible_error

            raise impossible_error(self.knapsack, max(self.time_limit - self.seconds, GRACE))
        self.save()
        self._report()
        is_within = region.finished and options.within
        rows, certificate = self._few_rows() if is_within else self._whole_front()
        reason = "complete" if certificate.complete else "within" if is_within else reason
        details: JsonDict = {"stopped_by": reason, "device": self.device}
        if len(rows) > options.capacity:
            if certificate.complete:
                details["whole_front_points"] = len(rows)
            kept = thin(gains[rows], options.capacity, np.array(tally.reference))
            losses = zip(certificate.epsilon or (), thinning_loss(gains[rows], kept), strict=True)
            certificate = certificate._replace(epsilon=list(map(sum, losses)))
            tally.dropped += len(rows) - len(kept)
            rows = rows[kept]
            details |= {"stopped_by": "capacity"} if reason == "within" else {}
        elif certificate.complete or is_within:
            tally.dropped = 0  # Whatever was thinned away on the way has been found again.
        settings = {"algorithm": self.name} | (CORE_SETTINGS if self.name == "auto" else {})
        settings |= options.identity(None if self.start is None else digest(self.start))
        settings |= options.limits | {
            "memory": float(options.memory),
            "within": options.within and float(options.within),
        }
        details["settings"] = settings
        if not certificate.complete and task.shown_count == 2 and len(rows) == len(gains):
            details["open_gaps"] = self._open_gaps()
        packed = region.front.packed[rows]

        def solutions(order: np.ndarray) -> np.ndarray:
            return task.program.whole_solutions(packed[order])

        return make_result(task, gains[rows], solutions, tally, details, certificate)

    def _open_gaps(self) -> list[list[int]]:
        """Runs [first, last] of the gaps that may still hold a plan. Gap i comes before row i."""
        region = self.region
        if region.complete or region.points == 0:
            return []
        corners = corners_of(region.front.points, self.task.program.lower_bounds)
        unproven = outside(region.empty, open_corners(corners, region.directions, _never))
        is_open = np.isin(corners[:, 0], unproven[:, 0])[:: self.task.signs[0]]
        edges = np.flatnonzero(np.diff(is_open, prepend=False, append=False))
        return (edges.reshape(-1, 2) - [0, 1]).tolist()


def _never() -> None:
    """A poll that stops nothing."""
