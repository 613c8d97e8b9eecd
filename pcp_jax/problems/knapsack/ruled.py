"""A knapsack with rules, which dropping items may not mend."""

import dataclasses
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import WORD, barrier, ceil_div, choose, join, pack, take, unpack
from pcp_jax.kernels.pytree import pytree, static
from pcp_jax.kernels.reductions import reduce_sum
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rows import Rows
from pcp_jax.problems.knapsack.problem import KnapsackProblem, padded_size
from pcp_jax.problems.knapsack.repair import Guide
from pcp_jax.problems.knapsack.structure import (
    Layers,
    close,
    closure_trips,
    count_layers,
    keep_counts,
    prerequisites,
)
from pcp_jax.problems.spaces.space import Operators

SEEDS = 64
MOST_CAPS = 8
ENTRIES_AT_ONCE = 2**14
PADDING_UNIT = 16
NOWHERE = 2**30  # A scatter skips this index at little cost.


def _caps_only(knapsack: Knapsack, rows: Rows) -> Knapsack:
    """With the longest rows that the greedy repair can keep, and no others."""
    n = len(knapsack.item_names)
    free = knapsack.free
    plain = (rows.sums(rows.values < 0) == 0) & (rows.capacities >= 0)
    longest = np.argsort(-rows.lengths * plain, kind="stable")[:MOST_CAPS]
    caps = rows.take(longest[plain[longest] & (2 * rows.lengths[longest] >= free.sum())])
    return dataclasses.replace(
        knapsack,
        weights=caps.dense(n) if caps.size else np.ones((1, n), int),
        capacities=caps.capacities if caps.size else np.array([n]),
        limit_names=(),
        weight_decimals=(),
        excluded=~free & ~knapsack.required,
        rules=None,
    )


def _padded(array: np.ndarray, unit: int, filler: int = 0) -> np.ndarray:
    """With entries, rows or pairs that change nothing: to equal parts, and to whole units."""
    size = count = array.shape[-1]
    if unit and count:
        size = unit * padded_size(ceil_div(count, unit), 1)
    size += -size % max(ceil_div(size, ENTRIES_AT_ONCE), 1)
    widths = [(0, 0)] * (array.ndim - 1) + [(0, size - count)]
    return np.pad(array, widths, constant_values=filler)


@pytree
class RuledProblem(KnapsackProblem):
    """What the repair leaves broken counts as violation, so it never enters the front."""

    has_rules: ClassVar[bool] = True

    entry_rows: Any  # [entries] of all rows, over the free items
    entry_items: Any
    entry_values: Any
    row_capacities: Any  # [rows]
    row_units: Any  # [rows] one over each row's typical value
    layers: Layers
    pairs: Any  # [2, pairs]
    definitions: Any  # [2, pairs] each indicator, and each of its members
    seeds: Any  # [SEEDS, W]
    trips: int = static()  # of the closure under `pairs`

    @classmethod
    def seeded(cls, knapsack: Knapsack, seeds: np.ndarray, words: int) -> "RuledProblem":
        rows = knapsack.rows.over(knapsack.free, knapsack.required).binding()
        rows = rows._replace(items=np.flatnonzero(knapsack.free)[rows.items])
        sizes = rows.sums(np.abs(rows.values))
        plain = KnapsackProblem.of(_caps_only(knapsack, rows), words, sizes.max(initial=0))
        dtype = plain.weights.dtype
        pairs = prerequisites(rows)
        unit = PADDING_UNIT if words else 0
        defined = knapsack.rules.definitions() if knapsack.rules else pairs[:, :0]
        return cls(
            **vars(plain),
            entry_rows=_padded(
                rows.spread(np.arange(rows.size, dtype=np.int32)), 2 * unit, NOWHERE
            ),
            entry_items=_padded(rows.items.astype(np.int32), 2 * unit),
            entry_values=_padded(rows.values.astype(dtype), 2 * unit),
            row_capacities=_padded(rows.capacities.astype(dtype), unit),
            row_units=_padded(((rows.lengths + 1) / (sizes + 1)).astype(np.float32), unit),
            layers=count_layers(rows, WORD * plain.space.words),
            pairs=_padded(pairs, unit, NOWHERE),
            definitions=_padded(defined.astype(np.int32), unit, NOWHERE),
            seeds=plain.encode_on_host(seeds),
            trips=closure_trips(pairs),
        )

    @property
    def first_genomes(self) -> Array:
        return jnp.asarray(self.seeds[: self.num_objectives + 1])

    def _columns(self, genomes: Array) -> Array:
        return barrier(unpack(genomes, len(self.free)).T)

    def _violation(self, chosen: Array) -> Array:
        loads = jnp.zeros((len(self.row_capacities), chosen.shape[1]), self.entry_values.dtype)

        def add(loads: Array, entries: list[Array]) -> tuple[Array, None]:
            rows, items, values = entries
            return loads.at[rows].add(jnp.where(take(chosen, items), values[:, None], 0)), None

        if parts := ceil_div(len(self.entry_rows), ENTRIES_AT_ONCE):
            entries = (self.entry_rows, self.entry_items, self.entry_values)
            loads = lax.scan(add, loads, [each.reshape(parts, -1) for each in entries])[0]
        excess = jnp.float32(jnp.maximum(loads - self.row_capacities[:, None], 0))
        return reduce_sum(excess * self.row_units[:, None], 0)

    def _defined(self, chosen: Array) -> Array:
        """With each indicator set by its members."""
        if self.definitions.shape[1] == 0:
            return chosen
        own, members = self.definitions
        required = jnp.pad(self.required, (0, len(chosen) - len(self.required)))
        return chosen.at[own].set(False).at[own].max(take(chosen | required[:, None], members))

    def known_violation(self, genomes: Array) -> Array:
        return self._violation(self._columns(genomes))

    def vary(self, key: Array, mothers: Array, fathers: Array, operators: Operators) -> Array:
        """Whole groups of the first layer cross, so that their counts stay right."""
        if len(self.layers.order) == 0:
            return super().vary(key, mothers, fathers, operators)
        salt_key, chance_key, key = rng.split(key, 3)
        count = len(mothers)
        groups = take(self.layers.first[0], self.layers.place[0]).astype(jnp.uint32)
        from_father = pack(rng.scramble(rng.words(salt_key, (count, 1)) + groups) >> 31 > 0)
        crosses = rng.uniform(chance_key, (count,)) < operators.crossover_rate
        children = choose(crosses, mothers ^ ((mothers ^ fathers) & from_father), mothers)
        return super().vary(key, children, children, operators)

    def repair_genomes(self, genomes: Array, guide: Guide, fill: bool) -> Array:
        """The better of mending counts and needs with the greedy repair, and without."""
        count = len(genomes)
        both = join(genomes & pack(self.free), super().repair_genomes(genomes, guide, fill))
        # The repair has no key, so each genome's own hash makes its choices.
        factors = rng.scramble(jnp.arange(1, both.shape[1] + 1, dtype=jnp.uint32)) | 1
        salts = rng.scramble((rng.scramble(both) * factors).sum(1, dtype=jnp.uint32))
        chosen = self._defined(keep_counts(self._columns(both), self.layers, salts))
        chosen = barrier(self._defined(close(chosen, self.pairs, salts >> 31 > 0, self.trips)))
        violation = self._violation(chosen)
        both = pack(chosen.T)
        own = both[:count]
        greedy = both[count:]
        only_adds = (own & ~greedy == 0).all(1)
        better = (violation[count:] < violation[:count]) | (only_adds & (violation[count:] == 0))
        return choose(better, greedy, own)
