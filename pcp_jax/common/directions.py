"""Evenly spread weightings of the objectives."""

import itertools
import math

import numpy as np


def simplex_lattice(objectives: int, most: int) -> np.ndarray:
    """The finest regular lattice on the unit simplex with at most `most` points, or its corners."""
    divisions = 1
    while math.comb(divisions + objectives, objectives - 1) <= most:
        divisions += 1
    slots = divisions + objectives - 1
    bars = np.array(list(itertools.combinations(range(slots), objectives - 1)))
    return (np.diff(bars, prepend=-1, append=slots) - 1) / divisions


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
