"""What an algorithm carries from step to step, and within one step."""

from typing import Any, NamedTuple

from jax import Array

from pcp_jax.algorithms.base.history import History
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.pytree import record
from pcp_jax.problems.problem import Problem


class Draws(NamedTuple):
    """The keys of a noisy problem that all workers share."""

    period: Array  # one, on which this period's solutions are compared
    front: Array  # several, the same in every period, over which the archive holds means


@record
class Worker:
    key: Array
    queue: Array  # [G, N, ...] genomes that take the place of the first G generations' offspring
    memory: Any  # the algorithm's own


@record
class State:
    """What `init` returns and `step` carries along.

    Attributes:
        archive: The front of everything evaluated, with maximised objectives.
        workers: Each worker's key and memory. Every leaf has a leading axis over the workers.
        shared: The master's state, which is the algorithm's own.
        generation: Generations since the run began.
        idle: Periods since the archive last gained a point.
        history: All that was evaluated, if the algorithm models that.
        draws: A noisy problem's shared keys, while a period is spread over devices.
    """

    archive: Archive
    workers: Worker
    shared: Any
    generation: Array
    idle: Array
    history: History | None = None
    draws: Draws | None = None


@record
class Info:
    """What one step did. Counts are for that step alone.

    Attributes:
        evaluations: What the step cost. A value with its gradient counts as three.
        screened: Neighbours scored by core search, which are no part of `evaluations`.
        invalid: Children with a NaN or infinite value.
        added: Points that entered the archive.
        dropped: Non-dominated points that were thinned out, since the archive was full.
        points: The points that the archive now holds.
        gradients: The gradients that were taken.
    """

    evaluations: Array
    screened: Array
    invalid: Array
    added: Array
    dropped: Array
    points: Array
    gradients: Array


class Context(NamedTuple):
    """What all workers read during a period.

    Attributes:
        problem: The problem.
        broadcast: What `Algorithm.broadcast` returned.
        generation: Generations since the run began.
        queued: Whether given or random genomes take the place of this generation's children.
        draw: For a noisy problem, the key on which this period's solutions are compared.
        history: All that was evaluated, if the algorithm `reads_history`.
    """

    problem: Problem
    broadcast: Any
    generation: Array
    queued: Array
    draw: Array | None = None
    history: History | None = None


class Period(NamedTuple):
    """The workers between two migrations.

    Attributes:
        workers: Each worker's key and memory, with a leading axis of L.
        evaluated: [L, period·N] the children so far, unless the workers choose their migrants.
        invalid: [L] how many of those were NaN or infinite.
        broadcast: What `Algorithm.broadcast` returned.
        start: The generation at which the period began.
        elapsed: Its generations so far.
        draws: A noisy problem's shared keys.
        history: As in `State`, with this period's children.
    """

    workers: Worker
    evaluated: Archive | None
    invalid: Array
    broadcast: Any
    start: Array
    elapsed: Array
    draws: Draws | None = None
    history: History | None = None

    def context(self, problem: Problem) -> Context:
        generation = self.start + self.elapsed
        queued = generation < self.workers.queue.shape[1]
        draw = None if self.draws is None else self.draws.period
        return Context(problem, self.broadcast, generation, queued, draw, self.history)
