"""Search with objectives that are computed outside JAX."""

import dataclasses
import json
import time
from os import PathLike
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np

from pcp_jax.algorithms import workers
from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.algorithms.state import Period, State
from pcp_jax.analysis.result import Result
from pcp_jax.common.defaults import DEFAULT_CAPACITY
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.common.files import read_versioned, write_arrays
from pcp_jax.common.volume import reference_below
from pcp_jax.kernels.population import evaluated
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.evolving.algorithms import from_settings, settings_of, settle
from pcp_jax.runs.evolving.capacity import Capacity, occupied
from pcp_jax.runs.evolving.devices import Placement
from pcp_jax.runs.evolving.evolution import archive_result
from pcp_jax.runs.evolving.loop import as_solutions, first_state, record, seed_key
from pcp_jax.runs.evolving.stored_keys import named_leaves, restored
from pcp_jax.runs.evolving.user_code import compiler_for
from pcp_jax.runs.options import MAX_CAPACITY, CompilerSettings
from pcp_jax.runs.task import Task

FORMAT_VERSION = 1


@usual_promotion
def _tell(
    algorithm: Algorithm,
    period: Period,
    problem: Problem,
    genomes: Any,
    values: Any,
    violation: Any,
) -> Period:
    violation += jax.vmap(problem.known_violation)(genomes)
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
        cache: bool = True,
    ) -> None:
        self._task = task = Task(problem)
        check_count("seed", seed, 0, 2**64 - 1)
        check_count("archive_capacity", archive_capacity, len(task.signs), MAX_CAPACITY)
        self._algorithm = method = settle(algorithm, task.problem)
        self._settings = settings_of(method) | {
            "seed": int(seed),
            "archive_capacity": int(archive_capacity),
        }
        self._capacity = Capacity(archive_capacity, workers.inflow(method))
        self._tally = Tally(reference=task.reference(None))
        self._placement = Placement(1)
        self._compiler = compiler_for(method, task.problem, CompilerSettings.of(cache))
        size = self._capacity.first_size(method.archive_size(task.problem))
        self._start = start = task.starting_solutions(start)
        self._state = self._call(
            first_state,
            seed_key(seed),
            task.problem,
            as_solutions(task.problem, start),
            constants=(size,),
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

    def ask(self) -> Any:
        """The solutions [m, n] to evaluate; the same ones again until they are told."""
        if self._asked is None:
            self._asked = self._call(workers.ask, self._period, self._task.problem)
        genomes = np.array(self._asked[1])
        problem = self._task.problem
        rows = problem.decode_on_host(genomes.reshape(-1, genomes.shape[-1]))
        return problem.space.unflatten(self._task.as_items(rows))

    def tell(self, objectives: Any, violation: Any = None) -> None:
        """Values [m, k] in the order asked. NaN marks a failure; a violation over 0, infeasible."""
        if self._asked is None:
            raise InputError("call ask before tell")
        period, genomes = self._asked
        batch = genomes.shape[:2]
        k = self._task.shown_count
        count = batch[0] * batch[1]
        values = np.asarray(objectives)
        excess = np.zeros(count) if violation is None else np.asarray(violation, float)
        if values.shape != (count, k) or excess.shape[:1] != (count,):
            raise InputError(
                f"tell needs objectives [{count}, {k}] and, if any, {count} violations"
            )
        values = np.pad(values, ((0, 0), (0, len(self._task.signs) - k)))
        excess = np.maximum(excess, 0).reshape(count, -1).sum(1)
        dtype = self._state.archive.objectives.dtype
        if any(self._task.decimals):
            values = np.round(values * self._task.scale)
        if np.issubdtype(dtype, np.integer):
            failed = ~np.isfinite(values).all(1)
            values = np.where(failed[:, None], 0, values)
            excess = np.where(failed, np.nan, excess)
            if (values != values.astype(dtype)).any():
                raise InputError(
                    f"this problem's objectives are {dtype}, which these values are not"
                )
        values = (values.astype(dtype) * self._task.signs).reshape(*batch, -1)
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
            archive, dropped = self._capacity.make_room(
                archive, archive.size, self._tally.reference
            )
            self._tally.dropped += dropped
            self._state = dataclasses.replace(self._state, archive=archive)
        self._period = self._call(Algorithm.begin_period, self._state, self._task.problem)

    def result(self) -> Result:
        """The front of everything told so far. The search can go on afterwards."""
        state, tally = self._ended()
        rows, dropped = self._capacity.cut(occupied(state.archive), tally.reference)
        tally.dropped += dropped
        details = {"stopped_by": "caller", "settings": self._settings}
        # A knapsack's bounds hold for its own totals, and others may have been told.
        knapsack = self._task.knapsack
        honest = False
        if knapsack is not None:
            solutions = self._task.problem.decode_on_host(rows.genomes)
            honest = np.array_equal(
                np.einsum("mn,kn->mk", solutions, knapsack.gains), rows.objectives
            )
        return archive_result(self._task, rows, state.workers.memory, tally, details, honest)

    def save(self, path: str | PathLike) -> None:
        """Write all that `load` needs as one .npz file, at any moment and without pickle."""
        arrays = named_leaves(self._state) | named_leaves(self._period, "period.")
        if self._start is not None:
            arrays["start"] = self._task.as_items(self._start)
        header = {
            "kind": "ask/tell search",
            "format_version": FORMAT_VERSION,
            "instance": self._task.describe()["checksum"],
            "settings": self._settings,
            "tally": self._tally.stored(),
            "asked": self._asked is not None,
        }
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_arrays(Path(path), arrays, header)

    @classmethod
    def load(
        cls,
        path: str | PathLike,
        problem: Knapsack | Problem,
        algorithm: Algorithm | None = None,
        *,
        cache: bool = True,
    ) -> Self:
        """Go on where `save` was called. An algorithm of your own must be given again."""
        path = Path(path)
        arrays, header = read_versioned(path, "ask/tell search", FORMAT_VERSION)
        try:
            settings = header["settings"]
            tally = Tally.from_stored(header["tally"])
            sizes = {name: settings[name] for name in ("seed", "archive_capacity")}
            instance = header["instance"]
            asked = header["asked"]
            method = algorithm or from_settings(settings)
        except (KeyError, TypeError):
            raise InputError(f"{path} is damaged") from None
        if Task(problem).describe()["checksum"] != instance:
            raise InputError(f"{path} belongs to another problem")
        search = cls(problem, method, start=arrays.get("start"), cache=cache, **sizes)
        if json.loads(json.dumps(search._settings)) != settings:
            raise InputError(f"{path} was made with other settings: {settings}")
        search._state = restored(search._state, arrays, path)
        begun = search._call(Algorithm.begin_period, search._state, search._task.problem)
        search._period = restored(begun, arrays, path, "period.")
        search._tally = tally
        if asked:  # The same period gives the same solutions again.
            search.ask()
        return search
