"""One ask/tell search: from the user's solutions and values to the algorithm's, and back."""

import dataclasses
from numbers import Integral
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.analysis.data import solutions_at, table_of
from pcp_jax.analysis.result import Result
from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.errors import InputError, note
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.population import Population
from pcp_jax.runs.asking.generations import LARGEST_PLAIN, Generations, unsqueezed
from pcp_jax.runs.asking.log import Entry, Trial
from pcp_jax.runs.asking.trials import Trials
from pcp_jax.runs.budget import Tally
from pcp_jax.runs.named import by_name, in_order, is_table
from pcp_jax.runs.outcome import solution_form
from pcp_jax.runs.search.defaults import settle
from pcp_jax.runs.search.evolution import archive_result, sat_out
from pcp_jax.runs.search.front import cut, default_capacity, front_among
from pcp_jax.runs.search.retest import Retested, has_validation
from pcp_jax.runs.search.widths import choose_width, coarse_objective, note_coarse
from pcp_jax.runs.stored.checkpoint import Stored
from pcp_jax.runs.stored.sameness import check_constraints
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
        start: object,
        evaluations: int | None,
        capacity: int | None,
        cache: bool,
        stored: JsonDict | None = None,
    ) -> None:
        self.task = task
        told = task.problem.without_objectives()
        width = choose_width(task, stored or {})
        with task.precision():
            self.algorithm = settle(algorithm, told, evaluations)
            self._reasons = {} if algorithm else sat_out(self.algorithm, told, evaluations)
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

    def restore(self, stored: Stored, header: JsonDict) -> None:
        goes_on = self.generations.restore(stored, header["asked"])
        self.trials.restore(stored.arrays, header, goes_on)
        tally = self.generations.ended().tally
        self.unlisted = header.get("unlisted", [tally.evaluations, tally.invalid])
        front = self.front()[0]
        with self.task.precision(), self.generations.compiler.tracing():
            check_constraints(self.task.problem, np.asarray(front.genomes), stored.path)

    def _rows(self, genomes: np.ndarray) -> np.ndarray:
        return self.task.as_items(self.task.problem.decode_on_host(genomes))

    def solutions(self, genomes: np.ndarray) -> Solutions:
        with self.task.precision():
            return self.task.problem.space.present(self._rows(genomes.copy()))

    def solution(self, genome: np.ndarray) -> Solutions:
        return jax.tree.map(_as_plain, solutions_at(self.solutions(genome[None]), 0))

    def entry(
        self, genome: np.ndarray, objectives: object, violation: object, error: str = ""
    ) -> Entry:
        """A finished trial, from what was told of it."""
        if is_table(objectives) and hasattr(objectives, "columns"):  # It is one row already.
            return self.entries(genome[None], objectives, violation)[0]
        entry = self.entries(
            genome[None], [objectives], None if violation is None else [violation]
        )[0]
        entry.error = error
        return entry

    def entries(self, genomes: np.ndarray, objectives: object, violation: object) -> list[Entry]:
        values, told = self._checked(objectives, violation, len(genomes))
        self.generations.maximised(values, np.zeros(len(values)))  # It refuses the wrong type.
        excess = np.maximum(told, 0).sum(1) + self.generations.violations(genomes)
        states = np.where(np.isfinite(values).all(1) & ~np.isnan(excess), "done", "failed").tolist()
        columns = genomes, states, values, excess.tolist(), [""] * len(genomes), told
        return list(map(Entry, *columns))

    def _checked(
        self, objectives: Any, violation: Any, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values [count, k] as the user means them, and the violations [count, c]."""
        k = self.task.shown_count
        wanted = f"objectives [{count}, {k}] and, if any, {count} violations"
        try:
            if not isinstance(objectives, list | tuple) and by_name(objectives) is not None:
                objectives = np.atleast_2d(np.transpose(self._in_order(objectives)))
            if isinstance(objectives, list | tuple) or np.asarray(objectives).dtype.kind == "O":
                objectives = [self._in_order(row) for row in objectives]
            values = np.array(objectives)
            values = values if values.dtype.kind in "iu" else values.astype(float)
            told = _as_inequalities(violation, count)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"tell needs numbers: {wanted} ({error})") from None
        if values.shape != (count, k) or told.shape[:1] != (count,):
            raise InputError(f"tell needs {wanted}, not objectives {list(values.shape)}")
        self._watch_precision(values)
        return values, told.reshape(count, -1)

    def _in_order(self, given: object) -> Any:
        k = self.task.shown_count
        if given is None:
            return [np.nan] * k
        if isinstance(given, np.ndarray):
            return given
        are_chosen = self.task.knapsack is None and getattr(self.task.problem, "names", None)
        return in_order(given, list(self.task.names)[:k], bool(are_chosen))

    def _watch_precision(self, values: np.ndarray) -> None:
        """Say once if float32 cannot tell the values apart."""
        with self.task.precision():
            narrow = jax.dtypes.canonicalize_dtype(float) == np.float32
        if self.task.knapsack is not None or not narrow or np.isinf(self._range).all():
            return
        finite = np.where(np.abs(values) < LARGEST_PLAIN, values, np.nan)
        both = np.concatenate([self._range, finite])
        self._range = np.stack([np.fmin.reduce(both), np.fmax.reduce(both)])
        coarse = coarse_objective(*self._range)
        if coarse is not None and len(self.trials.entries) + len(values) >= 8:
            note_coarse(self.task.names[coarse])
            self._range[:] = np.inf

    def tell_generation(self, objectives: object, violation: object) -> None:
        genomes = self.generations.ask()
        entries = self.entries(genomes, objectives, violation)
        told = np.array([e.values for e in entries]), np.array([e.violation for e in entries])
        self.generations.tell(*self.generations.maximised(*told))
        self.trials.forget_generation()
        if len(self.trials.entries) * (genomes[0].nbytes + ENTRY_BYTES) > MOST_LISTED_BYTES:
            failed = sum(entry.state == "failed" for entry in entries)
            self.unlisted = [self.unlisted[0] + len(genomes), self.unlisted[1] + failed]
        else:
            self.trials.entries += entries

    def ask_trials(self, count: int) -> list[Trial]:
        found: list[Trial] = []
        while len(found) < count and (number := self.trials.ask()) is not None:
            found.append(Trial(number, self.solution(self.trials.entries[number].genome)))
        return found

    def tell_trial(
        self, number: object, objectives: object, violation: object, error: str = ""
    ) -> None:
        entries = self.trials.entries
        if not (isinstance(number, Integral) and 0 <= int(number) < len(entries)):
            raise InputError(f"there is no trial {number!r}: tell those that ask_trials gave")
        if entries[number].state != "pending":
            raise InputError(f"trial {number} has been told already")
        entry = self.entry(entries[number].genome, objectives, violation, error)
        self.trials.finish(int(number), entry)

    def tell_known(self, solutions: Solutions, objectives: Any, violation: Any) -> None:
        if (rows := self.task.starting_solutions(solutions, "known solutions")) is None:
            return
        genomes = self.generations.encoded(rows)
        if (
            len(rows) == 1
            and np.ndim(self._in_order(objectives) if by_name(objectives) else objectives) == 1
        ):
            entries = [self.entry(genomes[0], objectives, violation)]
        else:
            entries = self.entries(genomes, objectives, violation)
        for entry in entries:
            entry.state = "given"
            self.trials.finish(self.trials.add(entry.genome), entry)

    def count(self, *states: str) -> int:
        return sum(entry.state in states for entry in self.trials.entries)

    @property
    def evaluations(self) -> int:
        return self.count("done", "failed", "retest") + self.unlisted[0]

    def population_of(self, entries: list[Entry]) -> Population:
        """Of valid trials, as the search holds them."""
        values = np.reshape([entry.values for entry in entries], (-1, self.task.shown_count))
        told = self.generations.maximised(values, np.array([e.violation for e in entries]))
        like = self.generations.stepper.like.genomes
        genomes = np.array([entry.genome for entry in entries], like.dtype).reshape(
            -1, like.shape[1]
        )
        fields: Any = {"genomes": genomes, "objectives": told[0], "violation": told[1]}
        return Population(**fields)

    def front(self) -> tuple[Archive, Tally, object]:
        """All its rows, the tally, and what holds the least violating solutions."""
        books = self.generations.ended()
        loose = (self.trials.entries[number] for number in self.trials.loose)
        unmerged = self.population_of([entry for entry in loose if entry.is_valid])
        rows, _ = front_among(books.rows(), Archive.of(unmerged))
        memory = [books.state.workers, books.state.shared]
        memory += (
            [jax.tree.map(lambda leaf: leaf[None], unmerged)] if len(unmerged.violation) else []
        )
        rows, dropped = cut(rows, books.front.capacity, books.tally.reference)
        tally = dataclasses.replace(
            books.tally,
            evaluations=self.evaluations,
            retests=self.count("retest"),
            invalid=self.count("failed") + self.unlisted[1],
            dropped=books.tally.dropped + dropped,
        )
        return self._as_told(rows, tally), tally, memory

    def _as_told(self, rows: Archive, tally: Tally) -> Archive:
        """The search holds huge values by their logarithms, and so has its history of the front."""
        held = np.asarray(rows.objectives)
        if (values := unsqueezed(held)) is held:
            return rows
        exact = {e.genome.tobytes(): e.values for e in self.trials.entries if e.is_valid}
        for row, genome in zip(values, rows.genomes, strict=True):
            told = exact.get(genome.tobytes(), row * self.task.signs) * self.task.signs
            row[:] = np.where(np.isclose(told, row, 1e-3, 0), told, row)
        tally.reference = None
        tally.history = []
        tally.bests = []
        return dataclasses.replace(rows, objectives=values)  # type: ignore[arg-type]

    def result(self, stopped_by: str, retest: Retested | None = None) -> Result:
        rows, tally, memory = self.front()
        if retest is not None:
            retest = retest._replace(evaluations=0)  # They are among the trials.
        elif has_validation(self.task.problem):
            note("these objectives are those that were told; `run` reports `validation` instead")
        elif self.task.problem.noisy:
            note("these objectives are single draws, and the lucky ones; `run` retests them")
        with self.task.precision():
            used = self.algorithm.operators_used(self.generations.problem)
        details = {"stopped_by": stopped_by, "settings": self.settings | used} | self._reasons
        # A knapsack's bounds hold for its own totals, and others may have been told.
        honest = False
        if (knapsack := self.task.knapsack) is not None:
            solutions = self.task.problem.decode_on_host(rows.genomes)
            totals = np.einsum("mn,kn->mk", solutions, knapsack.gains)
            honest = np.array_equal(totals, rows.objectives)
        with self.task.precision(), self.generations.compiler.tracing():
            result = archive_result(self.task, rows, memory, tally, details, honest, retest)
        nearest = None if self.unlisted[0] else result.run.get("least_violating")
        if nearest and self.trials.number_of(np.array(nearest["solution"])) is None:
            # It was ruled out, and so has never had values.
            nearest["objectives"] = [np.nan] * self.task.shown_count
        return result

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


def _as_inequalities(violation: object, count: int) -> np.ndarray:
    """Named constraints are put in one order, however they come."""
    if violation is None:
        return np.zeros((count, 0))
    if (columns := by_name(violation)) is not None:
        return np.column_stack([np.asarray(columns[name], float) for name in sorted(columns)])
    return np.asarray(violation, float)


def _as_plain(value: object) -> Any:
    """A Python function gets Python's own numbers, which neither overflow nor surprise JSON."""
    return value.item() if isinstance(value, np.generic) else value
