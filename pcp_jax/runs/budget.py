"""When a run ends."""

import math
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import NamedTuple

import numpy as np

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.defaults import DEFAULT_SECONDS
from pcp_jax.common.errors import InputError, check_count
from pcp_jax.common.volume import reference_below, volume

# With no budget, a run ends after DEFAULT_SECONDS, or once the front has stood still for
# STALL_PERIODS periods and for twice as long as it took to get there.
STALL_PERIODS = 50
# However small the budget, the steps before and after the search get this many seconds.
GRACE = 2.0
MAX_GENERATIONS = 2**31 - 1
HISTORY_GROWTH = 1.25
LARGE_FRONT = 1000  # points
# The history's next line waits so many evaluations for each point of a large front. That saves
# NSGA-II a fifth of its time with three objectives.
WAIT_FOR_A_POINT = 3
# An end is still moving if it has gained this share of its range since that share of the run.
QUICKLY = 0.05
LATELY = 0.8


@dataclass
class Tally:
    """What a run has used so far. Python integers, because int32 would overflow.

    The fields' names are keys in stored files.
    """

    periods: int = 0
    generations: int = 0
    evaluations: int = 0
    screened: int = 0
    invalid: int = 0
    dropped: int = 0
    points: int = 0
    idle: int = 0
    search_seconds: float = 0.0
    compile_seconds: float = 0.0
    reference: list[float] | None = None  # the hypervolume's, maximised
    history: list[list[float]] = field(default_factory=list)  # seconds, evaluations, points, volume
    gradients: int = 0
    retests: int = 0  # evaluations of a noisy problem's solutions that were no children
    teams: dict[str, dict[str, int]] = field(default_factory=dict)  # what each kind of worker got
    bests: list[list[float]] = field(default_factory=list)  # evaluations, and each objective's best

    @property
    def stalled(self) -> bool:
        return self.idle >= max(STALL_PERIODS, 2 * (self.periods - self.idle))

    def note_front(self, points: np.ndarray) -> None:
        """Add a line to the history."""
        if len(points):
            self.reference = self.reference or reference_below(points).tolist()
            size = volume(points, np.array(self.reference), rough=True)
            self.history.append([self.search_seconds, self.evaluations, len(points), size])
            self.bests.append([self.evaluations, *points.max(0).tolist()])

    def moving_ends(self, points: np.ndarray) -> np.ndarray:
        """The objectives whose best has lately moved by much of the front's range."""
        earlier = [best for spent, *best in self.bests if spent <= LATELY * self.evaluations]
        if not (earlier and len(points)):
            return np.zeros(0, int)
        points = points.astype(float)
        return np.flatnonzero(points.max(0) - earlier[-1] > QUICKLY * np.ptp(points, axis=0))

    @property
    def history_is_due(self) -> bool:
        return not self.history or self.evaluations >= HISTORY_GROWTH * self.history[-1][1]

    @property
    def history_is_affordable(self) -> bool:
        """A line measures the whole front, so those of a large one must lie further apart."""
        _, evaluations, points, _ = self.history[-1] if self.history else (0, 0, 0, 0)
        return points < LARGE_FRONT or self.evaluations - evaluations >= WAIT_FOR_A_POINT * points

    def stored(self) -> JsonDict:
        return asdict(self)

    @classmethod
    def from_stored(cls, stored: JsonDict) -> "Tally":
        return cls(**stored | {"evaluations": stored["evaluations"]})


class Price(NamedTuple):
    """What the coming period costs, in evaluations."""

    generations: int  # in a whole period
    each: int
    retests: int = 0


@dataclass(frozen=True)
class Budget:
    evaluations: int | None = None
    generations: int | None = None
    seconds: float | None = None

    def __post_init__(self) -> None:
        check_count("evaluations", self.evaluations, 1)
        check_count("generations", self.generations, 1, MAX_GENERATIONS)
        seconds = self.seconds
        if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < math.inf):
            raise InputError(f"seconds must be a positive number, not {seconds!r}")

    @property
    def is_open(self) -> bool:
        return self == Budget()

    @property
    def is_counted(self) -> bool:
        return self.evaluations is not None or self.generations is not None

    @property
    def time_limit(self) -> float:
        return DEFAULT_SECONDS if self.is_open else self.seconds or math.inf

    @property
    def helper_seconds(self) -> float:
        """The most for seeding a search, and for bounding its front."""
        return max(self.seconds or math.inf, GRACE)

    def generations_left(self, tally: Tally, price: Price) -> tuple[int, str]:
        """How many more are allowed, and by which budget. The first is always allowed."""
        limits = [((self.generations or MAX_GENERATIONS) - tally.generations, "generations")]
        if self.evaluations is not None:
            affordable = (self.evaluations - tally.evaluations - price.retests) // price.each
            limits.append((max(affordable, 0 if tally.generations else 1), "evaluations"))
        left, reason = min(limits)
        return int(left), reason

    def reason_to_stop(self, tally: Tally, price: Price) -> str | None:
        left, reason = self.generations_left(tally, price)
        if left <= 0:
            return reason
        if self.is_open and tally.stalled:
            return "stall"
        if tally.periods and tally.search_seconds >= self.time_limit:
            return self.time_reason
        return None

    @property
    def time_reason(self) -> str:
        return "default-time" if self.is_open else "seconds"

    def share_used(self, tally: Tally) -> float:
        return min(
            1.0,
            max(
                tally.evaluations / (self.evaluations or math.inf),
                tally.generations / (self.generations or math.inf),
                tally.search_seconds / self.time_limit,
            ),
        )
