"""All runs on one problem, measured from one reference point."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import moocore
import numpy as np

from pcp_jax.analysis.quality import indicators
from pcp_jax.common.volume import reference_below, volume
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.studies.published import exact_front
from pcp_jax.studies.runs import Run

# Distances to a front from far away are slow to find, and a sample gives the same means.
MOST_REFERENCE_POINTS = 5_000


class Block:
    def __init__(
        self,
        name: str,
        problem: Any,
        runs: dict[str, list[Run]],
        exact: np.ndarray | None,
        reference: Any,
    ) -> None:
        self.name = name
        self.problem = problem
        self.runs = runs
        self.is_knapsack = isinstance(problem, Knapsack)
        self.first = next(iter(runs.values()))[0].record
        self.goals = self.first["goals"]
        self.signs = np.where(np.array(self.goals) == "max", 1, -1)
        self.exact = exact_front(problem.name) if exact is None and self.is_knapsack else exact
        self._given = reference

    @functools.cached_property
    def target(self) -> np.ndarray:
        """The exact front, or else a sample of the front of all these runs."""
        if self.exact is not None:
            return np.asarray(self.exact)
        pooled = np.concatenate([run.front for each in self.runs.values() for run in each])
        if len(pooled):
            pooled = pooled[moocore.is_nondominated(pooled * self.signs, maximise=True)]
        return np.random.default_rng(0).permutation(pooled)[:MOST_REFERENCE_POINTS]

    @functools.cached_property
    def reference(self) -> np.ndarray:
        """A knapsack's own, or beyond the worst values of all runs by a tenth of their range."""
        if self._given is not None:
            return np.asarray(self._given, float)
        if self.is_knapsack:
            return np.array(self.first["reference"])
        pooled = np.concatenate([run.front for each in self.runs.values() for run in each])
        known = self.target if self.exact is not None else pooled
        if len(known) == 0:
            return np.zeros(len(self.signs))
        return reference_below(known * self.signs) * self.signs

    @functools.cached_property
    def ideal(self) -> np.ndarray:
        if self.is_knapsack:
            return indicators.ideal_point(self.problem)
        return (self.target * self.signs).max(0) * self.signs

    @property
    def has_own_volumes(self) -> bool:
        return self.is_knapsack and self._given is None

    def volume(self, front: np.ndarray, rough: bool = False) -> float:
        return volume(front * self.signs, self.reference * self.signs, rough)

    def hypervolume(self, run: Run) -> float:
        return run.record["hypervolume"] if self.has_own_volumes else self.volume(run.front)

    def history(self, run: Run) -> dict[str, list[float]]:
        if self.is_knapsack:
            own = run.record["history"]
            first = [each for each in run.snapshots if each.evaluations < own["evaluations"][0]]
            return {
                "evaluations": [*(each.evaluations for each in first), *own["evaluations"]],
                "seconds": [
                    *(min(each.seconds, own["seconds"][0]) for each in first),
                    *own["seconds"],
                ],
                "hypervolume": [*(self.volume(x.front, True) for x in first), *own["hypervolume"]],
            }
        earlier = [each for each in run.snapshots if each.evaluations < run.record["evaluations"]]
        return {
            "evaluations": [*(each.evaluations for each in earlier), run.record["evaluations"]],
            "seconds": [*(each.seconds for each in earlier), run.record["search_seconds"]],
            "hypervolume": [*(self.volume(x.front, True) for x in earlier), self.hypervolume(run)],
        }

    def distance(self, indicator: Callable[..., float], run: Run, to: str | None) -> float:
        """A run that found no feasible solution is infinitely far off."""
        if len(run.front) == 0:
            return np.inf
        others = [] if to is None else [getattr(self, to)]
        return indicator(run.front, *others, goals=self.goals)

    def scores(self, indicator: "Indicator") -> dict[str, np.ndarray]:
        """Of each method's runs."""
        named = self.runs.items()
        return {
            label: np.array([indicator.score(self, run) for run in own]) for label, own in named
        }

    def coverage(self, run: Run, other: Run) -> float:
        if len(run.front) == 0 or len(other.front) == 0:
            return float(len(run.front) > 0)
        return indicators.coverage(run.front, other.front, goals=self.goals)


class Indicator(NamedTuple):
    caption: str
    score: Callable[[Block, Run], float]
    more_is_better: bool = False


def distance_by(indicator: Callable[..., float], to: str | None) -> Callable[[Block, Run], float]:
    return lambda block, run: block.distance(indicator, run, to)


INDICATORS = {
    "table1-hypervolume": Indicator(
        "Hypervolume from one reference point for each problem.", Block.hypervolume, True
    ),
    "table2-paper-igd": Indicator(
        "The paper's IGD: the root of the summed squares, over the count.",
        distance_by(indicators.paper_igd, "target"),
    ),
    "table3-spacing": Indicator("Spacing, not normalised.", distance_by(indicators.spacing, None)),
    "table4-ideal-distance": Indicator(
        "The paper's distance to the ideal point.", distance_by(indicators.ideal_distance, "ideal")
    ),
    "usual-igd": Indicator(
        "The usual IGD: the mean distance.", distance_by(indicators.igd, "target")
    ),
}
