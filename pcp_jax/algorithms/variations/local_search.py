"""Simulated annealing along a direction, with moves and a temperature that are learnt.

A worker cools again and again, each time for longer, so it needs no budget in advance. Each
cooling begins at the front's best point for a new direction. Some generations are instead a *walk*
through the neighbours of the front's own points, which finds those that no weighted sum leads to.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import chex
import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.base.kind import too_few
from pcp_jax.algorithms.rays import TINY
from pcp_jax.algorithms.variations.learner import bearing_of, finite, known_scale
from pcp_jax.algorithms.variations.variation import Bearing, Variation, WorkerView
from pcp_jax.common.defaults import Sizes
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive, empty_archive
from pcp_jax.kernels.arrays import barrier, choose, indices, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import normalise, static
from pcp_jax.problems.calls import mapped
from pcp_jax.problems.problem import Problem

Move = Callable[[Array, Any], Any]

FIRST_COOLING = 1  # evaluations for each variable
# A loner takes no guide, and cools so many times as long as the others.
LONER_PATIENCE = 12
COOLING_GROWTH = 1.5
# A cooling begins at this share of the mean change that a move makes.
FIRST_HEAT = 0.18
HEATS = (0.005, 2.0)
HEAT_STEP = 1.6
# A chain has settled if it has not moved in so many tries for each of its neighbours.
SETTLING = 0.4
WALK_SHARE = 0.1  # of the generations
GUIDES = 8  # points of the front that a worker holds
EVEN_PART = 0.2  # of the moves; the others are drawn by their recent gains
MEMORY = 500  # evaluations, over which the gains and the mean changes are taken
# What a violation costs, beside the mean changes. It rises for as long as the worker is infeasible.
PRESSURES = (0.05, 1000.0)
PRESSURE_STEP = 1.05
EVALUATIONS_TO_A_VARIABLE = 20


class Cooling(NamedTuple):
    ray: Array  # [k], or zeros for the worker's own
    next_ray: Array
    age: Array  # in evaluations
    length: Array
    still: Array  # evaluations since the chain last moved
    heat: Array
    start: Array  # [k] the objectives where it began, or NaN if it began at random


class Chain(NamedTuple):
    current: Population  # one row, with no leading axis
    origins: Array  # [N, ...] the first generation, from which a settled chain begins again
    is_stale: Array  # whether that must be evaluated again, for a new draw or for its slopes
    slopes: chex.ArrayTree  # of the loss there, in the form of a solution, if it takes gradients
    guides: Archive  # [GUIDES] the first is the best for the next ray
    cooling: Cooling
    tries: Array  # [moves] recent ones
    gains: Array  # [moves]
    changes: Array  # [3] recent sums: of moves, of their changes in loss, and in violation
    pressure: Array
    moves: Array  # [N] those of the children, or −1 for a child that is no step of the chain
    key: Array


class LocalSearch(Variation[Chain]):
    """Each worker anneals (Kirkpatrick and others, 1983) on a weighted sum of the objectives.

    It is for orders, bits, categories, whole numbers, subsets and dicts of them. Each space offers
    several moves, and a worker learns which of them pay and how hot to be. Its children are moves
    from one solution, of which it takes at most one. It may pass through infeasible solutions.

    Args:
        moves: Your own moves, in the place of the space's: `move(key, solution)` returns a
            solution. It is a pure JAX function, or a list of them.
        gradients: Whether gradients guide the substitutions of a `Choice` with `one_hot=True`, at
            three evaluations a child. By default they do wherever they can.

    >>> import pcp_jax
    >>> algorithm = pcp_jax.PCPDirections(variation=LocalSearch())
    >>> pcp_jax.solve(pcp_jax.make_problem("tour"), algorithm, generations=10).evaluations
    480
    """

    name: ClassVar[str] = "local-search"
    uses_parents: ClassVar[bool] = False

    moves: Move | Sequence[Move] | None = static(default=None)
    gradients: bool | None = static(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.moves is None:
            return
        moves = tuple(self.moves) if isinstance(self.moves, Sequence) else (self.moves,)
        if not (moves and all(map(callable, moves))):
            raise InputError("moves must be functions of a key and a solution")
        normalise(self, moves=moves)

    @property
    def is_built_in(self) -> bool:
        return super().is_built_in and self.moves is None

    @property
    def takes_gradients(self) -> bool:  # type: ignore[override]
        return bool(self.gradients)

    @property
    def evaluations_per_child(self) -> int:  # type: ignore[override]
        return 3 if self.gradients else 1

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        space = problem.space
        if space.real_count == space.length:
            return "it is for discrete variables"
        if problem.has_own_variation and self.moves is None:
            return "the space's moves might break what the problem's own variation keeps"
        return too_few(evaluations, EVALUATIONS_TO_A_VARIABLE * space.length, "for one descent")

    def with_defaults(self, problem: Problem) -> Self:
        possible = problem.space.has_one_hot and problem.is_differentiable()
        if self.gradients and not possible:
            raise InputError(
                "gradients need a Choice with one_hot=True, and objectives that have a derivative"
            )
        return self._filled(gradients=possible and self.moves is None)

    def sizes(self, problem: Problem) -> Sizes:
        workers = 4 * problem.num_objectives
        return Sizes(workers=workers, population=1 if self.gradients else 6)

    @property
    def _own_moves(self) -> tuple[Move, ...]:
        return self.moves or ()  # type: ignore[return-value]

    def _move_count(self, problem: Problem) -> int:
        """Substitution by the gradient comes last."""
        return (len(self._own_moves) or problem.space.move_count) + bool(self.gradients)

    def init(self, problem: Problem, genomes: Array) -> Chain:
        blank = problem.blank(1)
        no_ray = jnp.zeros(problem.num_objectives, jnp.float32)
        length = jnp.float32(FIRST_COOLING * problem.space.length)
        zeros = jnp.zeros(self._move_count(problem), jnp.float32)
        slopes = None
        if self.gradients:
            slopes = jax.tree.map(lambda x: jnp.zeros(x.shape[1:]), problem.decode(genomes))
        return Chain(
            current=Population(
                genomes=genomes[0], objectives=blank.objectives[0], violation=blank.violation[0]
            ),
            origins=genomes,
            is_stale=jnp.bool_(False),
            slopes=slopes,
            guides=empty_archive(GUIDES, blank.genomes, blank.objectives),
            cooling=Cooling(
                ray=no_ray,
                next_ray=no_ray,
                age=jnp.float32(0),
                length=length,
                still=jnp.float32(0),
                heat=jnp.float32(FIRST_HEAT),
                start=no_ray * jnp.nan,
            ),
            tries=zeros,
            gains=zeros,
            changes=jnp.zeros(3, jnp.float32),
            pressure=jnp.float32(1),
            moves=jnp.zeros(len(genomes), jnp.int32),
            key=jnp.zeros(2, jnp.uint32),
        )

    def renew(self, state: Chain, fresh: Chain) -> Chain:
        return state._replace(guides=fresh.guides, is_stale=jnp.bool_(True))

    def centre(self, state: Chain) -> Array:
        return state.current.genomes

    def receive(self, state: Chain, front: Archive, bearing: Bearing) -> Chain:
        # The guides lie along rays from next to the worker's own to anywhere.
        keys = rng.split(rng.fold(state.key, 0), GUIDES)
        anywhere = jax.vmap(lambda key: rays.random_ray(key, bearing.region))(keys)
        away = (indices(GUIDES)[:, None] / (GUIDES / 2)).clip(max=1)
        lines = (1 - away) * _ray(state, bearing) + away * anywhere
        lines = lines.at[0].set(state.cooling.next_ray).astype(jnp.float32)
        rows = rays.best_rows(rays.sharpened(lines), bearing.scale, front.objectives, front.mask)
        return state._replace(guides=take(front, rows))

    def _neighbours(
        self, key: Array, genome: Array, moves: Array, guide: Array, problem: Problem
    ) -> Array:
        if self.moves is None:
            return problem.space.neighbours(key, genome, moves, guide)
        children = jnp.broadcast_to(genome, (len(moves), len(genome)))
        given = rng.jax_keys(key, len(moves)), problem.decode(children)
        for number, move in enumerate(self._own_moves):
            solutions = mapped("move", move, given, (), lambda solution: solution)
            moved = problem.space.genomes_of(solutions, "a move's result")
            children = choose(moves == number, moved, children)
        return children

    def propose(self, key: Array, state: Chain, worker: WorkerView) -> tuple[Chain, Array]:
        problem = worker.problem
        choice_key, move_key, walk_key, own_key = rng.split(key, 4)
        count = self._move_count(problem)
        rates = state.gains / (state.tries + TINY)
        chances = EVEN_PART / count + (1 - EVEN_PART) * (rates + TINY) / (rates + TINY).sum()
        moves = barrier(rng.categorical(choice_key, jnp.log(chances), worker.size))
        rows = rng.below(walk_key, (2,), GUIDES)
        guides = take(state.guides, rows)
        is_stale = state.is_stale
        if problem.noisy:  # Each generation has a draw of its own.
            is_stale |= True if worker.size > 1 else worker.context.generation % 2 == 0
        walks = guides.mask[1] & (rng.uniform(own_key, ()) < WALK_SHARE) & (not self.gradients)
        origin = barrier(jnp.where(walks, guides.genomes[1], state.current.genomes))
        is_guided = guides.mask[0] & (walks | ~_is_loner(bearing_of(worker)))
        guide = barrier(jnp.where(is_guided, guides.genomes[0], origin))
        children = self._neighbours(move_key, origin, moves, guide, problem)
        if self.gradients:
            guided = problem.space.substituted(move_key, origin, state.slopes, worker.size)
            children = choose(moves == count - 1, guided, children)
        repeats = is_stale & ~walks & (indices(worker.size) == 0)
        state = state._replace(moves=jnp.where(walks | repeats, -1, moves), key=own_key)
        return state._replace(is_stale=is_stale & ~walks), choose(repeats, origin[None], children)

    def evaluate(
        self, key: Array, state: Chain, genomes: Array, worker: WorkerView
    ) -> tuple[Chain, Population]:
        problem: Any = worker.problem
        if problem.noisy and worker.size == 1:  # A move and the solution before it share a draw.
            key = rng.fold(worker.context.draw, worker.context.generation // 2)  # type: ignore[arg-type]
        if not self.gradients:
            return state, problem.evaluate_alike(key, genomes)
        keys = jnp.broadcast_to(key, (len(genomes), 2)) if problem.noisy else None

        def loss(solutions: chex.ArrayTree) -> tuple[Array, Population]:
            rows, _ = problem.evaluate_decoded(keys, genomes, solutions)
            return -(rows.objectives * _weights(state, worker)).sum(), rows

        slopes, rows = jax.grad(loss, has_aux=True, allow_int=True)(problem.decode(genomes))
        slopes = jax.tree.map(_as_floats, slopes)
        row, moves_on, _ = _judged(state, rows, worker)
        own = choose(state.is_stale, jax.tree.map(lambda leaf: leaf[0], slopes), state.slopes)
        return state._replace(slopes=choose(moves_on, take(slopes, row), own)), rows

    def update(self, state: Chain, offspring: Population, worker: WorkerView) -> Chain:
        row, moves_on, changes = _judged(state, offspring, worker)
        current = choose(moves_on, take(offspring, row), _standing(state, offspring))
        is_step = (state.moves >= 0) & offspring.mask & state.current.mask & ~worker.context.queued
        kept = 1 - min(worker.size / MEMORY, 0.5)
        is_own = is_step & (state.moves == indices(len(state.tries))[:, None])
        sizes = jnp.stack([jnp.ones(worker.size), *jnp.abs(changes[:2])])
        # A huge value that marks a failed design must not set the temperature.
        usual = state.changes / (state.changes[0] + TINY)
        sizes = jnp.where(usual[:, None] > 0, jnp.minimum(sizes, 20 * usual[:, None]), sizes)
        changes_so_far = kept * state.changes + jnp.where(is_step, sizes, 0).sum(1)
        steps = is_step.sum(dtype=jnp.float32)
        still = jnp.where(moves_on, 0, state.cooling.still + steps)
        pressure = state.pressure * jnp.where(current.feasible, 1 / PRESSURE_STEP, PRESSURE_STEP)
        state = state._replace(
            current=current,
            is_stale=jnp.bool_(False),
            tries=(kept * state.tries + is_own.sum(1)).astype(jnp.float32),
            gains=kept * state.gains + jnp.where(is_own, jnp.maximum(-changes[2], 0), 0).sum(1),
            changes=changes_so_far.astype(jnp.float32),
            pressure=jnp.clip(pressure, *PRESSURES),
            cooling=state.cooling._replace(age=state.cooling.age + steps, still=still),
        )
        return self._cooled(state, worker)

    def _cooled(self, state: Chain, worker: WorkerView) -> Chain:
        """When a cooling is over, the next begins."""
        bearing = bearing_of(worker)
        old = state.cooling
        drawn = rays.random_ray(rng.fold(state.key, 1), bearing.region)
        # One that came back to where it began was too cold, and one that ended worse too hot.
        weights = _weights(state, worker)
        rise = ((old.start - state.current.objectives) * weights).sum()
        change = jnp.select([rise == 0, rise > 0], [HEAT_STEP, 1 / HEAT_STEP], 1)
        ray = jnp.where(old.next_ray.any(), old.next_ray, drawn)
        values = jnp.append(state.guides.objectives, state.current.objectives[None], 0)
        scale = known_scale(bearing.scale, state.current.objectives)
        losses = (scale.shortfalls(values) * _shares(ray)).sum(1)
        row = jnp.where(jnp.append(state.guides.mask, True), losses, jnp.inf)
        row = jnp.where(state.current.feasible, row, row.at[GUIDES].set(1e30)).argmin()
        start = choose(row < GUIDES, take(state.guides, row).as_population(), state.current)
        has_settled = old.still > SETTLING * worker.problem.space.neighbour_count
        start = choose(has_settled & _is_loner(bearing), _unknown(state, worker), start)
        cooling = Cooling(
            ray=ray,
            next_ray=drawn,
            age=jnp.float32(0),
            length=jnp.where(has_settled, 1 / COOLING_GROWTH, COOLING_GROWTH) * old.length,
            still=jnp.float32(0),
            heat=jnp.clip(old.heat * change, *HEATS).astype(jnp.float32),
            start=jnp.where(start.mask, start.objectives, jnp.nan).astype(jnp.float32),
        )
        begun = state._replace(current=start, cooling=cooling, is_stale=jnp.bool_(self.gradients))
        return choose(has_settled | (_progress(state, worker) >= 1), begun, state)


def _unknown(state: Chain, worker: WorkerView) -> Population:
    """One of the origins, with no values."""
    genomes = take(state.origins, rng.below(rng.fold(state.key, 3), (1,), len(state.origins)))
    return take(dataclasses.replace(worker.problem.blank(1), genomes=genomes), jnp.int32(0))


def _as_floats(slope: Array) -> Array:
    is_whole = slope.dtype == jax.dtypes.float0
    return jnp.zeros(slope.shape) if is_whole else finite(slope).astype(float)


def _is_loner(bearing: Bearing) -> Array:
    """Every other worker. If all followed the front's points, all would end in one valley."""
    return (bearing.rays[1::2] == bearing.ray).all(1).any()


