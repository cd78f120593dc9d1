"""Limits on time and effort, and a record of the work that each method has done.

Effort is an estimate of seconds from the sizes of the tasks done. It is the same on every run, so
the search bases its choices on effort, and uses the time only to stop.
"""

import math
import time
from collections import defaultdict


class OutOfTime(Exception):
    """Raised to end a search. Its best plan and bounds are already in its SearchState."""


class Statistics:
    """Counts such as rounds, columns, nodes and effort, by the name of the method."""

    def __init__(self) -> None:
        self._counts: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(int))

    def count(self, method: str, **counts: float) -> None:
        for name, amount in counts.items():
            self._counts[method][name] += amount

    def by_method(self) -> dict[str, dict[str, float]]:
        """The counts as plain dictionaries, rounded for a log."""
        return {
            method: {name: round(amount, 3) for name, amount in counts.items()}
            for method, counts in self._counts.items()
        }


class Budget:
    """The seconds and the effort that a search may use. By default neither is limited."""

    def __init__(
        self,
        seconds: float = math.inf,
        effort_limit: float = math.inf,
        statistics: Statistics | None = None,
    ) -> None:
        self._deadline, self._effort_limit = time.monotonic() + seconds, effort_limit
        self._parent: Budget | None = None
        self._is_lenient = False
        self.statistics = statistics or Statistics()
        self.effort = 0.0

    def remaining(self) -> float:
        """The seconds that are left."""
        return self._deadline - time.monotonic()

    def effort_left(self) -> float:
        return max(self._effort_limit - self.effort, 0)

    def check(self) -> None:
        """Raise OutOfTime if the time or the effort is used up."""
        if not self._is_lenient and (self.remaining() <= 0 or self.effort >= self._effort_limit):
            raise OutOfTime

    def charge(self, method: str, effort: float, **counts: float) -> None:
        """Record work done, in this budget and in those that it is part of."""
        self.statistics.count(method, effort=effort, **counts)
        budget: Budget | None = self
        while budget:
            budget.effort += effort
            budget = budget._parent

    def part(self, share: float, effort_limit: float = math.inf) -> "Budget":
        """A budget of this share of the time and effort that are left, and at most that effort."""
        effort = min(share * self.effort_left(), effort_limit)
        return self._child(share * self.remaining(), effort)

    def overrunning(self, seconds: float) -> "Budget":
        """A budget that ends so much later than this one, or than now if this one has ended."""
        return Budget(max(self.remaining(), 0) + seconds, statistics=self.statistics)

    def lenient(self) -> "Budget":
        """For work that must be finished. It never raises, but searches hurry once time is up."""
        other = Budget(self.remaining(), statistics=self.statistics)
        other._is_lenient = True
        return other

    def reserving(self, seconds: float) -> "Budget":
        """A budget that ends this many seconds sooner."""
        return self._child(self.remaining() - seconds, self.effort_left())

    def _child(self, seconds: float, effort_limit: float) -> "Budget":
        child = Budget(seconds, effort_limit, self.statistics)
        child._parent = self
        return child
