"""The one `init` and `step`: an algorithm's worker, mapped over all workers and over devices.

Every function here takes an `Algorithm` whose defaults are filled in.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec

from pcp_jax.algorithms.state import Info, Period, State, Worker
from pcp_jax.common.errors import InputError
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive, empty_archive
from pcp_jax.kernels.arrays import barrier, ceil_div, indices, join, over_rows, take
from pcp_jax.kernels.population import Population
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.reductions import count_true
from pcp_jax.problems.problem import Problem

MAX_ROWS_PER_PERIOD = 20_000_000
# Far from the streams that an algorithm may take of a generation's key.
NOISE_STREAM = 2**29


def batch(algorithm: Any) -> int:
    """Evaluations in one generation."""
    return algorithm.worker_count * algorithm.population


def inflow(algorithm: Any) -> int:
    """The most points that one step can add."""
    return batch(algorithm) * algorithm.period


@usual_promotion
def init(
    algorithm: Any, key: Array, problem: Problem, start: Any, archive_size: int | None
) -> State:
    count = algorithm.worker_count
    size = algorithm.population
    if inflow(algorithm) > MAX_ROWS_PER_PERIOD:
        raise InputError(f"workers × population × period must be at most {MAX_ROWS_PER_PERIOD:,}")
    sample_key, workers_key = rng.split(rng.as_key(key), 2)
    shared, seeds = algorithm.init_shared(problem)
    own = None if start is None else problem.encode(start)
    given = [part for part in (own, problem.first_genomes, seeds) if part is not None]
    known = sum(map(len, given))
    rounds = max(1, ceil_div(known, count * size))
    first = join(*given, problem.first_population(sample_key, rounds * count * size - known))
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
    )


@usual_promotion
def step(
    algorithm: Any,
    state: State,
    problem: Problem,
    generations: Any,
    mesh: Mesh | None,
    master: Callable | None = None,
) -> tuple[State, Info]:
    """`master` takes the place of the algorithm's own."""
    whole = algorithm.period
    length = jnp.int32(whole if generations is None else jnp.minimum(generations, whole))

    def run(algorithm: Any, state: State, problem: Problem, length: Array) -> tuple:
        period = lax.fori_loop(
            jnp.int32(0),
            length,
            lambda _, period: generation(algorithm, period, problem),
            begin_period(algorithm, state, problem),
        )
        axis = None if mesh is None else mesh.axis_names[0]
        return end_period(algorithm, state, period, axis, master)

    if mesh is None:
        return run(algorithm, state, problem, length)
    if (count := algorithm.worker_count) % mesh.size:
        raise InputError(f"{count} workers cannot be divided among {mesh.size} devices")
    everywhere = PartitionSpec()
    layout = state_layout(mesh)
    spread = jax.shard_map(
        run,
        mesh=mesh,
        in_specs=(everywhere, layout, everywhere, everywhere),
        out_specs=(layout, everywhere),
        check_vma=False,
    )
    return spread(algorithm, state, problem, length)


def state_layout(mesh: Mesh) -> Any:
    """Workers are divided among the devices; every device holds all the rest."""
    whole: Any = PartitionSpec()
    divided: Any = PartitionSpec(mesh.axis_names[0])
    return State(archive=whole, workers=divided, shared=whole, generation=whole, idle=whole)


@usual_promotion
def begin_period(algorithm: Any, state: State, problem: Problem) -> Period:
    def receive(worker: Worker) -> tuple[Worker, Archive | None, Array]:
        memory = algorithm.receive(worker.memory, state)
        evaluated = None
        if jax.eval_shape(algorithm.send, memory)[1] is None:
            rows = algorithm.period * algorithm.population
            evaluated = empty_archive(rows, state.archive.genomes, state.archive.objectives)
        return dataclasses.replace(worker, memory=memory), evaluated, jnp.int32(0)

    workers, evaluated, invalid = over_rows(receive, state.workers)
    broadcast = algorithm.broadcast(state, problem)
    return Period(workers, evaluated, invalid, broadcast, state.generation, jnp.int32(0))


@usual_promotion
def ask(algorithm: Any, period: Period, problem: Problem) -> tuple[Period, Array]:
    """The first half of a generation: [L, N, ...] repaired genomes."""
    context = period.context(problem)

    def breed(worker: Worker) -> tuple[Worker, Array]:
        key = rng.fold(worker.key, context.generation)
        memory, genomes = algorithm.breed(key, worker.memory, context)
        queued = take(worker.queue, context.generation)
        if genomes.shape != queued.shape:
            raise InputError(f"breed must return genomes {queued.shape}, not {genomes.shape}")
        genomes = barrier(jnp.where(context.queued, queued, genomes))
        repaired = algorithm.repair_offspring(genomes, memory, problem)
        return dataclasses.replace(worker, memory=memory), barrier(repaired)

    workers, genomes = over_rows(breed, period.workers)
    return period._replace(workers=workers), genomes


@usual_promotion
def tell(algorithm: Any, period: Period, offspring: Population, problem: Problem) -> Period:
    """The second half: survival."""
    context = period.context(problem)
    first = period.elapsed * algorithm.population

    def survive(worker: Worker, evaluated: Archive | None, offspring: Population) -> tuple:
        if evaluated is not None:
            evaluated = jax.tree.map(
                lambda old, new: lax.dynamic_update_slice_in_dim(old, new, first, 0),
                evaluated,
                Archive.of(offspring),
            )
        memory = algorithm.survive(worker.memory, offspring, context)
        return dataclasses.replace(worker, memory=memory), evaluated, count_true(~offspring.mask)

    workers, evaluated, invalid = over_rows(survive, period.workers, period.evaluated, offspring)
    return period._replace(
        workers=workers,
        evaluated=evaluated,
        invalid=period.invalid + invalid,
        elapsed=period.elapsed + 1,
    )


@usual_promotion
def generation(algorithm: Any, period: Period, problem: Problem) -> Period:
    period, genomes = ask(algorithm, period, problem)

    def evaluate(key: Array, genomes: Array) -> Population:
        number = period.start + period.elapsed
        return problem.evaluate_with(rng.fold(rng.fold(key, number), NOISE_STREAM), genomes)

    return tell(algorithm, period, over_rows(evaluate, period.workers.key, genomes), problem)


@usual_promotion
def end_period(
    algorithm: Any,
    state: State,
    period: Period,
    axis: str | None = None,
    master: Callable | None = None,
) -> tuple[State, Info]:
    def send(worker: Worker) -> tuple[Worker, Archive | None]:
        memory, migrants = algorithm.send(worker.memory)
        return dataclasses.replace(worker, memory=memory), migrants

    workers, chosen = over_rows(send, period.workers)
    migrants = period.evaluated if chosen is None else chosen
    invalid = period.invalid
    if axis is not None:
        migrants, invalid = lax.all_gather((migrants, invalid), axis, tiled=True)
    migrants = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), migrants)
    master = master or algorithm.master
    shared, archive, added, dropped = master(state.shared, state.archive, migrants)
    info = Info(
        evaluations=period.elapsed * batch(algorithm),
        screened=period.elapsed * algorithm.worker_count * algorithm.screened,
        invalid=invalid.sum(dtype=jnp.int32),
        added=added,
        dropped=dropped,
        points=count_true(archive.mask),
    )
    state = State(
        archive=archive,
        workers=workers,
        shared=shared,
        generation=period.start + period.elapsed,
        idle=jnp.where(added > 0, 0, state.idle + 1),
    )
    return state, info
