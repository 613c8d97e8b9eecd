"""What an algorithm carries from step to step, and within one step."""

from typing import Any, NamedTuple

from jax import Array

from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.pytree import record
from pcp_jax.problems.problem import Problem


@record
class Worker:
    key: Array
    queue: Array  # [G, N, ...] genomes that take the place of the first G generations' offspring
    memory: Any  # the algorithm's own


@record
class State:
    archive: Archive  # the front of everything evaluated
    workers: Worker  # every leaf is [L, ...]
    shared: Any  # the algorithm's own, the same for all workers
    generation: Array
    idle: Array  # periods since the archive last gained a point


@record
class Info:
    """What one step did. Counts are for that step alone."""

    evaluations: Array
    screened: Array  # neighbours scored by core search; not part of `evaluations`
    invalid: Array  # evaluations with a NaN or infinite value
    added: Array
    dropped: Array  # non-dominated points that found the archive full
    points: Array


class Context(NamedTuple):
    """What all workers read during a period."""

    problem: Problem
    broadcast: Any  # what `Algorithm.broadcast` returned
    generation: Array  # since the run began
    queued: Array  # whether this generation's offspring come from the queue instead


class Period(NamedTuple):
    """The workers between two migrations."""

    workers: Worker  # every leaf is [L, ...]
    evaluated: Archive | None  # [L, period·N] the offspring so far, unless the workers choose
    invalid: Array  # [L]
    broadcast: Any
    start: Array
    elapsed: Array

    def context(self, problem: Problem) -> Context:
        generation = self.start + self.elapsed
        queued = generation < self.workers.queue.shape[1]
        return Context(problem, self.broadcast, generation, queued)
