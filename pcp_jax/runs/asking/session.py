"""One ask/tell search: from the user's solutions and values to the algorithm's, and back."""

import dataclasses
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import jax
import moocore
import numpy as np

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.analysis.data import solutions_at, table_of
from pcp_jax.analysis.result import Result
from pcp_jax.common.errors import InputError, note
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.population import Population
from pcp_jax.runs.asking.generations import Generations
from pcp_jax.runs.asking.trials import Entry, Trial, Trials
from pcp_jax.runs.outcome import solution_form
from pcp_jax.runs.search.defaults import settle
from pcp_jax.runs.search.evolution import archive_result
from pcp_jax.runs.search.front import default_capacity, occupied
from pcp_jax.runs.search.retest import Retested
from pcp_jax.runs.search.widths import choose_width, coarse_objective, note_coarse
from pcp_jax.runs.stored.settings import settings_of
from pcp_jax.runs.task import Task

MOST_LISTED_BYTES = 2**28  # of the generations that are told whole
ENTRY_BYTES = 400  # beside its genome


class Session:
    def __init__(
        self,
        task: Task,
        algorithm: Algorithm | str | None,
        seed: int,
        start: Any,
        evaluations: int | None,
        capacity: int | None,
        cache: bool,
        stored: dict[str, Any] | None = None,
    ) -> None:
        self.task = task
        width = choose_width(task, stored or {})
        with task.precision():
            self.algorithm = settle(algorithm, task.problem.without_objectives(), evaluations, True)
            capacity = int(capacity or default_capacity(task.problem.space.genome_bytes))
        self.settings = settings_of(self.algorithm) | width
        self.settings |= {"seed": int(seed), "archive_capacity": capacity}
        self.start = task.starting_solutions(start)
        self.generations = Generations(task, self.algorithm, seed, self.start, capacity, cache)
        self.trials = Trials(task, self.generations)
        self.unlisted = [0, 0]  # evaluations that the log has no room for, and the failed of them
        self._range = np.full((2, task.shown_count), np.nan)  # of all values told

    def continued_in(self, other: "Session") -> "Session":
        """Before the first generation, only known solutions can have been told."""
        other.trials.entries = self.trials.entries
        other.trials.loose = self.trials.loose
        return other

    def restore(self, arrays: dict[str, np.ndarray], header: dict[str, Any]) -> None:
        self.trials.restore(arrays, header)
        _, tally = self.generations.ended()
        self.unlisted = header.get("unlisted", [tally.evaluations, tally.invalid])

    def _rows(self, genomes: np.ndarray) -> np.ndarray:
        return self.task.as_items(self.task.problem.decode_on_host(genomes))

    def solutions(self, genomes: np.ndarray) -> Any:
        with self.task.precision():
            return self.task.problem.space.present(self._rows(genomes.copy()))

    def solution(self, genome: np.ndarray) -> Any:
        return jax.tree.map(_as_plain, solutions_at(self.solutions(genome[None]), 0))

    def checked_row(self, objectives: Any, violation: Any = None) -> tuple[np.ndarray, float]:
        values, excess = self._checked([objectives], None if violation is None else [violation], 1)
        return values[0], float(excess[0])

    def _checked(
        self, objectives: Any, violation: Any, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values [count, k] as the user means them, and the sum of each row's violations."""
        k = self.task.shown_count
        wanted = f"objectives [{count}, {k}] and, if any, {count} violations"
        try:
            if isinstance(objectives, Mapping):
                objectives = np.transpose(self._in_order(objectives))
            if isinstance(objectives, list | tuple) or np.asarray(objectives).dtype.kind == "O":
                objectives = [self._in_order(row) for row in objectives]
            values = np.asarray(objectives)
            values = values if values.dtype.kind in "iu" else values.astype(float)
            excess = np.zeros(count) if violation is None else np.asarray(violation, float)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"tell needs numbers: {wanted} ({error})") from None
        if values.shape != (count, k) or excess.shape[:1] != (count,):
            raise InputError(f"tell needs {wanted}, not objectives {list(values.shape)}")
        self._watch_precision(values)
        return values, np.maximum(excess, 0).reshape(count, -1).sum(1)

    def _in_order(self, row: Any) -> Any:
        if row is None:
            return [np.nan] * self.task.shown_count
        if not isinstance(row, Mapping):
            return row
        names = list(self.task.names)[: self.task.shown_count]
        if set(row) != set(names):
            raise InputError(
                f"the objectives are named {', '.join(names)}, not {', '.join(map(str, row))}: "
                "give the problem `names=`, or tell the values as a list"
            )
        return [row[name] for name in names]

    def _watch_precision(self, values: np.ndarray) -> None:
        """Say once if float32 cannot tell the values apart."""
        with self.task.precision():
            narrow = jax.dtypes.canonicalize_dtype(float) == np.float32
        if self.task.knapsack is not None or not narrow or np.isinf(self._range).all():
            return
        finite = np.where(np.isfinite(values), values, np.nan)
        both = np.concatenate([self._range, finite])
        self._range = np.stack([np.fmin.reduce(both), np.fmax.reduce(both)])
        coarse = coarse_objective(*self._range)
        if coarse is not None and len(self.trials.entries) + len(values) >= 8:
            note_coarse(self.task.names[coarse])
            self._range[:] = np.inf

    def tell_generation(self, objectives: Any, violation: Any) -> None:
        genomes = self.generations.ask()
        values, excess = self._checked(objectives, violation, len(genomes))
        self.generations.tell(*self.generations.maximised(values, excess))
        self.trials.forget_generation()
        failed = ~np.isfinite(values).all(1) | np.isnan(excess)
        if len(self.trials.entries) * (genomes[0].nbytes + ENTRY_BYTES) > MOST_LISTED_BYTES:
            self.unlisted = [self.unlisted[0] + len(genomes), self.unlisted[1] + int(failed.sum())]
            return
        states = np.where(failed, "failed", "done").tolist()
        self.trials.entries += map(Entry, genomes, states, values.copy(), excess.tolist())

    def ask_trials(self, count: int) -> list[Trial]:
        found: list[Trial] = []
        while len(found) < count and (number := self.trials.ask()) is not None:
            found.append(Trial(number, self.solution(self.trials.entries[number].genome)))
        return found

    def tell_trial(self, number: Any, objectives: Any, violation: Any, error: str = "") -> None:
        entries = self.trials.entries
        if not (isinstance(number, Integral) and 0 <= int(number) < len(entries)):
            raise InputError(f"there is no trial {number!r}: tell those that ask_trials gave")
        if entries[number].state != "pending":
            raise InputError(f"trial {number} has been told already")
        values, excess = self.checked_row(objectives, violation)
        self.generations.maximised(values[None], np.zeros(1))  # It refuses what has the wrong type.
        excess += float(self._own_violations(entries[number].genome[None])[0])
        valid = np.isfinite(values).all() and not np.isnan(excess)
        self.trials.finish(int(number), "done" if valid else "failed", values, excess, error)

    def _own_violations(self, genomes: np.ndarray) -> np.ndarray:
        problem = self.generations.problem
        if problem.is_knapsack or problem.is_constrained or getattr(problem, "equality", None):
            return self.generations.violations(genomes)
        return np.zeros(len(genomes))

    def tell_known(self, solutions: Any, objectives: Any, violation: Any) -> None:
        if (rows := self.task.starting_solutions(solutions, "known solutions")) is None:
            return
        if np.ndim(objectives) == 1 and len(rows) == 1:
            objectives = [objectives]
            violation = None if violation is None else [violation]
        values, excess = self._checked(objectives, violation, len(rows))
        genomes = self.generations.encoded(rows)
        excess = excess + self._own_violations(genomes)
        for genome, own, amount in zip(genomes, values, excess.tolist(), strict=True):
            self.trials.finish(self.trials.add(genome), "given", own, amount)

    def count(self, *states: str) -> int:
        return sum(entry.state in states for entry in self.trials.entries)

    @property
    def evaluations(self) -> int:
        return self.count("done", "failed") + self.unlisted[0]

    def _unmerged(self) -> Population | None:
        """The valid trials that the algorithm has not taken in."""
        entries = [self.trials.entries[number] for number in self.trials.loose]
        valid = [e for e in entries if e.values is not None and np.isfinite(e.values).all()]
        if not valid:
            return None
        told = np.array([e.values for e in valid]), np.array([e.violation for e in valid])
        values, violation = self.generations.maximised(*told)
        genomes = np.array([entry.genome for entry in valid])
        fields: Any = {"genomes": genomes, "objectives": values}
        return Population(**fields, violation=np.nan_to_num(violation, nan=np.inf))

    def front(self) -> tuple[Archive, Any, Any]:
        """All its rows, the tally, and what holds the least violating solutions."""
        state, tally = self.generations.ended()
        rows = occupied(state.archive)
        memory = [state.workers, state.shared]
        if (loose := self._unmerged()) is not None:
            memory.append(jax.tree.map(lambda leaf: leaf[None], loose))
            rows = jax.tree.map(
                lambda *parts: np.concatenate(parts), rows, occupied(Archive.of(loose))
            )
            if rows.size:
                rows = occupied(
                    rows.with_mask(moocore.is_nondominated(rows.objectives, maximise=True))
                )
        rows, dropped = self.generations.capacity.cut(rows, tally.reference)
        counts: dict[str, Any] = {
            "evaluations": self.evaluations,
            "invalid": self.count("failed") + self.unlisted[1],
        }
        return rows, dataclasses.replace(tally, dropped=tally.dropped + dropped, **counts), memory

    def result(self, stopped_by: str, retest: Retested | None = None) -> Result:
        rows, tally, memory = self.front()
        if retest is not None:
            rows = retest.rows
        elif self.task.problem.noisy:
            note("these objectives are single draws, and the lucky ones; `run` retests them")
        used = self.algorithm.operators_used(self.task.problem)
        details = {"stopped_by": stopped_by, "settings": self.settings | used}
        # A knapsack's bounds hold for its own totals, and others may have been told.
        honest = False
        if (knapsack := self.task.knapsack) is not None:
            solutions = self.task.problem.decode_on_host(rows.genomes)
            totals = np.einsum("mn,kn->mk", solutions, knapsack.gains)
            honest = np.array_equal(totals, rows.objectives)
        with self.task.precision(), self.generations.compiler.tracing():
            return archive_result(self.task, rows, memory, tally, details, honest, retest)

    def frame(self) -> Any:
        entries = self.trials.entries
        if self.unlisted[0]:
            note(f"{self.unlisted[0]:,} evaluations that were told as generations are not listed")
        k = self.task.shown_count
        values = [np.full(k, np.nan) if e.values is None else e.values for e in entries]
        with self.task.precision():
            space = self.task.problem.space
            genomes = np.array([entry.genome for entry in entries], space.genome_dtype)
            rows = self._rows(genomes.reshape(len(entries), space.genome_width))
            form = solution_form(self.task)
        model = self.task.variables.model if self.task.variables else None
        table = table_of(np.reshape(values, (-1, k)), self.task.names[:k], rows, form, model)
        table = table.iloc[:, [*range(k, table.shape[1]), *range(k)]].copy()
        columns = {
            "violation": [np.nan if e.state == "pending" else e.violation for e in entries],
            "state": [entry.state for entry in entries],
            "error": [entry.error for entry in entries],
        }
        for name, column in columns.items():
            table.insert(table.shape[1], name, column, allow_duplicates=True)
        return table.rename_axis("trial")


def _as_plain(value: Any) -> Any:
    """A Python function gets Python's own numbers, which neither overflow nor surprise JSON."""
    return value.item() if isinstance(value, np.generic) else value
