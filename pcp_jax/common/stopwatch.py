"""Wall time in laps, for clocks that must leave some of it out."""

import time
from collections.abc import Callable

# Called now and then during long work. It raises to end that work, and may return the seconds
# that are left, for work that cannot be interrupted.
Poll = Callable[[], float | None]


class Stopwatch:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def lap(self) -> float:
        """The seconds since the last lap or restart."""
        began = self._began
        self.restart()
        return self._began - began


def countdown(seconds: float) -> Callable[[], float]:
    """A function that returns the seconds left, and raises `TimeoutError` once there are none."""
    clock = Stopwatch()

    def poll() -> float:
        if (left := seconds - clock.seconds) <= 0:
            raise TimeoutError
        return left

    return poll
