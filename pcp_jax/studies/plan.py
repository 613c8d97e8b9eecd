"""What a study's TOML file asks for."""

import dataclasses
import hashlib
import json
import tomllib
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pcp_jax
from pcp_jax import InputError, Knapsack

RUN_KEYS = {"evaluations", "generations", "seconds", "archive_capacity", "devices"}
BUDGET_KEYS = {"evaluations", "generations", "seconds"}
STUDY_KEYS = {"instances", "seeds", "methods", "figures", "partition"} | RUN_KEYS


@dataclass(frozen=True)
class Cell:
    """One method on one instance."""

    label: str
    knapsack: Knapsack
    algorithm: Any
    options: dict[str, Any]

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "instance": self.knapsack.checksum,
            "algorithm": self.algorithm.name,
            "version": version("pcp-jax"),
            **dataclasses.asdict(self.algorithm),
            **self.options,
        }

    def path(self, folder: Path, seed: int) -> Path:
        """Named by all the settings, so that runs with other settings are never mixed in."""
        digest = hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()
        return folder / self.knapsack.name / f"{self.algorithm.name}-{digest[:12]}" / f"{seed}.npz"


@dataclass(frozen=True)
class Study:
    name: str
    seeds: range
    cells: list[list[Cell]]  # by instance, then method; the first method is the baseline
    figures: dict[str, list[str]]  # the instances whose fronts each figure shows
    partition: Knapsack | None  # the instance of the paper's Figure 3


def _instance(entry: Any, beside: Path) -> Knapsack:
    if isinstance(entry, dict):
        return pcp_jax.generate_knapsack(**entry)
    return pcp_jax.read_knapsack(beside / entry if (beside / entry).is_file() else entry)


def _cell(label: str, method: dict[str, Any], shared: dict[str, Any], knapsack: Knapsack) -> Cell:
    if BUDGET_KEYS & set(method):
        shared = {key: value for key, value in shared.items() if key not in BUDGET_KEYS}
    # A value may be a table keyed by the number of objectives.
    k = str(len(knapsack.profits))
    values = {
        key: each[k] if isinstance(each, dict) else each for key, each in (shared | method).items()
    }
    options = {key: values.pop(key) for key in RUN_KEYS & set(values)}
    if not BUDGET_KEYS & set(options):
        raise InputError(f"the method {label!r} needs evaluations, generations or seconds")
    algorithm = pcp_jax.make_algorithm(values.pop("algorithm", label), **values)
    name = f"{label} (reconstruction)" if algorithm.name == "mofpa" else label
    return Cell(name, knapsack, algorithm, options)


def read_study(path: Path) -> Study:
    try:
        table = tomllib.loads(path.read_text("utf-8-sig"))
        if unknown := sorted(set(table) - STUDY_KEYS):
            raise InputError(f"unknown key {unknown[0]!r}")
        shared = {key: table[key] for key in RUN_KEYS & set(table)}
        knapsacks = [_instance(entry, path.parent) for entry in table["instances"]]
        cells = [
            [_cell(label, method, shared, knapsack) for label, method in table["methods"].items()]
            for knapsack in knapsacks
        ]
        names = [knapsack.name for knapsack in knapsacks]
        figures = table.get("figures", {f"fronts-{name}": [name] for name in names})
        if len(set(names)) < len(names) or any(
            set(shown) - set(names) for shown in figures.values()
        ):
            raise InputError("instances need distinct names, and figures may show only those")
        if not (cells and cells[0] and table["seeds"] >= 1):
            raise InputError("a study needs at least one instance, method and seed")
        partition = _instance(table["partition"], path.parent) if "partition" in table else None
        if partition is not None and len(partition.profits) != 2:
            raise InputError("the partition can be drawn for two objectives only")
        return Study(path.stem, range(table["seeds"]), cells, figures, partition)
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing") from None
    except (OSError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: {error}") from None
