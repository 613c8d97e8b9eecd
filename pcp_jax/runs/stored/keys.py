"""The names of a state's arrays in a file: the paths of their fields."""

from pathlib import Path
from typing import Any

import jax
import numpy as np

from pcp_jax.algorithms.pcp.algorithm import Shared
from pcp_jax.algorithms.pcp.criterion_workers import Memory
from pcp_jax.algorithms.pcp_core.algorithm import CoreShared
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.arrays import Tree
from pcp_jax.kernels.rng import is_typed_key

# The names belong to the format. A field that is renamed keeps its stored name here.
STORED_AS: dict[tuple[type, str], str] = {
    (Memory, "variation"): "notes",
    (Shared, "quantiles"): "cuts",
    (CoreShared, "quantiles"): "cuts",
    (CoreShared, "prices"): "knowledge",
}


def _key(node: object, entry: object) -> str:
    name = jax.tree_util.keystr((entry,), simple=True)
    return STORED_AS.get((type(node), name), name)


def with_raw_keys(tree: Tree) -> Tree:
    """A user's state may hold typed random keys, which NumPy cannot."""
    return jax.tree.map(
        lambda leaf: jax.random.key_data(leaf) if is_typed_key(leaf) else leaf, tree
    )


def named_leaves(node: object, prefix: str = "") -> dict[str, Any]:
    """A tree's arrays by their stored keys, in the order in which JAX flattens them."""
    children, _ = jax.tree.flatten_with_path(node, lambda child: child is not node)
    if children and not children[0][0]:
        return {prefix[:-1]: node}
    named: dict[str, Any] = {}
    for (entry,), child in children:
        named |= named_leaves(child, f"{prefix}{_key(node, entry)}.")
    return named


def fitting(
    name: str, expected: Any, arrays: dict[str, np.ndarray]
) -> np.ndarray | jax.Array | None:
    """The stored array, if it has the form expected. The archive keeps the size that it had."""
    if (array := arrays.get(name)) is None:
        return None
    if jax.dtypes.issubdtype(expected.dtype, jax.dtypes.prng_key):
        keys = jax.random.wrap_key_data(
            jax.numpy.asarray(array), impl=_implementation(expected.dtype)
        )
        return keys if keys.shape == expected.shape else None
    shape = expected.shape
    if name.startswith("archive."):
        shape = (arrays.get("archive.mask", np.zeros(0)).size, *shape[1:])
    return array if array.shape == shape and array.dtype == expected.dtype else None


def _implementation(dtype: Any) -> Any:
    return jax.random.key_impl(jax.numpy.zeros((), dtype))


def restored(template: Tree, arrays: dict[str, np.ndarray], path: Path, prefix: str = "") -> Tree:
    """The tree that stored arrays make."""
    leaves = []
    for name, expected in named_leaves(template, prefix).items():
        leaves.append(fitting(name, expected, arrays))
        if leaves[-1] is None:
            raise InputError(f"{path} does not fit this run: see its array {name!r}")
    return jax.tree.unflatten(jax.tree.structure(template), leaves)
