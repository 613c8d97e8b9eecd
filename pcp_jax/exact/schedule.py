"""Who works next on a proof: the lists or CP-SAT.

The scheduler reads no clock and does no work. It is given measurements, and hands the time to the
method that closes corners faster. Its choices change how long a proof takes, never what is proven.
"""

import math
from typing import NamedTuple

# The lists may close everything in their next round, which takes about this many times all before.
NEXT_ROUND = 4
# CP-SAT's share of the time, at the most and at the least.
WINNING_SHARE = 0.93
LOSING_SHARE = 0.03
PUSHED_SHARE = 0.85  # while it closes the widest gaps
CORNERS_A_SOLVE = 3  # that it closes then
NEIGHBOURHOOD_SHARE = 0.8  # of the time, while half of the neighbourhoods give a new point
USEFUL_SHARE = 0.25  # neighbourhoods that deserve more of the time get most of CP-SAT's
MOSTLY = 0.9
RARELY = 0.25
IMPORT_SECONDS = 0.4  # the least that importing CP-SAT takes
SOLVE_SECONDS = 0.003  # the least that one solve takes
ENTRY_SECONDS = 1e-6  # what each entry of the rows adds to a solve
LEAST_LISTING = 0.015  # seconds, before which the clock says little about the lists
FIRST_SOLVE_SECONDS = 0.25  # at most; and no more than a few times what the lists would take
UNAIDED_SECONDS = 1.0  # proofs that end so soon need no neighbourhoods
# What CP-SAT gets to show its pace once the lists are out of memory: with a front, and with none.
TRIAL_SECONDS = 2.0
SEEKING_SECONDS = 30.0


class ListPace(NamedTuple):
    seconds: float  # spent so far
    gains: int  # points found and corners closed so far
    seconds_left: float  # a guess, from the lengths that would close the open corners
    rounds: int
    out_of_memory: bool


class SolverPace(NamedTuple):
    seconds: float  # spent so far by each thread
    threads: int
    closed: int  # corners
    mean_seconds: float  # of a solve that closes one
    success: float  # the share of recent neighbourhoods that gave a new point

    def seconds_for(self, corners: int) -> float:
        return corners * self.mean_seconds / self.threads if self.closed else math.inf


class Measurements(NamedTuple):
    lists: ListPace
    solver: SolverPace | None  # None until CP-SAT has been started
    points: int
    open_corners: int
    elapsed: float  # on the wall clock
    seconds_left: float  # of the budget
    pushed_corners: int = 0  # the open ones, if CP-SAT works to a tolerance


class TimeShares(NamedTuple):
    solver: float  # of all the time
    neighbourhoods: float  # of the solver's time


