"""The kernels broadcast and mix dtypes on purpose, whatever checks their caller has turned on."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import jax

Function = TypeVar("Function", bound=Callable)

USUAL = ("allow", "standard")
_CALLERS: ContextVar[tuple[str, str] | None] = ContextVar("promotion", default=None)


def current_promotion() -> tuple[str, str]:
    return jax.numpy_rank_promotion.value, jax.numpy_dtype_promotion.value


@contextmanager
def _promotion(modes: tuple[str, str], callers: tuple[str, str] | None) -> Iterator[None]:
    token = _CALLERS.set(callers)
    try:
        with jax.numpy_rank_promotion(modes[0]), jax.numpy_dtype_promotion(modes[1]):
            yield
    finally:
        _CALLERS.reset(token)


def usual_promotion(function: Function) -> Function:
    """For every way into the kernels."""

    @functools.wraps(function)
    def wrapped(*arguments: object, **options: object) -> Any:
        with _promotion(USUAL, _CALLERS.get() or current_promotion()):
            return function(*arguments, **options)

    return cast(Function, wrapped)


def callers_promotion() -> Any:
    """For the way out again, to a user's function: that is what the checks are for."""
    return _promotion(_CALLERS.get() or current_promotion(), None)
