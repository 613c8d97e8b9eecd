"""`pcp-adaptive` as an `Algorithm`."""

import dataclasses
import functools
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.adaptive import ledger
from pcp_jax.algorithms.adaptive.kinds import as_kind, checked_kinds, distinct_names, objections
from pcp_jax.algorithms.adaptive.survey import Survey, empty_survey, survey_rays, surveyed
from pcp_jax.algorithms.adaptive.teams import POPULATION, Team, Terms, make_team
from pcp_jax.algorithms.base import workers
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.history import empty_history
from pcp_jax.algorithms.base.interface import MAX_POPULATION, MAX_ROWS_PER_PERIOD
from pcp_jax.algorithms.base.noise import finalist_count, populations_in
from pcp_jax.algorithms.base.reevaluation import renewed_members, renewed_workers
from pcp_jax.algorithms.base.state import Info, State, Worker
from pcp_jax.algorithms.pcp.directions import Overview
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.kernels.archive import Archive, empty_archive
from pcp_jax.kernels.arrays import pad_to
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.pytree import normalise, static
from pcp_jax.kernels.reductions import any_true
from pcp_jax.problems.problem import Problem

PERIOD = 10
NOISY_PERIOD = 20  # Each ends with retests, so it is longer.
# Periods grow with the run, so that the master's share of the time shrinks.
PERIODS_SO_FAR = 64  # A period is about this fraction of all that went before it.
MOST_PERIOD_BYTES = 2**21  # of its children's genomes
MOST_PERIOD_CHILDREN = 4800


class Seat(NamedTuple):
    """A team's state between its periods."""

    workers: Worker
    generation: Array  # its own


class Board(NamedTuple):
    """The master's state."""

    teams: tuple[Seat, ...]
    ledger: ledger.Ledger
    survey: Survey
    next_team: Array
    length: Array  # of the next period, in generations of the genetic kind
    elapsed: Array  # of all periods so far, likewise


