"""The step that the host loop runs: one program, or one whose merge is left to the host.

The merge is half of a small step's kernels, and so of the wait for a first answer, and it is
compiled anew whenever the archive grows. Where no worker reads the front, moocore can keep it.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import moocore
import numpy as np
from jax import Array
from jax.sharding import Mesh

from pcp_jax.algorithms import workers
from pcp_jax.algorithms.algorithm import Algorithm
from pcp_jax.algorithms.state import Info, State
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.evolving.compiler import Compiler
from pcp_jax.runs.evolving.devices import Placement

READERS_OF_THE_FRONT = ("receive", "broadcast", "master", "step")
MOST_SWEPT = 3  # objectives, up to which moocore filters in n log n


def compiled_step(
    compiler: Compiler, placement: Placement, shapes: State, algorithm: Any, *others: Any
) -> Callable:
    """A function of the algorithm, a state of these shapes, the problem and the generations."""
    if not _host_can_merge(algorithm, shapes.archive, placement):
        state = placement.describe(shapes)
        return compiler.compile(_step, (placement.mesh,), algorithm, state, *others)
    state = placement.describe(_without_front(shapes))
    return functools.partial(_merged, compiler.compile(_unmerged, (), algorithm, state, *others))


def _step(
    mesh: Mesh | None, algorithm: Algorithm, state: State, problem: Problem, generations: Array
) -> tuple[State, Info]:
    return algorithm.step(state, problem, generations=generations, mesh=mesh)


def _host_can_merge(algorithm: Algorithm, archive: Archive, placement: Placement) -> bool:
    """Not whole numbers, which moocore may round, nor rows that would have to leave a GPU."""
    kind = type(algorithm)
    points = archive.objectives
    return (
        all(getattr(kind, name) is getattr(Algorithm, name) for name in READERS_OF_THE_FRONT)
        and np.issubdtype(points.dtype, np.floating)
        and points.shape[1] <= MOST_SWEPT
        and (placement.device.platform, placement.count) == ("cpu", 1)
    )


def _without_front(state: State) -> State:
    blank = jax.tree.map(lambda leaf: np.zeros((0, *leaf.shape[1:]), leaf.dtype), state.archive)
    return dataclasses.replace(state, archive=blank)


def _unmerged(
    algorithm: Algorithm, state: State, problem: Problem, generations: Array
) -> tuple[State, Info]:
    """The migrants come back in the archive's place."""

    def hand_over(shared: Any, _: Archive, migrants: Archive) -> tuple:
        return shared, migrants, 0, 0

    return workers.step(algorithm, state, problem, generations, None, hand_over)


def _merged(program: Callable, algorithm: Any, state: State, *others: Any) -> tuple[State, Info]:
    new, info = program(algorithm, _without_front(state), *others)
    archive = jax.tree.map(lambda leaf: np.require(leaf, requirements="W"), state.archive)
    added = merge_in_place(archive, jax.device_get(new.archive))
    idle: Any = np.array(0 if added else int(state.idle) + 1, np.int32)
    counts: Any = {"added": added, "points": np.count_nonzero(archive.mask)}
    return dataclasses.replace(new, archive=archive, idle=idle), dataclasses.replace(info, **counts)


def merge_in_place(archive: Any, migrants: Any) -> int:
    """As `merge`, for a NumPy archive with room for all. Returns the count of rows added."""
    members = np.flatnonzero(archive.mask)
    sent = np.flatnonzero(migrants.mask)
    if len(sent) == 0:
        return 0
    points = np.concatenate([archive.objectives[members], migrants.objectives[sent]])
    stays = moocore.is_nondominated(points, maximise=True)
    archive.mask[members] = stays[: len(members)]
    entrants = sent[stays[len(members) :]]
    holes = np.flatnonzero(~archive.mask)[: len(entrants)]
    for own, new in zip(jax.tree.leaves(archive), jax.tree.leaves(migrants), strict=True):
        own[holes] = new[entrants]
    return len(entrants)
