"""Finds trains outside the days that have fixed trains, where the line only looks empty."""

import math
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import FixedTrain, Problem
from railthread.v1.timetable_pb2 import Run
from railthread_server.rules.faults import fault, quote, show_time


class Coverage:
    """The time for which a valid problem lists its fixed trains, or those that replace them."""

    def __init__(self, problem: Problem, trains: Collection[FixedTrain] | None = None) -> None:
        self._problem = problem
        self._trains = problem.fixed_trains if trains is None else trains
        self._zone = ZoneInfo(problem.time_zone or "UTC")
        self._has_trains = cache(self._find_train)

    def of_requests(self) -> Iterator[Fault]:
        ready = ((train.id, train.ready_time.seconds) for train in self._problem.trains)
        return self._warning("trains", "is ready", ((name, at, at) for name, at in ready))

    def of_runs(self, runs: Iterable[Run], field: str = "runs") -> Iterator[Fault]:
        """Yield one warning or none. The legs must be given in full."""
        spans = (
            (
                run.train_id,
                run.legs[0].departure_time.seconds,
                run.legs[-1].arrival_time.seconds - 1,
            )
            for run in runs
        )
        return self._warning(field, "runs", spans)

    def _warning(
        self, field: str, verb: str, spans: Iterable[tuple[str, int, int]]
    ) -> Iterator[Fault]:
        outside = [(name, gap) for name, start, end in spans if (gap := self._gap(start, end))]
        for name, gap in outside[:1]:
            more = f" The same holds for {len(outside) - 1:,} more." if outside[1:] else ""
            description = (
                f"{quote(name)} {verb} {gap}, so the line only looks free.{more} Add the fixed "
                "trains of that time, in tables with the settings date and repeat_until. If none "
                "run then, set fixed_trains_start_time and fixed_trains_end_time."
            )
            yield fault(field, "OUTSIDE_TIMETABLE", description)

    def _gap(self, start: int, end: int) -> str:
        """Return in words the part of a span that is not covered, or ""."""
        problem, zone = self._problem, self._problem.time_zone
        first, last = -math.inf, math.inf
        if problem.HasField("fixed_trains_start_time"):
            first = problem.fixed_trains_start_time.seconds
        if problem.HasField("fixed_trains_end_time"):
            last = problem.fixed_trains_end_time.seconds
        if start < first:
            return f"before {show_time(int(first), zone)}, when the list of fixed trains begins"
        if end >= last:
            return f"after {show_time(int(last), zone)}, when the list of fixed trains ends"
        if self._trains and (first, last) == (-math.inf, math.inf):
            day, last_day = (
                datetime.fromtimestamp(each, self._zone).date() for each in (start, end)
            )
            while day <= last_day:
                if not self._has_trains(day):
                    return f"on {day}, a day on which no fixed train starts"
                day += timedelta(days=1)
        return ""

    def _find_train(self, day: date) -> bool:
        midnight = datetime.combine(day, time(), self._zone)
        start, end = midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()
        return any(
            start <= train.legs[0].departure_time.seconds < end
            for train in self._trains
            if train.legs
        )
