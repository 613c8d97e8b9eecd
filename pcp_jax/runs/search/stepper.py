"""The step that the host loop runs: one program, or one whose merge is left to the host.

The merge is half of a small step's kernels, and so of the wait for a first answer, and it is
compiled anew whenever the archive grows. Where no worker reads the front, moocore can keep it.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import moocore
import numpy as np
from jax import Array
from jax.sharding import Mesh

from pcp_jax.algorithms.adaptive.board import with_team
from pcp_jax.algorithms.base import noise, workers
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.state import Info, State
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.budget import Price, Tally
from pcp_jax.runs.compiling.compiler import Compiler, Program
from pcp_jax.runs.compiling.devices import Placement

MOST_SWEPT = 3  # objectives, up to which moocore filters in n log n
DEFERRED = 2  # migrants for each point of the front


class Turn(NamedTuple):
    """What a program gets for one period."""

    algorithm: Algorithm  # on the device
    state: State
    merges: bool  # If not, the migrants come back in the archive's place.


class Stepper:
    """Runs periods, and does on the host what is quicker there than to compile.

    That is the merge, where no worker reads the front; and for an algorithm with teams, the choice
    of the team, so that each is compiled only if it comes to work. `in_parts` asks for the latter
    on any device.
    """

    def __init__(
        self,
        algorithm: Any,
        problem: Problem,
        placement: Placement,
        compiler: Compiler,
        in_parts: bool = False,
    ) -> None:
        self.algorithm = algorithm
        self.placement = placement
        self.compiler = compiler
        self._host_problem = problem
        self.problem = placement.put(problem)
        self._on_one_cpu = (placement.device.platform, placement.count) == ("cpu", 1)
        self._teams = algorithm.teams(problem) if algorithm.has_teams else []
        self.by_teams = bool(self._teams) and (in_parts or self._on_one_cpu)
        workers = [team.algorithm for team in self._teams] if self.by_teams else [algorithm]
        self.team_count = len(workers)  # of those that have programs of their own
        self._placed = placement.put(workers)
        self._programs: dict[int, Callable] = {}
        self.may_defer = False  # whether nobody looks at the front before `settle` is called
        self._deferred: list[Archive] = []
        self._merged_points = 0
        self._in_batch = compiler.seeds is not None and compiler.seeds.width > 1

    def working(self, state: State) -> Algorithm:
        """The algorithm whose period comes next."""
        return self._teams[int(state.shared.next_team)].algorithm if self._teams else self.algorithm

    def price(self, state: State) -> Price:
        working = self.working(state)
        each = working.batch_size * working.evaluations_per_child
        if not self.problem.noisy:
            return Price(working.period, each)
        own = state.shared.teams[int(state.shared.next_team)] if self._teams else state
        return Price(working.period, each, noise.retests(working, own.workers))

    def _host_merges(self, archive: Archive) -> bool:
        """Only floats, which moocore takes as they are, and no rows that would leave a GPU."""
        points = archive.objectives
        swept = np.issubdtype(points.dtype, np.floating) and points.shape[1] <= MOST_SWEPT
        return swept and self._on_one_cpu and not self.algorithm.reads_front

    def enter(self, state: State, team: int | None = None) -> Turn:
        if self.by_teams:
            team = int(state.shared.next_team) if team is None else team
            return Turn(self._placed[team], self.algorithm.team_state(state, team), False)
        if self._host_merges(state.archive):
            return Turn(self._placed[0], _without_front(state), False)
        return Turn(self._placed[0], state, True)

    def leave(self, state: State, turn: Turn, after: State, info: Info) -> tuple[State, Info]:
        """The state that follows a turn. A NumPy archive is changed in place."""
        info = jax.device_get(info)
        if turn.merges:
            return after, info
        archive = jax.tree.map(lambda leaf: np.require(leaf, requirements="W"), state.archive)
        migrants = jax.device_get(after.archive)
        if self.may_defer and not self.by_teams:
            self._deferred.append(migrants)
            counts: Any = {"added": 1, "points": self._merged_points + self._deferred_rows}
            return dataclasses.replace(after, archive=archive), dataclasses.replace(info, **counts)
        if self.by_teams:
            members = with_team(state, int(state.shared.next_team), after)
            elapsed = np.asarray(after.generation) - np.asarray(turn.state.generation)
            state = dataclasses.replace(state, archive=archive)
            with np.errstate(all="ignore"):
                after = self.algorithm.reviewed(
                    state, self._host_problem, self._teams, members, migrants, info, elapsed
                )
        added = merge_in_place(archive, migrants)
        idle: Any = np.array(0 if added else int(state.idle) + 1, np.int32)
        counts = {"added": added, "points": np.count_nonzero(archive.mask)}
        after = dataclasses.replace(after, archive=archive, idle=idle)
        return after, dataclasses.replace(info, **counts)

    @property
    def has_deferred(self) -> bool:
        return bool(self._deferred)

    @property
    def _deferred_rows(self) -> int:
        return sum(migrants.size for migrants in self._deferred)

    def settle(self, state: State, tally: Tally, always: bool = True) -> None:
        """Merge the deferred migrants in place, by default or once they outnumber the front.

        A merge costs as much for the whole front as for the migrants, so a large front would
        otherwise take most of the time. Until then the tally's points are an upper bound.
        """
        if self._deferred and (always or self._deferred_rows >= DEFERRED * self._merged_points):
            migrants = jax.tree.map(lambda *parts: np.concatenate(parts), *self._deferred)
            merge_in_place(state.archive, migrants)
            tally.points = int(np.count_nonzero(state.archive.mask))
            self._deferred = []
        if not self._deferred:
            self._merged_points = tally.points

    def at_home(self, state: State) -> State:
        """With its arrays where they are worked on."""
        return jax.device_get(state) if self.by_teams else self.placement.put(state)

    def start_compiling(self, shapes: State, team: int | None = None) -> Program:
        if self.by_teams:
            shapes = jax.tree.map(lambda x: np.broadcast_to(np.zeros((), x.dtype), x.shape), shapes)
        turn = self.enter(shapes, team)
        state = self.placement.describe(turn.state)
        length = self.placement.describe(np.int32(0))
        constants = self.placement.mesh, turn.merges
        return self.compiler.start(_step, constants, turn.algorithm, state, self.problem, length)

    def start_compiling_ahead(self, shapes: State, teams: list[int]) -> None:
        """Begin to compile the steps that will soon be needed."""
        if not self._in_batch:
            for team in teams:
                self.start_compiling(shapes, team)

    def sure_to_follow(self) -> list[int]:
        """The teams after the first whose trials nothing can put off."""
        terms = [team.terms for team in self._teams]
        later = range(1, self.team_count)
        return [number for number in later if not (terms[number].waits or terms[number].head_start)]

    def _number(self, state: State) -> int:
        """What tells the program that a state needs from the others."""
        return int(state.shared.next_team) if self.by_teams else state.archive.size

    def is_compiled(self, state: State) -> bool:
        return self._in_batch or self._number(state) in self._programs

    def compile(self, state: State) -> None:
        number = self._number(state)
        program = self.start_compiling(state, number if self.by_teams else None)
        self._programs[number] = self.compiler.wait(program)

    def step(
        self, state: State, generations: int, meanwhile: Callable[[], None]
    ) -> tuple[State, Info]:
        """`meanwhile` is called while the device works, if there are migrants to merge."""
        turn = self.enter(state)
        length = np.int32(generations)
        if self._in_batch:
            constants = _step, None, turn.merges
            own = self.placement.put((turn.state, length))
            outputs = self.compiler.seeds.step(constants, (turn.algorithm, self.problem), own)
        else:
            program = self._programs[self._number(state)]
            length = length if self._on_one_cpu else self.placement.put(length)
            outputs = program(turn.algorithm, turn.state, self.problem, length)
        if self.has_deferred:
            meanwhile()
        return self.leave(state, turn, *outputs)

    def record(self, tally: Tally, before: State, info: Info, generations: int) -> None:
        """Add a period to the tally."""
        evaluations = int(info.evaluations)
        tally.periods += 1
        tally.generations += generations
        tally.evaluations += evaluations
        tally.gradients += int(info.gradients)
        tally.retests += self.price(before).retests
        tally.screened += int(info.screened)
        tally.invalid += int(info.invalid)
        tally.dropped += int(info.dropped)
        tally.points = int(info.points)
        tally.idle = 0 if info.added else tally.idle + 1
        for number, team in enumerate(self._teams):
            own = tally.teams.setdefault(team.kind, {"periods": 0, "evaluations": 0})
            if number == before.shared.next_team and generations:
                own["periods"] += 1
                own["evaluations"] += evaluations

    def centres(self, state: State) -> list[np.ndarray]:
        """The genomes at which the workers that learn now stand."""
        pairs = [(self.algorithm, state)]
        if self._teams:
            seats = zip(self._teams, state.shared.teams, strict=True)
            pairs = [(team.algorithm, own) for team, own in seats if own is not None]
        found = (
            jax.vmap(algorithm.centre_of)(self.placement.fetch(own.workers.memory))
            for algorithm, own in pairs
            if own.generation > 0
            and not algorithm.keeps_survivors
            and own.workers.memory is not None
        )
        return [np.asarray(centres) for centres in found if centres is not None]


def _step(
    mesh: Mesh | None,
    merges: bool,
    algorithm: Algorithm,
    state: State,
    problem: Problem,
    generations: Array,
) -> tuple[State, Info]:
    if merges:
        return algorithm.step(state, problem, generations=generations, mesh=mesh)
    return workers.step(algorithm, state, problem, generations, None, workers.hand_over)


def _without_front(state: State) -> State:
    blank = jax.tree.map(lambda leaf: np.zeros((0, *leaf.shape[1:]), leaf.dtype), state.archive)
    return dataclasses.replace(state, archive=blank)


def merge_in_place(archive: Any, migrants: Any) -> int:
    """As `merge`, for a NumPy archive with room for all. Returns the count of rows added."""
    members = np.flatnonzero(archive.mask)
    sent = np.flatnonzero(migrants.mask)
    if len(sent) == 0:
        return 0
    points = np.concatenate([archive.objectives[members], migrants.objectives[sent]])
    if np.issubdtype(points.dtype, np.integer):  # As floats, large ones would be rounded.
        points = np.column_stack([np.unique(column, return_inverse=True)[1] for column in points.T])
    stays = moocore.is_nondominated(points, maximise=True)
    archive.mask[members] = stays[: len(members)]
    entrants = sent[stays[len(members) :]]
    holes = np.flatnonzero(~archive.mask)[: len(entrants)]
    for own, new in zip(jax.tree.leaves(archive), jax.tree.leaves(migrants), strict=True):
        own[holes] = new[entrants]
    return len(entrants)
