"""A user's own problem, made of plain JAX functions of one genome."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.common.errors import InputError, InputNote, check_choice
from pcp_jax.kernels import noise
from pcp_jax.kernels.population import Population, evaluated
from pcp_jax.kernels.promotion import callers_promotion, usual_promotion
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.space import Operators, Space

NOT_TRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)
ASK_TELL = "AskTell takes any function: it hands you each batch as a NumPy array"


def _takes_a_batch(function: Callable[..., Any], batches: tuple, data: tuple) -> bool:
    try:
        shape = jax.eval_shape(lambda: jnp.asarray(function(*batches, *data))).shape
    except NOT_TRACEABLE:
        return True
    except Exception:
        return False
    return len(jax.tree.leaves(batches)[0]) in shape


@pytree
class CustomProblem(Problem):
    """A problem given by functions.

    `objectives(x)` returns one value for each of `goals`, which are "max" or "min"; leave it out
    for ask/tell. `repair(x)` returns a repaired x. `violation(x)` returns one or more numbers, and
    x is feasible if none is positive. `variation(key, mother, father)` returns a child. If `data`
    is given it is traced, and each function gets it as a last argument. `sample(key)` returns a
    solution of the first population. With `noisy`, each call is `objectives(x, key)`.

    >>> from pcp_jax import Bits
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
    sample: Any = static(default=None)
    noisy: bool = static(default=False)

    def __post_init__(self) -> None:
        if not isinstance(self.space, Space):
            raise InputError("the space must be Bits, Box, Integers or Permutation")
        if isinstance(self.goals, str) or len(self.goals) < 2:
            raise InputError('give two or more goals, such as ("max", "min")')
        for goal in self.goals:
            check_choice("a goal", goal, ("max", "min"))
        normalise(self, goals=tuple(self.goals))
        try:
            self.check_data()
        except InputError as error:  # Only a warning, since 64-bit mode may yet be entered.
            warnings.warn(str(error), InputNote, stacklevel=3)

    @property
    def signs(self) -> tuple[int, ...]:
        return tuple(1 if goal == "max" else -1 for goal in self.goals)

    def _map(self, role: str, *batches: Any, arrays: bool = True) -> Any:
        function, data = getattr(self, role), () if self.data is None else (self.data,)

        def one(*row: Any) -> Any:
            with callers_promotion():
                result = function(*row, *data)
            return jnp.asarray(result) if arrays else result

        try:
            return jax.vmap(one)(*batches)
        except NOT_TRACEABLE as error:
            raise InputError(
                f"`{role}` needs the values of its argument, as NumPy and Python's `if` and "
                f"`float` do, so JAX cannot trace it: write it with jax.numpy. {ASK_TELL}"
            ) from error
        except (IndexError, ValueError, TypeError) as error:
            if "does not support item assignment" in str(error) or "immutable" in str(error):
                raise InputError(
                    f"`{role}` changes an array in place, as in NumPy: use `x.at[i].set`. "
                    + ASK_TELL
                ) from error
            if role == "sample" or not _takes_a_batch(function, batches, data):
                raise
            raise InputError(
                f"`{role}` seems to be written for a whole batch, but it gets one solution at a "
                f"time. {ASK_TELL}"
            ) from error

    def _genomes(self, role: str, *batches: Any) -> Array:
        """Of the solutions that one of the user's functions returns."""
        solutions = self._map(role, *batches, arrays=self.space.variables is None)
        rows = self.space.flatten(solutions)
        if rows.shape[1:] != (self.space.length,):
            raise InputError(
                f"the {role} must return {self.space.length} values, not shape {rows.shape[1:]}"
            )
        return self.space.encode(rows)

    def first_population(self, key: Array, count: int) -> Array:
        if self.sample is None:
            return super().first_population(key, count)
        return self._genomes("sample", noise.jax_keys(key, count))

    def evaluate(self, genomes: Array) -> Population:
        return self.evaluate_with(jnp.zeros(2, jnp.uint32), genomes)

    @usual_promotion
    def evaluate_with(self, key: Array, genomes: Array) -> Population:
        solutions, count = self.decode(genomes), len(genomes)
        if self.objectives is None:
            values = jnp.zeros((count, self.num_objectives), float)
        else:
            keys = [noise.jax_keys(key, count)] if self.noisy else []
            values = self._map("objectives", solutions, *keys)
        if values.shape[1:] != (self.num_objectives,):
            raise InputError(
                f"the objective function returns shape {values.shape[1:]}, "
                f"but there are {self.num_objectives} goals: it gets one solution, not a batch. "
                + ASK_TELL
            )
        # Narrow and unsigned types cannot be negated safely.
        if values.dtype not in (jnp.int32, jnp.int64, jnp.float32, jnp.float64):
            values = values.astype(float if jnp.issubdtype(values.dtype, jnp.floating) else int)
        violation = jnp.zeros(count)
        if self.violation is not None:
            violation = jnp.maximum(self._map("violation", solutions), 0.0)
            violation = violation.reshape(count, -1).sum(1)
        return evaluated(genomes, values * jnp.asarray(self.signs, values.dtype), violation)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        if self.variation is None:
            return super().vary(key, mothers, fathers, operators)
        keys = noise.jax_keys(key, len(mothers))
        return self._genomes("variation", keys, self.decode(mothers), self.decode(fathers))

    def repair_genomes(self, genomes: Array, guide: Any, fill: bool) -> Array:
        if self.repair is None:
            return genomes
        return self._genomes("repair", self.decode(genomes))
