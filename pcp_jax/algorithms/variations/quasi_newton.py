"""L-BFGS within the bounds, on a loss that pays a price for each constraint.

A worker goes in *legs*. During a leg its ray, its scale and its prices stand still, so that its
steps all go down one function. optax's L-BFGS knows no bounds, and its line search would evaluate
outside the budget, so the recursion is written here.
"""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.rays import TINY, Scale
from pcp_jax.algorithms.variations.learner import (
    INSIDE,
    Learner,
    bearing_of,
    finite,
    inner_bounds,
    is_clearly_better,
    known_scale,
    leader,
    real_space,
    smooth_loss,
    smooth_slopes,
)
from pcp_jax.algorithms.variations.prices import Prices, differentiated, first_prices
from pcp_jax.algorithms.variations.variation import Bearing, WorkerView
from pcp_jax.common.defaults import Sizes
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import choose, product, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import all_true, any_true, reduce_max, reduce_sum
from pcp_jax.problems.problem import Problem

PAIRS = 10  # of steps and changes of slope, from which the curvature is known
# Steps are shares of each variable's span.
FIRST_STEP = 0.02
LONGEST_STEP = 0.25
MEASURING_STEPS = 4  # at the start, whose constraints' values give their units
PROBE = 0.1  # the deviation of those steps
LEG = 15  # steps at most
MOST_BACKTRACKS = 5
SETTLED = 1e-5  # A leg that gains less has settled, as a share of the front's ranges.
MOST_LEGS = 5  # on one ray, unless it is an end's
STRIDE = 0.06  # from one ray to the next
CLEARLY_BETTER = 0.9  # a point of the front, which a worker then takes for its own
STEPS_NEEDED = 100  # of each worker


class Aim(NamedTuple):
    """What fixes a leg's loss."""

    ray: Array
    scale: Scale
    origin: Array  # [k] the objectives as the leg began
    prices: Prices

    def scored(self, objectives: Array, inequalities: Array) -> tuple[Array, Array]:
        """The loss, in shares of the front's ranges whatever the ray, and its [k] slopes."""

        def slopes_at(point: Array) -> Array:
            return smooth_slopes(self.ray, self.scale, point, self.origin)

        at_origin, here = jax.vmap(slopes_at)(jnp.stack([self.origin, objectives]))
        steepness = reduce_sum(at_origin)
        loss = smooth_loss(self.ray, self.scale, objectives, self.origin) / steepness
        return loss + self.prices.charge(inequalities), -self.scale.factors * here / steepness


class Place(NamedTuple):
    """An evaluated point."""

    point: Array
    objectives: Array
    inequalities: Array
    loss: Array
    slope: Array  # for steps in shares of the spans


class Leg(NamedTuple):
    aim: Aim
    best: Place
    last: Place
    steps: Array  # [PAIRS, n] the latest first
    changes: Array  # [PAIRS, n] of the slope over those steps
    direction: Array
    backtracks: Array
    age: Array  # steps of this leg; the first only scores the best point by the new aim
    first_loss: Array
    legs_taken: Array  # on this ray
    goal: Array  # [k] the ray that it is heading for
    key: Array


