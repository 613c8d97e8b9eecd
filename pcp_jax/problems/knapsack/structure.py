"""The two patterns among a knapsack's rows that a repair can mend: counts, and prerequisites."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import by_platform, indices, lockstep, take
from pcp_jax.kernels.reductions import any_true
from pcp_jax.knapsack.rows import Rows

MOST_LAYERS = 4
# An accelerator makes the first of these numbers of trips that is enough, and no device makes more.
CLOSURE_TRIPS = (4, 16, 65)


class Layers(NamedTuple):
    """Each layer lists the items group by group. No item is in two groups of one layer."""

    order: Any  # [layers, n] the item at each place
    place: Any  # [layers, n] the place of each item
    first: Any  # [layers, n] for each place, where its group begins
    last: Any
    least: Any  # [layers, n] and how many of its group must be chosen
    most: Any


def count_layers(rows: Rows, items: int) -> Layers:
    """From the rows that only count items, smallest first. Rows that fit no layer are left out."""
    groups: dict[bytes, list] = {}
    signs = rows.sums(np.where(np.abs(rows.values) == 1, rows.values, 0))
    for row in np.flatnonzero((np.abs(signs) == rows.lengths) & (rows.lengths > 0)).tolist():
        members = np.sort(rows.items[rows.starts[row] : rows.starts[row + 1]])
        group = groups.setdefault(members.tobytes(), [members, 0, len(members)])
        bound = int(rows.capacities[row])
        group[1:] = (
            (group[1], min(group[2], bound))
            if signs[row] > 0
            else (max(group[1], -bound), group[2])
        )
    # Until it joins a group, each item is one of its own with no bounds.
    table = np.tile(
        np.stack([np.arange(items), np.zeros(items, int), np.ones(items, int)]), (MOST_LAYERS, 1, 1)
    )
    taken = np.zeros((MOST_LAYERS, items), bool)
    for members, least, most in sorted(groups.values(), key=lambda group: len(group[0])):
        for layer in np.flatnonzero(~taken[:, members].any(1))[:1]:
            taken[layer, members] = True
            table[layer][:, members] = [[members[0]], [least], [most]]
    layers = []
    for group, least, most in table[taken.any(1)]:
        order = group.argsort(kind="stable")
        first, end = (group[order].searchsorted(group[order], side) for side in ("left", "right"))
        layers.append([order, order.argsort(), first, end - 1, least[order], most[order]])
    return Layers(
        *np.array(layers, np.int32).reshape(-1, len(Layers._fields), items).swapaxes(0, 1)
    )


def prerequisites(rows: Rows) -> np.ndarray:
    """[2, pairs] each item that needs another, and that other."""
    pairs = rows.take((rows.lengths == 2) & (rows.sums(rows.values) == 0) & (rows.capacities == 0))
    return np.stack([pairs.items[pairs.values > 0], pairs.items[pairs.values < 0]]).astype(np.int32)


def closure_trips(pairs: np.ndarray) -> int:
    """Enough for the longest chain of prerequisites, in which a cycle counts all its items."""
    from scipy.sparse import coo_array, csgraph

    n = pairs.max(initial=0) + 1
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (n, n))
    cycle = csgraph.connected_components(graph, connection="strong")[1]
    needing, needed = cycle[pairs[:, cycle[pairs[0]] != cycle[pairs[1]]]]
    sizes = np.bincount(cycle)
    chains = sizes.copy()
    for _ in range(CLOSURE_TRIPS[-2] + 1):
        np.maximum.at(chains, needing, sizes[needing] + chains[needed])
    return next((trips for trips in CLOSURE_TRIPS if trips >= chains.max() - 1), CLOSURE_TRIPS[-1])


def keep_counts(chosen: Array, layers: Layers, salts: Array) -> Array:
    """Drop or add items in [n, N] choices, from a place in each group that `salts` [N] decide."""

    def mend(chosen: Array, layer: Layers) -> tuple[Array, None]:
        ordered = take(chosen, layer.order)
        running = lax.associative_scan(jnp.add, ordered.astype(jnp.int32))
        before = running - ordered
        base = take(before, layer.first)
        first = layer.first[:, None]
        count = take(running, layer.last) - base
        rank = before - base
        # A chosen item takes its turn among the chosen of its group, and any other among the rest.
        among = jnp.where(ordered, count, layer.last[:, None] + 1 - first - count)
        rank = jnp.where(ordered, rank, indices(len(chosen))[:, None] - first - rank)
        luck = rng.as_uniform(rng.scramble(salts + first.astype(jnp.uint32)))
        turn = rank - (luck * among).astype(jnp.int32)
        turn = jnp.where(turn < 0, turn + among, turn)
        wanted = jnp.where(ordered, layer.most[:, None], layer.least[:, None] - count)
        return take(turn < wanted, layer.place), None

    return lax.scan(mend, chosen, layers)[0] if len(layers.order) else chosen


def close(chosen: Array, pairs: Array, upward: Array, trips: int) -> Array:
    """Where `upward` [N], add what the chosen items need; elsewhere drop those that lack it."""
    if pairs.shape[1] == 0:
        return chosen

    def trip(carry: tuple) -> tuple:
        chosen, made, _ = carry
        unmet = take(chosen, pairs[0]) & ~take(chosen, pairs[1])
        chosen = chosen.at[pairs[1]].max(unmet & upward).at[pairs[0]].min(~unmet | upward)
        return chosen, made + 1, lockstep(any_true(unmet)) & (made + 1 < trips)

    start = chosen, jnp.int32(0), jnp.bool_(True)
    return by_platform(
        lambda: lax.while_loop(lambda carry: carry[2], trip, start)[0],
        lambda: lax.fori_loop(0, trips, lambda _, carry: trip(carry), start)[0],
    )