class Scheduler:
    """CP-SAT earns credit while the lists work, and has its turn until that is spent.

    Args:
        only_packs: Whether dropping items mends any solution. The lists are then at their best,
            and their guess of the work that is left can be trusted.
        entries: How many entries the program's rows have.
        cores: How many cores the proof may use.
        solver_is_imported: Whether CP-SAT can start without the wait for its import.
    """

    def __init__(self, only_packs: bool, entries: int, cores: int, solver_is_imported: bool):
        self._only_packs = only_packs
        self._cores = cores
        self._solver_is_imported = solver_is_imported
        self._least_solve = SOLVE_SECONDS + ENTRY_SECONDS * entries
        self._earned = self._least_solve
        self._alone_since: float | None = None
        # The lists' pace at the start of their last two rounds.
        self._earlier = self._latest = ListPace(0.0, 0, math.inf, 0, False)

    def first_solve_seconds(self, now: Measurements) -> float:
        """The time limit for CP-SAT's first solve, or zero while it should not be started."""
        if now.pushed_corners and now.lists.seconds > IMPORT_SECONDS:
            return FIRST_SOLVE_SECONDS
        price = self._corner_price(now) * self._cores
        if now.lists.seconds < LEAST_LISTING or price < self._least_solve:
            return 0.0
        return min(FIRST_SOLVE_SECONDS, NEXT_ROUND * price)

    def solver_is_due(self, now: Measurements) -> bool:
        """Once the lists are out of memory the run ends, unless CP-SAT is well on its way."""
        assert now.solver is not None
        if not now.lists.out_of_memory:
            return self._earned > now.solver.seconds
        if self._alone_since is None:
            self._alone_since = now.elapsed
        alone = now.elapsed - self._alone_since
        affordable = NEXT_ROUND * max(now.lists.seconds, alone)
        trial = TRIAL_SECONDS if now.points else SEEKING_SECONDS
        return (
            now.solver.seconds_for(now.pushed_corners or now.open_corners) < affordable
            or alone < trial
        )

    def lists_worked(self, seconds: float, began_round: bool, now: Measurements) -> None:
        if began_round:
            self._earlier = self._latest
            self._latest = now.lists
        if now.solver is not None:
            share = self.shares(now).solver
            self._earned += seconds * share / (1 - share)

    def shares(self, now: Measurements) -> TimeShares:
        solver = now.solver
        assert solver is not None
        share = self._proving_share(solver, self._corner_price(now))
        if now.pushed_corners and self.pushing_pays(now, solver):
            return TimeShares(solver=max(share, PUSHED_SHARE), neighbourhoods=0.0)
        if not self._needs_neighbourhoods(now, solver):
            return TimeShares(solver=share, neighbourhoods=0.0)
        wanted = max(NEIGHBOURHOOD_SHARE * min(2 * solver.success, 1), LOSING_SHARE)
        neighbourhoods_pay = wanted > USEFUL_SHARE or solver.closed == 0
        return TimeShares(max(share, wanted), MOSTLY if neighbourhoods_pay else RARELY)

    def pushing_pays(self, now: Measurements, solver: SolverPace) -> bool:
        """The lists cannot pass over a cluster, but they close many corners at once."""
        if solver.closed == 0:
            return solver.seconds < FIRST_SOLVE_SECONDS
        affordable = min(now.seconds_left, NEXT_ROUND**2 * now.elapsed)
        return solver.seconds_for(now.pushed_corners) / CORNERS_A_SOLVE < affordable

    def _proving_share(self, solver: SolverPace, list_price: float) -> float:
        """The odds against CP-SAT are the square of the ratio of the two prices of a corner."""
        if list_price <= 0 or (self._only_packs and solver.closed == 0):
            return LOSING_SHARE
        odds = (solver.mean_seconds / solver.threads / list_price) ** 2
        return min(max(1 / (1 + odds), LOSING_SHARE), WINNING_SHARE)

    def _needs_neighbourhoods(self, now: Measurements, solver: SolverPace) -> bool:
        """A proof that will end in time makes it needless to improve the front first."""
        left = now.seconds_left
        solver_in_time = solver.seconds_for(now.open_corners) < left / 2
        lists_in_time = self._only_packs and self._trusted_seconds_left(now) < NEXT_ROUND * left
        young = now.lists.seconds + solver.seconds < min(UNAIDED_SECONDS, left / NEXT_ROUND)
        return now.points > 0 and not (solver_in_time or lists_in_time or young)

    def _trusted_seconds_left(self, now: Measurements) -> float:
        """Ties can make the lists seem short, and then a round gains nothing and takes longer."""
        last_round = self._latest.seconds - self._earlier.seconds
        gained = self._latest.gains > self._earlier.gains
        misjudged = not gained and now.lists.seconds_left < last_round
        return math.inf if misjudged else now.lists.seconds_left

    def _corner_price(self, now: Measurements) -> float:
        """The seconds that the lists take for a corner: as of late, or as they may yet manage."""
        lists = now.lists
        if lists.out_of_memory:
            return math.inf
        lately = (lists.seconds - self._earlier.seconds) / max(lists.gains - self._earlier.gains, 1)
        left = NEXT_ROUND * lists.seconds
        if self._only_packs:
            left = min(left, self._trusted_seconds_left(now)) if lists.rounds > 1 else 0
        if now.solver is None and not self._solver_is_imported:
            left -= 2 * IMPORT_SECONDS if self._only_packs else IMPORT_SECONDS
        return min(lately, left / max(now.open_corners, 1))
