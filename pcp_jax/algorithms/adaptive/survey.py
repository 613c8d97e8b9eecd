"""The excerpt of the front that the workers get, and what a period has gained on it.

The excerpt holds the best point along each of some fixed rays. It is kept up from the migrants
alone, so a period costs the same however large the front has grown. The gain is the mean fall of
the rays' logarithmic losses, which is akin to the R2 indicator (Hansen and Jaszkiewicz, 1998).
Until there is a front, it is the fall of the least violation's logarithm.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.rays import Scale
from pcp_jax.kernels.archive import Archive, empty_archive
from pcp_jax.kernels.arrays import choose, join, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import any_true, reduce_sum

RAYS = 128


class Survey(NamedTuple):
    scale: Scale
    excerpt: Archive  # A point may be the best along several rays.
    nearest: Population  # [1] the least violating solution, which counts while there is no front


def survey_rays(region: np.ndarray) -> np.ndarray:
    """Those of the ends, which set the scale, and others that cover the region."""
    k = region.shape[1]
    if rays.is_whole_front(region):
        return rays.with_ends(k, max(RAYS, 2 * k))
    shares = np.random.default_rng(0).dirichlet(np.full(len(region), k / len(region)), RAYS)
    return np.concatenate([rays.end_rays(k), shares @ region], dtype=np.float32)


def empty_survey(like: Population, lines: np.ndarray) -> Survey:
    k = like.objectives.shape[1]
    scale = Scale(jnp.zeros(k, like.objectives.dtype), jnp.zeros(k, jnp.float32))
    return Survey(scale, empty_archive(len(lines), like.genomes, like.objectives), like)


def _least_violating(populations: list[Population]) -> Population:
    """Of populations with any leading axes."""
    flat = [
        jax.tree.map(lambda leaf, own=own: leaf.reshape(-1, *leaf.shape[own.violation.ndim :]), own)
        for own in populations
    ]
    rows = join(*flat)
    return take(rows, rows.violation.argmin(keepdims=True))


def surveyed(
    old: Survey, migrants: Archive, lines: np.ndarray, populations: list[Population]
) -> tuple[Survey, Array]:
    """The survey with the migrants and the workers' populations in it, and their gain."""
    excerpt = old.excerpt
    points = jnp.concatenate([excerpt.objectives, migrants.objectives])
    mask = jnp.concatenate([excerpt.mask, migrants.mask])
    guess = rays.guessed_scale(old.scale, points, mask)
    losses = rays.ray_losses(rays.sharpened(jnp.asarray(lines)), guess, points, mask)
    before, _ = rays.first_least(losses[:, : excerpt.size])
    after, rows = rays.first_least(losses)
    gain = reduce_sum(jnp.where(before < jnp.inf, jnp.log(before / after), 0)) / len(lines)
    leaders = choose(rows < excerpt.size, take(excerpt, rows), take(migrants, rows - excerpt.size))
    scale = rays.scale_of_leaders(old.scale, guess.ideal, leaders.objectives, leaders.mask)
    if not populations:
        return Survey(scale, leaders, old.nearest), gain
    nearest = _least_violating([old.nearest, *populations])
    fall = jnp.log(old.nearest.violation / nearest.violation)[0]
    approach = jnp.where(old.nearest.mask[0], jnp.minimum(fall, 1), 0)
    gain = jnp.where(old.nearest.feasible[0] | any_true(excerpt.mask), gain, approach)
    return Survey(scale, leaders, nearest), gain
