"""Measure a period's gain, and pick the excerpt of the front that the next team gets.

Both come from one pass over the front with fresh random rays. The gain is the fall of the R2
indicator (Hansen and Jaszkiewicz, 1998) on those rays. All of this runs in NumPy or traced.
"""

import functools
from typing import NamedTuple

import numpy as np
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.rays import Scale
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.spaces.space import arrays_for

RAYS = 64
SETTLED = 0.25  # A variable has settled if its variance is under this share of the free ones'.


class Survey(NamedTuple):
    scale: Scale
    # For each ray k points that lie round it, its best among them. The first rays are the axes.
    excerpt: Archive  # [k · (k + RAYS)]
    leaders: Array  # [k + RAYS] the excerpt's rows that are best for each ray
    gain: Array


def excerpt_size(objectives: int) -> int:
    return objectives * (objectives + RAYS)


def _occupied(archive: Archive) -> Array:
    """The rows worth looking at. A traced program must look at all."""
    if arrays_for(archive) is np:
        return np.append(np.flatnonzero(archive.mask), 0)[: max(1, archive.mask.sum())]  # type: ignore[return-value]
    return np.arange(archive.size)  # type: ignore[return-value]


def survey(key: Array, old: Scale, front: Archive, migrants: Archive, region: np.ndarray) -> Survey:
    """Of the front as it will be once the migrants are merged."""
    arrays = arrays_for((key, old, front, migrants))
    k = region.shape[1]
    members = _occupied(front)
    points = arrays.concatenate([front.objectives[members], migrants.objectives])
    mask = arrays.concatenate([front.mask[members], migrants.mask])
    scale = rays.next_scale(old, points, mask)
    drawn = rays.rays_within(region, rng.uniform_in_place(key, (RAYS, len(region))))
    lines = arrays.concatenate([np.eye(k, dtype=np.float32), drawn]).astype(np.float32)

    shortfalls = arrays.where(mask[:, None], scale.shortfalls(points), 0)
    lengths = rays.lengths_by_objective(lines, shortfalls)
    losses = rays.ray_losses(lengths, shortfalls, mask)
    after = losses.min(1)
    had_points = front.mask.any()
    before = arrays.where(had_points, losses[:, : len(members)].min(1), 0)
    gain = (before - arrays.where(had_points, after, 0))[k:].mean()

    # A point lies on that side of a ray whose objective it is furthest along.
    longest = functools.reduce(arrays.maximum, lengths)
    best = losses.argmin(1)
    sides = []
    for length in lengths:
        on_side = arrays.where(length == longest, losses, np.float32(np.inf))
        sides.append(arrays.where(arrays.isfinite(on_side.min(1)), on_side.argmin(1), best))
    rows = arrays.stack(sides, 1)
    leaders = k * np.arange(len(lines)) + (rows == best[:, None]).argmax(1)
    rows = rows.ravel()

    is_member = rows < len(members)
    member = arrays.asarray(members)[arrays.minimum(rows, len(members) - 1)]
    migrant = arrays.maximum(rows - len(members), 0)
    genomes = arrays.where(is_member[:, None], front.genomes[member], migrants.genomes[migrant])
    excerpt = Archive(genomes=genomes, objectives=points[rows], mask=mask[rows])
    return Survey(scale, excerpt, leaders.astype(np.int32), gain.astype(np.float32))


def lies_along_axes(front: Archive, spans: Array) -> Array:
    """Whether only k − 1 variables vary along the front, as crossover and mutation like it."""
    arrays = arrays_for(front)
    free = front.objectives.shape[1] - 1
    shares = front.genomes / arrays.maximum(arrays.asarray(spans), rays.TINY)
    variances = arrays.sort(arrays.append(shares.var(0), np.zeros(free + 1)))[::-1]
    return front.mask.all() & (variances[free] < SETTLED * variances[free - 1])
