"""Finds times that are so far from a problem's catalogue that their date is probably wrong."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from google.protobuf.message import Message

from railthread.v1.problem_pb2 import Problem

if TYPE_CHECKING:
    from railthread_server.rules.leg_table import LegTable

# A little under a year, so that a year that is mistyped by one is found too.
_FAR_SECONDS = 360 * 24 * 3_600


class Period(NamedTuple):
    start: int
    end: int

    def is_far_from(self, time: int) -> bool:
        return not self.start - _FAR_SECONDS < time < self.end + _FAR_SECONDS

    def is_far_from_any(self, legs: "LegTable") -> bool:
        times = (legs.departure.min(), legs.arrival.max()) if len(legs.way) else ()
        return any(map(self.is_far_from, times))


def catalogue_period(problem: Problem, listed: "LegTable") -> Period | None:
    """Return from when to when the subthreads and series leave, or None if there are none.

    `listed` are the listed subthreads. Departures that a long gap separates from
    the median one are left out, so that a wrong date among them does not stretch the period.
    """
    spans = [(series.start_time.seconds, series.end_time.seconds) for series in problem.series]
    spans += [(departure, departure) for departure in set(listed.departure.data)]
    if not spans:
        return None
    spans.sort()
    median = spans[len(spans) // 2][0]
    first, last = spans[0]
    for start, end in spans:
        if start - last >= _FAR_SECONDS:
            if start > median:
                break
            first = start
        last = max(last, end)
    return Period(first, last)


def find_distant_times(
    problem: Problem, period: Period, listed: "LegTable", fixed: "LegTable"
) -> Iterator[tuple[str, int]]:
    """Yield the path and the value of each time that is far from the catalogue's period.

    `listed` and `fixed` are the listed subthreads and the fixed trains' legs.
    """

    def distant(prefix: str, message: Message, *names: str) -> Iterator[tuple[str, int]]:
        for name in names:
            if message.HasField(name) and period.is_far_from(
                time := getattr(message, name).seconds
            ):
                yield prefix + name, time

    for index, train in enumerate(problem.trains):
        prefix = f"trains[{index}]."
        yield from distant(
            prefix, train, "ready_time", "earliest_arrival_time", "latest_arrival_time"
        )
        for number, stop in enumerate(train.stops):
            yield from distant(
                f"{prefix}stops[{number}].", stop, "latest_arrival_time", "earliest_departure_time"
            )
    yield from distant("", problem, "horizon_end_time")
    for index, possession in enumerate(problem.possessions):
        yield from distant(f"possessions[{index}].", possession, "start_time", "end_time")
    for index, series in enumerate(problem.series):
        if period.is_far_from(start := series.start_time.seconds):
            yield f"series[{index}].start_time", start
    for index, subthread in enumerate(problem.subthreads if period.is_far_from_any(listed) else ()):
        yield from distant(f"subthreads[{index}].", subthread, "departure_time", "arrival_time")
    for position, each in enumerate(problem.fixed_trains if period.is_far_from_any(fixed) else ()):
        for index, leg in enumerate(each.legs):
            prefix = f"fixed_trains[{position}].legs[{index}]."
            yield from distant(prefix, leg, "departure_time", "arrival_time")
