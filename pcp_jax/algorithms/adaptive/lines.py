"""Fill the front's gaps with mixtures of the points round them."""

from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.kind import Kind, too_few
from pcp_jax.algorithms.base.state import Context, State
from pcp_jax.algorithms.rays import Scale
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import indices, product, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import reduce_sum
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.section import reals_of

GAPS = 64  # that a period fills
FEWEST_EVALUATIONS = 2500
STRETCH = 1.5  # Mixtures reach this far from the points' mean, as a share of the way to a point.
WIDE_SHARE = 0.5  # of the children, which are means of many points
WIDTHS = (0.01, 0.2)  # of those means, as shares of the front's ranges


class Excerpt(NamedTuple):
    genomes: Array  # [m, n]
    places: Array  # [m, k] the objectives, as shares of the front's ranges


def _averages(key: Array, excerpt: Excerpt, places: Array) -> Array:
    """For each place on the front, a mean of the solutions round it, whose errors then cancel."""
    narrowest, widest = WIDTHS
    widths = narrowest * (widest / narrowest) ** rng.uniform(key, (len(places), 1))
    distances = jnp.square(places[:, None] - excerpt.places).sum(2)
    weights = jax.nn.softmax(-distances / widths**2)
    return product(weights.astype(excerpt.genomes.dtype), excerpt.genomes)


def _round_random_rays(key: Array, front: Archive, scale: Scale) -> Array:
    """For each of some rays, the rows of the k nearest points on its k sides."""
    k = front.objectives.shape[1]
    # A mixture of the front's own points lies in the user's region, if there is one.
    places = jnp.where(front.mask[:, None], scale.shortfalls(front.objectives), 0)
    pair_key, share_key = rng.split(key, 2)
    one, other = take(places, rng.below(pair_key, (2, k + GAPS), front.size))
    shares = rng.uniform(share_key, (k + GAPS, 1))
    lines = shares * one + (1 - shares) * other + rays.MARGIN / 2
    lengths = jnp.stack(rays.lengths_by_objective(lines, places))
    # A point lies on that side of a ray whose objective it is furthest along.
    longest = jnp.where(front.mask, lengths.max(0), jnp.inf)
    losses = jnp.where(lengths == longest, longest, 1e6 * longest)
    return losses.argmin(2).T.ravel()


class Lines(Algorithm[None], Kind):
    """Mixes the real variables of points that are neighbours on the front."""

    name: ClassVar[str] = "lines"
    polishes: ClassVar[bool] = True

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        if not problem.space.real_count:
            return "it needs real variables"
        if problem.noisy:
            return "noise hides the small gains between neighbours"
        return too_few(evaluations, FEWEST_EVALUATIONS, "to have a front worth filling")

    def with_defaults(self, problem: Problem) -> Self:
        if not problem.space.real_count:
            raise InputError("lines needs real variables: a Box or Reals")
        return super().with_defaults(problem)

    @property
    def keeps_survivors(self) -> bool:
        return False

    def init_memory(self, problem: Problem, number: Array, population: Population) -> None:
        return None

    def broadcast(self, state: State, problem: Problem) -> Excerpt:
        front = state.archive
        scale = state.shared.scale
        key = rng.fold(state.workers.key[0], ~state.generation)
        chosen = take(front, _round_random_rays(key, front, scale))
        return Excerpt(chosen.genomes, scale.shortfalls(chosen.objectives))

    def breed(self, key: Array, memory: None, context: Context) -> tuple[None, Array]:
        space = context.problem.space
        k = context.problem.num_objectives
        whole = context.broadcast.genomes
        excerpt = context.broadcast._replace(genomes=reals_of(space, whole))
        gaps = jax.tree.map(lambda rows: rows.reshape(-1, k, rows.shape[1])[k:], excerpt)
        turn = context.generation * self.population + indices(self.population)
        corners = take(gaps, turn % GAPS)
        share_key, wide_key = rng.split(key, 2)
        shares = -jnp.log(rng.uniform(share_key, (self.population, k, 1)))
        shares = 1 / k + STRETCH * (shares / reduce_sum(shares, 1)[:, None] - 1 / k)
        first = corners.genomes[:, :1]
        near = first[:, 0] + reduce_sum(shares * (corners.genomes - first), 1)
        wide = _averages(wide_key, excerpt, reduce_sum(shares * corners.places, 1))
        is_wide = indices(self.population) < WIDE_SHARE * self.population
        others = take(whole, k * (k + turn % GAPS))
        children = jax.vmap(space.with_reals)(others, jnp.where(is_wide[:, None], wide, near))
        return memory, space.confine(children)

    def survive(self, memory: None, offspring: Population, context: Context) -> None:
        return memory
