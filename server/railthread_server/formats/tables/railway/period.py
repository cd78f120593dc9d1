"""The period of the sections' series, which follows the timetable and the requests."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from itertools import pairwise

from railthread.v1.problem_pb2 import Problem
from railthread_server.formats.patterns import DAY
from railthread_server.formats.quickest_ways import times_from
from railthread_server.formats.settings import Settings
from railthread_server.formats.tables.railway.calls import end_of_last_day
from railthread_server.formats.tables.railway.journeys import Journey
from railthread_server.formats.tables.railway.sections import Section
from railthread_server.formats.tables.schema import COVERAGE_NAMES

# A train gets this many times its running time and stops, since it must wait for others.
_ROOM_FACTOR = 2


def timetable_span(journeys: Sequence[Journey], settings: Settings) -> tuple[int, int] | None:
    """The first and the last midnight of a timetable that takes its days from the settings."""
    is_daily = settings.last_day is not None or any(each.is_undated for each in journeys)
    if settings.first_day is None or not is_daily:
        return None
    start = settings.time_parser.start_of(settings.first_day)
    return start, end_of_last_day(journeys, settings) or start


def state_coverage(problem: Problem, span: tuple[int, int], settings: Settings) -> None:
    """Gives the problem the span of its fixed trains, unless their own days show it."""
    if any(map(problem.HasField, COVERAGE_NAMES)):
        return
    day_of = settings.time_parser.day_of
    starts = (leg.departure_time.seconds for each in problem.fixed_trains for leg in each.legs[:1])
    if set(map(day_of, starts)) != set(range(day_of(span[0]), day_of(span[1] - 1) + 1, DAY)):
        problem.fixed_trains_start_time.seconds, problem.fixed_trains_end_time.seconds = span


def end_for_requests(problem: Problem, sections: Sequence[Section]) -> int:
    """A time by which every train can have arrived: a day after its own times, or more if slow."""
    slowest: dict[str, dict[str, float]] = defaultdict(dict)
    for section in sections:
        for ((start, end), _), time in section.running_times.items():
            slowest[start][end] = max(time.seconds, slowest[start].get(end, 0))
    seconds_from = cache(partial(times_from, slowest))
    ends = [0]
    for train in problem.trains:
        way = [step.to_station for step in train.route] or [
            *(stop.station for stop in train.stops),
            *train.via_stations,
            train.destination,
        ]
        journey = sum(seconds_from(a).get(b, 0) for a, b in pairwise([train.origin, *way]))
        journey += sum(stop.min_dwell.seconds for stop in train.stops)
        times = [train.ready_time, *(stop.earliest_departure_time for stop in train.stops)]
        room = max(DAY, int(journey) * _ROOM_FACTOR)
        ends += [max(time.seconds for time in times) + room, train.latest_arrival_time.seconds]
        ends.append(train.earliest_arrival_time.seconds + DAY)
    return max(ends)
