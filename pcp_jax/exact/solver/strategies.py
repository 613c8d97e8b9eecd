"""Which of CP-SAT's strategies gets the next corner, and for how long. It reads no clock."""

from collections import deque
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pcp_jax.exact.solver.cp_sat import PRESOLVED, STRATEGIES

RECENT = 16  # solves that count in a mean, since their hardness changes along the front
TRIAL_SHARE = 0.06  # of the time, for each strategy that is not the quickest
PRESOLVED_SECONDS = 0.05  # presolve and cuts cannot pay in a shorter solve
TRIAL_OVERRUN = 3  # a trial ends at this many times the quickest strategy's mean
CUT_OFF_PENALTY = 3  # a solve that was cut off counts as this many times as long
HARDEST_RATIO = 8  # one corner may take so many times another's time; a solve cut off is lost
NEAR_LIMIT = 0.9  # a solve that failed after this share of its time has run out of it


class Attempt(NamedTuple):
    strategy: int
    seconds: float


class Strategies:
    """A solve gets `seconds` at first, and twice as long whenever that was too short."""

    def __init__(self, seconds: float) -> None:
        self._limit = seconds
        self._recent = [deque[float](maxlen=RECENT) for _ in STRATEGIES]
        self._spent = np.zeros(len(STRATEGIES))

    def _means(self) -> np.ndarray:
        return np.array([sum(times) / len(times) if times else np.inf for times in self._recent])

    @property
    def mean_seconds(self) -> float:
        """Of the quickest strategy's solves; zero until one has been tried."""
        return float(self._means().min()) if any(self._recent) else 0.0

    def choose(self, running: Collection[int]) -> Attempt:
        """The quickest so far, or another that is not `running` and whose trial is due."""
        best = int(self._means().argmin())
        for other in np.argsort(self._spent, kind="stable").tolist():
            neglected = self._spent[other] < TRIAL_SHARE * self._spent.sum()
            may_pay = other != PRESOLVED or self.mean_seconds > PRESOLVED_SECONDS
            if neglected and may_pay and other != best and other not in running:
                return Attempt(other, min(self._limit, TRIAL_OVERRUN * self.mean_seconds))
        return Attempt(best, self._limit)

    def record(self, strategy: int, seconds: float, ended: bool) -> None:
        self._spent[strategy] += seconds
        self._recent[strategy].append(seconds if ended else CUT_OFF_PENALTY * seconds)
        if ended:
            self._limit = max(self._limit, HARDEST_RATIO * seconds)
        elif seconds >= NEAR_LIMIT * self._limit:
            self._limit *= 2
