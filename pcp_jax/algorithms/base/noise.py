"""Keep luck out of a noisy problem's search.

Solutions are only ever compared on the same draws. A period has one draw: the survivors are scored
on it again, and then all children are. As it ends, a few finalists are scored on several draws
that never change, and the archive is the front of those means.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.base.interface import WorkerLogic
from pcp_jax.algorithms.base.state import Draws, State, Worker
from pcp_jax.algorithms.rays import spread_rows
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive, empty_archive, merge
from pcp_jax.kernels.arrays import choose, over_rows, take
from pcp_jax.kernels.population import Population, evaluated
from pcp_jax.problems.problem import Problem

NOISE_STREAM = 2**29  # far from the streams that an algorithm may take of a generation's key
FRONT_DRAWS = 8
FEWEST_VALID = 2  # of those draws, or a solution counts as failed
CHILDREN_TO_A_FINALIST = 128  # Then the finalists' draws add a sixteenth to a period's cost.
FEWEST_FINALISTS = 4  # With fewer, only the ends of the front would be offered.
MOST_FINALISTS = 64


def is_population(node: object) -> bool:
    return isinstance(node, Population)


def populations_in(tree: object) -> list[Population]:
    return list(filter(is_population, jax.tree.leaves(tree, is_population)))


def draws_of(state: State) -> Draws:
    stream = rng.fold(state.workers.key[0], NOISE_STREAM - 1)
    return Draws(period=rng.fold(stream, state.generation), front=rng.split(stream, FRONT_DRAWS))


def finalist_count(algorithm: WorkerLogic) -> int:
    if not algorithm.keeps_survivors:
        return algorithm.worker_count
    return min(max(algorithm.inflow // CHILDREN_TO_A_FINALIST, FEWEST_FINALISTS), MOST_FINALISTS)


def _handed_out(algorithm: WorkerLogic) -> int:
    """The points of the front that the workers get."""
    return 2 * finalist_count(algorithm) if algorithm.reads_front else 0


def retests(algorithm: WorkerLogic, workers: Worker) -> int:
    """What a period costs beyond its children."""
    cost = FRONT_DRAWS * finalist_count(algorithm)
    if not algorithm.keeps_survivors:
        return cost
    survivors = sum(rows.violation.shape[-1] for rows in populations_in(workers.memory))
    return cost + algorithm.worker_count * survivors + _handed_out(algorithm)


def mean_over(keys: Array, genomes: Array, problem: Problem) -> Population:
    """Each genome's mean objectives over the same draws, leaving out those that fail."""
    genomes = problem.space.confine(genomes)  # An empty row holds zeros.
    scored = jax.vmap(lambda key: problem.evaluate_alike(key, genomes))(keys)
    valid = scored.mask.sum(0, dtype=jnp.int32)
    # A failed draw's objectives are zero.
    means = (scored.objectives.sum(0) / jnp.maximum(valid, 1)[:, None]).astype(
        scored.objectives.dtype
    )
    violation = jnp.where(scored.mask, scored.violation, 0).sum(0) / jnp.maximum(valid, 1)
    return evaluated(genomes, means, violation).only(valid >= FEWEST_VALID)


def rescored(algorithm: WorkerLogic, state: State, problem: Problem, draw: Array) -> State:
    """The state as the workers get it: all that their children will meet is scored on `draw`."""

    def again(rows: Population) -> Population:
        """A row keeps its old values if the draw fails, or one bad draw would end them all."""
        scored = problem.evaluate_alike(draw, problem.space.confine(rows.genomes))
        return choose(scored.mask & rows.mask, scored, rows)

    def in_memory(node: object) -> Any:
        return over_rows(again, node) if is_population(node) else node

    memory = jax.tree.map(in_memory, state.workers.memory, is_leaf=is_population)
    state = dataclasses.replace(state, workers=dataclasses.replace(state.workers, memory=memory))
    if not (count := _handed_out(algorithm)):
        return state
    front = state.archive
    chosen = take(front, spread_rows(front.objectives, front.mask, count))
    some = Archive.of(again(chosen.as_population()))
    archive, _, _ = merge(empty_archive(count, front.genomes, front.objectives), some)
    return dataclasses.replace(state, archive=archive)


def finalists(
    algorithm: WorkerLogic, migrants: Archive, centres: Array | None, problem: Problem, keys: Array
) -> Archive:
    """What a period offers to the archive."""
    if centres is not None:
        repaired = problem.repair_genomes(
            problem.space.confine(centres), problem.guide(None), False
        )
        return Archive.of(mean_over(keys, repaired, problem))
    best = spread_rows(migrants.objectives, migrants.mask, finalist_count(algorithm))
    chosen = take(migrants, best)
    return Archive.of(mean_over(keys, chosen.genomes, problem).only(chosen.mask))
