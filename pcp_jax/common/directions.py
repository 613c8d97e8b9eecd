"""Evenly spread weightings of the objectives."""

import functools
import itertools
import math

import numpy as np


def _size(objectives: int, divisions: int) -> int:
    return math.comb(divisions + objectives - 1, objectives - 1)


def simplex_lattice(objectives: int, most: int) -> np.ndarray:
    """The finest regular lattice on the unit simplex with at most `most` points, or its corners."""
    divisions = 1
    while _size(objectives, divisions + 1) <= most:
        divisions += 1
    slots = divisions + objectives - 1
    bars = np.array(list(itertools.combinations(range(slots), objectives - 1)))
    return (np.diff(bars, prepend=-1, append=slots) - 1) / divisions


def is_whole_lattice(directions: np.ndarray) -> bool:
    """Whether `reference_directions` has given one layer only."""
    divisions = round(1 / directions[directions > 0].min())
    return len(directions) == _size(directions.shape[1], divisions)


def spread_directions(objectives: int, count: int) -> np.ndarray:
    """Exactly `count` directions: a lattice, topped up with fixed random ones."""
    lattice = simplex_lattice(objectives, count)[:count]
    extra = np.random.default_rng(0).dirichlet(np.ones(objectives), count - len(lattice))
    return np.concatenate([lattice, extra]).astype(np.float32)


def reference_directions(objectives: int, most: int) -> np.ndarray:
    """Das and Dennis's lattice, with Deb and Jain's inner layer where it has no inner point."""
    outer = simplex_lattice(objectives, most)
    if (outer > 0).all(1).any() or most - len(outer) < objectives:
        return outer
    return np.concatenate(
        [outer, (simplex_lattice(objectives, most - len(outer)) + 1 / objectives) / 2]
    )


@functools.lru_cache(8)
def nearest_directions(objectives: int, count: int, neighbours: int) -> np.ndarray:
    """[count, neighbours] for each of `spread_directions`; of equally near ones, the first."""
    from scipy.spatial import KDTree  # Slow to import.

    directions = spread_directions(objectives, count)
    neighbours = min(neighbours, count)
    tree = KDTree(directions)
    radii = tree.query(directions, [neighbours])[0][:, 0] * 1.001
    nearest = []
    for own, near in zip(directions, tree.query_ball_point(directions, radii), strict=True):
        order = np.square(directions[near] - own).sum(1).argsort(kind="stable")
        nearest.append(np.take(near, order[:neighbours]))
    return np.array(nearest, np.int32)


@functools.lru_cache(8)
def even_directions(objectives: int, count: int) -> np.ndarray:
    """Exactly `count` points of the coarsest lattice that has as many, in the lattice's order.

    The axes stay. Whichever are fewer, the points that go or the others that stay, are chosen
    one by one, each the farthest from the axes and from those before it.
    """
    divisions = next(d for d in itertools.count(1) if _size(objectives, d) >= count)
    lattice = simplex_lattice(objectives, _size(objectives, divisions))
    axes = lattice.max(1) == 1
    spare = len(lattice) - count
    distances = 1 + np.square(lattice).sum(1) - 2 * lattice.max(1)
    chosen = np.zeros_like(axes)
    for _ in range(min(spare, count - objectives)):
        chosen[row := distances.round(12).argmax()] = True
        distances = np.minimum(distances, np.square(lattice - lattice[row]).sum(1))
    return lattice[~chosen if spare <= count - objectives else chosen | axes].astype(np.float32)
