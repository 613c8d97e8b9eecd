"""Wall time in laps, for clocks that must leave some of it out."""

import time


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
