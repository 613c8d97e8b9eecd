"""Carry JAX's settings to another thread or process, which inherits none of them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

Settings = dict[str, bool | int | str | None]
Returned = TypeVar("Returned")

# Those that change values, with their defaults. The first have a context of that name in `jax`.
BY_CONTEXT: Settings = {
    "enable_x64": False,
    "default_matmul_precision": None,
    "default_prng_impl": "threefry2x32",
    "threefry_partitionable": True,
    "numpy_dtype_promotion": "standard",
}
FOR_THE_PROCESS: Settings = {"random_seed_offset": 0, "high_dynamic_range_gumbel": False}


def current_settings() -> Settings:
    """As this thread has them."""
    import jax

    values = jax.config.values
    names = (name for name in BY_CONTEXT | FOR_THE_PROCESS if f"jax_{name}" in values)
    return {name: getattr(value := values[f"jax_{name}"], "value", value) for name in names}


def are_usual(settings: Settings) -> bool:
    return settings.items() <= (BY_CONTEXT | FOR_THE_PROCESS).items()


@contextmanager
def applied(settings: Settings) -> Iterator[None]:
    import jax

    own = current_settings()
    with ExitStack() as stack:
        for name, value in settings.items():
            if name in BY_CONTEXT:
                stack.enter_context(getattr(jax, name)(value))
            elif own[name] != value:
                jax.config.update(f"jax_{name}", value)
                stack.callback(jax.config.update, f"jax_{name}", own[name])
        yield


def call_with(
    settings: Settings, function: Callable[..., Returned], *arguments: object
) -> Returned:
    with applied(settings):
        return function(*arguments)
