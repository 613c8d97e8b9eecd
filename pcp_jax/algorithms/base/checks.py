"""Shapes and dtypes where arrays change hands, with messages for the author of an algorithm."""

from collections.abc import Iterator
from contextlib import contextmanager

import chex
import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.common.errors import InputError
from pcp_jax.kernels.archive import Archive


@contextmanager
def _or_else(message: str) -> Iterator[None]:
    try:
        yield
    except AssertionError as error:
        raise InputError(message) from error


def check_genomes(source: str, genomes: Array, like: Array) -> None:
    """Whole numbers may come as floats and are rounded, but packed bits cannot."""
    with _or_else(f"{source} must return genomes {like.shape}, not {jnp.shape(genomes)}"):
        chex.assert_shape(genomes, like.shape)
    if like.dtype == jnp.uint32:
        with _or_else(
            f"{source} must return genomes of uint32, not {genomes.dtype}: they are packed, and "
            "`problem.encode(solutions)` makes them"
        ):
            chex.assert_equal(jnp.issubdtype(genomes.dtype, jnp.integer), True)


def check_unchanged(source: str, what: str, new: object, old: object) -> None:
    """A loop carries it, so it must keep its structure, its shapes and its dtypes."""
    with _or_else(
        f"{source} must return {what} of the structure {jax.tree.structure(old)}, "
        f"not {jax.tree.structure(new)}"
    ):
        chex.assert_trees_all_equal_structs(new, old)
    for (path, was), now in zip(jax.tree.leaves_with_path(old), jax.tree.leaves(new), strict=True):
        before = jax.typeof(was)
        after = jax.typeof(now)
        with _or_else(
            f"{source} must keep the shapes and dtypes of {what}: {jax.tree_util.keystr(path)} "
            f"was {before.str_short()} and is {after.str_short()}"
        ):
            chex.assert_equal(after.shape, before.shape)
            if not (before.weak_type or after.weak_type):
                chex.assert_equal(after.dtype, before.dtype)


def check_migrants(migrants: Archive, archive: Archive) -> None:
    count = migrants.size
    with _or_else(
        f"send must return an Archive with a mask [m], genomes [m, {archive.genomes.shape[1]}] of "
        f"{archive.genomes.dtype}, and objectives [m, {archive.objectives.shape[1]}] of "
        f"{archive.objectives.dtype}"
    ):
        chex.assert_shape(migrants.genomes, (count, *archive.genomes.shape[1:]))
        chex.assert_shape(migrants.objectives, (count, *archive.objectives.shape[1:]))
        chex.assert_equal(migrants.objectives.dtype, archive.objectives.dtype)
