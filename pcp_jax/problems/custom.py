"""A user's own problem, made of plain JAX functions of one genome."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.common.errors import InputError, check_choice
from pcp_jax.kernels import noise
from pcp_jax.kernels.population import Population, evaluated
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces import Bits, Box, Operators, Space


@pytree
class CustomProblem(Problem):
    """A problem given by functions.

    `objectives(x)` returns one value for each of `goals`, which are "max" or "min"; leave it out
    for ask/tell. `repair(x)` returns a repaired x. `violation(x)` returns one or more numbers, and
    x is feasible if none is positive. `variation(key, mother, father)` returns a child. If `data`
    is given it is traced, and each function gets it as a last argument.

    >>> problem = CustomProblem(Bits(8), ("max", "min"), lambda x: [x.sum(), x[:4].sum()])
    >>> problem.signs
    (1, -1)
    """

    space: Space
    goals: Sequence[str] = static()
    objectives: Callable[..., Any] | None = static(default=None)
    repair: Callable[..., Array] | None = static(default=None)
    violation: Callable[..., Any] | None = static(default=None)
    variation: Callable[..., Array] | None = static(default=None)
    data: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.space, Bits | Box):
            raise InputError("the space must be Bits(length) or Box(lower, upper)")
        if isinstance(self.goals, str) or len(self.goals) < 2:
            raise InputError('give two or more goals, such as ("max", "min")')
        for goal in self.goals:
            check_choice("a goal", goal, ("max", "min"))
        vars(self)["goals"] = tuple(self.goals)

    @property
    def signs(self) -> tuple[int, ...]:
        return tuple(1 if goal == "max" else -1 for goal in self.goals)

    def _map(self, function: Callable[..., Any], *batches: Array) -> Array:
        data = () if self.data is None else (self.data,)
        return jax.vmap(lambda *row: jnp.asarray(function(*row, *data)))(*batches)

    def _encode(self, solutions: Array, source: str) -> Array:
        if solutions.shape[1:] != (self.space.length,):
            raise InputError(
                f"{source} must return {self.space.length} values, not shape {solutions.shape[1:]}"
            )
        return self.space.encode(solutions)

    def evaluate(self, genomes: Array) -> Population:
        solutions, count = self.decode(genomes), len(genomes)
        if self.objectives is None:
            values = jnp.zeros((count, self.num_objectives), float)
        else:
            values = self._map(self.objectives, solutions)
        if values.shape[1:] != (self.num_objectives,):
            raise InputError(
                f"the objective function returns shape {values.shape[1:]}, "
                f"but there are {self.num_objectives} goals"
            )
        # Narrow and unsigned types cannot be negated safely.
        if values.dtype not in (jnp.int32, jnp.int64, jnp.float32, jnp.float64):
            values = values.astype(float if jnp.issubdtype(values.dtype, jnp.floating) else int)
        violation = jnp.zeros(count)
        if self.violation is not None:
            violation = jnp.maximum(self._map(self.violation, solutions), 0.0)
            violation = violation.reshape(count, -1).sum(1)
        return evaluated(genomes, values * jnp.asarray(self.signs, values.dtype), violation)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        if self.variation is None:
            return super().vary(key, mothers, fathers, operators)
        keys = jax.random.wrap_key_data(noise.split(key, len(mothers)), impl="threefry2x32")
        children = self._map(self.variation, keys, self.decode(mothers), self.decode(fathers))
        return self._encode(children, "the variation")

    def repair_genomes(self, genomes: Array, guide: Any, fill: bool) -> Array:
        if self.repair is None:
            return genomes
        return self._encode(self._map(self.repair, self.decode(genomes)), "the repair")
