"""The names in a checkpoint. They belong to the format, so renaming a field changes no file."""

import dataclasses
from pathlib import Path
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.pcp.algorithm import Shared
from pcp_jax.algorithms.pcp.criterion_workers import Memory
from pcp_jax.algorithms.pcp.directions import Scale
from pcp_jax.algorithms.pcp.worker import LocalArchive
from pcp_jax.algorithms.pcp_core.neighbours import Broadcast
from pcp_jax.algorithms.pcp_core.prices import Prices
from pcp_jax.algorithms.pcp_core.screen import Staircase
from pcp_jax.algorithms.rivals.moead import Subproblems
from pcp_jax.algorithms.rivals.mofpa import Swarm
from pcp_jax.algorithms.rivals.nsga3 import Niches
from pcp_jax.algorithms.rivals.rival import Ranked
from pcp_jax.algorithms.state import Period, State, Worker
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.population import Population
from pcp_jax.problems.knapsack.repair import Guide

# One key for each field, in order. The classes of a user's own algorithm keep their own names.
KEYS: dict[type, str] = {
    State: "archive workers shared generation idle",
    Worker: "key queue memory",
    Archive: "genomes objectives mask",
    Population: "genomes objectives violation",
    Guide: "order place weights word_weights harmless lighter",
    Memory: "criterion dominated guide notes archive",
    Shared: "cuts knowledge",
    Prices: "directions prices heights",
    Ranked: "population guide",
    Subproblems: "population guide",
    Niches: "population extremes ideal guide",
    Period: "workers evaluated invalid broadcast start elapsed",
    LocalArchive: "rows first_new end",
    Broadcast: "prices staircase width",
    Scale: "ideal factors",
    Staircase: "origin density best",
    Swarm: "current velocity best leaders guide",
}


def _key(node: Any, entry: Any) -> str:
    name = jax.tree_util.keystr((entry,), simple=True)
    if type(node) not in KEYS:
        return name
    fields = getattr(node, "_fields", None) or [field.name for field in dataclasses.fields(node)]
    return KEYS[type(node)].split()[fields.index(name)]


def named_leaves(node: Any, prefix: str = "") -> dict[str, Any]:
    """A tree's arrays by their stored keys, in the order in which JAX flattens them."""
    children, _ = jax.tree.flatten_with_path(node, lambda child: child is not node)
    if children and not children[0][0]:
        return {prefix[:-1]: node}
    named: dict[str, Any] = {}
    for (entry,), child in children:
        named |= named_leaves(child, f"{prefix}{_key(node, entry)}.")
    return named


def restored(template: Any, arrays: dict[str, np.ndarray], path: Path, prefix: str = "") -> Any:
    """The tree that stored arrays make. The archive keeps the size that it had grown to."""
    leaves = []
    for name, expected in named_leaves(template, prefix).items():
        array = arrays.get(name)
        shape = expected.shape
        if name.startswith("archive."):
            shape = (arrays.get("archive.mask", np.zeros(0)).size, *shape[1:])
        if array is None or array.shape != shape or array.dtype != expected.dtype:
            raise InputError(f"{path} does not fit this run: see its array {name!r}")
        leaves.append(array)
    return jax.tree.unflatten(jax.tree.structure(template), leaves)
