"""`auto`: the proof while it is going well, and core search where it is out of reach."""

import dataclasses
import math
import sys
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import nullcontext
from typing import Any

from pcp_jax.common.machine import in_background
from pcp_jax.runs.budget import Budget
from pcp_jax.runs.options import Options
from pcp_jax.runs.progress import Progress
from pcp_jax.runs.proving.run import ProofRun
from pcp_jax.runs.task import Task

# The proof always gets this share of the time, and these seconds: compiling would take longer.
TRIAL_SHARE = 0.1
TRIAL_SECONDS = 3.0
# Core search has its front judged for a proof once this share of the time has passed.
REVIEW_SHARE = 0.35
# New points shrink the gaps, so the work that seems to be left is overrated.
OPTIMISM = 4.0
LEAST_MEMORY = 1.5  # gigabytes, of which JAX and its compiler take about one
LEAST_SECONDS_LEFT = 10.0  # for core search to pay: compiling it takes about so long


def _within_reach(run: ProofRun) -> bool:
    proof = run.proof
    left = run.time_limit - run.seconds
    # With most corners closed, core search has little to add.
    if (
        proof.region.open_share < 0.5
        or proof.region.points == 0
        or proof.solver_seconds_left < left
        or proof.is_narrowing
    ):
        return True
    return proof.list_seconds_left < OPTIMISM * left


def _proof_goes_on(run: ProofRun) -> bool:
    """Under rules that dropping items cannot mend, CP-SAT's neighbourhoods beat evolution's."""
    late = run.time_limit - run.seconds < LEAST_SECONDS_LEFT
    return late or _within_reach(run) or (run.proof.is_improving and not run.knapsack.is_plain)


def _compiled_search(task: Task, options: Options, reference: Any, poll: Callable) -> Any:
    devices = options.start_jax()
    from pcp_jax.algorithms.pcp_core.algorithm import PCPCore
    from pcp_jax.runs.search.evolution import new_search

    task.pad()
    with task.precision():
        search = new_search(task, PCPCore(), dataclasses.replace(options, devices=devices))
        search.compiler.poll = poll
        search.begin(int(options.seed), None, reference)
    return search


class CoreSearch:
    """`pcp-core`, sharing a proof's front, clock and tally. It is compiled in a thread."""

    def __init__(self, run: ProofRun) -> None:
        self._run = run
        self._search: Any = None
        run.task.known_solutions = run.solutions if not run.knapsack.is_plain else None
        given = run.task, run.options, run.tally.reference, run.poll
        # JAX keeps its default device for each thread apart.
        jax = sys.modules.get("jax")
        device = jax and jax.config.values["jax_default_device"]

        def compile_there() -> Any:
            with jax.default_device(device) if jax else nullcontext():
                return _compiled_search(*given)

        self.compiled = in_background(compile_there)

    def _ready(self) -> Any:
        run = self._run
        if self._search is None:
            run.charge()
            while not wait([self.compiled], 0.1).done:
                run.poll()
            self._search = search = self.compiled.result()
            run.tally.compile_seconds += run.clock.lap()
            search.tally = run.tally
            run.device = search.placement.name
        return self._search

    def _hand_back(self) -> None:
        rows, _ = self._ready().front()
        self._run.add(self._run.task.problem.decode_on_host(rows.genomes))

    def advance(self, until: float, until_stalled: bool) -> str | None:
        """Returns a reason to end the whole run, if there is one."""
        run = self._run
        search = self._ready()
        reason = None

        def watch(progress: Progress) -> bool:
            nonlocal reason
            if run.save_is_due:
                self._hand_back()
                run.save()
            share = min(run.seconds / run.time_limit, 1.0)
            callback = run.options.callback
            if callback and callback(dataclasses.replace(progress, share=share)):
                reason = "callback"
            reason = "interrupt" if run.interrupted else reason
            return bool(reason) or run.seconds >= until or (until_stalled and run.tally.stalled)

        run.charge()
        try:
            with run.task.precision():
                search.adopt(run.gains, run.solutions)
                if search.run(Budget(seconds=until), None, watch) == "device-memory":
                    reason = "device-memory"
        finally:  # A larger archive may have been compiling when the time ended.
            self._hand_back()
            run.clock.restart()
        return reason


def alternate(run: ProofRun) -> str:
    """Returns why the run ended."""
    limit = run.time_limit
    budget = run.options.budget
    if run.options.memory < LEAST_MEMORY:
        return run.advance() or budget.time_reason
    trial = run.seconds + max(TRIAL_SHARE * limit, TRIAL_SECONDS)
    core = None

    def goes_on() -> bool:
        nonlocal core
        if core is None and run.seconds >= trial and not _proof_goes_on(run):
            core = CoreSearch(run)
        return core is None or not core.compiled.done() or _within_reach(run)

    reason = run.advance(goes_on)
    if reason not in (None, "memory", "capacity") or run.region.points == 0:
        return reason or budget.time_reason
    if reason and core is None and limit - run.seconds < LEAST_SECONDS_LEFT:
        return reason
    core = core or CoreSearch(run)
    provable = reason is None
    review = max(REVIEW_SHARE * limit, 2 * run.seconds) if provable else math.inf
    while run.seconds < limit:
        if reason := core.advance(min(review, limit), provable or budget.is_open):
            return reason
        stalled = run.tally.stalled
        review = math.inf
        if run.seconds >= limit or (stalled and not provable):
            return "stall" if run.seconds < limit else budget.time_reason
        if run.region.points <= run.options.capacity or stalled:
            run.plan_again()
            if run.region.complete or stalled or _within_reach(run):
                if (reason := run.advance()) not in ("memory", "capacity"):
                    return reason or budget.time_reason
                provable = False
    return budget.time_reason
