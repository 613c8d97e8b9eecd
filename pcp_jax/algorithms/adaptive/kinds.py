"""The kinds of worker that `pcp-adaptive` knows, and which of them work on a problem."""

from collections.abc import Iterable

import jax

from pcp_jax.algorithms.adaptive.crossing import Crossing
from pcp_jax.algorithms.adaptive.lines import Lines
from pcp_jax.algorithms.base.kind import Kind
from pcp_jax.algorithms.variations.estimated import EstimatedGradient
from pcp_jax.algorithms.variations.gaussian import Gaussian
from pcp_jax.algorithms.variations.gradient import Gradient
from pcp_jax.algorithms.variations.local_search import LocalSearch
from pcp_jax.algorithms.variations.quasi_newton import QuasiNewton
from pcp_jax.algorithms.variations.surrogate import Surrogate
from pcp_jax.algorithms.variations.variation import Genetic, Variation
from pcp_jax.common.errors import InputError
from pcp_jax.problems.problem import Problem

# In the order of their trials.
KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        Surrogate(),
        Genetic(),
        Gradient(),
        QuasiNewton(),
        LocalSearch(),
        Crossing(),
        Lines(),
        EstimatedGradient(),
        Gaussian(),
    )
}
USUAL_BUDGET = 100_000  # that the kinds are chosen for when none is known


@jax.tree_util.register_static
class Named(str):
    """A kind's name in a pytree, where it is static and a `Variation`'s numbers are traced."""


def checked_kinds(
    given: str | Variation | Iterable[str | Variation],
) -> tuple[str | Variation, ...]:
    kinds = tuple(dict.fromkeys([given] if isinstance(given, str | Variation) else given))
    for kind in kinds:
        if not (isinstance(kind, Variation) or isinstance(kind, str) and kind in KINDS):
            raise InputError(
                f"each of kinds must be a Variation or one of {', '.join(KINDS)}, not {kind!r}"
            )
    if all(as_kind(kind).polishes for kind in kinds):
        raise InputError('kinds needs a kind of worker other than "lines"')
    return tuple(Named(kind) if isinstance(kind, str) else kind for kind in kinds)


def as_kind(given: str | Kind) -> Kind:
    return KINDS[given] if isinstance(given, str) else given


def distinct_names(kinds: Iterable[Kind]) -> list[str]:
    """Two kinds of one name are told apart by a number."""
    plain = [kind.name for kind in kinds]
    repeats = (plain[:place].count(name) for place, name in enumerate(plain))
    return [
        f"{name} {count + 1}" if count else name for name, count in zip(plain, repeats, strict=True)
    ]


def objections(problem: Problem, evaluations: int | None) -> dict[str, str | None]:
    """Each kind's. Where the budget is too small for all, those that need least must try."""
    budget = evaluations or USUAL_BUDGET
    while True:
        found = {name: kind.objection(problem, budget) for name, kind in KINDS.items()}
        if any(found[name] is None and not kind.polishes for name, kind in KINDS.items()):
            return found
        budget *= 2
