"""Bring a state up to date with a problem whose data has changed."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.base import noise
from pcp_jax.algorithms.base.history import empty_history
from pcp_jax.algorithms.base.interface import WorkerLogic
from pcp_jax.algorithms.base.state import State, Worker
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import indices, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.problems.problem import Problem


def _again(rows: Population | Archive, state: State, problem: Problem) -> Population:
    inside = problem.space.confine(rows.genomes)  # An empty row holds zeros.
    genomes = problem.repair_genomes(inside, problem.guide(None), False)
    if problem.noisy:
        return noise.mean_over(noise.draws_of(state).front, genomes, problem).only(rows.mask)
    return problem.evaluate(genomes).only(rows.mask)


def renewed_workers(algorithm: WorkerLogic, state: State, problem: Problem) -> Worker:
    def renew(fresh: Any, old: Any) -> Any:
        if not noise.is_population(old):
            return fresh
        if old.violation.ndim == 0:  # A single solution, with no leading axis.
            return take(_again(jax.tree.map(lambda x: x[None], old), state, problem), jnp.int32(0))
        rows = _again(old, state, problem)
        return take(rows, jnp.argsort(~rows.mask, stable=True))  # Empty rows come last.

    def renew_worker(number: Array, worker: Worker) -> Worker:
        blank = dataclasses.replace(problem.blank(algorithm.population), genomes=worker.queue[0])
        fresh = algorithm.renew_memory(worker.memory, algorithm.init_memory(problem, number, blank))
        memory = jax.tree.map(renew, fresh, worker.memory, is_leaf=noise.is_population)
        return dataclasses.replace(worker, memory=memory)

    return jax.vmap(renew_worker)(indices(algorithm.worker_count), state.workers)


def renewed_members(archive: Archive, state: State, problem: Problem) -> Archive:
    """The archive's rows with their new values. They may no longer be a front."""
    return Archive.of(_again(archive, state, problem))


@usual_promotion
def reevaluate(algorithm: WorkerLogic, state: State, problem: Problem) -> State:
    members = renewed_members(state.archive, state, problem)
    empty = state.archive.with_mask(jnp.zeros_like(state.archive.mask))
    shared, archive, _, _ = algorithm.master(algorithm.init_shared(problem)[0], empty, members)
    workers = renewed_workers(algorithm, state, problem)
    history = state.history and empty_history(problem)
    return dataclasses.replace(
        state, archive=archive, workers=workers, shared=shared, idle=jnp.int32(0), history=history
    )


def reevaluation_cost(state: State, problem: Problem) -> int:
    crews = jax.tree.leaves((state.workers, state.shared), lambda node: isinstance(node, Worker))
    memories = [crew.memory for crew in crews if isinstance(crew, Worker)]
    rows = state.archive.size + sum(each.violation.size for each in noise.populations_in(memories))
    return rows * (noise.FRONT_DRAWS if problem.noisy else 1)
