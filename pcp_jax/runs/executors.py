"""What must be known of a user's executor, though `Executor` has no way to ask."""

import functools
import inspect
import os
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor

from pcp_jax.common.errors import InputError, note
from pcp_jax.common.jax_settings import are_usual, call_with, current_settings

FORKS = (
    "this pool forks its processes, in which JAX hangs: make it with "
    '`ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))`, under '
    '`if __name__ == "__main__":`'
)


class InPlace(Executor):
    """Makes each call at once, in this thread."""

    def submit(self, function: Callable, /, *arguments: object, **options: object) -> Future:
        future: Future = Future()
        try:
            future.set_result(function(*arguments, **options))
        except Exception as error:
            future.set_exception(error)
        return future


def worker_count(executor: Executor | None) -> int:
    """It knows the executors of Python, loky, mpi4py and Dask."""
    if executor is None:
        return 1
    if (client := getattr(executor, "_client", None)) is not None:
        return max(1, sum(client.nthreads().values()))
    known = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
    return known or os.cpu_count() or 1


def submit(executor: Executor, function: Callable, argument: object) -> Future:
    """One call of its own, under this thread's JAX settings."""
    if not (isinstance(executor, InPlace) or are_usual(settings := current_settings())):
        function = functools.partial(call_with, settings, function)
    if hasattr(executor, "_client"):  # Dask would merge the draws of one solution into one call.
        return executor.submit(function, argument, pure=False)
    return executor.submit(function, argument)


def check_does_not_fork(executor: Executor | None, uses_jax: bool) -> None:
    """Processes that were forked before JAX started are safe, so a pool in use gets only a note."""
    context = getattr(executor, "_mp_context", None)
    if (
        isinstance(executor, ProcessPoolExecutor)
        and context
        and context.get_start_method() == "fork"
    ):
        if uses_jax and not getattr(executor, "_processes", None):
            raise InputError(FORKS)
        note(f"if your function uses JAX, beware that {FORKS}")


def mentions_jax(function: object, depth: int = 3) -> bool:
    """Whether a function names JAX, or calls one of its own module that does."""
    home = function.__name__ if inspect.ismodule(function) else getattr(function, "__module__", "")
    if any(
        str(name).partition(".")[0] in ("jax", "jaxlib")
        for name in (home, type(function).__module__)
    ):
        return True
    if isinstance(function, functools.partial):
        return mentions_jax(function.func, depth)
    if not (inspect.isfunction(function) and depth):
        return False
    names = function.__code__.co_names
    if any(name.partition(".")[0] == "jax" for name in names):
        return True
    used = (function.__globals__[name] for name in names if name in function.__globals__)
    return any(mentions_jax(each, depth - 1) for each in used)
