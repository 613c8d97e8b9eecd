"""A user's own problem, made of plain JAX functions of one genome."""

import math
import warnings
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.errors import InputError, InputNote, check_choice
from pcp_jax.kernels import rng
from pcp_jax.kernels.population import Population, evaluated
from pcp_jax.kernels.promotion import callers_promotion, usual_promotion
from pcp_jax.kernels.pytree import normalise, pytree, static
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.projection import project
from pcp_jax.problems.spaces.choice import Choice
from pcp_jax.problems.spaces.mixed import Mixed, as_space
from pcp_jax.problems.spaces.space import Operators, Space

NOT_TRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)
ASK_TELL = "AskTell takes any function: it hands you each batch as a NumPy array"


def _as_vector(values: Any) -> Array:
    """Numbers and arrays of any shapes, one after another."""
    several = isinstance(values, list | tuple) and len(set(map(np.shape, values))) > 1
    return (
        jnp.concatenate(list(map(_as_vector, values))) if several else jnp.asarray(values).ravel()
    )


def _as_values(values: Any) -> Array:
    """In a list, an array of one number stands for that number."""
    if isinstance(values, list | tuple) and any(np.shape(value) == (1,) for value in values):
        return _as_vector(values)
    return jnp.asarray(values)


def _static_sizes(space: Space) -> list:
    if isinstance(space, Mixed):
        return [repr(space.variables), *(x for part in space.parts for x in _static_sizes(part))]
    return [space.count] if isinstance(space, Choice) else []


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
    `equality(x)` returns numbers that must be zero within `tolerance`; real variables are moved
    there by its derivatives. `space` may be a dict of spaces, and x is then such a dict.

    >>> from pcp_jax import Bits
    >>> problem = CustomProblem(Bits(8), ("max", "min"), lambda x: [x.sum(), x[:4].sum()])
    >>> problem.signs
    (1, -1)
    """

    space: Any
    goals: Sequence[str] = static()
    objectives: Callable[..., Any] | None = static(default=None)
    repair: Callable[..., Array] | None = static(default=None)
    violation: Callable[..., Any] | None = static(default=None)
    variation: Callable[..., Array] | None = static(default=None)
    data: Any = None
    sample: Any = static(default=None)
    noisy: bool = static(default=False)
    equality: Callable[..., Any] | None = static(default=None)
    tolerance: float = static(default=1e-4)

    def __post_init__(self) -> None:
        space = as_space(self.space)
        if not (isinstance(self.tolerance, Real) and 0 <= self.tolerance < math.inf):
            raise InputError(f"tolerance must be a number, zero or more, not {self.tolerance!r}")
        if isinstance(self.goals, str) or len(self.goals) < 2:
            raise InputError('give two or more goals, such as ("max", "min")')
        for goal in self.goals:
            check_choice("a goal", goal, ("max", "min"))
        normalise(self, space=space, goals=tuple(self.goals), tolerance=float(self.tolerance))
        try:
            self.check_data()
        except InputError as error:  # Only a warning, since 64-bit mode may yet be entered.
            warnings.warn(str(error), InputNote, stacklevel=3)

    @property
    def signs(self) -> tuple[int, ...]:
        return tuple(1 if goal == "max" else -1 for goal in self.goals)

    def identity(self) -> tuple[str, tuple]:
        name, parts = super().identity()
        # These are static, and so no leaves. Stored runs without them keep their checksums.
        tolerance = [self.tolerance] if self.equality else []
        return name, (*parts, *_static_sizes(self.space), *tolerance)

    def _call(self, role: str, *row: Any) -> Any:
        with callers_promotion():
            return getattr(self, role)(*row, *(() if self.data is None else (self.data,)))

    def _map(self, role: str, *batches: Any, form: Callable = jnp.asarray) -> Any:
        function = getattr(self, role)
        data = () if self.data is None else (self.data,)
        try:
            return jax.vmap(lambda *row: form(self._call(role, *row)))(*batches)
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
        form: Any = jnp.asarray if self.space.variables is None else lambda tree: tree
        return self.space.genomes_of(self._map(role, *batches, form=form), f"the {role}'s result")

    def first_population(self, key: Array, count: int) -> Array:
        if self.sample is None:
            return super().first_population(key, count)
        return self._genomes("sample", rng.jax_keys(key, count))

    def evaluate(self, genomes: Array) -> Population:
        return self.evaluate_with(jnp.zeros(2, jnp.uint32), genomes)

    @usual_promotion
    def evaluate_with(self, key: Array, genomes: Array) -> Population:
        solutions = self.decode(genomes)
        count = len(genomes)
        if self.objectives is None:
            values = jnp.zeros((count, self.num_objectives), float)
        else:
            keys = [rng.jax_keys(key, count)] if self.noisy else []
            values = self._map("objectives", solutions, *keys, form=_as_values)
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
            violation = jnp.maximum(self._map("violation", solutions, form=_as_vector), 0.0).sum(1)
        if self.equality is not None:
            violation += self.known_violation(genomes)
        return evaluated(genomes, values * jnp.asarray(self.signs, values.dtype), violation)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        if self.variation is None:
            return super().vary(key, mothers, fathers, operators)
        keys = rng.jax_keys(key, len(mothers))
        return self._genomes("variation", keys, self.decode(mothers), self.decode(fathers))

    def known_violation(self, genomes: Array) -> Array:
        if self.equality is None:
            return super().known_violation(genomes)
        residuals = self._map("equality", self.decode(genomes), form=_as_vector)
        return jnp.maximum(jnp.abs(residuals) - self.tolerance, 0.0).sum(1)

    def constraints(self, genomes: Array) -> dict[str, Array]:
        roles = (role for role in ("violation", "equality") if getattr(self, role))
        return {role: self._map(role, self.decode(genomes), form=_as_vector) for role in roles}

    def _projected(self, genome: Array) -> Array:
        def residuals(values: Array) -> Array:
            solution = self.space.decode_with_reals(genome, values)
            return _as_vector(self._call("equality", solution)).astype(values.dtype)

        if (reals := self.space.reals(genome)) is None:
            return genome
        values, lower, upper = reals
        moved = project(residuals, values, lower, upper, self.tolerance)
        return self.space.with_reals(genome, moved)

    def repair_genomes(self, genomes: Array, guide: Any, fill: bool) -> Array:
        if self.equality is not None:
            jax.eval_shape(self.known_violation, genomes)  # It names what cannot be traced.
            genomes = jax.vmap(self._projected)(genomes)
        if self.repair is None:
            return genomes
        return self._genomes("repair", self.decode(genomes))
