"""Take an algorithm's periods on the host, and keep their books, for `solve` and for ask/tell.

A period is the algorithm's own `work` and `merge`. The host leaves the merge to a `HostFront` where
it can, and it compiles the teams' `work` as several programs, side by side. Neither changes a
result.
"""

import copy
import dataclasses
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax.sharding import Mesh

from pcp_jax.algorithms.adaptive.algorithm import most_migrants, teams_of
from pcp_jax.algorithms.adaptive.teams import Team
from pcp_jax.algorithms.base import noise
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.state import Info, State
from pcp_jax.kernels.archive import Archive
from pcp_jax.problems.problem import Problem
from pcp_jax.runs.budget import Price, Tally
from pcp_jax.runs.compiling.compiler import Compiler, Program
from pcp_jax.runs.compiling.devices import Placement
from pcp_jax.runs.search.front import DeviceFront, Front, HostFront, occupied
from pcp_jax.runs.search.programs import (
    Outputs,
    merged,
    one_of,
    review,
    sharing_a_program,
    whole_step,
    work_alone,
)

MOST_SWEPT = 3  # objectives, up to which moocore filters in n log n


class Turn(NamedTuple):
    """Who works in a period, and on what."""

    number: int  # of the team
    algorithm: Algorithm  # on the device
    state: State


def _without_teams(state: State) -> State:
    """All that a review reads. Each further array would cost time at every call."""
    board = state.shared._replace(teams=noise.populations_in(state.shared.teams))
    unread: dict = dict.fromkeys(("archive", "history", "generation", "idle"))
    return dataclasses.replace(state, shared=board, **unread)


