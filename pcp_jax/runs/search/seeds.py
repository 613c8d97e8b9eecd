"""Runs that differ only in their seeds share one compiler, and may take their steps as one batch.

In a batch each run has a thread with the usual host loop. When all wait for a step, the steps of
like shapes are taken by one `vmap`. So budgets, growth and results are those of separate runs.
"""

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from pcp_jax.common.jax_settings import applied, current_settings
from pcp_jax.runs.compiling.compiler import Compiler

Outcome = TypeVar("Outcome")


class Request(NamedTuple):
    constants: tuple  # the function first
    shared: tuple  # the algorithm and the problem
    own: tuple  # the state and the number of generations
    wide: bool  # whether its run is in 64-bit mode
    answer: Future

    @property
    def kind(self) -> tuple:
        leaves, structure = jax.tree.flatten((self.shared, self.own))
        return self.constants, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


def _batched(constants: tuple, shared: tuple, each: list[tuple]) -> list:
    function, *others = constants
    algorithm, problem = shared

    def one(state: object, generations: object) -> Any:
        return function(*others, algorithm, state, problem, generations)

    outputs = jax.vmap(one)(*jax.tree.map(lambda *leaves: jnp.stack(leaves), *each))
    return [jax.tree.map(lambda leaf, row=row: leaf[row], outputs) for row in range(len(each))]


class Seeds:
    def __init__(self) -> None:
        self._compiler: Compiler | None = None
        self._lock = threading.RLock()
        self._waiting: dict[int, Request] = {}
        self._running = 0
        self.width = 1  # runs in the batch

    def compiler(self, make: Callable[[], Compiler]) -> Compiler:
        with self._lock:
            self._compiler = self._compiler or make()
            self._compiler.seeds = self
            return self._compiler

    def together(self, runs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
        if len(runs) == 1:
            return [runs[0]()]
        device = jax.config.values["jax_default_device"]
        settings = current_settings()

        def perform(run: Callable[[], Outcome]) -> Outcome:
            try:
                with jax.default_device(device), applied(settings):
                    return run()
            finally:
                with self._lock:
                    self._running -= 1
                    self._step_if_all_wait()

        self.width = self._running = len(runs)
        try:
            with ThreadPoolExecutor(len(runs)) as threads:
                futures = [threads.submit(contextvars.copy_context().run, perform, r) for r in runs]
                return [future.result() for future in futures]
        finally:
            self.width = 1

    def step(self, constants: tuple, shared: tuple, own: tuple) -> Any:
        """Wait for the other runs, and return this one's share of the batch's step."""
        request = Request(constants, shared, own, jax.enable_x64.value, Future())
        with self._lock:
            self._waiting[threading.get_ident()] = request
            self._step_if_all_wait()
        return request.answer.result()

    def _step_if_all_wait(self) -> None:
        if len(self._waiting) < self._running:
            return
        groups: dict[tuple, list[Request]] = {}
        while self._waiting:
            _, request = self._waiting.popitem()
            groups.setdefault(request.kind, []).append(request)
        for group in groups.values():
            try:
                for request, outputs in zip(group, self._stepped(group), strict=False):
                    request.answer.set_result(outputs)
            except BaseException as error:  # Every run must hear of it, or it would wait for ever.
                for request in group:
                    request.answer.set_exception(error)

    def _stepped(self, group: list[Request]) -> list:
        assert self._compiler is not None
        first = group[0]
        # Padded to the full width, so that runs which have ended compile nothing.
        each = [request.own for request in group] + [first.own] * (self.width - len(group))
        with jax.enable_x64(first.wide):
            program = self._compiler.compile(_batched, (first.constants,), first.shared, each)
            return program(first.shared, each)
