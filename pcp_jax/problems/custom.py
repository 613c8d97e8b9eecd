"""A user's own problem, made of plain JAX functions of one genome."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.errors import InputError, InputNote, check_choice
from pcp_jax.kernels import rng
from pcp_jax.kernels.population import Population, evaluated
from pcp_jax.kernels.promotion import callers_promotion, usual_promotion
from pcp_jax.kernels.pytree import as_shapes, normalise, pytree, replaced, static
from pcp_jax.problems.calls import ASK_TELL, as_values, as_vector, mapped
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.projection import along_surface, has_gradient, project
from pcp_jax.problems.spaces.mixed import as_space
from pcp_jax.problems.spaces.space import Operators

MOST_WEIGHED_APART = 16  # constraints, each of which costs a reverse pass


def with_jax_data(problem: "CustomProblem") -> "CustomProblem":
    """As a step gets it. A traced index fails on an array of NumPy's."""
    return replaced(problem, data=jax.tree.map(jnp.asarray, problem.data))


@pytree
class CustomProblem(Problem):
    """A problem given by JAX functions of one solution.

    Args:
        space: The kind of solution: a space such as `Box`, or a dict of spaces.
        goals: "max" or "min" for each objective.
        objectives: `objectives(x)` returns one value for each goal, or a dict by `names`. A
            solution with a NaN or infinite value is left out. `AskTell` needs no function.
        repair: `repair(x)` returns the solution that is evaluated in the place of x.
        violation: `violation(x)` returns one or more numbers. If none is positive, x is feasible.
        variation: `variation(key, mother, father)` returns a child, in the place of the space's
            crossover and mutation.
        data: A pytree that is traced, and that each function gets as its last argument. New data
            of the same shapes compiles nothing.
        sample: `sample(key)` returns one solution of the first population.
        noisy: Whether the objectives are random. Each call is then `objectives(x, key)`.
        equality: `equality(x)` returns numbers that must be zero. Real variables are moved there
            by its derivatives, before `repair`.
        tolerance: How far from zero an equality may be.
        names: The objectives' names, for frames, plots, `pick` and the report.
        name: The problem's name.
        validation: `validation(x)` returns the objectives on data that the search does not see,
            and is not noisy. The final front is chosen and reported by it.
        is_told: Set by `AskTell`; leave it out.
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
    names: Sequence[str] | None = static(default=None)
    name: str | None = static(default=None)
    validation: Callable[..., Any] | None = static(default=None, kw_only=True)
    is_told: bool = static(default=False, kw_only=True)

    def __post_init__(self) -> None:
        space = as_space(self.space)
        if not (isinstance(self.tolerance, Real) and 0 <= self.tolerance < math.inf):
            raise InputError(f"tolerance must be a number, zero or more, not {self.tolerance!r}")
        if isinstance(self.goals, str) or len(self.goals) < 2:
            raise InputError('give two or more goals, such as ("max", "min")')
        for goal in self.goals:
            check_choice("a goal", goal, ("max", "min"))
        normalise(self, space=space, goals=tuple(self.goals), tolerance=float(self.tolerance))
        if self.names is not None:
            names = (self.names,) if isinstance(self.names, str) else tuple(map(str, self.names))
            if not len(set(names)) == len(names) == len(self.goals):
                raise InputError(
                    f"names needs {len(self.goals)} different names, one for each goal"
                )
            normalise(self, names=names)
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
        return str(self.name or name), (*parts, *self.space.static_identity, *tolerance)

    @property
    def objective_names(self) -> list[str]:
        return super().objective_names if self.names is None else list(self.names)

    def _in_order(self, values: object) -> Any:
        """One solution's objectives in the order of the goals, if they are given by name."""
        if not isinstance(values, Mapping):
            return values
        if self.names is None or set(values) != set(self.names):
            raise InputError(
                f"the objectives are a dict with the keys {', '.join(map(str, values))}: return a "
                "list in the order of the goals, or give these keys in that order as `names=`"
            )
        return [values[name] for name in self.names]

    def without_objectives(self) -> Self:
        """A function that is given still decides the objectives' dtype, as it does in `solve`."""
        objectives = None if self.noisy else self.objectives
        return replaced(self, objectives=objectives, noisy=False, validation=None, is_told=True)

    def operators_used(self, operators: Operators) -> JsonDict:
        if self.variation is None:
            return super().operators_used(operators)
        return {"crossover": "custom", "mutation": "custom"}

    def _call(self, role: str, *row: object) -> Any:
        with callers_promotion():
            return getattr(self, role)(*row, *(() if self.data is None else (self.data,)))

    def _map(self, role: str, *batches: object, form: Callable = jnp.asarray) -> Any:
        data = () if self.data is None else (self.data,)
        return mapped(role, getattr(self, role), batches, data, form)

    def _genomes(self, role: str, *batches: object) -> Array:
        """Of the solutions that one of the user's functions returns."""
        form: Any = jnp.asarray if self.space.variables is None else lambda tree: tree
        solutions = self._map(role, *batches, form=form)
        genomes = self.space.genomes_of(solutions, f"the {role}'s result")
        return self.space.confine(genomes) if self.space.is_continuous else genomes

    def first_population(self, key: Array, count: int) -> Array:
        if self.sample is None:
            return super().first_population(key, count)
        return self._genomes("sample", rng.jax_keys(key, count))

    def evaluate(self, genomes: Array) -> Population:
        return self.evaluate_with(jnp.zeros(2, jnp.uint32), genomes)

    def evaluate_with(self, key: Array, genomes: Array) -> Population:
        return self.evaluate_decoded(self._own_draws(key, genomes), genomes, self.decode(genomes))[
            0
        ]

    def evaluate_on(self, keys: Array, genomes: Array) -> Population:
        if not self.noisy:
            return super().evaluate_on(keys, genomes)
        return self.evaluate_decoded(keys, genomes, self.decode(genomes))[0]

    def evaluate_fully(self, key: Array, genomes: Array) -> tuple[Population, Array]:
        if type(self).evaluate_with is not CustomProblem.evaluate_with:  # A subclass has its way.
            return super().evaluate_fully(key, genomes)
        return self.evaluate_decoded(self._own_draws(key, genomes), genomes, self.decode(genomes))

    def _own_draws(self, key: Array, genomes: Array) -> Array | None:
        return rng.split(key, len(genomes)) if self.noisy else None

    def _values(self, role: str, *batches: object) -> Array:
        """[N, k] what the objectives or the validation give."""
        values = self._map(role, *batches, form=lambda own: as_values(self._in_order(own)))
        if values.shape[1:] != (self.num_objectives,):
            raise InputError(
                f"the {role.removesuffix('s')} function returns shape {values.shape[1:]}, "
                f"but there are {self.num_objectives} goals: it gets one solution, not a batch. "
                + ASK_TELL
            )
        # Narrow and unsigned types cannot be negated safely.
        if values.dtype not in (jnp.int32, jnp.int64, jnp.float32, jnp.float64):
            values = values.astype(float if jnp.issubdtype(values.dtype, jnp.floating) else int)
        return values

    def _maximised(self, values: Array) -> Array:
        return values * jnp.asarray(self.signs, values.dtype)

    @usual_promotion
    def evaluate_decoded(
        self, keys: Array | None, genomes: Array, solutions: object
    ) -> tuple[Population, Array]:
        """Evaluate solutions that are decoded already, so that they can be differentiated.

        Args:
            keys: [N, 2] raw keys if the problem is noisy, and otherwise None.
            genomes: [N, ...] genomes.
            solutions: What `decode` makes of them.

        Returns:
            As `evaluate_fully`.
        """
        count = len(genomes)
        if self.objectives is None:
            values = jnp.zeros((count, self.num_objectives), float)
        elif self.is_told:
            shape = jax.eval_shape(lambda: self._values("objectives", solutions))
            values = jnp.zeros(shape.shape, shape.dtype)
        elif keys is None:
            values = self._values("objectives", solutions)
        else:  # Means will be taken.
            values = self._values("objectives", solutions, rng.typed(keys)).astype(float)
        inequalities: Any = np.zeros((count, 0), np.float32)
        violation = jnp.zeros(count)
        if self.violation is not None:
            inequalities = self._map("violation", solutions, form=as_vector)
            violation = jnp.maximum(inequalities, 0.0).sum(1)
        if self.equality is not None:
            violation += self._missed(self.decode(genomes))
        return evaluated(genomes, self._maximised(values), violation), inequalities

    @usual_promotion
    def validate(self, genomes: Array) -> Population:
        """Evaluate a batch by `validation`, in the place of the objectives.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            As `evaluate`.
        """
        values = self._values("validation", self.decode(genomes)).astype(float)
        return evaluated(genomes, self._maximised(values), self.known_violation(genomes))

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        if self.variation is None:
            return super().vary(key, mothers, fathers, operators)
        keys = rng.jax_keys(key, len(mothers))
        return self._genomes("variation", keys, self.decode(mothers), self.decode(fathers))

    def _missed(self, solutions: Solutions) -> Array:
        residuals = self._map("equality", solutions, form=as_vector)
        return jnp.maximum(jnp.abs(residuals) - self.tolerance, 0.0).sum(1)

    def known_violation(self, genomes: Array) -> Array:
        return replaced(self, objectives=None, noisy=False).evaluate(genomes).violation

    def constraints(self, genomes: Array) -> dict[str, Array]:
        roles = (role for role in ("violation", "equality") if getattr(self, role))
        return {role: self.values_of(role, self.decode(genomes)) for role in roles}

    @property
    def deterministic_roles(self) -> list[str]:
        """Those of the user's functions that give numbers, and need no key for it."""
        roles = ["violation", "equality"] if self.noisy else ["objectives", "violation", "equality"]
        return [role for role in roles if getattr(self, role) is not None]

    def values_of(self, role: str, solutions: Solutions) -> Array:
        """Call one of the user's functions on a batch.

        Args:
            role: "objectives", "violation" or "equality".
            solutions: Solutions as your functions get them, with a leading axis.

        Returns:
            [N, c] what it returns for each solution.
        """
        in_order = self._in_order if role == "objectives" else lambda values: values
        return self._map(role, solutions, form=lambda values: as_vector(in_order(values)))

    @property
    def is_constrained(self) -> bool:
        return self.violation is not None

    @property
    def has_own_samples(self) -> bool:
        return self.sample is not None

    @property
    def has_own_variation(self) -> bool:
        return self.variation is not None

    def is_differentiable(self) -> bool:
        has_floats = self.space.real_count or self.space.has_one_hot
        if self.objectives is None or self.is_told or not has_floats:
            return False
        return jax.eval_shape(_empty_unless_differentiable, as_shapes(self)) is not None

    def violation_gradient(self, genome: Array) -> Array:
        # Each broken constraint counts alike, since their units may differ widely.

        def values(genome: Array) -> Array:
            return as_vector(self._call("violation", self.decode(genome))).astype(genome.dtype)

        def total(genome: Array) -> Array:
            return jnp.maximum(values(genome), 0).sum()

        if self.violation is None or not has_gradient(total, genome):
            return super().violation_gradient(genome)
        if jax.eval_shape(values, genome).size > MOST_WEIGHED_APART:
            return jax.grad(total)(genome)
        slopes = jnp.nan_to_num(jax.jacrev(values)(genome), nan=0, posinf=0, neginf=0)
        lengths = jnp.linalg.norm(slopes * self.space.spans, axis=1, keepdims=True)
        return jnp.where((values(genome)[:, None] > 0) & (lengths > 0), slopes / lengths, 0).sum(0)

    def residuals(self, genome: Array) -> Callable[[Array], Array]:
        """Prepare the equalities for differentiation.

        Args:
            genome: One genome.

        Returns:
            The equalities as a function of the genome's real variables.
        """

        def residuals(values: Array) -> Array:
            solution = self.space.decode_with_reals(genome, values)
            return as_vector(self._call("equality", solution)).astype(values.dtype)

        return residuals

    def along_equalities(self, genome: Array, vector: Array, free: Array | bool = True) -> Array:
        if self.equality is None:
            return vector
        return along_surface(self.residuals(genome), genome, vector, free)

    def _projected(self, genome: Array) -> Array:
        if (reals := self.space.reals(genome)) is None:
            return genome
        moved = project(self.residuals(genome), reals, self.tolerance)
        return self.space.with_reals(genome, moved)

    def repair_genomes(self, genomes: Array, guide: Any, fill: bool) -> Array:
        if self.equality is not None:
            jax.eval_shape(self.known_violation, genomes)  # It names what cannot be traced.
            genomes = jax.vmap(self._projected)(genomes)
        if self.repair is None:
            return genomes
        return self._genomes("repair", self.decode(genomes))


def _empty_unless_differentiable(problem: CustomProblem) -> bool | None:
    """As a function of the module it is traced once for a problem, however many kinds ask."""
    genomes: Any = np.zeros((1, problem.space.genome_width), problem.space.genome_dtype)

    def total(solutions: Solutions) -> Array:
        keys = problem._own_draws(jnp.zeros(2, jnp.uint32), genomes)
        rows, _ = problem.evaluate_decoded(keys, genomes, solutions)
        return rows.objectives.sum()

    return has_gradient(total, jax.eval_shape(problem.decode, genomes)) or None
