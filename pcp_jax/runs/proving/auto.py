"""`auto`: the proof while it is going well, and core search where it is out of reach."""

import dataclasses
import math

from pcp_jax.runs.budget import Budget
from pcp_jax.runs.progress import Progress
from pcp_jax.runs.proving.run import ProofRun

# The proof always gets this share of the time, and these seconds: compiling would take longer.
TRIAL_SHARE, TRIAL_SECONDS = 0.1, 3.0
# Core search has its front judged for a proof once this share of the time has passed.
REVIEW_SHARE = 0.35
# New points shrink the gaps, so the work that seems to be left is overrated.
OPTIMISM = 4.0


def _within_reach(run: ProofRun) -> bool:
    proof = run.proof
    # With most corners closed, core search has little to add.
    if proof.open_share < 0.5 or proof.points == 0:
        return True
    rate = proof.work / max(proof.work_seconds, 1e-3)
    return proof.work_left < OPTIMISM * rate * (run.time_limit - run.seconds)


class CoreSearch:
    """`pcp-core`, sharing a proof's front, clock and tally."""

    def __init__(self, run: ProofRun) -> None:
        run.charge()
        run.save()
        devices = run.options.start_jax()
        from pcp_jax.algorithms.pcp_core.algorithm import PCPCore
        from pcp_jax.runs.evolving.evolution import device_name, new_search

        self._run, options = run, dataclasses.replace(run.options, devices=devices)
        run.task.pad()
        with run.task.precision():
            self._search = new_search(run.task, PCPCore(), options)
            self._search.compiler.poll = run.check_interrupt
            self._search.begin(int(options.seed), None, run.tally.reference)
        self._search.compiler.poll = lambda: None  # From here on it has finds to hand back.
        run.tally.compile_seconds += self._search.tally.compile_seconds
        self._search.tally, run.device = run.tally, device_name()
        run.clock.restart()

    def _hand_back(self) -> None:
        rows, _ = self._search.front()
        self._run.add(self._run.task.problem.decode_on_host(rows.genomes))

    def advance(self, until: float, until_stalled: bool) -> str | None:
        """Returns a reason to end the whole run, if there is one."""
        run, search, reason = self._run, self._search, None

        def watch(progress: Progress) -> bool:
            nonlocal reason
            if run.save_is_due:
                self._hand_back()
                run.save()
            share = min(progress.seconds / run.time_limit, 1.0)
            if run.options.callback and run.options.callback(
                dataclasses.replace(progress, share=share)
            ):
                reason = "callback"
            reason = "interrupt" if run.interrupted else reason
            return reason is not None or (until_stalled and run.tally.stalled)

        run.charge()
        with run.task.precision():
            search.adopt(run.gains, run.solutions)
            search.run(Budget(seconds=until), None, watch)
        run.clock.restart()
        self._hand_back()
        run.clock.restart()
        return reason


def alternate(run: ProofRun) -> str:
    """Returns why the run ended."""
    limit, budget = run.time_limit, run.options.budget
    trial = run.seconds + max(TRIAL_SHARE * limit, TRIAL_SECONDS)
    reason = run.advance(lambda: run.seconds < trial or _within_reach(run))
    if reason not in (None, "memory", "capacity") or run.proof.points == 0:
        return reason or budget.time_reason
    core, provable = CoreSearch(run), reason is None
    review = max(REVIEW_SHARE * limit, 2 * run.seconds) if provable else math.inf
    while run.seconds < limit:
        if reason := core.advance(min(review, limit), provable or budget.is_open):
            return reason
        stalled, review = run.tally.stalled, math.inf
        if run.seconds >= limit or (stalled and not provable):
            return "stall" if run.seconds < limit else budget.time_reason
        if run.proof.points <= run.options.archive_capacity or stalled:
            run.plan_again()
            if run.proof.complete or stalled or _within_reach(run):
                if (reason := run.advance()) not in ("memory", "capacity"):
                    return reason or budget.time_reason
                provable = False
    return budget.time_reason
