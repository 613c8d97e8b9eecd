"""Algorithms by name, and the default for each kind of problem."""

import dataclasses
import math
from typing import Any

from pcp_jax.algorithms.adaptive.algorithm import PCPAdaptive
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.pcp.algorithm import PCP
from pcp_jax.algorithms.pcp.directions import PCPDirections
from pcp_jax.algorithms.pcp_core.algorithm import PCPCore
from pcp_jax.algorithms.rivals.moead import MOEAD
from pcp_jax.algorithms.rivals.mofpa import MOFPA
from pcp_jax.algorithms.rivals.nsga2 import NSGA2
from pcp_jax.algorithms.rivals.nsga3 import NSGA3
from pcp_jax.algorithms.rivals.spea2 import SPEA2
from pcp_jax.common.defaults import ENGINES, PAPER
from pcp_jax.common.errors import InputError, check_choice, note
from pcp_jax.problems.problem import Problem

ALGORITHMS: dict[str, type[Algorithm]] = {
    kind.name: kind
    for kind in (PCPCore, PCP, PCPDirections, PCPAdaptive, NSGA2, NSGA3, SPEA2, MOEAD, MOFPA)
}
# A small budget is best spent on many generations of few children.
LEAST_GENERATIONS = 100
POPULATIONS = (12, 24, 48)
BROAD_BUDGET = 2400  # evaluations, under which long steps gain more than precise ones
# Under this budget, and with so few variables, a trial of the other workers does not pay.
TINY_BUDGET = 400
TINY_POPULATION = 8
TINY_VARIABLES = 20


def make_algorithm(name: str, **settings: Any) -> Algorithm:
    """Make the algorithm that `--algorithm` calls `name`.

    Args:
        name: Such as "pcp", "pcp-directions" or "nsga2".
        **settings: Those of its class.

    Returns:
        The algorithm.

    >>> make_algorithm("pcp", alpha=0.1).alpha
    0.1
    """
    if name in ENGINES:
        raise InputError(f"{name} is no evolutionary algorithm: give its name to `solve`")
    check_choice("the algorithm", name, [*ALGORITHMS, *ENGINES])
    known = {field.name for field in dataclasses.fields(ALGORITHMS[name])}
    if unknown := sorted(set(settings) - known):
        raise InputError(f"{name} has no setting {unknown[0]!r}")
    return ALGORITHMS[name](**settings)


def _small_population(evaluations: float) -> int | None:
    if evaluations < TINY_BUDGET:
        return TINY_POPULATION
    return next((size for size in POPULATIONS if evaluations < 2 * size * LEAST_GENERATIONS), None)


def default_algorithm(problem: Problem, evaluations: int | None = None) -> Algorithm:
    """What measures best for each space and budget on the benchmark's suite."""
    if problem.is_knapsack:
        return PCPCore()
    budget = math.inf if evaluations is None else evaluations
    small = _small_population(budget)
    broad = "broad" if budget < BROAD_BUDGET else None
    if problem.space.is_continuous:
        is_tiny = budget < TINY_BUDGET and problem.space.length <= TINY_VARIABLES
        return PCPAdaptive(small, small and 2, mutation=broad, kinds="genetic" if is_tiny else None)
    rates = problem.space.mixed_rates
    operators: dict[str, Any] = {"crossover_rate": rates.crossover, "mutation_rate": rates.mutation}
    if problem.num_objectives == 2 or small:
        return NSGA2(small or rates.population, mutation=broad or "mixed", **operators)
    return PCPDirections(period=5)


def settle(
    algorithm: Algorithm | str | None,
    problem: Problem,
    evaluations: int | None = None,
    is_told: bool = False,
) -> Algorithm:
    """The algorithm meant, with every default filled in. `is_told` says that ask/tell runs it."""
    if algorithm is None:
        algorithm = default_algorithm(problem, evaluations)
    elif isinstance(algorithm, str):
        algorithm = make_algorithm(algorithm)
    elif not isinstance(algorithm, Algorithm):
        raise InputError(f"expected an Algorithm, such as NSGA2(), or its name, not {algorithm!r}")
    settled = algorithm.with_defaults(problem)
    if is_told and settled.takes_gradients:
        if not algorithm.has_teams or algorithm.takes_gradients:
            raise InputError(
                "ask/tell gives no gradients; EstimatedGradient and Gaussian need none"
            )
        kinds = [kind for kind in settled.kinds if kind != "gradient"]  # type: ignore[attr-defined]
        settled = dataclasses.replace(settled, kinds=kinds)  # type: ignore[call-arg]
    _note_unused(settled, problem)
    return settled


def _note_unused(algorithm: Algorithm, problem: Problem) -> None:
    """Of the operators that were chosen, and that this problem's space does not have."""
    used = algorithm.operators_used(problem)
    usual = {"crossover": [PAPER.crossover], "mutation": [PAPER.mutation, "mixed", "broad"]}
    for setting, harmless in usual.items():
        chosen = getattr(algorithm, setting)
        ran = used[setting]
        names = list(ran.values()) if isinstance(ran, dict) else [ran]
        if chosen not in (None, *harmless, *names):
            instead = " and ".join(dict.fromkeys(str(name or "none") for name in names))
            note(f"{setting}={chosen!r} has no effect here, where the {setting} is {instead}")


def takes_padding(algorithm: Algorithm | str | None) -> bool:
    """Whether it is known never to read the length of a solution."""
    if isinstance(algorithm, str) and algorithm in ALGORITHMS:
        algorithm = ALGORITHMS[algorithm]()
    return isinstance(algorithm, Algorithm) and algorithm.is_built_in and not algorithm.reads_length