class QuasiNewton(Learner[Leg]):
    """Each worker runs L-BFGS (Liu and Nocedal, 1989) on an augmented Lagrangian of its criterion.

    It suits smooth designs that sit on many limits at once. A step takes one reverse pass, however
    many constraints there are, and counts as three evaluations. A worker that has settled moves on
    along the front, and keeps its prices and its curvature.

    >>> import pcp_jax
    >>> algorithm = pcp_jax.PCPDirections(variation=QuasiNewton())
    >>> pcp_jax.solve(pcp_jax.make_problem("osy"), algorithm, generations=10).evaluations
    90
    """

    name: ClassVar[str] = "quasi-newton"
    evaluations_per_child: ClassVar[int] = 3
    takes_gradients: ClassVar[bool] = True

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        if problem.noisy:
            return "noise hides the curvature"
        if not problem.is_constrained:
            return "without constraints the gradient kind does its work"
        return super().objection(problem, evaluations)

    def _evaluations_needed(self, problem: Problem) -> float:
        return STEPS_NEEDED * self.evaluations_per_child * self.sizes(problem).workers

    def sizes(self, problem: Problem) -> Sizes:
        return Sizes(workers=problem.num_objectives + 1, population=1)

    def init(self, problem: Problem, genomes: Array) -> Leg:
        self._check_differentiable(problem)
        if len(genomes) > 1:
            raise InputError("QuasiNewton makes one child for each worker: give more workers")
        point = genomes[0]
        prices = first_prices(problem)
        objectives = jnp.zeros(problem.num_objectives, float)
        no_ray = objectives.astype(jnp.float32)
        no_step = jnp.zeros_like(point)
        place = Place(point, objectives, prices.units, jnp.zeros((), float), no_step)
        pairs = jnp.zeros((PAIRS, len(point)), point.dtype)
        aim = Aim(no_ray, Scale(objectives, no_ray), objectives, prices)
        zero = jnp.int32(0)
        key = jnp.zeros(2, jnp.uint32)
        return Leg(
            aim, place, place, pairs, pairs, no_step, zero, zero, place.loss, zero, no_ray, key
        )

    def renew(self, state: Leg, fresh: Leg) -> Leg:
        return state._replace(age=jnp.int32(0))

    def centre(self, state: Leg) -> Array:
        return state.best.point

    def receive(self, state: Leg, front: Archive, bearing: Bearing) -> Leg:
        aim = state.aim
        own = state.best.objectives
        scale = known_scale(bearing.scale, own)
        best = leader(aim.ray, scale, front)
        is_behind = best.mask & is_clearly_better(
            aim.ray, scale, best.objectives, own, CLEARLY_BETTER
        )
        # An end that is still on its way keeps going: the front's best may lie in a poor valley.
        has_left_its_ray = any_true(aim.ray != bearing.ray) & _is_set(aim.ray)
        has_had_time = (state.legs_taken >= MOST_LEGS) | has_left_its_ray
        moved = state._replace(best=state.best._replace(point=best.genomes), age=jnp.int32(0))
        return choose(is_behind & has_had_time, moved, state)

    def propose(self, key: Array, state: Leg, worker: WorkerView) -> tuple[Leg, Array]:
        space = real_space(worker)
        length = jnp.where(state.age > 0, 0.3**state.backtracks, 0)
        point = state.best.point + length * state.direction * space.spans
        probe = state.best.point + PROBE * space.spans * rng.normal(key, point.shape)
        point = jnp.where(_is_probing(worker), probe, point)
        return state._replace(key=key), space.clip(jnp.clip(point, *inner_bounds(space)))[None]

    def evaluate(
        self, key: Array, state: Leg, genomes: Array, worker: WorkerView
    ) -> tuple[Leg, Population]:
        offspring, inequalities, slopes = differentiated(worker.problem, key, genomes)
        values = offspring.objectives[0].astype(float), inequalities[0]
        bearing = bearing_of(worker)
        prices = state.aim.prices
        is_measuring = worker.context.generation < MEASURING_STEPS
        fresh = Aim(
            jnp.where(_is_set(state.aim.ray), state.aim.ray, bearing.ray),
            known_scale(bearing.scale, values[0]),
            values[0],
            choose(is_measuring, prices.measured(values[1]), prices),
        )
        aim = choose((state.age == 0) | is_measuring, fresh, state.aim)
        loss, by_objective = aim.scored(*values)
        weights = by_objective, aim.prices.slopes(values[1])
        slope = slopes(*(finite(each)[None] for each in weights))[0] * real_space(worker).spans
        loss = jnp.where(offspring.mask[0] & jnp.isfinite(loss), loss, jnp.inf).astype(float)
        last = Place(genomes[0], *values, loss, slope.astype(float))
        age = jnp.where(is_measuring, 0, state.age)
        return state._replace(aim=aim, last=last, age=age), offspring

    def update(self, state: Leg, offspring: Population, worker: WorkerView) -> Leg:
        if_probing = state._replace(age=jnp.int32(0))
        state = choose(_is_probing(worker), if_probing, _after_step(state, worker))
        is_over = (state.age > LEG) | (state.backtracks >= MOST_BACKTRACKS)
        return choose(is_over, _next_leg(state, worker), state)


def _is_set(ray: Array) -> Array:
    return any_true(ray != 0)


def _is_probing(worker: WorkerView) -> Array:
    """A constraint that is near zero by chance at the start would otherwise get a tiny unit."""
    return ~worker.context.queued & (worker.context.generation < MEASURING_STEPS)


