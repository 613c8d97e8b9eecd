"""A model of the objectives, the constraints and the failures, round one point of a history."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from pcp_jax.algorithms.base.history import CONSTRAINTS, History
from pcp_jax.algorithms.variations.regression import Fit, Model, fitted, no_model, predicted
from pcp_jax.kernels.arrays import by_platform, indices, take
from pcp_jax.problems.spaces.space import Space

MODELLED_ROWS = 128  # The cost of a fit grows with their cube.
# Values are modelled as they are up to so many times their usual size, and beyond by logarithms.
LINEAR_RANGE = 3.0
LARGEST = 1e30
CAUTION = 0.5  # deviations, by which a constraint must be predicted to hold

Columns = TypeVar("Columns")
Outputs = TypeVar("Outputs")


def column_count(objectives: int) -> int:
    """The objectives, then the constraints, and last whether a trial failed."""
    return objectives + CONSTRAINTS + 1


class Warp(NamedTuple):
    """Brings each column to mean 0 and deviation 1, though it span many orders of magnitude."""

    units: Array
    means: Array
    deviations: Array

    def undone(self, standard: Array) -> Array:
        return self.units * jnp.sinh(jnp.clip(self.means + self.deviations * standard, -20, 20))


def _warped(values: Array, masks: Array) -> tuple[Warp, Array]:
    """For [m, columns] values, of which those near zero matter most."""
    counts = jnp.maximum(masks.sum(0), 1)
    sizes = jnp.sort(jnp.where(masks & (jnp.abs(values) > 1e-12), jnp.abs(values), jnp.inf), axis=0)
    ranks = (sizes < jnp.inf).sum(0) * jnp.array([[3], [8]]) // 10
    small, large = jnp.take_along_axis(sizes, ranks, 0)
    units = jnp.where(large < jnp.inf, LINEAR_RANGE * jnp.minimum(large, 100 * small), 1)
    warped = jnp.where(masks, jnp.arcsinh(jnp.clip(values / units, -1e4, 1e4)), 0)
    means = warped.sum(0) / counts
    centred = jnp.where(masks, warped - means, 0)
    deviations = jnp.sqrt(jnp.square(centred).sum(0) / counts)
    deviations = jnp.where(deviations > 1e-5 * jnp.abs(means), deviations, 0)
    warp = Warp(*(each.astype(jnp.float32) for each in (units, means, deviations)))
    return warp, (centred / jnp.maximum(deviations, 1e-30)).astype(jnp.float32)


def _each_varying(
    function: Callable[[Columns], Outputs],
    otherwise: Callable[[Columns], Outputs],
    varies: Array,
    columns: Columns,
) -> Outputs:
    """A CPU skips the columns that are constant, as most are. An accelerator does all at once."""

    def one(own: tuple[Array, Columns]) -> Outputs:
        return lax.cond(own[0], function, otherwise, own[1])

    return by_platform(
        lambda: lax.map(one, (varies, columns)), lambda: jax.vmap(one)((varies, columns))
    )


class Landscape(NamedTuple):
    rows: Array  # [m] of the history, the nearest first
    origin: Array  # [d] the mean of their features
    spread: Array  # their root mean square distance from it
    points: Array  # [m, d] in those units
    masks: Array  # [columns, m]
    ideal: Array  # [k] the best values, from which the objectives are measured
    is_floor: Array  # [k] whether several rows have that value, as if none could be better
    warp: Warp
    models: Model  # [columns]

    def predicted(
        self, space: Space, genomes: Array, optimism: Array
    ) -> tuple[Array, Array, Array]:
        """Hopeful objectives, cautious violations, and how little is known, for [N, ...] rows."""
        k = len(self.ideal)
        queries = ((space.features(genomes) - self.origin) / self.spread).astype(jnp.float32)
        zeros = jnp.zeros(len(queries), jnp.float32)
        means, deviations = _each_varying(
            lambda own: predicted(own[0], self.points, own[1], queries),
            lambda own: (zeros, zeros),
            self.warp.deviations > 0,
            (self.models, self.masks),
        )
        shifts = jnp.where(indices(len(means)) < k, -optimism, CAUTION)
        values = self.warp.undone(means.T + shifts * deviations.T)
        violation = jnp.maximum(values / self.warp.units, 0)[:, k:].sum(1)
        shortfalls = jnp.where(self.is_floor, jnp.maximum(values[:, :k], 0), values[:, :k])
        return self.ideal - shortfalls, violation, deviations[:k].sum(0)


def modelled(fits: Fit, history: History, features: Array, centre: Array) -> tuple[Fit, Landscape]:
    """From the finished rows that lie nearest to the features `centre`."""
    is_done = (indices(len(features)) < history.written) & ~history.is_running
    distances = jnp.where(is_done, jnp.square(features - centre).sum(1), jnp.inf)
    rows = jnp.argsort(distances)[:MODELLED_ROWS]
    done, near, inequalities, points = take(
        (is_done, history.rows, history.inequalities, features), rows
    )
    count = jnp.maximum(done.sum(), 1)
    origin = jnp.where(done[:, None], points, 0).sum(0) / count
    points = jnp.where(done[:, None], points - origin, 0)
    spread = jnp.sqrt(jnp.square(points).sum() / count) + 1e-6
    points = (points / spread).astype(jnp.float32)
    valid = near.mask[:, None]
    objectives = near.objectives.astype(float)
    ideal = jnp.where(valid.any(), jnp.where(valid, objectives, -jnp.inf).max(0), 0)
    values = jnp.column_stack([ideal - objectives, inequalities, jnp.where(valid, -1, 1)])
    values = jnp.clip(jnp.nan_to_num(values), -LARGEST, LARGEST)
    masks = jnp.column_stack([jnp.repeat(valid, values.shape[1] - 1, 1), done])
    warp, standard = _warped(values, masks)
    fits, models = _each_varying(
        lambda own: fitted(own[0], points, own[1], own[2]),
        lambda own: (own[0], no_model(own[0], MODELLED_ROWS)),
        warp.deviations > 0,
        (fits, standard.T, masks.T),
    )
    k = len(ideal)
    is_floor = (valid & (values[:, :k] <= 1e-6 * warp.units[:k])).sum(0) > 2
    return fits, Landscape(rows, origin, spread, points, masks.T, ideal, is_floor, warp, models)
