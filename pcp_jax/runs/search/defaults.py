"""Algorithms by name, and the default for each kind of problem."""

import dataclasses
from typing import Any

from pcp_jax.algorithms.adaptive.algorithm import PCPAdaptive
from pcp_jax.algorithms.adaptive.kinds import objections
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.settings import overrides
from pcp_jax.algorithms.pcp.algorithm import PCP
from pcp_jax.algorithms.pcp.directions import PCPDirections
from pcp_jax.algorithms.pcp_core.algorithm import PCPCore
from pcp_jax.algorithms.rivals.moead import MOEAD
from pcp_jax.algorithms.rivals.mofpa import MOFPA
from pcp_jax.algorithms.rivals.nsga2 import NSGA2
from pcp_jax.algorithms.rivals.nsga3 import NSGA3
from pcp_jax.algorithms.rivals.spea2 import SPEA2
from pcp_jax.common.defaults import ENGINES, PAPER, SMALL_BUDGET
from pcp_jax.common.errors import InputError, check_choice, check_count, note
from pcp_jax.problems.problem import Problem

ALGORITHMS: dict[str, type[Algorithm]] = {
    kind.name: kind
    for kind in (PCPCore, PCP, PCPDirections, PCPAdaptive, NSGA2, NSGA3, SPEA2, MOEAD, MOFPA)
}
# A small budget is best spent on many generations of few children, with long steps.
SMALL_SIZES = {"population": 4, "survivors": 12, "period": 3}


OF_ONE_WORKER = (
    *("breed", "survive", "init_memory", "first_population", "repair_offspring"),
    *("evaluate_offspring", "receive", "send", "broadcast"),
)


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


def default_algorithm(problem: Problem, evaluations: int | None = None) -> Algorithm:
    """Get the algorithm that `solve` would choose, to embed it or to change a setting.

    Args:
        problem: A `CustomProblem`, or `knapsack.problem()`.
        evaluations: The budget, which decides what kinds of worker can learn in time.

    Returns:
        The algorithm, with every default filled in.

    >>> from pcp_jax import make_problem
    >>> default_algorithm(make_problem("tour"), 100_000).kinds
    ('genetic', 'local-search')
    """
    if not isinstance(problem, Problem):
        raise InputError("default_algorithm takes a CustomProblem, or `knapsack.problem()`")
    check_count("evaluations", evaluations, 1)
    if problem.is_knapsack:
        return PCPCore().with_defaults(problem)
    found = objections(problem, evaluations)
    algorithm = PCPAdaptive(kinds=[name for name in found if found[name] is None])
    if evaluations is not None and evaluations <= SMALL_BUDGET:
        algorithm = dataclasses.replace(algorithm, mutation="broad", **SMALL_SIZES)  # type: ignore[arg-type]
    return algorithm.with_defaults(problem)


def settle(
    algorithm: Algorithm | str | None, problem: Problem, evaluations: int | None = None
) -> Algorithm:
    """The algorithm meant, with every default filled in."""
    if algorithm is None:
        algorithm = default_algorithm(problem, evaluations)
    elif isinstance(algorithm, str):
        algorithm = make_algorithm(algorithm)
    elif not isinstance(algorithm, Algorithm):
        raise InputError(f"expected an Algorithm, such as NSGA2(), or its name, not {algorithm!r}")
    if problem.is_told and algorithm.takes_gradients:
        raise InputError("ask/tell gives no gradients; EstimatedGradient and Gaussian need none")
    settled = algorithm.with_defaults(problem)
    _note_ignored(settled, problem)
    _note_unused(settled, problem)
    return settled


def _note_ignored(algorithm: Algorithm, problem: Problem) -> None:
    """Of a subclass's methods that cannot be called."""
    if problem.is_told and overrides(algorithm, "step", "work", "generation"):
        note("ask/tell evaluates within a generation, so it cannot call step, work or generation")
    if algorithm.has_teams and overrides(algorithm, *OF_ONE_WORKER):
        note("pcp-adaptive has no workers of its own: give your way of making children in `kinds`")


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
