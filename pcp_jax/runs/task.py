"""What is being solved: a problem, with the names, units and identity that its user gave it.

A knapsack's task imports no JAX until its `problem` is asked for.
"""

import functools
import hashlib
import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError
from pcp_jax.exact.presolve.program import Program
from pcp_jax.exact.presolve.reduction import presolve
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.units import in_user_units
from pcp_jax.knapsack.variables import Variables
from pcp_jax.runs.named import solution_rows


def digest(*arrays: object) -> str:
    checksum = hashlib.sha256()
    for array in map(np.asarray, arrays):
        checksum.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return checksum.hexdigest()


class Task:
    def __init__(self, subject: Any, helper_seconds: float = math.inf) -> None:
        self.helper_seconds = helper_seconds
        # Engines see `knapsack`, which is over 0/1 variables. The user sees `variables.model`.
        self.variables = Variables(subject) if isinstance(subject, Knapsack) else None
        self.knapsack = knapsack = self.variables.binary if self.variables else None
        if knapsack is None:
            from pcp_jax.problems.problem import Problem

            if not isinstance(subject, Problem):
                raise InputError(
                    f"expected a Knapsack or a CustomProblem, not {type(subject).__name__}"
                )
            subject.check_data()
            self.problem = subject
        self.known_solutions: np.ndarray | None = None  # to seed evolution under rules with
        self.wide = False  # whether a custom problem needs 64-bit numbers
        self.words = 0  # of a knapsack's genomes, if they are padded
        self.signs = np.array((knapsack or subject).signs, np.int8)
        self.shown_count = len(subject.signs)  # of objectives: engines get a second beside one
        k = len(self.signs)
        self.decimals = knapsack.profit_decimals if knapsack else (0,) * k
        self.scale = 10.0 ** np.array(self.decimals)
        self.names = knapsack.objective_names if knapsack else subject.objective_names

    def pad(self, stored_words: int = 0) -> None:
        """Before `problem` is made: let it share a program with its neighbours, or a checkpoint."""
        from pcp_jax.problems.knapsack.problem import shared_words

        if self.knapsack is not None:
            self.words = stored_words or shared_words(self.knapsack)

    @functools.cached_property
    def problem(self) -> Any:
        from pcp_jax.runs.seeding import seeded_problem

        assert self.knapsack is not None
        return seeded_problem(self.knapsack, self.words, self.helper_seconds, self.known_solutions)

    @functools.cached_property
    def program(self) -> Program:
        assert self.knapsack is not None
        return presolve(self.knapsack)

    @functools.cached_property
    def tracing(self) -> Callable[[], AbstractContextManager]:
        """Within it, JAX traces each question about the user's functions once for this task."""
        from pcp_jax.runs.compiling.compiler import new_tracing

        return new_tracing()

    def precision(self) -> AbstractContextManager:
        """64-bit mode for the length of a run, if the numbers need it."""
        import jax

        wide = self.wide or getattr(self.problem, "wide", False)
        return jax.enable_x64(True) if wide else nullcontext()

    def describe(self) -> JsonDict:
        if self.variables is not None:
            model = self.variables.model
            table = {"table": True} if model.source else {}
            return {"kind": "knapsack", "name": model.name, "checksum": model.checksum} | table
        name, parts = self.problem.identity()
        return {"kind": "custom", "name": name, "checksum": digest(*parts)}

    def check_names(self, stored: Sequence[str] | None, path: Path) -> None:
        """The objectives of a stored run may get other names, but not each other's."""
        names = list(self.names)
        if any(name in names and names.index(name) != at for at, name in enumerate(stored or ())):
            raise InputError(
                f"{path} was made with other settings: names was {stored} and is now {names}"
            )

    def shown(self, objectives: np.ndarray) -> np.ndarray:
        """Maximised objectives in the user's signs and units."""
        signed = (objectives * self.signs)[:, : self.shown_count]
        return in_user_units(signed, self.decimals[: self.shown_count]) if self.knapsack else signed

    def as_items(self, solutions: np.ndarray) -> np.ndarray:
        return self.variables.as_items(solutions) if self.variables else solutions

    def reference(self, given: Sequence[float] | None) -> list[float] | None:
        """The hypervolume's reference point, maximised; None leaves it to the first front."""
        if given is None and self.knapsack is not None:
            own = self.knapsack.reference_gains.tolist()[: self.shown_count]
            if self.shown_count == 1:
                own.append(-1.0)  # Then the volume is the one objective's length.
            return own
        if given is None:
            return None
        if self.knapsack is not None:
            raise InputError("a knapsack's reference point is fixed; `hypervolume` takes any other")
        point = np.asarray(given, float)
        if point.shape != self.signs.shape or not np.isfinite(point).all():
            raise InputError(f"the reference point needs {len(self.signs)} finite numbers")
        return (point * self.signs).tolist()

    def starting_solutions(
        self, start: object, name: str = "starting solutions"
    ) -> np.ndarray | None:
        """As rows [m, n]."""
        space = None if self.knapsack else self.problem.space
        if space is None:
            start = solution_rows(start, {}, self.variables.model.item_names)  # type: ignore[union-attr]
        elif start is not None:
            variables = space.variables or [["x", [space.length]]]
            start = solution_rows(start, {"variables": variables, "labels": space.labels}, None)
            start = space.flatten(start)
        if start is None or np.size(start) == 0:
            return None
        solutions = np.atleast_2d(start)
        length = (
            len(self.variables.model.item_names) if self.variables else self.problem.space.length
        )
        if solutions.ndim != 2 or solutions.shape[1] != length:
            raise InputError(f"{name} must be [m, {length}], not {list(solutions.shape)}")
        if self.variables is None:
            inside = self.problem.space.contains(solutions)
        else:
            most = np.maximum(self.variables.model.units, 1)
            inside = ((solutions >= 0) & (solutions <= most) & (solutions % 1 == 0)).all(1)
        if not inside.all():
            raise InputError(f"row {inside.argmin()} of the {name} is out of range")
        return self.variables.of_items(solutions) if self.variables else solutions