def _progress(state: Chain, worker: WorkerView) -> Array:
    patience = jnp.where(_is_loner(bearing_of(worker)), LONER_PATIENCE, 1)
    return state.cooling.age / (patience * state.cooling.length)


def _ray(state: Chain, bearing: Bearing) -> Array:
    return jnp.where(state.cooling.ray.any(), state.cooling.ray, bearing.ray)


def _shares(ray: Array) -> Array:
    """The less shortfall a ray tolerates in an objective, the more that weighs."""
    weights = 1 / (ray + 0.005)
    return weights / weights.sum()


def _weights(state: Chain, worker: WorkerView) -> Array:
    bearing = bearing_of(worker)
    scale = known_scale(bearing.scale, state.current.objectives)
    return barrier(_shares(_ray(state, bearing)) * scale.factors)


def _standing(state: Chain, offspring: Population) -> Population:
    """The current solution, with the values that it has just had if it was evaluated again."""
    first = take(offspring, jnp.int32(0))
    return choose(state.is_stale & first.mask, first, state.current)


def _judged(state: Chain, offspring: Population, worker: WorkerView) -> tuple[Array, Array, Array]:
    """By Metropolis's rule: the best child, whether to take it, and the children's changes.

    Those are [3, N]: in the loss, in the violation, and in the energy that holds both.
    """
    current = _standing(state, offspring)
    differences = (current.objectives - offspring.objectives).astype(jnp.float32)
    losses = (differences * _weights(state, worker)).sum(1)
    violations = finite(offspring.violation - jnp.where(current.mask, current.violation, 0))
    count, loss_sum, violation_sum = state.changes + TINY
    price = state.pressure * jnp.where(violation_sum > 2 * TINY, loss_sum / violation_sum, 1e6)
    energies = losses + price * violations
    heat = state.cooling.heat
    temperature = heat * loss_sum / count * jnp.maximum(1 - _progress(state, worker), 0)
    scores = energies + temperature * jnp.log(rng.uniform(rng.fold(state.key, 2), (worker.size,)))
    is_other = (offspring.genomes != current.genomes).any(1) & (state.moves >= 0)
    scores = jnp.where(offspring.mask & (is_other | ~current.mask), scores, jnp.inf)
    row = scores.argmin()
    # From a solution that has no values, any move is taken.
    return barrier(
        (row, (scores.min() <= 0) | ~current.mask, jnp.stack([losses, violations, energies]))
    )
