"""What a study's TOML file asks for."""

import runpy
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError, check_choice, check_count
from pcp_jax.formats.reader import read_knapsack
from pcp_jax.knapsack.generator import generate_knapsack
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.problems.standard.catalogue import make_problem, reference_front
from pcp_jax.runs.search.defaults import make_algorithm
from pcp_jax.runs.stored.settings import VARIATIONS
from pcp_jax.studies.cells import Cell
from pcp_jax.studies.running import checked_cell
from pcp_jax.studies.runs import BUDGET_KEYS

RUN_KEYS = {"archive_capacity", "devices"} | BUDGET_KEYS
STUDY_KEYS = {
    "instances",
    "problems",
    "seeds",
    "methods",
    "figures",
    "partition",
    "against",
} | RUN_KEYS
OWN_CODE = ".py:"  # as in "mine.py:problem"


@dataclass(frozen=True)
class Plan:
    name: str
    seeds: range
    cells: list[Cell]  # by problem, then method
    fronts: dict[str, Any]  # the true ones that are known
    figures: dict[str, list[str]] | None  # the problems whose fronts each figure shows
    partition: Knapsack | None  # the instance of the paper's Figure 3
    against: str | None  # the method that the others are tested against


def _own(reference: str, beside: Path) -> Any:
    file, _, name = reference.rpartition(":")
    defined = runpy.run_path(str(beside / file))
    if name not in defined:
        raise InputError(f"{file} defines no {name!r}")
    return defined[name]


def _instance(entry: Any, beside: Path) -> Knapsack:
    if isinstance(entry, dict):
        return generate_knapsack(**entry)
    return read_knapsack(beside / entry if (beside / entry).is_file() else entry)


def _problem(entry: Any, beside: Path) -> tuple[str, Any, Any]:
    """Its name in the study, the problem, and its true front if that is known."""
    sizes = dict(entry) if isinstance(entry, dict) else {"name": entry}
    name = sizes.pop("name")
    if OWN_CODE in name:
        own = _own(name, beside)
        return name.rpartition(":")[2], own(**sizes) if callable(own) else own, None
    problem = make_problem(name, **sizes)
    front = None
    with suppress(InputError):
        front = reference_front(name, **sizes)
    return "-".join([name, *map(str, sizes.values())]), problem, front


def _algorithm(name: str, settings: JsonDict, beside: Path) -> Any:
    if (variation := settings.get("variation")) is not None:
        if OWN_CODE not in variation:
            check_choice("variation", variation, VARIATIONS)
        kind = _own(variation, beside) if OWN_CODE in variation else VARIATIONS[variation]
        settings = settings | {"variation": kind() if callable(kind) else kind}
    if OWN_CODE in name:
        own = _own(name, beside)
        return own(**settings) if callable(own) else own
    return None if name == "default" and not settings else make_algorithm(name, **settings)


def _cell(name: str, problem: Any, label: str, method: dict, shared: dict, beside: Path) -> Cell:
    if BUDGET_KEYS & set(method):
        shared = {key: value for key, value in shared.items() if key not in BUDGET_KEYS}
    # A value may be a table keyed by the number of objectives.
    k = str(len(problem.signs))
    values = {
        key: each[k] if isinstance(each, dict) else each for key, each in (shared | method).items()
    }
    options = {key: values.pop(key) for key in RUN_KEYS & set(values)}
    algorithm = _algorithm(values.pop("algorithm", label), values, beside)
    if getattr(algorithm, "name", None) == "mofpa":
        label = f"{label} (reconstruction)"
    return checked_cell(name, label, problem, algorithm, options)


def _plan(path: Path) -> Plan:
    table = tomllib.loads(path.read_text("utf-8-sig"))
    beside = path.parent
    if unknown := sorted(set(table) - STUDY_KEYS):
        raise InputError(f"unknown key {unknown[0]!r}")
    for key in ("instances", "problems"):
        if not isinstance(table.get(key, []), list):
            raise InputError(f"{key} must be a list")
    check_count("seeds", table["seeds"], 1, 10**6)
    shared = {key: table[key] for key in RUN_KEYS & set(table)}
    knapsacks = [_instance(entry, beside) for entry in table.get("instances", [])]
    problems = [(knapsack.name, knapsack, None) for knapsack in knapsacks]
    problems += [_problem(entry, beside) for entry in table.get("problems", [])]
    cells = [
        _cell(name, problem, label, method, shared, beside)
        for name, problem, _ in problems
        for label, method in table["methods"].items()
    ]
    fronts = {name: front for name, _, front in problems}
    figures = table.get("figures")
    shown = {name for names in (figures or {}).values() for name in names}
    if len(fronts) < len(problems) or shown - set(fronts):
        raise InputError("instances and problems need distinct names; figures may show only those")
    if not cells:
        raise InputError("a study needs at least one instance or problem, and one method")
    partition = _instance(table["partition"], beside) if "partition" in table else None
    if partition is not None and len(partition.profits) != 2:
        raise InputError("the partition can be drawn for two objectives only")
    if (against := table.get("against")) is not None:
        check_choice("against", against, table["methods"])
        against = cells[list(table["methods"]).index(against)].label
    return Plan(path.stem, range(table["seeds"]), cells, fronts, figures, partition, against)


def read_plan(path: Path) -> Plan:
    try:
        return _plan(path)
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing") from None
    except (OSError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: {error}") from None
