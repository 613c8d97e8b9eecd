"""CMA-ES along a ray.

It adapts the covariance's square root directly, as Beyer and Sendhoff (2017) do. That searches as
well as Hansen's form, and needs no decomposition, for which an accelerator would wait on the host.
"""

import math
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.variations.learner import (
    Learner,
    bearing_of,
    finite,
    known_scale,
    leader,
    real_space,
    smooth_loss,
    typical_objectives,
)
from pcp_jax.algorithms.variations.variation import Bearing, WorkerView
from pcp_jax.common.defaults import Sizes
from pcp_jax.common.errors import InputError, check_positive
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import choose, join, product, take
from pcp_jax.kernels.orders.sorting import places_by
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import static
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.box import RealSpace

MOST_FULL = 100  # variables, past which a full covariance costs too much to learn
# Deviations are shares of each variable's span.
FIRST_DEVIATION = 0.1
DEVIATIONS = (1e-9, 0.5)
# A worker has settled when its better children's losses differ by less than this share, divided
# by the number of rays that it has had; or when it has not improved for so many generations.
SETTLED = 2e-3
PATIENCE = 20
RESTART_EVERY = 4  # rays, after which a worker forgets its covariance and searches widely
JUMP_SHARE = 0.15  # of the way to its new start, which becomes its deviation
EVALUATIONS_TO_A_VARIABLE = 200  # that its workers need to come near the front
EVALUATIONS_TO_A_PAIR = 10  # of variables, that they need to learn how those interact


class Distribution(NamedTuple):
    mean: Array  # [n]
    deviation: Array  # σ
    root: Array  # [n, n] of the covariance, or [n] of a diagonal one
    path: Array  # [n] the evolution path, in the coordinates of the normal draws
    key: Array  # of those draws, which are made again rather than kept
    ray: Array  # [k], or zeros for the worker's own
    turn: Array  # how many rays it has had before
    record: Array  # [k] the objectives of its best generation on this ray
    record_violation: Array
    stalled: Array  # generations since that one
    contrast: Array  # between its better children's losses, as a share of them


class Rates(NamedTuple):
    """The usual constants of CMA-ES (Hansen, 2016)."""

    weights: np.ndarray  # [λ] best first; the worse half's are negative
    effective: float  # μ_eff
    path: float  # c_σ
    rank_one: float  # c_1
    rank_mu: float  # c_μ
    damping: float  # d_σ


def rates(n: int, children: int, diagonal: bool) -> Rates:
    raw = math.log((children + 1) / 2) - np.log(np.arange(1, children + 1))
    positive = np.maximum(raw, 0) / np.maximum(raw, 0).sum()
    effective = 1 / np.square(positive).sum()
    path = (effective + 2) / (n + effective + 5)
    faster = (n + 2) / 3 if diagonal else 1  # Ros and Hansen (2008)
    rank_one = min(faster * 2 / ((n + 1.3) ** 2 + effective), 0.5)
    rank_mu = faster * 2 * (effective - 1.75 + 1 / effective) / ((n + 2) ** 2 + effective)
    rank_mu = min(rank_mu, 1 - rank_one)
    # The negative weights' sum is limited, so that the covariance stays positive definite.
    most_negative = min(1, 2 * (1 - rank_one - rank_mu) / (n * rank_mu)) if not diagonal else 0
    negative = most_negative * np.minimum(raw, 0) / -np.minimum(raw, 0).sum()
    damping = 1 + path + 2 * max(0, math.sqrt((effective - 1) / (n + 1)) - 1)
    weights = (positive + negative).astype(np.float32)
    return Rates(
        weights, float(effective), float(path), float(rank_one), float(rank_mu), float(damping)
    )


def _shaped(root: Array, draws: Array) -> Array:
    """Rows of normal draws, given the covariance whose root this is."""
    return draws * root if root.ndim == 1 else product(draws, root.T)


def _adapted_root(root: Array, path: Array, draws: Array, weights: Array, rate: Rates) -> Array:
    rows = jnp.concatenate([path[None], draws])
    shares = jnp.append(rate.rank_one, rate.rank_mu * weights).astype(root.dtype) / 2
    weighted = shares[:, None] * rows
    kept = (1 - shares.sum()) * root
    if root.ndim == 1:
        return kept + root * (weighted * rows).sum(0)
    return kept + product(_shaped(root, rows).T, weighted)


