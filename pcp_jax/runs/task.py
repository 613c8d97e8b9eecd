"""What is being solved: a problem, with the names, units and identity that its user gave it."""

import hashlib
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax
import numpy as np

from pcp_jax.common.errors import InputError
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.units import in_user_units
from pcp_jax.problems.knapsack.problem import KnapsackProblem
from pcp_jax.problems.problem import Problem


def digest(*arrays: Any) -> str:
    checksum = hashlib.sha256()
    for array in map(np.asarray, arrays):
        checksum.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return checksum.hexdigest()


class Task:
    def __init__(self, subject: Knapsack | Problem) -> None:
        if not isinstance(subject, Knapsack | Problem):
            raise InputError(
                f"expected a Knapsack or a CustomProblem, not {type(subject).__name__}"
            )
        self.knapsack = subject if isinstance(subject, Knapsack) else None
        self.problem: Problem = subject.problem() if isinstance(subject, Knapsack) else subject
        k = self.problem.num_objectives
        self.signs = np.array(self.problem.signs, np.int8)
        self.decimals = self.knapsack.profit_decimals if self.knapsack else (0,) * k
        self.scale = 10.0 ** np.array(self.decimals)
        self.names = (
            self.knapsack.objective_names if self.knapsack else [f"f{i + 1}" for i in range(k)]
        )

    def precision(self) -> AbstractContextManager:
        """64-bit mode for the length of a run, if the totals need it."""
        wide = isinstance(self.problem, KnapsackProblem) and self.problem.wide
        return jax.enable_x64(True) if wide else nullcontext()

    def describe(self) -> dict[str, Any]:
        if self.knapsack is not None:
            return {
                "kind": "knapsack",
                "name": self.knapsack.name,
                "checksum": self.knapsack.checksum,
            }
        roles = ("objectives", "repair", "violation", "variation")
        functions = [getattr(getattr(self.problem, role, None), "__name__", "") for role in roles]
        parts = (functions, self.signs, self.problem.space.length, *jax.tree.leaves(self.problem))
        return {"kind": "custom", "name": functions[0] or "problem", "checksum": digest(*parts)}

    def shown(self, objectives: np.ndarray) -> np.ndarray:
        """Maximised objectives in the user's signs and units."""
        signed = objectives * self.signs
        return in_user_units(signed, self.decimals) if self.knapsack else signed

    def reference(self, given: Sequence[float] | None) -> list[float] | None:
        """The hypervolume's reference point, maximised; None leaves it to the first front."""
        if given is None:
            return self.knapsack.reference_gains.tolist() if self.knapsack else None
        if self.knapsack is not None:
            raise InputError("a knapsack's reference point is fixed; `hypervolume` takes any other")
        point = np.asarray(given, float)
        if point.shape != self.signs.shape or not np.isfinite(point).all():
            raise InputError(f"the reference point needs {len(self.signs)} finite numbers")
        return (point * self.signs).tolist()

    def starting_solutions(self, start: Any) -> np.ndarray | None:
        if start is None or np.size(start) == 0:
            return None
        solutions, space = np.atleast_2d(start), self.problem.space
        if solutions.ndim != 2 or solutions.shape[1] != space.length:
            raise InputError(
                f"starting solutions must be [m, {space.length}], not {list(solutions.shape)}"
            )
        if not (inside := space.contains(solutions)).all():
            raise InputError(f"row {inside.argmin()} of the starting solutions is out of range")
        return solutions
