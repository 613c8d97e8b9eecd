"""The kinds of worker in `pcp-adaptive`, with their sizes and their terms."""

from typing import NamedTuple

from pcp_jax.algorithms.adaptive.ledger import Terms
from pcp_jax.algorithms.adaptive.lines import Lines
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.interface import WorkerLogic
from pcp_jax.algorithms.pcp.directions import PCPDirections
from pcp_jax.algorithms.rays import Weights
from pcp_jax.algorithms.rivals.nsga2 import NSGA2
from pcp_jax.algorithms.rivals.nsga3 import NSGA3
from pcp_jax.algorithms.variations.estimated import EstimatedGradient
from pcp_jax.algorithms.variations.gaussian import Gaussian
from pcp_jax.algorithms.variations.gradient import Gradient
from pcp_jax.algorithms.variations.variation import Variation
from pcp_jax.problems.problem import Problem

KINDS = ("genetic", "gradient", "lines", "estimated-gradient", "gaussian")  # in order of trial
POPULATION = 96  # It has many divisors, so every kind of worker can share it out.
PERIOD = 5
# The master keeps the whole front, so NSGA-III needs only 66 lines for three objectives, and gains
# generations. With fewer it now and then loses a part of the front for good.
SIZES_ON_A_SURFACE = (68, 8)
LINE_CHILDREN = 2 * POPULATION  # in a period, which is three for each gap that it is shown
FEW_VARIABLES = 40  # Up to here crossover and CMA-ES can do it all, and beyond it they fade.
LEAST_FLOOR = 0.01
# CMA-ES needs some multiple of n² evaluations to learn what a gradient tells at once.
GAUSSIAN_WAIT = 30
# With few variables the genetic workers go first. Their least share is then spent anyway, and where
# they suffice no other kind is compiled, which takes 60% off a first run on ZDT1. Periods of
# fewer children than usual say that evaluations are dearer than that wait.
HEAD_START = 250  # evaluations for each variable
LONGEST_HEAD_START = 500 * POPULATION
FEWEST_CHILDREN = 4  # of a worker that learns from values alone

# A floor is the share of the evaluations that a kind keeps whatever it gains. A bonus is a further
# share, which it keeps while it gains at all. `ledger.Terms` says more.
GENETIC = Terms(floor=0.6, bonus=0.2)
GAUSSIAN = Terms(floor=0.05, bonus=0.3, trial=2)
# A few CMA-ES workers can cover a front that is one open curve, so there they get more.
GENETIC_ON_A_CURVE = Terms(floor=0.25, bonus=0.1)
GAUSSIAN_ON_A_CURVE = Terms(floor=0.25, bonus=0.2, trial=2)
LINES = Terms(floor=LEAST_FLOOR, polishes=True)
GRADIENT = Terms(floor=2 * LEAST_FLOOR, bonus=0.8, trial=3, is_gradient=True)
ESTIMATED = Terms(floor=LEAST_FLOOR, bonus=0.8, trial=2)
# Noise hides a period's gain, and a noisy function's own gradient often misleads.
NOISY_GRADIENT = GRADIENT._replace(bonus=0.3)
NOISY_ESTIMATED = ESTIMATED._replace(floor=0.55, bonus=0.4)
# With few variables a gradient leads into the nearest valley, so it loses this much of its bonus.
GRADIENT_DISCOUNT = 0.7


class Team(NamedTuple):
    kind: str
    algorithm: Algorithm
    terms: Terms


def _has_few_reals(problem: Problem) -> bool:
    return problem.space.is_continuous and problem.space.length <= FEW_VARIABLES


def is_open_curve(problem: Problem) -> bool:
    """Whether it has two objectives of a few real variables, and no constraint cuts its front."""
    is_plain = not (problem.is_constrained or problem.noisy)
    return _has_few_reals(problem) and problem.num_objectives == 2 and is_plain


