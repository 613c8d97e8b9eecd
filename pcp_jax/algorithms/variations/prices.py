"""A price for each constraint: the augmented Lagrangian of Powell, Hestenes and Rockafellar.

One slope of the summed violation cannot hold a design on many limits at once. Prices can, and the
slope of a loss with all their charges is still one reverse pass.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.algorithms.rays import TINY
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.reductions import any_true
from pcp_jax.problems.problem import Problem, inequality_count
from pcp_jax.problems.projection import has_gradient

# All of these are for constraints in units of their own typical size.
STIFFNESSES = (0.3, 1e8)  # the first, and the most
STIFFENING = 4.0  # when a revision has not brought a constraint much nearer
NEARER = 0.5
# Limits are tightened by a margin, so that many steps are feasible. It shrinks while they are.
FIRST_MARGIN = 1e-3
MARGINS = (1e-6, 3e-2)
MARGIN_KEPT = 0.4


class Prices(NamedTuple):
    """Each field but the margin has an entry for each constraint."""

    units: Array
    multipliers: Array
    stiffness: Array  # of the quadratic term
    excess: Array  # at the last revision
    margin: Array

    @property
    def _units(self) -> Array:
        return jnp.where(self.units > TINY, self.units, 1)

    def _excess(self, inequalities: Array) -> Array:
        return inequalities / self._units + self.margin

    def _pull(self, inequalities: Array) -> Array:
        return jnp.maximum(self.multipliers + self.stiffness * self._excess(inequalities), 0)

    def charge(self, inequalities: Array) -> Array:
        """What is added to the loss."""
        return (jnp.square(self._pull(inequalities)) / (2 * self.stiffness)).sum()

    def slopes(self, inequalities: Array) -> Array:
        """Of the charge, in each constraint."""
        return self._pull(inequalities) / self._units

    def measured(self, inequalities: Array) -> "Prices":
        """With units that are as large as these values, so that the user's own do not matter."""
        sizes = jnp.where(jnp.isfinite(inequalities), jnp.abs(inequalities), 0)
        return self._replace(units=jnp.maximum(self.units, sizes))

    def revised(self, inequalities: Array) -> "Prices":
        """After some steps down the loss with its charges, at a point with these values."""
        excess = self._excess(inequalities)
        is_broken = inequalities > 0
        is_stubborn = is_broken & (excess > NEARER * self.excess) & (self.excess > self.margin)
        change = jnp.where(is_stubborn, STIFFENING, jnp.where(is_broken, 1, STIFFENING**-0.25))
        margin = self.margin * jnp.where(any_true(is_broken), 1 / MARGIN_KEPT, MARGIN_KEPT)
        return self._replace(
            multipliers=jnp.minimum(self._pull(inequalities), STIFFNESSES[1]),
            stiffness=jnp.clip(self.stiffness * change, *STIFFNESSES),
            excess=excess,
            margin=jnp.clip(margin, *MARGINS),
        )


def first_prices(problem: Problem) -> Prices:
    zeros = jnp.zeros(inequality_count(problem), float)
    return Prices(zeros, zeros, zeros + STIFFNESSES[0], zeros, jnp.asarray(FIRST_MARGIN, float))


def differentiated(
    problem: Problem, key: Array, genomes: Array
) -> tuple[Population, Array, Callable[[Array, Array], Array]]:
    """A batch's rows, its inequalities, and the reverse pass from weights for both to slopes."""

    def inequalities_at(genomes: Array) -> Array:
        return problem.evaluate_fully(key, genomes)[1].astype(float).sum()

    are_smooth = problem.is_constrained and has_gradient(inequalities_at, genomes)

    def values(genomes: Array) -> tuple[tuple[Array, Array], Population]:
        rows, inequalities = problem.evaluate_fully(key, genomes)
        inequalities = inequalities if are_smooth else lax.stop_gradient(inequalities)
        return (rows.objectives.astype(float), inequalities.astype(float)), rows

    with_pull_back: Callable = functools.partial(jax.vjp, has_aux=True)
    (_, inequalities), pull_back, rows = with_pull_back(values, genomes)

    def slopes(by_objective: Array, by_inequality: Array) -> Array:
        (slope,) = pull_back((by_objective.astype(float), by_inequality.astype(float)))
        return jnp.where(jnp.isfinite(slope), slope, 0)

    return rows, inequalities, slopes
