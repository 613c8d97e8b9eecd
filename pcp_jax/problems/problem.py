"""What an algorithm asks of a problem."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import JsonDict, Solutions
from pcp_jax.common.errors import InputError
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.rng import is_typed_key
from pcp_jax.problems.spaces.space import Operators, Space


class Problem(ABC):
    """What an algorithm sees of a problem: a pytree whose leaves are the problem's data.

    Make one with `CustomProblem` or `Knapsack.problem()`. Methods work on batches of genomes,
    which are solutions in the space's own coding.

    Attributes:
        space: The kind of solution.
        noisy: Whether the objectives depend on a random key.
        is_told: Whether its objectives are told from outside, as in `AskTell`.
        is_knapsack: Whether the objectives are sums over chosen items, with a guided repair.
        has_rules: Whether a knapsack has rules that its repair may fail to keep.
    """

    space: Space
    noisy = False
    is_told = False
    is_knapsack: ClassVar[bool] = False
    has_rules: ClassVar[bool] = False

    @property
    @abstractmethod
    def signs(self) -> tuple[int, ...]:
        """For each objective, 1 if the user maximises it and -1 if the user minimises it."""

    @abstractmethod
    def evaluate(self, genomes: Array) -> Population:
        """Evaluate a batch.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            Their objectives, all to be maximised, and their violation of the constraints.
        """

    @property
    def num_objectives(self) -> int:
        return len(self.signs)

    @property
    def objective_scales(self) -> Any:
        """[k] the sizes by which `guide` makes objectives comparable, if it has any."""
        return None

    def evaluate_with(self, key: Array, genomes: Array) -> Population:
        """Evaluate a batch, each row on a draw of its own if the problem is noisy.

        Args:
            key: A random key.
            genomes: [N, ...] genomes.

        Returns:
            As `evaluate`.
        """
        return self.evaluate(genomes)

    def evaluate_on(self, keys: Array, genomes: Array) -> Population:
        """Evaluate a batch on given draws.

        Args:
            keys: [N, 2] raw keys. Rows with equal keys meet the same noise.
            genomes: [N, ...] genomes.

        Returns:
            As `evaluate`.
        """
        return self.evaluate_with(keys[0], genomes)

    def evaluate_alike(self, key: Array, genomes: Array) -> Population:
        """Evaluate a batch on one draw, so that all rows meet the same noise.

        Args:
            key: A raw key.
            genomes: [N, ...] genomes.

        Returns:
            As `evaluate`.
        """
        return self.evaluate_on(jnp.broadcast_to(key, (len(genomes), 2)), genomes)

    def evaluate_fully(self, key: Array, genomes: Array) -> tuple[Population, Array]:
        """Evaluate a batch as `evaluate_with` does, and give each inequality's value too.

        Args:
            key: A random key.
            genomes: [N, ...] genomes.

        Returns:
            The evaluated rows, and [N, c] values that are positive where a constraint is broken.
        """
        rows = self.evaluate_with(key, genomes)
        return rows, rows.violation[:, None][:, : int(self.is_constrained)]

    @property
    def is_constrained(self) -> bool:
        return False

    @property
    def has_own_samples(self) -> bool:
        """Whether the user chose how the first population is drawn."""
        return False

    @property
    def has_own_variation(self) -> bool:
        """Whether the user chose how children are made, which other changes may not respect."""
        return False

    def is_differentiable(self) -> bool:
        """Whether JAX can take the objectives' gradient in reverse mode."""
        return False

    def violation_gradient(self, genome: Array) -> Array:
        """Find the way in which a real genome's broken constraints get worse.

        Args:
            genome: One genome.

        Returns:
            [n] a direction, which is zero if none is broken.
        """
        return jnp.zeros_like(genome)

    def along_equalities(self, genome: Array, vector: Array, free: Array | bool = True) -> Array:
        """Remove from a vector what would break the equalities.

        Args:
            genome: The real genome at which it stands.
            vector: [n] a direction.
            free: [n] the variables that may move, which decide what is removed.
        Returns:
            [n] the rest of the vector.
        """
        return vector

    def without_objectives(self) -> Self:
        """The problem as it is when its objectives are told from outside."""
        return self

    def operators_used(self, operators: Operators) -> JsonDict:
        """Say what `vary` really runs.

        Args:
            operators: The names and the rates, such as an algorithm's `operators`.

        Returns:
            The names of the crossover and the mutation, with their settings.
        """
        return self.space.operators_used(operators)

    def known_violation(self, genomes: Array) -> Array:
        """Measure the violation that holds even when the objectives are told from outside.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            [N] how far the problem's own constraints are broken.
        """
        if self.is_constrained or self.has_rules:
            return self.evaluate(genomes).violation
        return jnp.zeros(len(genomes), jnp.float32)

    def constraints(self, genomes: Array) -> dict[str, Array]:
        """Evaluate each constraint apart.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            [N, c] values of "violation" and of "equality", where the problem has them.
        """
        return {}

    def first_population(self, key: Array, count: int) -> Array:
        """Draw the genomes that a search begins with.

        Args:
            key: A random key.
            count: How many.

        Returns:
            [count, ...] genomes.
        """
        return self.space.sample(key, count)

    @property
    def first_genomes(self) -> Array | None:
        """Any that every algorithm should begin with."""
        return self.space.first_genomes

    def encode(self, solutions: Solutions) -> Array:
        """Turn solutions into genomes.

        Args:
            solutions: Solutions as your functions get them, with a leading axis.

        Returns:
            Their genomes.
        """
        return self.space.genomes_of(solutions)

    def check_data(self) -> None:
        """Refuse what JAX would silently change."""
        for path, leaf in jax.tree.leaves_with_path(self):
            if not isinstance(leaf, int | float | np.ndarray | np.number) or np.size(leaf) == 0:
                continue
            values = np.asarray(leaf)
            if values.dtype.kind in "iuf":
                dtype = jax.dtypes.canonicalize_dtype(values.dtype)
                limits: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
                beyond = np.isfinite(values) & ((values < limits.min) | (values > limits.max))
                if beyond.any():
                    raise InputError(
                        f"{jax.tree_util.keystr(path)[1:]} holds {values[beyond][0]}, which "
                        f"{dtype} cannot hold; scale it down, or use `with jax.enable_x64(True):`"
                    )
            elif values.dtype == object:
                raise InputError(f"{jax.tree_util.keystr(path)[1:]} is beyond any of JAX's dtypes")

    @property
    def objective_names(self) -> list[str]:
        return [f"f{number}" for number in range(1, self.num_objectives + 1)]

    def identity(self) -> tuple[str, tuple]:
        """A name, and the arrays that a checksum should cover."""
        roles = ("objectives", "repair", "violation", "variation")
        functions = [getattr(getattr(self, role, None), "__name__", "") for role in roles]
        leaves = [jax.random.key_data(x) if is_typed_key(x) else x for x in jax.tree.leaves(self)]
        signs = np.array(self.signs, np.int8)
        name = "" if functions[0] == "<lambda>" else functions[0]
        return name or "problem", (functions, signs, self.space.length, *leaves)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        """Cross and mutate.

        Args:
            key: A random key.
            mothers: [N, ...] genomes.
            fathers: As many others.
            operators: The names and the rates, such as an algorithm's `operators`.

        Returns:
            One child of each pair.
        """
        return self.space.vary(key, mothers, fathers, operators)

    def guide(self, direction: Array | None) -> Any:
        """Prepare the repair to favour a weighting of the objectives.

        Args:
            direction: [k] weights, or None to favour no objective.

        Returns:
            What `repair_genomes` needs for that.
        """
        return None

    def repair_genomes(self, genomes: Array, guide: Any, fill: bool) -> Array:
        """Repair a batch.

        Args:
            genomes: [N, ...] genomes.
            guide: From `guide`.
            fill: Whether a knapsack also takes the items that still fit.

        Returns:
            The repaired genomes.
        """
        return genomes

    def decode(self, genomes: Array) -> Solutions:
        """Turn genomes into solutions.

        Args:
            genomes: [N, ...] genomes, such as those of an archive.

        Returns:
            The solutions as your functions get them, with a leading axis of N.
        """
        return self.space.decode(genomes)

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        """Turn genomes into flat solutions in NumPy, so that a new size compiles nothing.

        Args:
            genomes: [N, ...] genomes.

        Returns:
            [N, length] flat solutions.
        """
        return self.space.decode_on_host(genomes)

    def blank(self, count: int) -> Population:
        """Make empty rows of the right shapes and dtypes, without evaluating anything.

        Args:
            count: How many.

        Returns:
            The rows.
        """
        shapes, _ = jax.eval_shape(_evaluated_sample, self)
        zeros = jax.tree.map(lambda leaf: jnp.zeros((count, *leaf.shape[1:]), leaf.dtype), shapes)
        return zeros.only(jnp.zeros(count, bool))


def inequality_count(problem: Problem) -> int:
    _, inequalities = jax.eval_shape(_evaluated_sample, problem)
    return inequalities.shape[1] if problem.is_constrained else 0


def _evaluated_sample(problem: Problem) -> tuple[Population, Array]:
    """As a function of the module it is traced once for a problem, however often it is asked."""
    key = jnp.zeros(2, jnp.uint32)
    return problem.evaluate_fully(key, problem.space.sample(key, 2))