def usual_sizes(problem: Problem) -> tuple[int, int]:
    """The population and the period."""
    if problem.noisy:  # Every period ends with retests, so it is longer.
        return POPULATION, 4 * PERIOD
    if is_open_curve(problem):  # CMA-ES gains more from generations than from children.
        return POPULATION // 2, 2 * PERIOD
    if _has_few_reals(problem) and problem.num_objectives == 3:
        return SIZES_ON_A_SURFACE
    return POPULATION, PERIOD


def usable_kinds(problem: Problem, population: int) -> tuple[str, ...]:
    reals = problem.space.is_continuous
    learns = reals and population >= FEWEST_CHILDREN
    usable = {
        "genetic": True,
        "gradient": reals and problem.is_differentiable(),
        "lines": reals and not problem.noisy,
        "estimated-gradient": learns and problem.space.length > FEW_VARIABLES,
        "gaussian": learns,
    }
    return tuple(kind for kind in KINDS if usable[kind])


def _workers_in(population: int, wanted: int) -> int:
    """The divisor of the population that is nearest to `wanted`, and leaves enough children."""
    divisors = range(1, min(population // FEWEST_CHILDREN, 4 * wanted) + 1)
    usable = [count for count in divisors if population % count == 0]
    return min(usable, key=lambda count: abs(count - wanted), default=1)


def _genetic(settings: WorkerLogic, problem: Problem, directions: Weights | None) -> Algorithm:
    breeding = settings.operators._asdict()
    sizes = {"population": settings.population, "period": settings.period, "fill": settings.fill}
    if problem.num_objectives == 2 and directions is None:
        return NSGA2(**sizes, **breeding)
    return NSGA3(**sizes, **breeding, directions=directions)


class Learners(PCPDirections):
    """Direction workers that may be fewer than their directions, since they move among them."""

    def _check_workers(self, least: int) -> None:
        return None


def make_team(
    kind: str, settings: WorkerLogic, problem: Problem, directions: Weights | None, follows: bool
) -> Team:
    """Every team but the gradient's makes `settings.population` children in a generation.

    `follows` says that the team has genetic workers before it.
    """
    k = problem.num_objectives
    n = problem.space.length
    batch = settings.population
    fading = min(1, FEW_VARIABLES / n) ** 2

    def learners(variation: Variation, workers: int, population: int) -> Algorithm:
        return Learners(
            population, settings.period, workers=workers, variation=variation, directions=directions
        )

    def sharing_the_batch(variation: Variation, wanted: int) -> Algorithm:
        workers = _workers_in(batch, wanted)
        return learners(variation, workers, batch // workers)

    def faded(terms: Terms) -> Terms:
        return terms._replace(floor=max(terms.floor * fading, LEAST_FLOOR))

    if kind == "genetic":
        algorithm = _genetic(settings, problem, directions)
        terms = faded(GENETIC_ON_A_CURVE if is_open_curve(problem) else GENETIC)
    elif kind == "gradient":
        workers = max(Gradient().sizes(problem).workers * batch // POPULATION, k + 1)
        algorithm = learners(Gradient(), workers, 1)
        bonus = GRADIENT.bonus * (1 - GRADIENT_DISCOUNT * fading)
        terms = NOISY_GRADIENT if problem.noisy else GRADIENT._replace(bonus=bonus)
    elif kind == "lines":
        algorithm = Lines(batch, min(settings.period, max(LINE_CHILDREN // batch, 2)))
        terms = LINES
    elif kind == "estimated-gradient":
        algorithm = sharing_the_batch(EstimatedGradient(), 3 * k)
        terms = NOISY_ESTIMATED if problem.noisy else ESTIMATED
    else:
        algorithm = sharing_the_batch(Gaussian(), k + 1)
        terms = faded(GAUSSIAN_ON_A_CURVE if is_open_curve(problem) else GAUSSIAN)
        terms = terms._replace(waits=GAUSSIAN_WAIT * n**2)
    is_ample = batch * settings.period >= POPULATION * PERIOD
    if follows and n <= FEW_VARIABLES and is_ample and not problem.noisy:
        terms = terms._replace(head_start=HEAD_START * n, longest_head_start=LONGEST_HEAD_START)
    return Team(kind, algorithm.with_defaults(problem), terms)
