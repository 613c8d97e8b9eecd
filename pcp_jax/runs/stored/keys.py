"""The names of a state's arrays in a file: the paths of their fields."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.pcp.algorithm import Shared
from pcp_jax.algorithms.pcp.criterion_workers import Memory
from pcp_jax.algorithms.pcp_core.algorithm import CoreShared
from pcp_jax.common.errors import InputError

# The names belong to the format. A field that is renamed keeps its stored name here.
STORED_AS: dict[tuple[type, str], str] = {
    (Memory, "variation"): "notes",
    (Shared, "quantiles"): "cuts",
    (CoreShared, "quantiles"): "cuts",
    (CoreShared, "prices"): "knowledge",
}


def _key(node: Any, entry: Any) -> str:
    name = jax.tree_util.keystr((entry,), simple=True)
    return STORED_AS.get((type(node), name), name)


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