class Gaussian(Learner[Distribution]):
    """Each worker runs CMA-ES (Hansen and Ostermeier, 2001) on its criterion.

    It suits hard landscapes of up to some dozens of variables. A worker that has settled takes a
    new direction, starts from the front's best point for it, and keeps its covariance.

    Args:
        deviation: The first standard deviation, as a share of each variable's span.
        diagonal: Whether the covariance is diagonal, which makes time and memory linear in the
            variables. By default it is, beyond 100 variables.
    """

    name: ClassVar[str] = "gaussian"

    deviation: Any = FIRST_DEVIATION
    diagonal: bool | None = static(default=None)

    def __post_init__(self) -> None:
        check_positive("deviation", self.deviation)

    def with_defaults(self, problem: Problem) -> Self:
        own = self._filled(diagonal=problem.space.real_count > MOST_FULL)
        return super(Gaussian, own).with_defaults(problem)

    def _evaluations_needed(self, problem: Problem) -> float:
        n = problem.space.real_count
        needed = EVALUATIONS_TO_A_VARIABLE * (n + 10)
        # Beside a gradient it adds nothing until it has learnt the covariance too.
        return max(needed, EVALUATIONS_TO_A_PAIR * n**2 * problem.is_differentiable())

    def sizes(self, problem: Problem) -> Sizes:
        return Sizes(workers=2 * problem.num_objectives, population=16)

    def sizes_among_others(self, problem: Problem) -> Sizes:
        # Each worker learns a covariance of its own, and other kinds fill in between them.
        return Sizes(workers=problem.num_objectives + 1, population=16)

    def init(self, problem: Problem, genomes: Array) -> Distribution:
        if len(genomes) < 2:
            raise InputError("Gaussian needs a population of two or more")
        n = problem.space.length
        k = problem.num_objectives
        return Distribution(
            mean=genomes[0],
            deviation=jnp.asarray(self.deviation, float),
            root=jnp.ones(n, float) if self.diagonal else jnp.eye(n, dtype=float),
            path=jnp.zeros(n, float),
            key=jnp.zeros(2, jnp.uint32),
            ray=jnp.zeros(k, jnp.float32),
            turn=jnp.int32(0),
            record=jnp.zeros(k, float),
            record_violation=jnp.float32(jnp.inf),
            stalled=jnp.int32(0),
            contrast=jnp.float32(1),
        )

    def renew(self, state: Distribution, fresh: Distribution) -> Distribution:
        deviation = jnp.sqrt(state.deviation * fresh.deviation)
        return fresh._replace(mean=state.mean, root=state.root, deviation=deviation)

    def centre(self, state: Distribution) -> Array:
        return state.mean

    def receive(self, state: Distribution, front: Archive, bearing: Bearing) -> Distribution:
        turn = state.turn + 1
        patience = PATIENCE + min(len(state.mean), MOST_FULL)
        settled = (state.contrast * turn < SETTLED) | (state.stalled > patience)
        ray = rays.random_ray(rng.fold(state.key, 0), bearing.region)
        best = leader(ray, bearing.scale, front)
        moved = state._replace(
            mean=jnp.where(best.mask, best.genomes, state.mean),
            path=jnp.zeros_like(state.path),
            ray=ray,
            turn=turn,
            record_violation=jnp.float32(jnp.inf),
            stalled=jnp.int32(-1),  # This tells `propose` to widen the search.
            contrast=jnp.float32(1),
        )
        return choose(settled, moved._replace(path=moved.mean - state.mean), state)

    def _restarted(self, state: Distribution, space: RealSpace) -> Distribution:
        """After a move, with a deviation that suits the jump, which `path` holds for now."""
        jump = jnp.sqrt(jnp.square(state.path / jnp.maximum(space.spans, rays.TINY)).mean())
        deviation = jnp.clip(JUMP_SHARE * jump, 4 * state.deviation, self.deviation)
        near = state._replace(
            deviation=deviation.astype(float), path=jnp.zeros_like(state.path), stalled=jnp.int32(0)
        )
        fresh = near._replace(
            deviation=jnp.asarray(2 * self.deviation, float),
            root=jnp.ones_like(state.root) if self.diagonal else jnp.eye(space.length, dtype=float),
        )
        moved = choose(state.turn % RESTART_EVERY == 0, fresh, near)
        return choose(state.stalled < 0, moved, state)

    def propose(
        self, key: Array, state: Distribution, worker: WorkerView
    ) -> tuple[Distribution, Array]:
        space = real_space(worker)
        state = self._restarted(state, space)._replace(key=key)
        steps = _shaped(state.root, _draws(state, worker))
        return state, space.clip(state.mean + state.deviation * space.spans * steps)

    def evaluate(
        self, key: Array, state: Distribution, genomes: Array, worker: WorkerView
    ) -> tuple[Distribution, Population]:
        # Children are compared only within a generation, so each generation has its own draw.
        return state, worker.problem.evaluate_alike(key, genomes)

    def update(
        self, state: Distribution, offspring: Population, worker: WorkerView
    ) -> Distribution:
        space = real_space(worker)
        bearing = bearing_of(worker)
        ray = jnp.where(state.turn > 0, state.ray, bearing.ray)
        typical = typical_objectives(offspring)
        scale = known_scale(bearing.scale, typical)
        points = join(offspring.objectives, state.record[None])
        losses, (record_loss,) = jnp.split(smooth_loss(ray, scale, points, typical), [worker.size])
        draws = _draws(state, worker)
        ranked = losses + _penalties(state, draws, losses, offspring.mask, space)
        places = places_by(offspring.violation, ranked)
        best = take(offspring, places.argmin())
        learnt = self._adapted(state, places, draws, space)
        if worker.problem.noisy:  # A draw on which all children fail says nothing of them.
            learnt = choose(best.mask, learnt, state)
        learnt = choose(worker.context.queued, state._replace(mean=best.genomes), learnt)

        least, middle = jnp.where(places == np.array([[0], [worker.size // 2]]), losses, 0).sum(1)
        alike = best.violation == state.record_violation
        improved = jnp.where(alike, least < record_loss, best.violation < state.record_violation)
        contrast = jnp.abs(middle - least) / jnp.maximum(jnp.abs(least), rays.MARGIN)
        return learnt._replace(
            record=jnp.where(improved, best.objectives.astype(float), state.record),
            record_violation=jnp.minimum(best.violation, state.record_violation),
            stalled=jnp.where(improved | worker.problem.noisy, 0, state.stalled + 1),
            contrast=jnp.where(best.feasible, contrast, 1).astype(jnp.float32),
        )

    def _adapted(
        self, state: Distribution, places: Array, draws: Array, space: RealSpace
    ) -> Distribution:
        children, n = draws.shape
        rate = rates(n, children, bool(self.diagonal))
        weights = take(jnp.asarray(rate.weights), places)
        selected = (jnp.maximum(weights, 0)[:, None] * draws).sum(0)
        step = state.deviation * space.spans * _shaped(state.root, selected)
        boost = math.sqrt(rate.effective * rate.path * (2 - rate.path))
        path = (1 - rate.path) * state.path + boost * selected
        root = _adapted_root(state.root, path, draws, weights, rate)
        usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        growth = jnp.exp(rate.path / rate.damping * (jnp.linalg.norm(path) / usual_length - 1))
        # The root's size moves into the deviation, so that the limits on that mean what they say.
        size = jnp.sqrt(jnp.square(root).sum() / n)
        lower, upper = space.genome_bounds
        return state._replace(
            mean=jnp.clip(state.mean + step, lower - space.spans, upper + space.spans),
            deviation=jnp.clip(state.deviation * growth * size, *DEVIATIONS),
            root=root / size,
            path=path,
        )


def _penalties(
    state: Distribution, draws: Array, losses: Array, mask: Array, space: RealSpace
) -> Array:
    """For how far each child was clipped. Outside the bounds the loss is flat, and teaches nothing.

    The mean is left free, and these hold it near the bounds (Hansen and others, 2009).
    """
    deviations = state.deviation * space.spans
    points = state.mean + deviations * _shaped(state.root, draws)
    widths = state.root if state.root.ndim == 1 else jnp.linalg.norm(state.root, axis=1)
    clipped = (points - space.clip(points)) / jnp.maximum(deviations * widths, rays.TINY)
    above = jnp.where(mask, losses - jnp.where(mask, losses, jnp.inf).min(), 0)
    # The mean of square roots is a measure of the losses' spread that a few huge ones barely move.
    spread = jnp.square(jnp.sqrt(above).mean())
    return finite(spread * jnp.square(clipped).mean(1))


def _draws(state: Distribution, worker: WorkerView) -> Array:
    return rng.normal(state.key, (worker.size, len(state.mean))).astype(float)
