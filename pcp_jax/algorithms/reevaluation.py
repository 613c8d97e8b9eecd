"""Bring a state up to date with a problem whose data has changed."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.state import State, Worker
from pcp_jax.algorithms.workers import NOISE_STREAM
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive
from pcp_jax.kernels.arrays import indices, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.problems.problem import Problem


@usual_promotion
def reevaluate(algorithm: Any, state: State, problem: Problem) -> State:
    guide = problem.guide(None)

    def again(key: Array, rows: Population | Archive) -> Population:
        genomes = problem.repair_genomes(rows.genomes, guide, False)
        return problem.evaluate_with(key, genomes).only(rows.mask)

    def stream(key: Array, number: int) -> Array:
        return rng.fold(rng.fold(key, state.generation), NOISE_STREAM + number)

    def renew_worker(number: Array, worker: Worker) -> Worker:
        def renew(fresh: Any, old: Any) -> Any:
            if not isinstance(old, Population):
                return fresh
            rows = again(stream(worker.key, next(streams)), old)
            return take(rows, jnp.argsort(~rows.mask, stable=True))  # Empty rows come last.

        streams = iter(range(2, NOISE_STREAM))
        blank = dataclasses.replace(problem.blank(algorithm.population), genomes=worker.queue[0])
        fresh = algorithm.init_memory(problem, number, blank)
        memory = jax.tree.map(
            renew, fresh, worker.memory, is_leaf=lambda x: isinstance(x, Population)
        )
        return dataclasses.replace(worker, memory=memory)

    members = Archive.of(again(stream(state.workers.key[0], 1), state.archive))
    empty = state.archive.with_mask(jnp.zeros_like(state.archive.mask))
    shared, archive, _, _ = algorithm.master(algorithm.init_shared(problem)[0], empty, members)
    workers = jax.vmap(renew_worker)(indices(algorithm.worker_count), state.workers)
    return dataclasses.replace(
        state, archive=archive, workers=workers, shared=shared, idle=jnp.int32(0)
    )