class PCPAdaptive(Algorithm[None]):
    """PCPMOEA's master with several kinds of worker. It is the default for all but knapsacks.

    Each period goes to one kind, and all kinds draw on one front. A part of the budget is shared
    evenly, and the rest by what each kind has lately gained for its cost. `result.run["workers"]`
    says what each got.

    Args:
        population: The children in a generation, which the workers of a kind share out.
        period: The generations in a period. A kind with few children has more of them.
        kinds: The kinds of worker, each a `Variation` or one of these names: "genetic" (NSGA-II, or
            NSGA-III beyond two objectives), "gradient", "quasi-newton", "estimated-gradient",
            "gaussian", "local-search", "surrogate", "crossing", which may cross infeasible ground,
            and "lines", which fills the front's gaps. By default, all that suit the problem.
        directions: Your own weight vectors [m, k], for one region of the front. A larger weight
            favours its objective, as a share of the front's range.
        migration: Whether the genetic workers take in the points that the other kinds find.
        survivors: How many solutions the genetic workers keep. By default it is `population`.
        longest_period: The length to which periods grow in a long run. If you give a period, it is
            that.

    >>> import pcp_jax
    >>> problem = pcp_jax.make_problem("zdt1", variables=100)
    >>> result = pcp_jax.solve(problem, PCPAdaptive(), evaluations=2000)
    >>> result.run["workers"]["gradient"]["evaluations"] > 0
    True
    """

    name: ClassVar[str] = "pcp-adaptive"
    reads_front: ClassVar[bool] = False  # The workers get the survey's excerpt.

    period: Any = static(default=None)
    mutation: Any = static(default=None)
    crossover_rate: Any = None
    kinds: Any = dataclasses.field(default=None, kw_only=True)
    directions: rays.Weights | None = static(default=None, kw_only=True)
    migration: bool = static(default=True, kw_only=True)
    survivors: Any = static(default=None, kw_only=True)
    longest_period: Any = static(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("survivors", self.survivors, 1, MAX_POPULATION)
        check_count("longest_period", self.longest_period, self.period or 1, MAX_ROWS_PER_PERIOD)
        normalise(self, directions=rays.checked_weights(self.directions))
        if self.kinds is not None:
            normalise(self, kinds=checked_kinds(self.kinds))

    def with_defaults(self, problem: Problem) -> Self:
        own = self._filled(population=POPULATION, survivors=self.population or POPULATION)
        children = min(MOST_PERIOD_CHILDREN, MOST_PERIOD_BYTES // problem.space.genome_bytes)
        period = self.period or (NOISY_PERIOD if problem.noisy else PERIOD)
        grows = not (self.period or problem.noisy)
        rates = problem.space.mixed_rates
        many = problem.space.is_continuous and problem.num_objectives > 2
        own = own._filled(
            period=min(period, self.longest_period or period),
            longest_period=max(period, grows * children // own.population),
            mutation="two-scale" if many else "mixed",
            crossover_rate=rates.crossover,
            mutation_rate=rates.mutation,
        )
        if own.kinds is None:
            found = objections(problem, None)
            own = own._filled(kinds=[name for name in found if found[name] is None])
        for kind in map(as_kind, own.kinds):
            kind.with_defaults(problem)  # type: ignore[attr-defined]  # It may refuse the problem.
        return super(PCPAdaptive, own).with_defaults(problem)

    def teams(self, problem: Problem) -> list[Team]:
        """List the kinds of worker, each as an algorithm of its own.

        Args:
            problem: The problem.

        Returns:
            A team for each of `kinds`.
        """
        own = self.with_defaults(problem)
        sizes = own.population, own.survivors, own.longest_period
        terms = Terms(*sizes, own.operators, own.fill, own.directions, own.migration)
        kinds = list(map(as_kind, own.kinds))
        named = zip(distinct_names(kinds), kinds, strict=True)
        return [make_team(name, kind, terms, problem) for name, kind in named]

    @property
    def has_teams(self) -> bool:
        return True

    def _any_kind(self, ability: str) -> bool:
        return any(getattr(as_kind(kind), ability) for kind in self.kinds or ())

    @property
    def takes_gradients(self) -> bool:
        return self._any_kind("takes_gradients")

    @property
    def reads_history(self) -> bool:
        return self._any_kind("reads_history")

    @property
    def inflow(self) -> int:
        return max(self.population, POPULATION) * self.longest_period

    def operators_used(self, problem: Problem) -> JsonDict:
        if any(team.algorithm.keeps_survivors for team in self.teams(problem)):
            return super().operators_used(problem)
        return {"crossover": None, "mutation": None}

    @usual_promotion
    def init(
        self,
        key: Array,
        problem: Problem,
        *,
        start: Array | None = None,
        archive_size: int | None = None,
    ) -> State:
        check_count("archive_size", archive_size, 1)
        own = self.with_defaults(problem)
        seats = []
        for team, polishes in zip(own.teams(problem), own._polishing, strict=True):
            # With one key, all teams retest on the same draws under noise.
            state = workers.init(team.algorithm, key, problem, start, 1)
            # A kind that polishes needs no first generation.
            generation = jnp.int32(state.workers.queue.shape[1] * polishes)
            seats.append(Seat(state.workers, generation))
        like = problem.blank(1)
        board = Board(
            teams=tuple(seats),
            ledger=ledger.empty_ledger(len(seats)),
            survey=empty_survey(like, own._rays(problem.num_objectives)),
            next_team=jnp.int32(own._polishing.argmin()),
            length=jnp.int32(own.period),
            elapsed=jnp.int32(0),
        )
        size = archive_size or own.archive_size(problem)
        return State(
            archive=empty_archive(size, like.genomes, like.objectives),
            workers=(),  # type: ignore[arg-type]
            shared=board,
            generation=jnp.int32(0),
            idle=jnp.int32(0),
            history=empty_history(problem) if own.reads_history else None,
        )

    @usual_promotion
    def work(
        self,
        state: State,
        problem: Problem,
        *,
        generations: Array | int | None = None,
        mesh: Mesh | None = None,
    ) -> tuple[State, Archive, Info]:
        own = self.with_defaults(problem)
        teams = own.teams(problem)
        rows = most_migrants(teams, problem)

        def turn(number: int, state: State) -> tuple[State, Archive, Info]:
            team = teams[number]
            length = team.pace * state.shared.length
            length = length if generations is None else jnp.minimum(length, generations)
            divides = mesh is not None and team.algorithm.worker_count % mesh.size == 0
            before = own.team_state(state, number)
            after, migrants, info = team.algorithm.work(
                before, problem, generations=length, mesh=mesh if divides else None
            )
            return own.with_team(state, number, after), padded(migrants, rows), info

        turns = [functools.partial(turn, number) for number in range(len(teams))]
        state, migrants, info = lax.switch(state.shared.next_team, turns, state)
        return own.reviewed(state, migrants, info), migrants, info

    # `work` is these three round one team's own `work`. The host calls them one by one, so that the
    # teams are compiled side by side, and ask/tell can take a period in parts.

    def team_state(self, state: State, number: int) -> State:
        """Prepare a team's period.

        Args:
            state: The whole state.
            number: The team's place in `kinds`.

        Returns:
            The team's own state, whose archive is the excerpt of the front.
        """
        seat = state.shared.teams[number]
        scale, excerpt, nearest = state.shared.survey
        return dataclasses.replace(
            state,
            archive=excerpt,
            workers=seat.workers,
            shared=Overview(scale, nearest),
            generation=seat.generation,
        )

    def with_team(self, state: State, number: int, after: State) -> State:
        """Take back a team's state.

        Args:
            state: The whole state before the team's period.
            number: The team's place in `kinds`.
            after: The team's own state after it.

        Returns:
            The whole state.
        """
        seats = list(state.shared.teams)
        generation = state.generation + (after.generation - seats[number].generation)
        seats[number] = Seat(after.workers, after.generation)
        board = state.shared._replace(teams=tuple(seats))
        return dataclasses.replace(
            state, shared=board, generation=generation, history=after.history
        )

    @usual_promotion
    def reviewed(self, state: State, migrants: Archive, info: Info) -> State:
        """Measure what a period has gained, and choose the next team.

        Args:
            state: The whole state after the period.
            migrants: What the team sent.
            info: The period's counts.

        Returns:
            The state for the next period, with the migrants not yet in its archive.
        """
        board = state.shared
        lines = self._rays(migrants.objectives.shape[1])
        survey, gain = surveyed(board.survey, migrants, lines, populations_in(board.teams))
        books = ledger.entered(
            board.ledger, board.next_team, info.evaluations, gain, self._polishing
        )
        elapsed = jnp.minimum(board.elapsed + board.length, PERIODS_SO_FAR * self.longest_period)
        board = board._replace(
            ledger=books,
            survey=survey,
            next_team=ledger.next_kind(books, self._polishing, any_true(survey.excerpt.mask)),
            length=jnp.maximum(elapsed // PERIODS_SO_FAR, self.period),
            elapsed=elapsed,
        )
        return dataclasses.replace(state, shared=board)

    @usual_promotion
    def with_front(self, state: State, front: Archive) -> State:
        """Make the excerpt anew from a front whose values may have changed.

        Args:
            state: The whole state.
            front: Rows among which the front lies.

        Returns:
            The state, with its archive as it was.
        """
        lines = self._rays(front.objectives.shape[1])
        old = state.shared.survey
        empty = empty_survey(old.nearest.only(jnp.zeros(1, bool)), lines)
        survey, _ = surveyed(empty._replace(scale=old.scale), front, lines, [])
        books = ledger.for_new_data(state.shared.ledger, self._polishing)
        board = state.shared._replace(
            survey=survey,
            ledger=books,
            next_team=ledger.next_kind(books, self._polishing, any_true(survey.excerpt.mask)),
            length=jnp.int32(self.period),
            elapsed=jnp.int32(0),
        )
        return dataclasses.replace(state, shared=board)

    @usual_promotion
    def reevaluate(self, state: State, problem: Problem) -> State:
        own = self.with_defaults(problem)
        seats = []
        for number, team in enumerate(own.teams(problem)):
            renewed = renewed_workers(team.algorithm, own.team_state(state, number), problem)
            seats.append(state.shared.teams[number]._replace(workers=renewed))
        rows = renewed_members(state.archive, own.team_state(state, 0), problem)
        empty = state.archive.with_mask(jnp.zeros_like(state.archive.mask))
        board, archive, _, _ = own.master(state.shared._replace(teams=tuple(seats)), empty, rows)
        history = state.history and empty_history(problem)
        state = dataclasses.replace(
            state, archive=archive, shared=board, idle=jnp.int32(0), history=history
        )
        return own.with_front(state, rows)

    @property
    def _polishing(self) -> np.ndarray:
        return np.array([as_kind(kind).polishes for kind in self.kinds])

    def _rays(self, k: int) -> np.ndarray:
        whole = np.eye(k, dtype=np.float32)
        return survey_rays(whole if self.directions is None else rays.as_rays(self.directions, k))

    def _runs_whole_periods(self, *arguments: object, **options: object) -> NoReturn:
        """`pcp-adaptive` has no such part: call `step`, or subclass `PCPDirections`."""
        raise InputError("pcp-adaptive runs whole periods only: call step, or use PCPDirections")

    breed = survive = begin_period = generation = end_period = _runs_whole_periods


def teams_of(algorithm: Algorithm, problem: Problem) -> list[Team]:
    """Every other algorithm has none."""
    return algorithm.teams(problem) if isinstance(algorithm, PCPAdaptive) else []


def most_migrants(teams: list[Team], problem: Problem) -> int:
    """Of any team's period. All send as many rows, so that one program can review them."""
    if problem.noisy:
        return max(finalist_count(team.algorithm) for team in teams)
    return max(team.algorithm.inflow for team in teams)


def padded(migrants: Archive, rows: int) -> Archive:
    return jax.tree.map(lambda leaf: pad_to(leaf, rows), migrants)
