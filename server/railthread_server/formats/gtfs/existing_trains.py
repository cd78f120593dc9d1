"""Reads the trips of a feed as the trains that already run."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Station
from railthread_server.formats.decoding import check_encoding
from railthread_server.formats.findings import collect_findings
from railthread_server.formats.gtfs import trips
from railthread_server.formats.gtfs.calendar import Calendar, read_time_zone
from railthread_server.formats.gtfs.feed import Feed, open_feed
from railthread_server.formats.gtfs.selection import Selection
from railthread_server.formats.gtfs.stops import read_stations, warn_of_namesakes
from railthread_server.formats.inference import Call, ExistingTimetable, ExistingTrain, Period
from railthread_server.formats.patterns import DAY, Clock, moment_of


def read_existing_trains(
    path: Path,
    selection: Selection,
    hours: int,
    warn: Callable[[Fault], object],
    encoding: str | None = None,
) -> ExistingTimetable:
    """The trains that run within `hours` of the start of the day, whichever day they belong to."""
    check_encoding(encoding)
    with collect_findings(warn) as findings, open_feed(path, encoding, findings) as feed:
        return _read(feed, selection, hours)


def _read(feed: Feed, selection: Selection, hours: int) -> ExistingTimetable:
    timetable = ExistingTimetable(Period.of(selection.day, read_time_zone(feed), hours))
    period, left_out = timetable.period, timetable.left_out
    calendar = Calendar(feed)
    calendar.require_services_on(selection.day)
    services = {day: calendar.services_on(day) for day in period.days.with_earlier()}
    if not services[period.days.last]:
        description = (
            f"Nothing runs on {period.days.last}, so the end of the period looks free. "
            "If the feed ends before it, give fewer --hours."
        )
        feed.findings.warn("--date", "NO_SERVICE", description)
        last_day = max(day for day in services if services[day])
        timetable.known_until = moment_of(last_day, DAY, period.zone)
    stations = read_stations(feed, merge_by_name=selection.merge_by_name)
    running = set[str]().union(*services.values())
    found = trips.read_trips(feed, running, selection.wanted_route_types, left_out)
    left_out.pop(trips.OTHER_DAYS, None)
    rows = trips.read_calls(feed, found, left_out)
    repeats = trips.read_repeats(feed, rows)
    trips.check_size(rows, repeats, "calls")
    calls: dict[str, list[Call]] = {}
    timed: dict[str, trips.Trip] = {}
    for name, trip in found.items():
        if trip:
            calls[name] = _calls(rows[name], stations, selection, left_out)
            if all(call.is_estimated for call in calls[name]):
                left_out["trips without a timed call"] += 1
            else:
                timed[name] = trip._replace(block="") if name in repeats else trip
    days_of: dict[tuple[str, ...], set[date]] = defaultdict(set)
    for day, ids in services.items():
        for names in _trains({n: t for n, t in timed.items() if t.service in ids}, calls):
            days_of[names].add(day)
    order = {name: position for position, name in enumerate(timed)}
    for names in sorted(days_of, key=lambda names: order[names[0]]):
        train = ExistingTrain(names[0], [c for n in names for c in calls[n]], aliases=names[1:])
        pattern = trips.pattern_of(train.calls, repeats.get(train.id), days_of[names].__contains__)
        timetable.add_runs(train, pattern)
    _warn_of_clock_change(feed, timetable)
    served = {call.station for train in timetable.trains for call in train.calls}
    timetable.stations = {each.id: each for each in stations.values() if each.id in served}
    warn_of_namesakes(list(timetable.stations.values()), feed.findings)
    return timetable


def _trains(
    running: Mapping[str, trips.Trip], calls: Mapping[str, list[Call]]
) -> Iterator[tuple[str, ...]]:
    """The trips of each train of a day. One of a block goes on from where the last has ended."""
    blocks = defaultdict(list)
    for name, trip in running.items():
        if trip.block:
            timed = [call for call in calls[name] if not call.is_estimated]
            blocks[trip.block].append((timed[0].departure, timed[-1].arrival, name))
        else:
            yield (name,)
    for block in blocks.values():
        names: list[str] = []
        ended = 0
        for departure, arrival, name in sorted(block):
            if names and (
                departure < ended or calls[name][0].station != calls[names[-1]][-1].station
            ):
                yield tuple(names)
                names = []
            names.append(name)
            ended = arrival
        yield tuple(names)


def _warn_of_clock_change(feed: Feed, timetable: ExistingTimetable) -> None:
    """Few feeds allow for the reference's way of counting on such a day."""
    zone = timetable.period.zone
    for day in timetable.period.days.with_earlier(0):
        if moment_of(day, 0, zone) != moment_of(day, 0, zone, Clock.FROM_NOON):
            description = (
                f"The clocks change on {day}. GTFS counts that day's times from noon minus 12 "
                "hours, so a trip that starts before the change is an hour off its time on the "
                "clock. Check that night's trains."
            )
            feed.findings.warn("--date", "CLOCK_CHANGE", description)


def _calls(
    rows: Sequence[trips.StopTime],
    stations: Mapping[str, Station],
    selection: Selection,
    left_out: Counter[str],
) -> list[Call]:
    """The calls of a trip, with times from the start of its service day."""
    calls = []
    for row in rows:
        if selection.excludes(row.stop_id):
            left_out["calls at excluded stops"] += 1
        elif row.stop_id not in stations:
            left_out["calls at a stop that stops.txt lacks"] += 1
        else:
            calls.append(row.call(stations[row.stop_id].id))
    return calls
