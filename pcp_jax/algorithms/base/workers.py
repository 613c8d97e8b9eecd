"""The parts of `init` and `step`: an algorithm's worker, mapped over all workers.

Every function here takes an `Algorithm` whose defaults are filled in.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from pcp_jax.algorithms.base import noise
from pcp_jax.algorithms.base.checks import check_genomes, check_migrants, check_unchanged
from pcp_jax.algorithms.base.history import empty_history, recorded
from pcp_jax.algorithms.base.interface import MAX_ROWS_PER_PERIOD, WorkerLogic
from pcp_jax.algorithms.base.state import Info, Period, State, Worker
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive, empty_archive
from pcp_jax.kernels.arrays import Tree, barrier, ceil_div, indices, join, over_rows, pad_to, take
from pcp_jax.kernels.front_measures import thinned
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.reductions import count_true
from pcp_jax.problems.problem import Problem


@usual_promotion
def init(
    algorithm: WorkerLogic, key: Array, problem: Problem, start: object, archive_size: int | None
) -> State:
    count = algorithm.worker_count
    size = algorithm.population
    if algorithm.inflow > MAX_ROWS_PER_PERIOD:
        raise InputError(f"workers × population × period must be at most {MAX_ROWS_PER_PERIOD:,}")
    sample_key, workers_key = rng.split(rng.as_key(key), 2)
    shared, seeds = algorithm.init_shared(problem)
    own = None if start is None else problem.encode(start)
    given = [part for part in (own, problem.first_genomes, seeds) if part is not None]
    known = sum(map(len, given))
    rounds = max(1, ceil_div(known, count * size))
    missing = rounds * count * size - known
    drawn = algorithm.first_population(sample_key, problem, missing, own)
    first = join(*given, drawn)
    # Dealt in turn, so that every worker gets its share of the given solutions.
    queues = jnp.moveaxis(first.reshape(rounds, size, count, *first.shape[1:]), 2, 0)
    blank = problem.blank(size)

    def init_worker(number: Array, queue: Array) -> Worker:
        population = dataclasses.replace(blank, genomes=queue[0])
        memory = algorithm.init_memory(problem, number, population)
        return Worker(key=rng.fold(workers_key, number), queue=queue, memory=memory)

    archive_size = archive_size or algorithm.archive_size(problem)
    return State(
        archive=empty_archive(archive_size, blank.genomes, blank.objectives),
        workers=jax.vmap(init_worker)(indices(count), queues),
        shared=shared,
        generation=jnp.int32(0),
        idle=jnp.int32(0),
        history=empty_history(problem) if algorithm.reads_history else None,
    )


def state_layout(mesh: Mesh) -> Any:
    """Workers are divided among the devices; every device holds all the rest."""
    whole: Any = PartitionSpec()
    divided: Any = PartitionSpec(mesh.axis_names[0])
    return State(**dict.fromkeys(State.__annotations__, whole) | {"workers": divided})


@usual_promotion
def begin_period(algorithm: WorkerLogic, state: State, problem: Problem) -> Period:
    draws = None
    if problem.noisy:
        draws = state.draws or noise.draws_of(state)
        if algorithm.keeps_survivors:
            state = noise.rescored(algorithm, state, problem, draws.period)

    def receive(worker: Worker) -> tuple[Worker, Archive | None, Array]:
        memory = algorithm.receive(worker.memory, state)
        evaluated = None
        if jax.eval_shape(algorithm.send, memory)[1] is None:
            rows = algorithm.period * algorithm.population
            evaluated = empty_archive(rows, state.archive.genomes, state.archive.objectives)
        return dataclasses.replace(worker, memory=memory), evaluated, jnp.int32(0)

    workers, evaluated, invalid = over_rows(receive, state.workers)
    broadcast = algorithm.broadcast(state, problem)
    start = state.generation
    return Period(workers, evaluated, invalid, broadcast, start, jnp.int32(0), draws, state.history)


@usual_promotion
def ask(algorithm: WorkerLogic, period: Period, problem: Problem) -> tuple[Period, Array]:
    """The first half of a generation: [L, N, ...] repaired genomes."""
    context = period.context(problem)

    def confined(genomes: Array) -> Array:
        return genomes if algorithm.is_built_in else problem.space.confine(genomes)

    def breed(worker: Worker) -> tuple[Worker, Array]:
        key = rng.fold(worker.key, context.generation)
        memory, genomes = algorithm.breed(key, worker.memory, context)
        queued = take(worker.queue, context.generation)
        check_genomes("breed", genomes, queued)
        genomes = barrier(jnp.where(context.queued, queued, confined(genomes)))
        repaired = algorithm.repair_offspring(genomes, memory, problem)
        check_genomes("repair_offspring", repaired, queued)
        return dataclasses.replace(worker, memory=memory), barrier(confined(repaired))

    workers, genomes = over_rows(breed, period.workers)
    return period._replace(workers=workers), genomes


@usual_promotion
def tell(algorithm: WorkerLogic, period: Period, offspring: Population, problem: Problem) -> Period:
    """The second half: survival."""
    context = period.context(problem)

    def survive(worker: Worker, offspring: Population) -> tuple[Worker, Array]:
        memory = algorithm.survive(worker.memory, offspring, context)
        return dataclasses.replace(worker, memory=memory), count_true(~offspring.mask)

    def written(old: Array, new: Array) -> Array:
        """For all workers at once. Under `vmap` this would become a scatter, and so a loop."""
        first = period.elapsed * algorithm.population
        return lax.dynamic_update_slice_in_dim(old, new, first, 1, allow_negative_indices=False)

    workers, invalid = over_rows(survive, period.workers, offspring)
    evaluated = period.evaluated
    if evaluated is not None:
        evaluated = jax.tree.map(written, evaluated, Archive.of(offspring))
    return period._replace(
        workers=workers,
        evaluated=evaluated,
        invalid=period.invalid + invalid,
        elapsed=period.elapsed + 1,
    )


@usual_promotion
def generation(algorithm: WorkerLogic, period: Period, problem: Problem) -> Period:
    context = period.context(problem)

    def evaluate(worker: Worker, genomes: Array) -> tuple[Worker, Population]:
        key = rng.fold(rng.fold(worker.key, context.generation), noise.NOISE_STREAM)
        memory, offspring = algorithm.evaluate_offspring(key, genomes, worker.memory, context)
        return dataclasses.replace(worker, memory=memory), offspring

    asked, genomes = ask(algorithm, period, problem)
    workers, offspring = over_rows(evaluate, asked.workers, genomes)
    told = tell(algorithm, asked._replace(workers=workers), offspring, problem)
    source = "survive, or a variation's update,"
    check_unchanged(source, "the memory", told.workers.memory, period.workers.memory)
    if told.history is None:
        return told
    return told._replace(history=recorded(told.history, _of_all_workers(offspring), problem))


def _of_all_workers(rows: Tree) -> Tree:
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), rows)


@usual_promotion
def collect(
    algorithm: WorkerLogic, state: State, period: Period, problem: Problem, axis: str | None = None
) -> tuple[State, Archive, Info]:
    """End the workers' period: their state, their migrants and their counts."""

    def send(worker: Worker) -> tuple[Worker, Archive | None, Any, Array | None]:
        memory, migrants = algorithm.send(worker.memory)
        centre = algorithm.centre_of(memory) if problem.noisy else None
        report = algorithm.worker_report(memory)
        return dataclasses.replace(worker, memory=memory), migrants, report, centre

    workers, chosen, reports, centres = over_rows(send, period.workers)
    sent = period.evaluated if chosen is None else chosen, reports, centres, period.invalid
    if axis is not None:
        sent = lax.all_gather(sent, axis, tiled=True)
    by_worker, reports, centres, invalid = sent
    assert by_worker is not None
    migrants = _of_all_workers(by_worker)
    check_migrants(migrants, state.archive)
    children = period.elapsed * algorithm.batch_size
    evaluations = children * algorithm.evaluations_per_child
    if period.draws is not None:
        migrants = noise.finalists(algorithm, migrants, centres, problem, period.draws.front)
        evaluations += noise.retests(algorithm, state.workers)

    info = Info(
        evaluations=evaluations,
        screened=period.elapsed * algorithm.worker_count * algorithm.screened,
        invalid=invalid.sum(dtype=jnp.int32),
        added=jnp.int32(0),
        dropped=jnp.int32(0),
        points=jnp.int32(0),
        gradients=children if algorithm.takes_gradients else jnp.int32(0),
    )
    state = dataclasses.replace(
        state,
        workers=workers,
        shared=algorithm.review_reports(state.shared, reports),
        generation=period.start + period.elapsed,
        history=period.history,
        draws=None,
    )
    return state, migrants, info


@usual_promotion
def merge(
    algorithm: WorkerLogic, state: State, migrants: Archive, info: Info, thin: bool
) -> tuple[State, Info]:
    """To be thinned, the front is first given room for all the migrants."""
    size = state.archive.size
    roomy = state.archive
    if thin:
        roomy = jax.tree.map(lambda leaf: pad_to(leaf, size + migrants.size), roomy)
    shared, archive, added, dropped = algorithm.master(state.shared, roomy, migrants)
    check_unchanged("master", "the archive", archive, roomy)
    if thin:
        archive, lost = thinned(archive, size)
        dropped += lost
    idle = jnp.where(added > 0, 0, state.idle + 1)
    state = dataclasses.replace(state, archive=archive, shared=shared, idle=idle)
    points = count_true(archive.mask)
    return state, dataclasses.replace(info, added=added, dropped=dropped, points=points)