class Stepper:
    """Holds a run's state, its front and its tally. Call `open` before all else."""

    state: State

    def __init__(
        self,
        algorithm: Algorithm,
        problem: Problem,
        capacity: int,
        placement: Placement,
        compiler: Compiler,
    ) -> None:
        self.algorithm: Any = algorithm
        self.placement = placement
        self.compiler = compiler
        self.tally = Tally()
        self.compiling: Callable[[], AbstractContextManager] = nullcontext
        self.teams: list[Team] = teams_of(algorithm, problem)
        is_plain = placement.count == 1 and not algorithm.reads_front
        self.by_teams = bool(self.teams) and (is_plain or problem.is_told)
        self.migrant_rows = most_migrants(self.teams, problem) if self.by_teams else None
        workers = [team.algorithm for team in self.teams] if self.by_teams else [algorithm]
        self.problem, self._placed, self._workers = placement.put((problem, algorithm, workers))
        # Only floats, which moocore takes as they are, and no rows that would leave a GPU.
        with compiler.tracing():
            self.like = jax.eval_shape(lambda: self.problem.blank(1))  # an evaluated row's form
        points = self.like.objectives
        is_swept = points.dtype.kind == "f" and points.shape[1] <= MOST_SWEPT
        on_host = is_plain and (self.by_teams or is_swept and placement.device.platform == "cpu")
        self.front: Front = (HostFront if on_host else DeviceFront)(capacity, algorithm.inflow)
        self.first_size = self.front.first_size(algorithm.archive_size(problem))
        self._sharing = sharing_a_program(workers)
        self._programs: dict[tuple, Callable] = {}
        self._in_batch = compiler.seeds is not None and compiler.seeds.width > 1

    def open(self, state: State, rows: Archive | None = None) -> None:
        """Go on from a state, whose front is `rows` or else its own archive."""
        state = self.front.take_over(state, state.archive if rows is None else rows, self.tally)
        self.state = self._placed_state(state)

    def _placed_state(self, state: State) -> State:
        state = self.placement.put(state)
        if not self.by_teams:
            return state
        # The host counts the teams' generations, and in NumPy that compiles nothing.
        seats = tuple(
            seat._replace(generation=np.asarray(seat.generation)) for seat in state.shared.teams
        )
        board = state.shared._replace(teams=seats)
        return dataclasses.replace(state, shared=board, generation=np.asarray(state.generation))

    def whole_state(self) -> State:
        """With the front in its archive."""
        return dataclasses.replace(self.state, archive=self.front.archive(self.state, self.tally))

    def rows(self) -> Archive:
        """The front's occupied rows, in NumPy."""
        return occupied(self.front.archive(self.state, self.tally))

    @property
    def _team_number(self) -> int:
        return int(np.asarray(self.state.shared.next_team)) if self.teams else 0

    @property
    def working(self) -> Algorithm:
        """The algorithm whose period comes next."""
        return self.teams[self._team_number].algorithm if self.teams else self.algorithm

    def price(self) -> Price:
        """Of the next period."""
        working = self.working
        generations = working.period
        seat = self.state
        if self.teams:
            length = int(np.asarray(self.state.shared.length))
            generations = self.teams[self._team_number].pace * length
            seat = self.state.shared.teams[self._team_number]
        retests = noise.retests(working, seat.workers) if self.problem.noisy else 0
        return Price(generations, working.batch_size * working.evaluations_per_child, retests)

    def turn(self, state: State | None = None, number: int | None = None) -> Turn:
        state = state or self.state
        if not self.by_teams:
            return Turn(0, self._placed, state)
        number = self._team_number if number is None else number
        return Turn(number, self._workers[number], self.algorithm.team_state(state, number))

    @property
    def _period(self) -> tuple[Callable[..., Outputs], Mesh | int | None]:
        """The function for a turn, and its constant."""
        if self.front.is_in_state and not self.by_teams:
            return whole_step, self.placement.mesh
        return work_alone, self.migrant_rows

    def _turns_with(self, state: State, number: int) -> tuple[list[Algorithm], list[State]]:
        """Of all who share a program with this team."""
        turns = [self.turn(state, each) for each in self._sharing[number]]
        return [turn.algorithm for turn in turns], [turn.state for turn in turns]

    def _start_period(self, state: State, number: int) -> Program:
        algorithms, states = self._turns_with(state, number)
        states = list(map(self.placement.describe, states))
        order = self.placement.describe(np.zeros(2, np.int32))
        return self.compiler.start(one_of, self._period, algorithms, states, self.problem, order)

    def start_compiling(self, shapes: State) -> None:
        """Begin on all the programs that the first periods need."""
        if self._in_batch:
            return
        if not self.front.is_in_state:
            no_rows = jax.tree.map(lambda x: np.zeros((0, *x.shape[1:]), x.dtype), shapes.archive)
            shapes = dataclasses.replace(shapes, archive=no_rows)
        for number in range(len(self._workers)):
            program = self._start_period(shapes, number)
            if self.by_teams and number == 0:
                _, (_, migrants, info) = program.outputs
                given = self.placement.describe((_without_teams(shapes), migrants, info))
                self.compiler.start(review, (), self._placed, *given)

    def _program(self, key: tuple, start: Callable[[], Program]) -> Callable:
        if key not in self._programs:
            with self.compiling():
                self._programs[key] = self.compiler.wait(start())
        return self._programs[key]

    def prepare(self, state: State | None = None) -> None:
        """Have the next period's program ready."""
        state = state or self.state
        turn = self.turn(state)
        if not self._in_batch:
            key = turn.number, turn.state.archive.size
            self._program(key, lambda: self._start_period(state, turn.number))

    def make_room(self, prepare: Callable[[State], None] = lambda state: None) -> None:
        if self.tally.reference is None:  # The history's first line sets it, and thinning needs it.
            self.note_front()
        state = self.front.with_room(self.state, self.tally, prepare)
        if state is not self.state:
            self.state = self._placed_state(state)

    def step(self, generations: int) -> None:
        """Run the next period, or so many generations of it. Call `prepare` first."""
        turn = self.turn()
        if self._in_batch:
            own = self.placement.put((turn.state, np.int32(generations)))
            outputs = self.compiler.seeds.step(self._period, (turn.algorithm, self.problem), own)
        else:
            outputs = self._run_period(turn, generations)
        # The device is busy now, so the host sees to what earlier periods have left. With three
        # objectives that saves a fifth of a short run.
        self.note_front()
        self.front.catch_up(self.tally)
        self.finish(turn, outputs, generations)

    def _run_period(self, turn: Turn, generations: int) -> Outputs:
        program = self._programs[turn.number, turn.state.archive.size]
        place = self._sharing[turn.number].index(turn.number)
        order = np.array([place, generations], np.int32)
        order = order if self.placement.mesh is None else self.placement.put(order)
        algorithms, states = self._turns_with(self.state, turn.number)
        workers, (state, migrants, info) = program(algorithms, states, self.problem, order)
        return dataclasses.replace(state, workers=workers[place]), migrants, info

    def call(
        self, function: Callable, constants: tuple, shape: Hashable, *arguments: object
    ) -> Any:
        """Run a function as a program. `shape` must differ wherever the arguments' forms do."""

        def start() -> Program:
            return self.compiler.start(function, constants, *self.placement.describe(arguments))

        return self._program((function, shape), start)(*arguments)

    def finish(self, turn: Turn, outputs: Outputs, generations: int) -> None:
        """Enter a period in the state, the front and the tally."""
        retests = self.price().retests
        working = self._team_number
        state, migrants, info = outputs
        if self.by_teams:
            state = self._reviewed(turn, state, migrants, info)
        if self.front.is_in_state and migrants is not None:
            arguments = self._placed, state, migrants, info, self.problem
            state, info = self.call(merged, (), state.archive.size, *arguments)
        self.state = state
        info = jax.tree.map(np.asarray, info)
        tally = self.tally
        self.front.add(migrants, info, tally)
        tally.periods += 1
        tally.generations += generations
        tally.evaluations += int(info.evaluations)
        tally.gradients += int(info.gradients)
        tally.retests += retests
        tally.screened += int(info.screened)
        tally.invalid += int(info.invalid)
        for number, team in enumerate(self.teams):
            own = tally.teams.setdefault(team.kind, {"periods": 0, "evaluations": 0})
            if number == working and generations:
                own["periods"] += 1
                own["evaluations"] += int(info.evaluations)

    def _reviewed(self, turn: Turn, after: State, migrants: Archive | None, info: Info) -> State:
        after = dataclasses.replace(after, generation=np.asarray(after.generation))  # type: ignore[arg-type]
        state = self.algorithm.with_team(self.state, turn.number, after)
        light = self.call(review, (), None, self._placed, _without_teams(state), migrants, info)
        return dataclasses.replace(state, shared=light.shared._replace(teams=state.shared.teams))

    def twin(self) -> Self:
        """A copy whose periods leave this one as it is."""
        twin = copy.copy(self)
        twin.front = copy.copy(self.front)
        twin.tally = copy.deepcopy(self.tally)
        return twin

    def note_front(self) -> None:
        """Add a line to the tally's history, if one is due."""
        tally = self.tally
        if tally.periods and tally.history_is_due and tally.history_is_affordable:
            archive = self.front.archive(self.state, tally)
            tally.note_front(np.asarray(archive.objectives)[np.asarray(archive.mask)])

    def centres(self) -> list[np.ndarray]:
        """The genomes at which the workers that learn now stand."""
        pairs = [(self.algorithm, self.state)]
        if self.teams:
            pairs = list(
                zip((team.algorithm for team in self.teams), self.state.shared.teams, strict=True)
            )
        found = (
            jax.vmap(algorithm.centre_of)(self.placement.fetch(own.workers.memory))
            for algorithm, own in pairs
            if own.generation > 0
            and not algorithm.keeps_survivors
            and own.workers.memory is not None
        )
        return [np.asarray(centres) for centres in found if centres is not None]
