"""When a run ends."""

import math
from dataclasses import dataclass, field
from numbers import Real

from pcp_jax.common.errors import InputError, check_count

# With no budget, a run ends after this long, or once the front has stood still for
# STALL_PERIODS periods and for twice as long as it took to get there.
DEFAULT_SECONDS = 30.0
STALL_PERIODS = 50
MAX_GENERATIONS = 2**31 - 1


@dataclass
class Tally:
    """What a run has used so far. Python integers, because int32 would overflow."""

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
    def time_limit(self) -> float:
        return DEFAULT_SECONDS if self.is_open else self.seconds or math.inf

    def generations_left(self, tally: Tally, batch: int) -> tuple[int, str]:
        """How many more are allowed, and by which budget. The first is always allowed."""
        limits = [(self.generations or MAX_GENERATIONS, "generations")]
        if self.evaluations is not None:
            limits.append((max(1, self.evaluations // batch), "evaluations"))
        limit, reason = min(limits)
        return int(limit) - tally.generations, reason

    def reason_to_stop(self, tally: Tally, batch: int) -> str | None:
        left, reason = self.generations_left(tally, batch)
        if left <= 0:
            return reason
        if self.is_open and tally.idle >= max(STALL_PERIODS, 2 * (tally.periods - tally.idle)):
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
