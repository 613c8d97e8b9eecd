"""Let a variation for real vectors work in a dict of spaces."""

import dataclasses
from typing import ClassVar, NamedTuple, Self, TypeVar

import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.variations.variation import Bearing, Variation, WorkerView
from pcp_jax.common.defaults import Sizes
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.pytree import replaced
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.mixed import Mixed
from pcp_jax.problems.spaces.section import Section, reals_of

Rows = TypeVar("Rows", Population, Archive)


class Anchored(NamedTuple):
    inner: object  # the state of the variation within
    anchor: Array  # the genome whose other variables all its children have


class OnReals(Variation[Anchored]):
    """The variation within moves the real variables, and the others stay as they are.

    When it jumps to a point of the front, it takes that point's other variables too.
    """

    uses_parents: ClassVar[bool] = False

    inner: Variation
    space: Mixed

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.inner.name

    @property
    def evaluations_per_child(self) -> int:  # type: ignore[override]
        return self.inner.evaluations_per_child

    @property
    def takes_gradients(self) -> bool:  # type: ignore[override]
        return self.inner.takes_gradients

    @property
    def as_given(self) -> Variation:
        return self.inner

    def _section(self, problem: Problem, rest: Array) -> Problem:
        return replaced(problem, space=Section(self.space, rest))

    def _view(self, worker: WorkerView, rest: Array) -> WorkerView:
        problem = self._section(worker.problem, rest)
        return worker._replace(context=worker.context._replace(problem=problem))

    def _reals(self, rows: Rows) -> Rows:
        return dataclasses.replace(rows, genomes=reals_of(self.space, rows.genomes))

    def _following(self, state: Anchored, rows: Population | Archive) -> Anchored:
        """Anchored at that one of the rows on which the variation now stands, if there is one."""
        centre = self.inner.centre(state.inner)
        is_centre = rows.mask & jnp.all(reals_of(self.space, rows.genomes) == centre, 1)
        anchor = jnp.where(is_centre.any(), take(rows.genomes, is_centre.argmax()), state.anchor)
        return state._replace(anchor=anchor)

    def with_defaults(self, problem: Problem) -> Self:
        return self.inner.with_defaults(problem)  # type: ignore[return-value]

    def sizes(self, problem: Problem) -> Sizes | None:
        return self.inner.sizes(problem)

    def sizes_among_others(self, problem: Problem) -> Sizes | None:
        return self.inner.sizes_among_others(problem)

    def first_population(
        self, key: Array, problem: Problem, count: int, start: Array | None
    ) -> Array:
        if start is None:
            whole = problem.first_population(key, count)
        else:
            whole = take(start, jnp.arange(count) % len(start))
        if start is None and problem.has_own_samples or not count:
            return whole
        section = replaced(self._section(problem, whole), sample=None)
        given = None if start is None else reals_of(self.space, start)
        reals = self.inner.first_population(key, section, count, given)
        return Section(self.space, whole).completed(reals)

    def init(self, problem: Problem, genomes: Array) -> Anchored:
        inner = self.inner.init(self._section(problem, genomes), reals_of(self.space, genomes))
        return Anchored(inner, genomes[0])

    def propose(self, key: Array, state: Anchored, worker: WorkerView) -> tuple[Anchored, Array]:
        rest = state.anchor[None]
        inner, reals = self.inner.propose(key, state.inner, self._view(worker, rest))
        return state._replace(inner=inner), Section(self.space, rest).completed(reals)

    def evaluate(
        self, key: Array, state: Anchored, genomes: Array, worker: WorkerView
    ) -> tuple[Anchored, Population]:
        reals = reals_of(self.space, genomes)
        inner, offspring = self.inner.evaluate(key, state.inner, reals, self._view(worker, genomes))
        return state._replace(inner=inner), dataclasses.replace(offspring, genomes=genomes)

    def update(self, state: Anchored, offspring: Population, worker: WorkerView) -> Anchored:
        view = self._view(worker, offspring.genomes)
        inner = self.inner.update(state.inner, self._reals(offspring), view)
        return self._following(state._replace(inner=inner), offspring)

    def receive(self, state: Anchored, front: Archive, bearing: Bearing) -> Anchored:
        inner = self.inner.receive(state.inner, self._reals(front), bearing)
        return self._following(state._replace(inner=inner), front)

    def renew(self, state: Anchored, fresh: Anchored) -> Anchored:
        return state._replace(inner=self.inner.renew(state.inner, fresh.inner))

    def centre(self, state: Anchored) -> Array:
        return self.space.with_reals(state.anchor, self.inner.centre(state.inner))  # type: ignore[arg-type]
