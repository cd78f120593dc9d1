"""The time limit, and a measure of work that is the same on every run."""

import time


class OutOfTime(Exception):
    """Unwinds a search whose best results are already recorded elsewhere."""


class Clock:
    """Counts down from so many seconds."""

    def __init__(self, seconds: float = float("inf")) -> None:
        self._end = time.monotonic() + seconds
        # Seconds as estimated from the sizes of the tasks done. Choices rest on this alone, so that
        # the speed of the machine does not change the timetable.
        self.effort = 0.0

    def remaining(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.remaining() <= 0:
            raise OutOfTime