def _after_step(state: Leg, worker: WorkerView) -> Leg:
    """From a better point it takes a new direction, and otherwise a shorter step."""
    space = real_space(worker)
    last = state.last
    lower, upper = inner_bounds(space)
    spans = jnp.maximum(space.spans, TINY)

    can_fall = (last.point - lower) / spans > INSIDE
    can_rise = (upper - last.point) / spans > INSIDE
    # The equalities' multipliers come from the variables that are off their bounds.
    is_inside = can_fall & can_rise
    slope = worker.problem.along_equalities(last.point, last.slope / spans, is_inside) * spans
    last = last._replace(slope=finite(slope).astype(float))
    step = ((last.point - state.best.point) / spans).astype(float)
    change = last.slope - state.best.slope
    is_curved = (state.age > 0) & ((step * change).sum() > 0) & (last.loss < jnp.inf)
    is_better = (state.age == 0) | (last.loss < state.best.loss)
    pairs = state.steps, state.changes
    newer = jax.tree.map(
        lambda old, new: jnp.concatenate([new[None], old[:-1]]), pairs, (step, change)
    )
    steps, changes = choose(is_curved & is_better, newer, pairs)
    is_free = jnp.where(last.slope > 0, can_fall, can_rise)
    direction = _direction(last.slope, steps, changes, is_free)
    return state._replace(
        best=choose(is_better, last, state.best),
        steps=steps,
        changes=changes,
        direction=jnp.where(is_better, direction, state.direction),
        backtracks=jnp.where(is_better, 0, state.backtracks + 1),
        first_loss=jnp.where(state.age == 0, last.loss, state.first_loss),
        age=state.age + 1,
    )


def _diagonal(matrix: Array) -> Array:
    """A slice, which needs no kernel of its own."""
    return lax.slice(matrix.ravel(), [0], [matrix.size], [len(matrix) + 1])


def _direction(slope: Array, steps: Array, changes: Array, free: Array) -> Array:
    """Nocedal's two loops, over the variables that no bound holds.

    Each loop solves a triangular system in the pairs' inner products (Byrd, Nocedal and Schnabel,
    1994). In that form it takes a few kernels, and not a few for each pair.
    """
    rows = jnp.where(free, jnp.concatenate([steps, changes, slope[None]]), 0)
    products = product(rows, rows.T)
    mixed = products[:PAIRS, PAIRS:-1]  # each step with each change
    curvatures = _diagonal(mixed)
    step_squares, squares = _diagonal(products)[:-1].reshape(2, PAIRS)
    is_usable = curvatures > 1e-7 * jnp.sqrt(squares * step_squares) + TINY
    system = jnp.where(is_usable & is_usable[:, None], mixed, np.eye(PAIRS, dtype=rows.dtype))
    plain = FIRST_STEP / (reduce_max(jnp.abs(rows[-1])) + TINY)
    size = take(jnp.append(curvatures / squares, plain), jnp.append(is_usable, True).argmax())

    shares = solve_triangular(system, jnp.where(is_usable, products[:PAIRS, -1], 0), lower=True)
    left = products[PAIRS:-1, -1] - product(products[PAIRS:-1, PAIRS:-1], shares)
    wanted = jnp.where(is_usable, curvatures * shares - size * left, 0)
    along_steps = solve_triangular(system, wanted, trans="T", lower=True)
    vector = product(jnp.concatenate([along_steps, -size * shares, size[None]]), rows)
    return finite(-vector * jnp.minimum(1, LONGEST_STEP / (reduce_max(jnp.abs(vector)) + TINY)))


def _next_leg(state: Leg, worker: WorkerView) -> Leg:
    """With revised prices. A worker that has settled takes the next ray towards its goal."""
    bearing = bearing_of(worker)
    aim = state.aim
    best = state.best
    is_feasible = all_true(best.inequalities <= 0)
    has_settled = is_feasible & ~(state.first_loss - best.loss > SETTLED)
    patience = jnp.where(rays.is_end(aim.ray), 10 * MOST_LEGS, MOST_LEGS)
    moves_on = has_settled | (state.legs_taken >= patience)
    has_arrived = all_true(state.goal == aim.ray) | ~_is_set(state.goal)
    goal = jnp.where(has_arrived, rays.random_ray(state.key, bearing.region), state.goal)
    distance = reduce_max(jnp.abs(goal - aim.ray))
    ray = jnp.where(distance > STRIDE, aim.ray + (goal - aim.ray) * STRIDE / distance, goal)
    # Where the search along a direction has failed, the curvature was wrong.
    keeps_pairs = state.backtracks < MOST_BACKTRACKS
    space = real_space(worker)
    # From a point that has no values, it tries another.
    anywhere = space.sample(rng.fold(state.key, 1), 1)[0]
    prices = choose(best.loss < jnp.inf, aim.prices.revised(best.inequalities), aim.prices)
    return state._replace(
        aim=aim._replace(ray=jnp.where(moves_on, ray, aim.ray), prices=prices),
        best=best._replace(point=jnp.where(best.loss < jnp.inf, best.point, anywhere)),
        steps=keeps_pairs * state.steps,
        backtracks=jnp.int32(0),
        age=jnp.int32(0),
        legs_taken=jnp.where(moves_on, 0, state.legs_taken + 1),
        goal=goal,
    )
