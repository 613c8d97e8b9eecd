"""The real variables of a dict of spaces, as a space of their own."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import Solutions
from pcp_jax.kernels.pytree import pytree
from pcp_jax.problems.spaces.box import RealSpace
from pcp_jax.problems.spaces.mixed import Mixed, as_space
from pcp_jax.problems.spaces.space import RealPart, Space


def _real_spaces(space: Space) -> Iterator[Any]:
    for part in getattr(space, "parts", ()):
        yield from _real_spaces(part)
    if space.is_continuous:
        yield space


def reals_of(space: Space, genomes: Array) -> Array:
    """[N, n] the real variables of a batch."""
    return jax.vmap(lambda genome: space.reals(genome).values)(genomes)  # type: ignore[union-attr]


@pytree
class Section(RealSpace):
    """Its genomes hold the real variables alone. Its solutions are whole, with the rest fixed."""

    whole: Mixed
    rest: Array  # [N, ...] a whole genome for each row of a batch, or one for all

    @property
    def _reals(self) -> RealPart:
        return self.whole.reals(self.rest[0])  # type: ignore[return-value]

    @property
    def length(self) -> int:
        return self.whole.real_count

    @property
    def genome_bounds(self) -> tuple[Array, Array]:
        return self._reals.lower, self._reals.upper

    @property
    def spans(self) -> Array:
        return self._reals.spans

    @property
    def middle(self) -> Array:
        return jnp.concatenate([part.middle for part in _real_spaces(self.whole)])

    def _rest_for(self, genomes: Array) -> Array:
        rest = self.rest if len(self.rest) == len(genomes) else self.rest[0]
        return jnp.broadcast_to(rest, (len(genomes), rest.shape[-1]))

    def completed(self, genomes: Array) -> Array:
        """The whole genomes that have these real variables."""
        return jax.vmap(self.whole.with_reals)(self._rest_for(genomes), genomes)

    def decode(self, genomes: Array) -> Solutions:
        if genomes.ndim == 1:
            return self.whole.decode_with_reals(self.rest[0], genomes)
        return jax.vmap(self.whole.decode_with_reals)(self._rest_for(genomes), genomes)

    def unflatten(self, rows: object) -> Solutions:
        """As an optimiser gets them: the dict of the real parts."""
        return as_space(self.whole.real_parts).unflatten(rows)

    def flatten(self, solutions: Solutions) -> Any:
        return as_space(self.whole.real_parts).flatten(solutions)

    def sample(self, key: Array, count: int) -> Array:
        return reals_of(self.whole, self.whole.sample(key, count))

    def encode(self, rows: Array) -> Array:
        return self.clip(rows)

    def contains(self, rows: np.ndarray) -> np.ndarray:
        lower, upper = self.genome_bounds
        return np.asarray(((lower <= rows) & (rows <= upper)).all(1))
