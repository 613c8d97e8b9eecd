"""Search with objectives that are computed outside JAX."""

import dataclasses
import time
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms import workers
from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.algorithms.state import Period, State
from pcp_jax.analysis.result import Result
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.common.volume import reference_below
from pcp_jax.kernels.population import evaluated
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.algorithms import settings_of, settle
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.capacity import DEFAULT_CAPACITY, MAX_CAPACITY, Capacity, occupied
from pcp_jax.runs.compiler import Compiler, CompilerSettings
from pcp_jax.runs.devices import Placement
from pcp_jax.runs.loop import first_state, record, seed_key
from pcp_jax.runs.outcome import make_result
from pcp_jax.runs.task import Task


def _tell(
    algorithm: Algorithm,
    period: Period,
    problem: Problem,
    genomes: Any,
    values: Any,
    violation: Any,
) -> Period:
    return workers.tell(algorithm, period, jax.vmap(evaluated)(genomes, values, violation), problem)


class AskTell:
    """`ask` for one generation's solutions, evaluate them anywhere, and `tell` the values.

    With the same seed and values this visits the same solutions as `step` and `solve`.
    """

    def __init__(
        self,
        problem: Knapsack | Problem,
        algorithm: Algorithm | str | None = None,
        *,
        seed: int = 0,
        start: Any = None,
        archive_capacity: int = DEFAULT_CAPACITY,
    ) -> None:
        self._task = task = Task(problem)
        check_count("seed", seed, 0, 2**64 - 1)
        check_count("archive_capacity", archive_capacity, len(task.signs), MAX_CAPACITY)
        self._algorithm = method = settle(algorithm, task.problem)
        self._settings = settings_of(method) | {"seed": seed, "archive_capacity": archive_capacity}
        self._capacity = Capacity(archive_capacity, workers.inflow(method))
        self._tally = Tally(reference=task.reference(None))
        self._placement, self._compiler = Placement(1), Compiler(CompilerSettings())
        size = self._capacity.first_size(method.archive_size(task.problem))
        start = task.starting_solutions(start)
        self._state = self._call(
            first_state, seed_key(seed), task.problem, start, constants=(size,)
        )
        self._period = self._call(Algorithm.begin_period, self._state, task.problem)
        self._asked: Any = None

    def _call(self, function: Any, *arguments: Any, constants: tuple = ()) -> Any:
        with self._task.precision():
            began = time.perf_counter()
            placed = self._placement.put((self._algorithm, *arguments))
            program = self._compiler.compile(function, constants, *placed)
            compiled = time.perf_counter()
            outputs = jax.block_until_ready(program(*placed))
        self._tally.compile_seconds += compiled - began
        self._tally.search_seconds += time.perf_counter() - compiled
        return outputs

    def ask(self) -> np.ndarray:
        """The solutions [m, n] to evaluate; the same ones again until they are told."""
        if self._asked is None:
            self._asked = self._call(workers.ask, self._period, self._task.problem)
        genomes = np.array(self._asked[1])
        return self._task.problem.decode_on_host(genomes.reshape(-1, genomes.shape[-1]))

    def tell(self, objectives: Any, violation: Any = None) -> None:
        """Values [m, k] in the order asked. NaN marks a failure; a violation over 0, infeasible."""
        if self._asked is None:
            raise InputError("call ask before tell")
        period, genomes = self._asked
        batch, k = genomes.shape[:2], len(self._task.signs)
        count, values = batch[0] * batch[1], np.asarray(objectives)
        excess = np.zeros(count) if violation is None else np.asarray(violation, float)
        if values.shape != (count, k) or excess.shape[:1] != (count,):
            raise InputError(
                f"tell needs objectives [{count}, {k}] and, if any, {count} violations"
            )
        excess = np.maximum(excess, 0).reshape(count, -1).sum(1)
        dtype = self._state.archive.objectives.dtype
        if any(self._task.decimals):
            values = np.round(values * self._task.scale)
        if np.issubdtype(dtype, np.integer):
            failed = ~np.isfinite(values).all(1)
            values, excess = np.where(failed[:, None], 0, values), np.where(failed, np.nan, excess)
            if (values != values.astype(dtype)).any():
                raise InputError(
                    f"this problem's objectives are {dtype}, which these values are not"
                )
        values = (values.astype(dtype) * self._task.signs).reshape(*batch, k)
        problem = self._task.problem
        self._period = self._call(_tell, period, problem, genomes, values, excess.reshape(batch))
        self._asked = None
        if int(self._period.elapsed) == self._algorithm.period:
            self._next_period()

    def _ended(self) -> tuple[State, Tally]:
        state, info = self._call(
            Algorithm.end_period, self._state, self._period, self._task.problem
        )
        tally = dataclasses.replace(self._tally, generations=int(state.generation))
        record(tally, jax.device_get(info))
        return state, tally

    def _next_period(self) -> None:
        self._state, self._tally = self._ended()
        archive = self._state.archive
        if self._tally.reference is None and self._tally.points:
            points = np.asarray(occupied(archive).objectives)
            self._tally.reference = reference_below(points).tolist()
        if self._capacity.needs_work(self._tally.points, archive.size):
            archive, dropped = self._capacity.make_room(archive, self._tally.reference)
            self._tally.dropped += dropped
            self._state = dataclasses.replace(self._state, archive=archive)
        self._period = self._call(Algorithm.begin_period, self._state, self._task.problem)

    def result(self) -> Result:
        """The front of everything told so far. The search can go on afterwards."""
        state, tally = self._ended()
        rows, dropped = self._capacity.cut(occupied(state.archive), tally.reference)
        tally.dropped += dropped
        with self._task.precision():
            details = {"stopped_by": "caller", "settings": self._settings}
            return make_result(self._task, rows, tally, details, self._compiler)
