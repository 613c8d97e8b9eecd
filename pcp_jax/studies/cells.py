"""One algorithm on one problem, and the name under which its runs are kept."""

import dataclasses
import functools
import hashlib
import json
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.defaults import DIRECTIONS
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.runs.compiling.compiler import trace_digest, traced_anew
from pcp_jax.runs.compiling.devices import on_host
from pcp_jax.runs.compiling.user_code import problem_digest
from pcp_jax.runs.stored.settings import settings_of
from pcp_jax.runs.task import Task, digest

# Stored studies are found by their settings. So a setting that came later is left out while it is
# unset, and a default that has since become None keeps its old value.
LATER_SETTINGS = ("variation", "directions", "resolution", "steady", "survivors", "longest_period")
OLD_DEFAULTS = {"mutation": DIRECTIONS.mutation, "crossover_rate": DIRECTIONS.crossover_rate}
MOST_NAME_BYTES = 240  # File systems allow 255, and an ending may follow.
PROBES = 4  # solutions whose values stand for a function that calls back into Python


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    problem_name: str
    label: str
    problem: Any  # a Knapsack or a Problem
    algorithm: Algorithm | str | None  # A name is that of an exact engine.
    options: dict[str, Any]  # for `solve`

    @property
    def is_knapsack(self) -> bool:
        return isinstance(self.problem, Knapsack)

    @property
    def algorithm_name(self) -> str:
        if isinstance(self.algorithm, Algorithm):
            return self.algorithm.name
        return self.algorithm or "default"

    @functools.cached_property
    def settings(self) -> JsonDict:
        """All that decides its runs, the user's code included."""
        own: dict[str, Any] = {"algorithm": self.algorithm_name}
        if isinstance(self.algorithm, Algorithm):
            own = settings_of(self.algorithm)
            own = {k: v for k, v in own.items() if v is not None or k not in LATER_SETTINGS}
            if self.is_knapsack and own["algorithm"] == "pcp-directions":
                own |= {name: old for name, old in OLD_DEFAULTS.items() if own[name] is None}
        identity = {
            "instance": Task(self.problem).describe()["checksum"],
            "version": version("pcp-jax"),
        }
        with traced_anew():
            code = self._code()
        return identity | own | self.options | ({"code": digest(code)} if code else {})

    def _code(self) -> str:
        code = ""
        if not self.is_knapsack:
            problem = self.problem
            gradients = problem.space.is_continuous and problem.is_differentiable()
            code = problem_digest(problem, gradients) or _probed(problem)
        if isinstance(self.algorithm, Algorithm) and not self.algorithm.is_built_in:
            code += _step_digest(self.algorithm, Task(self.problem))
        return code

    @functools.cached_property
    def key(self) -> str:
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()

    def path(self, folder: Path, seed: int) -> Path:
        """Named by all the settings, so that runs with other settings are never mixed in."""
        instance = self.problem.name if self.is_knapsack else self.problem_name
        method = f"{file_name(self.algorithm_name)}-{self.key[:12]}"
        return folder / file_name(instance) / method / f"{seed}.npz"


def file_name(name: str) -> str:
    plain = re.sub(r'[/\\:*?"<>|\x00-\x1f]|^\.', "_", name)[:120] or "_"
    if len(encoded := plain.encode(errors="replace")) <= MOST_NAME_BYTES:
        return plain
    return f"{encoded[:120].decode(errors='ignore')}-{_mark(name)}"


def _mark(name: str) -> str:
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]


def distinct_file_names(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """For each name a file's, which no other has even where case is ignored."""
    used = {name.casefold() for name in taken}
    found = {}
    for name in sorted(names, key=lambda name: file_name(name) != name):
        own = file_name(name)
        found[name] = f"{own}-{_mark(name)}" if own.casefold() in used else own
        used.add(found[name].casefold())
    return found


def _probed(problem: Any) -> str:
    key: Any = np.zeros(2, np.uint32)
    genomes = problem.repair_genomes(problem.first_population(key, PROBES), None, False)
    return digest(*jax.tree.leaves(problem.evaluate_with(key, genomes)))


def _step_digest(algorithm: Algorithm, task: Task) -> str:
    def first_step(problem: Any, key: Any) -> Any:
        return algorithm.step(algorithm.init(key, problem), problem)

    with task.precision():
        problem = jax.tree.map(on_host, task.problem)
        traced = jax.jit(first_step).trace(problem, np.zeros(2, np.uint32))
        known = trace_digest(traced, traced.lower())
    return known or re.sub("0x[0-9a-fA-F]+", "", str(traced.jaxpr))
