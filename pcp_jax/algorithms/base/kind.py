"""What a kind of worker declares, so that `PCPAdaptive` need not know it."""

from typing import ClassVar

from pcp_jax.problems.problem import Problem


class Kind:
    """A kind of worker: a `Variation`, or an algorithm with a population of its own.

    Attributes:
        polishes: Whether it only fills in between the others' points. It then waits for a front,
            and its gains earn it no larger share.
    """

    name: ClassVar[str]
    polishes: ClassVar[bool] = False

    def objection(self, problem: Problem, evaluations: int) -> str | None:
        """Say why this kind should sit a run out, if it should.

        Args:
            problem: The problem.
            evaluations: The budget of the whole run.

        Returns:
            The reason, or None if it can work.
        """
        return None


def too_few(evaluations: int, needed: float, purpose: str) -> str | None:
    """The objection of a kind that cannot learn within the budget."""
    if evaluations >= needed:
        return None
    return f"it needs about {needed:,.0f} evaluations {purpose}"
