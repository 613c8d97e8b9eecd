"""`pcp-adaptive` as an `Algorithm`."""

import dataclasses
import functools
from typing import Any, ClassVar, NoReturn, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh

from pcp_jax.algorithms import rays
from pcp_jax.algorithms.adaptive.board import (
    Board,
    TeamState,
    no_survey,
    with_immigrants,
    with_team,
)
from pcp_jax.algorithms.adaptive.ledger import empty_ledger, entered, next_team
from pcp_jax.algorithms.adaptive.survey import lies_along_axes, survey
from pcp_jax.algorithms.adaptive.teams import (
    KINDS,
    POPULATION,
    Team,
    make_team,
    usable_kinds,
    usual_sizes,
)
from pcp_jax.algorithms.base import workers
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.reevaluation import renewed_members, renewed_workers
from pcp_jax.algorithms.base.state import Info, State
from pcp_jax.algorithms.pcp.directions import Overview
from pcp_jax.common.errors import InputError, check_choice, check_count
from pcp_jax.kernels import rng
from pcp_jax.kernels.archive import Archive, empty_archive
from pcp_jax.kernels.arrays import pad_to
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.pytree import normalise, static
from pcp_jax.kernels.reductions import count_true
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.spaces.space import arrays_for


class PCPAdaptive(Algorithm[None]):
    """PCPMOEA's master with several kinds of worker. It is the default for real variables.

    Each period goes to one kind: the one that has lately gained most for its evaluations, though
    each kind keeps a least share. All draw on one front. The kinds are "genetic" (NSGA-II, or
    NSGA-III beyond two objectives), "gradient", "estimated-gradient", "gaussian", and "lines",
    which mixes the points round the front's gaps. `result.run["workers"]` says what each got.

    Args:
        population: The children in a generation, which the workers of a kind share out.
        kinds: The kinds of worker. By default they are all that the problem allows.
        directions: Your own weight vectors [m, k], for one region of the front. A larger weight
            favours its objective, as a share of the front's range.
        migration: Whether the genetic workers take in the points that the other kinds find.

    >>> import pcp_jax
    >>> problem = pcp_jax.make_problem("zdt1", variables=100)
    >>> result = pcp_jax.solve(problem, PCPAdaptive(), evaluations=2000)
    >>> result.run["workers"]["gradient"]["evaluations"] > 0
    True
    """

    name: ClassVar[str] = "pcp-adaptive"

    period: Any = static(default=None)
    mutation: Any = static(default=None)
    crossover_rate: Any = None
    kinds: Any = static(default=None, kw_only=True)
    directions: Any = static(default=None, kw_only=True)
    migration: bool = static(default=True, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        normalise(self, directions=rays.checked_weights(self.directions))
        if self.kinds is not None:
            kinds = [self.kinds] if isinstance(self.kinds, str) else list(self.kinds)
            for kind in kinds:
                check_choice("each of kinds", kind, KINDS)
            if not set(kinds) - {"lines"}:
                raise InputError('kinds needs a kind of worker other than "lines"')
            normalise(self, kinds=tuple(kind for kind in KINDS if kind in kinds))

    def with_defaults(self, problem: Problem) -> Self:
        rates = problem.space.mixed_rates
        many = problem.space.is_continuous and problem.num_objectives > 2
        population, period = usual_sizes(problem)
        own = self._filled(
            population=population,
            period=period,
            mutation="two-scale" if many else "mixed",
            crossover_rate=rates.crossover,
            mutation_rate=rates.mutation,
        )
        if own.kinds is None:
            own = own._filled(kinds=usable_kinds(problem, own.population))
        elif own.kinds != ("genetic",) and not problem.space.is_continuous:
            raise InputError('every kind of worker but "genetic" needs real variables')
        return super(PCPAdaptive, own).with_defaults(problem)

    def teams(self, problem: Problem) -> list[Team]:
        """List the kinds of worker, each as an algorithm of its own.

        Args:
            problem: The problem.

        Returns:
            A team for each of `kinds`.
        """
        own = self.with_defaults(problem)
        return [
            make_team(kind, own, problem, self.directions, follows="genetic" in own.kinds[:number])
            for number, kind in enumerate(own.kinds)
        ]

    @property
    def has_teams(self) -> bool:
        return True

    @property
    def takes_gradients(self) -> bool:
        return "gradient" in (self.kinds or ())

    @property
    def inflow(self) -> int:
        return max(self.population, POPULATION) * self.period

    def operators_used(self, problem: Problem) -> dict[str, Any]:
        if "genetic" in self.kinds:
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
        teams = own.teams(problem)
        # With one key, all teams retest on the same draws under noise.
        states = [workers.init(team.algorithm, key, problem, start, 1) for team in teams]
        like = states[0].archive
        members = [
            # Lines need no first generation.
            TeamState(state.workers, jnp.int32(state.workers.queue.shape[1] * team.terms.polishes))
            for team, state in zip(teams, states, strict=True)
        ]
        ledger = jax.tree.map(jnp.asarray, empty_ledger(len(teams)))
        board = Board(
            tuple(members),
            ledger,
            no_survey(like),
            rng.as_key(key),
            jnp.int32(0),
            jnp.bool_(False),
        )
        size = archive_size or own.archive_size(problem)
        archive = empty_archive(size, like.genomes, like.objectives)
        no_workers: Any = ()
        zero = jnp.int32(0)
        return State(archive=archive, workers=no_workers, shared=board, generation=zero, idle=zero)

    @usual_promotion
    def step(
        self,
        state: State,
        problem: Problem,
        *,
        generations: Array | int | None = None,
        mesh: Mesh | None = None,
    ) -> tuple[State, Info]:
        own = self.with_defaults(problem)
        teams = own.teams(problem)
        most = max(team.algorithm.inflow for team in teams)

        def turn(number: int, state: State) -> tuple[tuple[TeamState, ...], Archive, Info, Array]:
            team = teams[number]
            before = own.team_state(state, number)
            divides = mesh is not None and team.algorithm.worker_count % mesh.size == 0
            after, info = workers.step(
                team.algorithm,
                before,
                problem,
                generations,
                mesh if divides else None,
                workers.hand_over,
            )
            migrants = jax.tree.map(lambda leaf: pad_to(leaf, max(most, 64)), after.archive)
            return (
                with_team(state, number, after),
                migrants,
                info,
                after.generation - before.generation,
            )

        turns = [functools.partial(turn, number) for number in range(len(teams))]
        members, migrants, info, elapsed = lax.switch(state.shared.next_team, turns, state)
        state = own.reviewed(state, problem, teams, members, migrants, info, elapsed)
        _, archive, added, dropped = own.master(None, state.archive, migrants)
        idle = jnp.where(added > 0, 0, state.idle + 1)
        counts = {"added": added, "dropped": dropped, "points": count_true(archive.mask)}
        state = dataclasses.replace(state, archive=archive, idle=idle)
        return state, dataclasses.replace(info, **counts)

    @usual_promotion
    def reevaluate(self, state: State, problem: Problem) -> State:
        own = self.with_defaults(problem)
        teams = own.teams(problem)
        board = state.shared
        states = [own.team_state(state, number) for number in range(len(teams))]
        members = tuple(
            TeamState(renewed_workers(team.algorithm, each, problem), each.generation)
            for team, each in zip(teams, states, strict=True)
        )
        rows = renewed_members(state.archive, states[0], problem)
        empty = state.archive.with_mask(jnp.zeros_like(state.archive.mask))
        _, archive, _, _ = own.master(None, empty, rows)
        seen = survey(
            board.key, no_survey(empty).scale, empty, rows, own._region(problem.num_objectives)
        )
        board = board._replace(teams=members, survey=seen)
        return dataclasses.replace(state, archive=archive, shared=board, idle=jnp.int32(0))

    # The host runs a period by these two, so that it compiles a team only when it first works.

    def team_state(self, state: State, number: int) -> State:
        """Prepare a team's period. This is for the host loop.

        Args:
            state: The whole state.
            number: The team's place in `kinds`.

        Returns:
            The team's own state, whose archive is the excerpt of the front.
        """
        board = state.shared
        members, generation = board.teams[number]
        shared = None
        if self.kinds[number] != "genetic":
            shared = Overview(board.survey.scale, None)
        elif self.migration:
            rows = with_immigrants(members.memory.population, board)
            members = dataclasses.replace(members, memory=members.memory._replace(population=rows))
        excerpt = board.survey.excerpt
        return State(
            archive=excerpt, workers=members, shared=shared, generation=generation, idle=state.idle
        )

    def reviewed(
        self,
        state: State,
        problem: Problem,
        teams: list[Team],
        members: tuple[TeamState, ...],
        migrants: Archive,
        info: Info,
        elapsed: Array,
    ) -> State:
        """Take in a team's period. This is for the host loop.

        Args:
            state: The whole state before the period.
            problem: The problem.
            teams: From `teams`.
            members: All teams' states after it.
            migrants: What the team sent.
            info: The period's counts.
            elapsed: Its generations.

        Returns:
            The state with the next team chosen, but with the migrants not yet merged.
        """
        board = state.shared
        arrays = arrays_for((board.key, migrants))
        generation = state.generation + elapsed
        key = board.key ^ rng.scramble(arrays.full(2, generation).astype(np.uint32))
        region = self._region(migrants.objectives.shape[1])
        seen = survey(key, board.survey.scale, state.archive, migrants, region)
        ledger = entered(board.ledger, board.next_team, info.evaluations, seen.gain)
        was_genetic = (board.next_team == 0) & (self.kinds[0] == "genetic")
        terms = [team.terms for team in teams]
        suffices: Any = False
        if any(own.head_start for own in terms):
            space: Any = problem.space
            suffices = lies_along_axes(seen.excerpt, space.spans)
        board = Board(
            teams=members,
            ledger=ledger,
            survey=seen,
            key=board.key,
            next_team=next_team(ledger, terms, seen.excerpt.mask.any(), suffices),
            news=~was_genetic & (board.news | (seen.gain > 0)),
        )
        return dataclasses.replace(state, shared=board, generation=generation)

    def _region(self, k: int) -> np.ndarray:
        if self.directions is None:
            return np.eye(k, dtype=np.float32)
        return rays.as_rays(self.directions, k)

    def _runs_whole_periods(self, *arguments: object, **options: object) -> NoReturn:
        """`pcp-adaptive` has no such part: call `step`, or subclass `PCPDirections`."""
        raise InputError("pcp-adaptive runs whole periods only: call step, or use PCPDirections")

    breed = survive = begin_period = generation = end_period = _runs_whole_periods
