"""Search a model of the function, and evaluate only the best of what is found there."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.base.history import History
from pcp_jax.algorithms.rays import Scale
from pcp_jax.algorithms.variations.landscape import MODELLED_ROWS, Landscape, column_count, modelled
from pcp_jax.algorithms.variations.learner import bearing_of
from pcp_jax.algorithms.variations.regression import Fit, first_fit
from pcp_jax.algorithms.variations.variation import Variation, WorkerView
from pcp_jax.common.defaults import SMALL_BUDGET, Sizes
from pcp_jax.kernels import rng
from pcp_jax.kernels.arrays import choose, indices, join, take
from pcp_jax.kernels.population import Population
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.section import reals_of
from pcp_jax.problems.spaces.space import Operators

MOST_FEATURES = 100  # that a model of its few rows can tell apart
MOST_FIRST_SAMPLES = 30  # before there is a model
SEARCHERS = 32  # on the model, each along a ray
TRIES = 6  # of each searcher in a round
ROUNDS = 16
SAMPLING_ROUND = 1  # in which random solutions are tried in the place of mutations
VOLUME_RAYS = 256  # along which the hypervolume is measured
REFERENCE = 1.3  # of that volume, as a shortfall in shares of the front's ranges
# How many deviations better than its mean an objective is hoped to be, drawn for each generation.
OPTIMISMS = (0.2, 0.5, 1.0, 2.0)
SAME = 1e-3  # Points nearer than this share of the modelled rows' spread count as one.
INFEASIBLE = 1e4  # a loss above that of any feasible point
BREEDING = Operators("uniform", "broad", 0.5, 0.7)


class Belief(NamedTuple):
    fits: Fit  # [columns]
    centre: Array  # the genome round which it last modelled


class Finds(NamedTuple):
    """Genomes with what the model says of them."""

    genomes: Array
    objectives: Array
    violation: Array
    doubt: Array


def _feature_count(problem: Problem) -> int:
    space = problem.space
    genomes = jax.ShapeDtypeStruct((1, space.genome_width), space.genome_dtype)
    return jax.eval_shape(space.features, genomes).shape[1]


class Surrogate(Variation[Belief]):
    """Models the function by Gaussian processes, for budgets of a few hundred evaluations.

    It learns from all that any kind of worker has evaluated. Each objective and constraint has a
    model, and so does the chance of a failure. Searchers on many rays explore the models, and those
    of their finds are evaluated that promise to add most to the hypervolume. A model holds 128
    rows, so in a longer run it covers the neighbourhood of one point of the front at a time.

    >>> import pcp_jax
    >>> algorithm = pcp_jax.PCPAdaptive(4, kinds=[Surrogate()])
    >>> problem = pcp_jax.make_problem("zdt1", variables=4)
    >>> pcp_jax.solve(problem, algorithm, evaluations=40).evaluations
    40
    """

    name: ClassVar[str] = "surrogate"
    uses_parents: ClassVar[bool] = False
    reads_history: ClassVar[bool] = True

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        if evaluations > SMALL_BUDGET:
            return f"a model takes too long for more than {SMALL_BUDGET:,} evaluations"
        if _feature_count(problem) > MOST_FEATURES:
            return f"it can model at most {MOST_FEATURES} variables and categories"
        return None

    def sizes(self, problem: Problem) -> Sizes:
        return Sizes(workers=1, population=4)

    def init(self, problem: Problem, genomes: Array) -> Belief:
        columns = indices(column_count(problem.num_objectives))
        features = _feature_count(problem)
        return Belief(jax.vmap(lambda _: first_fit(features))(columns), genomes[0])

    def centre(self, state: Belief) -> Array:
        return state.centre

    def evaluate(
        self, key: Array, state: Belief, genomes: Array, worker: WorkerView
    ) -> tuple[Belief, Population]:
        # With a draw for each child, the noise is what a model takes it for.
        return state, worker.problem.evaluate_with(key, genomes)

    def propose(self, key: Array, state: Belief, worker: WorkerView) -> tuple[Belief, Array]:
        history = worker.context.history
        assert history is not None
        problem = worker.problem
        ray_key, optimism_key, search_key, volume_key = rng.split(key, 4)
        known = history.rows
        region = bearing_of(worker).region
        lines = jax.vmap(lambda key: rays.random_ray(key, region))(rng.split(ray_key, SEARCHERS))
        scale = _scale_of(history)
        lines = rays.sharpened(lines)
        losses = _losses(lines[:, None], scale, known.objectives, known.violation)
        centre = take(known.genomes, losses[0].argmin())
        features = problem.space.features(known.genomes)
        fits, landscape = modelled(
            state.fits, history, features, take(features, losses[0].argmin())
        )
        optimism = take(jnp.array(OPTIMISMS), rng.below(optimism_key, (), len(OPTIMISMS)))
        search = _Search(problem, landscape, optimism, is_local=history.written > MODELLED_ROWS)
        starts = take(known.genomes, take(landscape.rows, losses[:, landscape.rows].argmin(1)))
        finds = search.run(search_key, starts, lines, scale, history)
        children = _most_promising(volume_key, finds, history, features, scale, landscape, worker)
        return Belief(fits, centre), children


def _scale_of(history: History) -> Scale:
    """From the front of the feasible rows, or from all rows while that has no range."""
    rows = history.rows
    every = rays.plain_scale(rows.objectives, rows.mask)
    every = every._replace(factors=jnp.where(every.factors > 0, every.factors, 1))
    front = rays.next_scale(
        every._replace(factors=0 * every.factors), rows.objectives, rows.feasible
    )
    factors = jnp.where(front.factors > 0, front.factors, every.factors)
    return Scale(jnp.where(rows.feasible.any(), front.ideal, every.ideal), factors)


def _losses(lines: Array, scale: Scale, objectives: Array, violation: Array) -> Array:
    """Along rays, with less violation first."""
    shortfalls = scale.shortfalls(objectives)
    losses = rays.along(lines, shortfalls).max(-1) + rays.AUGMENTATION * shortfalls.sum(-1)
    return jnp.where(violation > 0, INFEASIBLE * (1 + violation), jnp.minimum(losses, INFEASIBLE))


class _Search(NamedTuple):
    """The searchers' work on the model."""

    problem: Problem
    landscape: Landscape
    optimism: Array
    is_local: Array  # If so, the model is trusted only among its own rows.

    def scored(self, genomes: Array) -> Finds:
        problem = self.problem
        landscape = self.landscape
        objectives, violation, doubt = landscape.predicted(problem.space, genomes, self.optimism)
        if problem.is_told:  # Its own constraints then cost no evaluation.
            violation += problem.known_violation(genomes)
        return Finds(genomes, objectives, violation.astype(jnp.float32), doubt)

    def mutated(self, key: Array, genomes: Array) -> Array:
        problem = self.problem
        space = problem.space
        count = len(genomes)
        mate_key, vary_key, luck_key, site_key, step_key = rng.split(key, 5)
        mates = take(genomes, rng.below(mate_key, (count,), count))
        children = problem.vary(vary_key, genomes, mates, BREEDING)
        if space.real_count and not problem.has_own_variation:
            turn, size, density = rng.uniform(luck_key, (3, count, 1))
            reals = reals_of(space, genomes)
            moves = rng.uniform(site_key, reals.shape) < density + 1 / space.real_count
            part = space.reals(genomes[0])
            assert part is not None
            deviation = self.landscape.spread * 0.01**size * part.spans
            reals += moves * deviation * rng.normal(step_key, reals.shape)
            stepped = space.confine(jax.vmap(space.with_reals)(genomes, reals))
            share = 0.8 * space.real_count / space.length
            children = jnp.where(turn < share, stepped, children)
        return problem.repair_genomes(children, problem.guide(None), False)

    def run(self, key: Array, starts: Array, lines: Array, scale: Scale, history: History) -> Finds:
        """Each searcher's best, followed by random samples, and by the trials that are running."""
        problem = self.problem
        space = problem.space
        landscape = self.landscape
        count = SEARCHERS * TRIES
        samples = problem.first_population(rng.fold(key, ROUNDS + 1), count)
        running = take(
            history.rows.genomes, jnp.argsort(~history.is_running, stable=True)[: count // 2]
        )
        first = jnp.concatenate([running, samples[count // 2 :]])
        radius = jnp.where(self.is_local, jnp.square(landscape.points).sum(1).max(), jnp.inf)

        def one_round(
            number: Array, carry: tuple[Finds, Array, Finds]
        ) -> tuple[Finds, Array, Finds]:
            best, least, opening = carry
            tried = self.mutated(rng.fold(key, number), jnp.repeat(best.genomes, TRIES, 0))
            finds = self.scored(jnp.where(number == SAMPLING_ROUND, first, tried))
            offsets = (space.features(finds.genomes) - landscape.origin) / landscape.spread
            is_new = (number != SAMPLING_ROUND) | (indices(count) >= count // 2)
            is_new &= jnp.square(offsets).sum(1) <= radius
            # Each searcher may take any other's find.
            losses = _losses(lines[:, None], scale, finds.objectives, finds.violation)
            losses = jnp.where(is_new, losses, jnp.inf)
            best = choose(losses.min(1) < least, take(finds, losses.argmin(1)), best)
            return (
                best,
                jnp.minimum(least, losses.min(1)),
                choose(number == SAMPLING_ROUND, finds, opening),
            )

        blank = jax.tree.map(
            lambda x: jnp.zeros(x.shape, x.dtype), jax.eval_shape(self.scored, first)
        )
        start = take(blank, indices(SEARCHERS))._replace(genomes=starts)
        least = jnp.full(SEARCHERS, jnp.inf, jnp.float32)
        best, _, opening = lax.fori_loop(
            jnp.int32(0), jnp.int32(ROUNDS + 1), one_round, (start, least, blank)
        )
        return join(best, opening)


def _most_promising(
    key: Array,
    finds: Finds,
    history: History,
    features: Array,
    scale: Scale,
    landscape: Landscape,
    worker: WorkerView,
) -> Array:
    """One by one, the finds that add most hypervolume. Where none adds any, the least known."""
    space = worker.problem.space
    k = len(scale.ideal)
    # The front so far may be a small part of the whole, so the searchers' finds set the ranges too.
    points = jnp.concatenate([history.rows.objectives, finds.objectives[:SEARCHERS]])
    counts = jnp.append(history.rows.feasible, finds.violation[:SEARCHERS] == 0)
    scale = rays.next_scale(scale, points, counts)
    lines = jnp.abs(rng.normal(key, (VOLUME_RAYS, k))) + 1e-3
    lines /= jnp.linalg.norm(lines, axis=1, keepdims=True)

    def volumes(objectives: Array, counts: Array) -> Array:
        """[N, VOLUME_RAYS] whose mean is in proportion to the volume (Deng and Zhang, 2019)."""
        sides = jnp.clip(REFERENCE - scale.shortfalls(objectives), 0, 1e3) * counts[:, None]
        return (sides[:, None] / lines).min(2) ** k

    places = indices(len(finds.genomes)) - SEARCHERS
    running = SEARCHERS * TRIES // 2
    is_running = (places >= 0) & (places < jnp.minimum(history.is_running.sum(), running))
    may_be_chosen = (places < 0) | (places >= running)
    promised = volumes(finds.objectives, finds.violation == 0)
    covered = volumes(history.rows.objectives, history.rows.feasible).max(0)
    covered = jnp.maximum(covered, jnp.where(is_running[:, None], promised, 0).max(0))
    own = space.features(finds.genomes)
    is_written = indices(len(features)) < history.written
    apart = jnp.where(is_written, jnp.square(own[:, None] - features).sum(2), 1e6).min(1)
    first_samples = min(2 * space.length + 2, MOST_FIRST_SAMPLES)
    has_model = history.rows.mask.sum() >= first_samples

    def pick(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        covered, apart = carry
        gains = jnp.maximum(promised - covered, 0).mean(1)
        is_new = may_be_chosen & (apart > jnp.square(SAME * landscape.spread))
        # In order: a gain; a searcher's find far from all others; the least violation.
        merit = jnp.where(
            finds.violation > 0, -finds.violation, apart * jnp.where(places < 0, 1, 1e-9)
        )
        merit = jnp.where((is_new & (gains > 0)).any(), gains, merit)
        merit = jnp.where(has_model, merit, jnp.where(places < 0, 0, apart))
        row = jnp.where(is_new, merit, -jnp.inf).argmax()
        apart = jnp.minimum(apart, jnp.square(own - own[row]).sum(1))
        return (jnp.maximum(covered, promised[row]), apart), row

    _, rows = lax.scan(pick, (covered, apart), length=worker.size)
    return take(finds.genomes, rows)
