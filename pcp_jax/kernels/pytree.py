"""Frozen dataclasses whose sizes are static and whose numbers are traced."""

import copy
import dataclasses
from typing import Any, TypeVar, dataclass_transform

import chex
import jax
import numpy as np

from pcp_jax.common.aliases import Solutions

Class = TypeVar("Class", bound=type)
Instance = TypeVar("Instance")


@dataclass_transform(frozen_default=True, kw_only_default=True)
def record(cls: Class) -> Class:
    """A frozen chex dataclass of arrays, in a form that type checkers follow."""
    return chex.dataclass(cls, frozen=True, mappable_dataclass=False)


def static(**options: Any) -> Any:
    """Declare a setting that is part of the compiled program, so that another value compiles anew.

    Args:
        **options: As for `dataclasses.field`, such as `default`. `formerly` is the value that runs
            had which were stored before the setting existed, if that is not the default.

    Returns:
        The field, to be assigned to an annotated attribute of an `Algorithm` or a `Variation`.
    """
    metadata = {"static": True}
    if "formerly" in options:
        metadata["formerly"] = options.pop("formerly")
    return dataclasses.field(metadata=metadata, **options)


def replaced(instance: Instance, **fields: object) -> Instance:
    """As `dataclasses.replace`, but with no checks, so that it costs nothing on traced values."""
    twin = copy.copy(instance)
    normalise(twin, **fields)
    return twin


def as_shapes(tree: Instance) -> Instance:
    """As a step gets it: with arrays for Python's numbers, whose weak types trace otherwise."""
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(np.shape(x), jax.typeof(x).dtype), tree)


def normalise(instance: object, **fields: object) -> None:
    """For `__post_init__` alone: give fields their standard form, while nobody else holds it."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: Class) -> Class:
    """Make a frozen dataclass a pytree. Its `__post_init__` checks run for users, not for JAX."""
    dataclasses.dataclass(frozen=True, eq=False)(cls)
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    fixed = [field.name for field in fields if field.metadata.get("static")]
    traced = [field.name for field in fields if field.name not in fixed]

    def flatten(value: object) -> tuple[list, tuple]:
        leaves = [(jax.tree_util.GetAttrKey(name), getattr(value, name)) for name in traced]
        return leaves, tuple(getattr(value, name) for name in fixed)

    def unflatten(constants: tuple, leaves: Any) -> Solutions:
        value: Any = object.__new__(cls)
        vars(value).update(zip(fixed + traced, (*constants, *leaves), strict=True))
        return value

    jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
    return cls
