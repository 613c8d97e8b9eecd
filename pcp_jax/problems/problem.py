"""What an algorithm asks of a problem."""

from abc import ABC, abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.errors import InputError
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.rng import is_typed_key
from pcp_jax.problems.spaces.space import Operators, Space


class Problem(ABC):
    """A pytree whose leaves are the problem's data. Methods work on batches of genomes."""

    space: Space
    noisy = False

    @property
    @abstractmethod
    def signs(self) -> tuple[int, ...]:
        """For each objective, 1 if the user maximises it and -1 if the user minimises it."""

    @abstractmethod
    def evaluate(self, genomes: Array) -> Population:
        """Objectives, all to be maximised, and constraint violation."""

    @property
    def num_objectives(self) -> int:
        return len(self.signs)

    @property
    def objective_scales(self) -> Any:
        """[k] the sizes by which `guide` makes objectives comparable, if it has any."""
        return None

    def evaluate_with(self, key: Array, genomes: Array) -> Population:
        """`evaluate`, with a key in case the problem is noisy."""
        return self.evaluate(genomes)

    def known_violation(self, genomes: Array) -> Array:
        """What holds even when the objectives are told from outside."""
        return jnp.zeros(len(genomes), jnp.float32)

    def constraints(self, genomes: Array) -> dict[str, Array]:
        """[N, c] values of the user's "violation" and "equality", where there are any."""
        return {}

    def first_population(self, key: Array, count: int) -> Array:
        return self.space.sample(key, count)

    @property
    def first_genomes(self) -> Array | None:
        """Any that every algorithm should begin with."""
        return None

    def encode(self, solutions: Any) -> Array:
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

    def identity(self) -> tuple[str, tuple]:
        """A name, and the arrays that a checksum should cover."""
        roles = ("objectives", "repair", "violation", "variation")
        functions = [getattr(getattr(self, role, None), "__name__", "") for role in roles]
        leaves = [jax.random.key_data(x) if is_typed_key(x) else x for x in jax.tree.leaves(self)]
        signs = np.array(self.signs, np.int8)
        return functions[0] or "problem", (functions, signs, self.space.length, *leaves)

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        return self.space.vary(key, mothers, fathers, operators)

    def guide(self, direction: Array | None) -> Any:
        """What the repair needs to favour a weighting of the objectives, or none in particular."""
        return None

    def repair_genomes(self, genomes: Array, guide: Any, fill: bool) -> Array:
        """Repair genomes; with `fill`, also use up any room that is left."""
        return genomes

    def decode(self, genomes: Array) -> Any:
        """Genomes as the user sees them."""
        return self.space.decode(genomes)

    def decode_on_host(self, genomes: np.ndarray) -> np.ndarray:
        """Flat solutions in NumPy, so that each new size of front compiles nothing."""
        return self.space.decode_on_host(genomes)

    def blank(self, count: int) -> Population:
        """Empty rows of the right shapes and dtypes, made without evaluating anything."""
        key = jnp.zeros(2, jnp.uint32)
        shapes = jax.eval_shape(lambda: self.evaluate_with(key, self.space.sample(key, count)))
        zeros = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
        return zeros.only(jnp.zeros(count, bool))
