"""Call a user's function of one solution on a batch, and say clearly why that fails if it does."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.errors import InputError
from pcp_jax.kernels.promotion import callers_promotion

NOT_TRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)
ASK_TELL = "AskTell takes any function: it hands you each batch as a NumPy array"


def as_vector(values: Any) -> Array:
    """Numbers and arrays of any shapes, one after another."""
    if isinstance(values, Mapping):
        values = list(values.values())
    several = isinstance(values, list | tuple) and len(set(map(np.shape, values))) > 1
    return jnp.concatenate(list(map(as_vector, values))) if several else jnp.asarray(values).ravel()


def as_values(values: object) -> Array:
    """In a list, an array of one number stands for that number."""
    if isinstance(values, list | tuple) and any(np.shape(value) == (1,) for value in values):
        return as_vector(values)
    return jnp.asarray(values)


def _takes_a_batch(function: Callable[..., Any], batches: tuple, data: tuple) -> bool:
    rows = 97  # No count of variables or objectives is likely to be mistaken for this one.
    probes = jax.tree.map(lambda x: jax.ShapeDtypeStruct((rows, *x.shape[1:]), x.dtype), batches)
    try:
        return rows in jax.eval_shape(lambda *x: jnp.asarray(function(*x, *data)), *probes).shape
    except NOT_TRACEABLE:
        return True
    except Exception:
        return False


def mapped(
    role: str, function: Callable[..., Any], batches: tuple, data: tuple, form: Callable
) -> Any:
    """`form` of what the function returns for each row. `role` is its name in messages."""

    def on_one(*row: object) -> Any:
        with callers_promotion():
            returned = function(*row, *data)
        return form(returned)

    try:
        return jax.vmap(on_one)(*batches)
    except NOT_TRACEABLE as error:
        raise InputError(
            f"`{role}` needs the values of its argument, as NumPy and Python's `if` and "
            f"`float` do, so JAX cannot trace it: write it with jax.numpy. {ASK_TELL}"
        ) from error
    except InputError:
        raise
    except (IndexError, ValueError, TypeError) as error:
        if "does not support item assignment" in str(error) or "immutable" in str(error):
            raise InputError(
                f"`{role}` changes an array in place, as in NumPy: use `x.at[i].set`. " + ASK_TELL
            ) from error
        if role == "sample" or not _takes_a_batch(function, batches, data):
            raise
        raise InputError(
            f"`{role}` seems to be written for a whole batch, but it gets one solution at a "
            f"time. {ASK_TELL}"
        ) from error
