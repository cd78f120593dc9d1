"""The time limit, and a measure of work that is the same on every run."""

import math
import time


class OutOfTime(Exception):
    """Unwinds a search whose best results are already recorded elsewhere."""


class Clock:
    """Counts down from so many seconds, and perhaps from so much effort."""

    def __init__(self, seconds: float = math.inf, most_effort: float = math.inf) -> None:
        self._end, self._most_effort = time.monotonic() + seconds, most_effort
        # Seconds as estimated from the sizes of the tasks done. Choices rest on this alone, so that
        # the speed of the machine does not change the timetable.
        self.effort = 0.0

    def remaining(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.remaining() <= 0 or self.effort >= self._most_effort:
            raise OutOfTime

    def part(self, share: float) -> "Clock":
        """A clock for this share of the time and effort that are left."""
        return Clock(share * self.remaining(), share * (self._most_effort - self.effort))
