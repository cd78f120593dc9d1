"""The time limit."""

import time


class OutOfTime(Exception):
    """Unwinds a search whose best results are already recorded elsewhere."""


class Clock:
    """Counts down from so many seconds."""

    def __init__(self, seconds: float = float("inf")) -> None:
        self._end = time.monotonic() + seconds

    def remaining(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.remaining() <= 0:
            raise OutOfTime
