"""Seeded problems on one day of a GTFS feed. The passenger trains are real, and the freight is not.

README.md in this folder describes both kinds.
"""

import sys
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from itertools import compress, islice
from pathlib import Path
from random import Random

from railthread import Problem, Subthread, Train
from railthread.v1.fault_pb2 import Fault
from railthread_server.formats.findings import collect_findings
from railthread_server.formats.gtfs import Selection, import_feed, read_existing_trains
from railthread_server.formats.gtfs.calendar import Calendar
from railthread_server.formats.gtfs.feed import open_feed
from railthread_server.formats.gtfs.trips import read_trips
from railthread_server.formats.inference import Assumptions, Railway, infer_railway, railway_tables
from railthread_server.formats.problem_file import problem_from_rows
from railthread_server.formats.quickest_ways import RunningSeconds, times_from
from railthread_server.formats.tables.saving import Rows
from railthread_server.formats.tables.schema import ALLOWANCE_NAMES

_MINUTE, _HOUR = 60, 3600
_MAX_ORIGIN_WAIT, _MAX_DWELL = 3 * _HOUR, 2 * _HOUR
# Up to this many trains share an origin and a destination.
_LARGEST_GROUP = 5
# The shortest and the longest journey that is aimed at.
_JOURNEY = 2 * _HOUR, 5 * _HOUR

# Listed slots.
_MAX_LEGS, _MAX_TRAVEL = 40, 15 * _HOUR
# The share of calls at which a sampled journey changes to a later slot than the next.
_CHANGES = 0.2

# The open network. Freight is ready early enough to arrive within the period.
_PERIOD_HOURS, _LAST_READY = 36, 20 * _HOUR
_FAST_SPEED = 90  # km/h
# Running times as multiples of the inferred ones.
_CLASSES = {"fast": 1.0, "heavy": 1.3}
_STRICT_SETTINGS = ("buffer", "arrival_gap", "reoccupation_time", *ALLOWANCE_NAMES)


@cache
def busiest_day(feed: Path) -> date:
    """The first of the days on which the most rail trips run."""
    with collect_findings(_show) as findings, open_feed(feed, None, findings) as files:
        calendar = Calendar(files)
        # The weekly pattern changes only on a day that the calendar names.
        named = (day for day in calendar.named_days if day.year < date.max.year)
        days = sorted({day + timedelta(later) for day in named for later in range(8)})
        services = {day: calendar.services_on(day) for day in days}
        rail = Selection(date.min).wanted_route_types
        found = read_trips(files, set().union(*services.values()), rail, Counter())
        trips = Counter(trip.service for trip in found.values() if trip)
    if not any(trips.keys()):
        raise ValueError(f"{feed} has no day with a rail trip")
    return max(days, key=lambda day: sum(trips[service] for service in services[day]))


def listed_slots(feed: Path, selection: Selection, trains: int, *, seed: int) -> Problem:
    """Each leg of the day as a subthread, and freight between stations that those connect."""
    problem = import_feed(feed, selection, _show).problem
    problem.max_legs = _MAX_LEGS
    problem.dwell_rules.add(max_dwell={"seconds": _MAX_DWELL})
    _add_trains(problem, _slot_requests(problem.subthreads, Random(seed)), trains)
    return problem


def _slot_requests(slots: Sequence[Subthread], random: Random) -> Iterator[Train]:
    """Groups without end. The first train of each has a route, and the others compete with it."""
    leaving = defaultdict(list)
    for slot in sorted(slots, key=_departure):
        leaving[slot.from_station].append(slot)
    while True:
        legs = _random_journey(random.choice(slots), leaving, random)
        for position in range(random.randint(1, _LARGEST_GROUP)):
            latest = _MAX_ORIGIN_WAIT if position else 0
            minutes = random.randint(-_MAX_ORIGIN_WAIT // _MINUTE, latest // _MINUTE)
            yield Train(
                origin=legs[0].from_station,
                destination=legs[-1].to_station,
                ready_time={"seconds": _departure(legs[0]) + minutes * _MINUTE},
                max_travel_time={"seconds": _MAX_TRAVEL},
            )


def _random_journey(
    first: Subthread, leaving: dict[str, list[Subthread]], random: Random
) -> list[Subthread]:
    """Slots that follow one another for some hours, or until none leads to a new station."""
    legs, visited = [first], {first.from_station, first.to_station}
    until = _departure(first) + random.randint(*_JOURNEY)
    while len(legs) < _MAX_LEGS and (arrival := legs[-1].arrival_time.seconds) < until:
        slots = leaving[legs[-1].to_station]
        start = bisect_left(slots, arrival, key=_departure)
        end = bisect_right(slots, arrival + _MAX_DWELL, key=_departure)
        if not (onward := [slot for slot in slots[start:end] if slot.to_station not in visited]):
            break
        legs.append(random.choice(onward) if random.random() < _CHANGES else onward[0])
        visited.add(legs[-1].to_station)
    return legs


def _departure(slot: Subthread) -> int:
    return slot.departure_time.seconds


def around_passengers(feed: Path, selection: Selection, trains: int, *, seed: int) -> Problem:
    """The railway inferred from the day's trains, which stay fixed, and two classes of freight."""
    timetable = read_existing_trains(feed, selection, _PERIOD_HOURS, _show)
    railway = infer_railway(timetable, Assumptions(freight_speed=_FAST_SPEED, interval=_MINUTE))
    problem = problem_from_rows(_open_tables(railway), _show)
    problem.dwell_rules[0].max_dwell.seconds = _MAX_DWELL
    classless = list(problem.series)
    problem.ClearField("series")
    graph: dict[str, dict[str, float]] = defaultdict(dict)
    for series in classless:
        graph[series.from_station][series.to_station] = series.running_time.seconds
        for name, factor in _CLASSES.items():
            steps = round(series.running_time.seconds * factor / railway.interval)
            problem.series.append(series)
            problem.series[-1].id += f":{name}"
            problem.series[-1].train_classes.append(name)
            problem.series[-1].running_time.seconds = steps * railway.interval
    _add_trains(problem, _open_requests(railway, graph, Random(seed)), trains)
    return problem


def _open_tables(railway: Railway) -> dict[str, Rows]:
    """The tables of an import, without station tracks, junctions, allowances and margins."""
    tables = railway_tables(replace(railway, forks=[]))
    tables["settings"] = [row for row in tables["settings"] if row[0] not in _STRICT_SETTINGS]
    kept = [name not in ("tracks", "loops towards") for name in tables["stations"][0]]
    tables["stations"] = [list(compress(row, kept)) for row in tables["stations"]]
    return tables


def _open_requests(railway: Railway, graph: RunningSeconds, random: Random) -> Iterator[Train]:
    """Groups without end, between stations with loops that are some hours apart."""
    stations = sorted(station for station, loops in railway.loops.items() if loops.trains)
    shortest, longest = _JOURNEY
    while True:
        origin = random.choice(stations)
        seconds = times_from(graph, origin)
        reached = [station for station in stations if seconds.get(station)]
        # A circle may have one loop only.
        reached = reached or list(seconds)[1:]
        fitting = [station for station in reached if shortest <= seconds[station] <= longest]
        # A small network has no journey that long.
        nearest_fit = min(reached, key=lambda station: abs(seconds[station] - shortest))
        destination = random.choice(fitting or [nearest_fit])
        for _ in range(random.randint(1, _LARGEST_GROUP)):
            train_class = random.choice(list(_CLASSES))
            ready = railway.source.period.start + random.randrange(0, _LAST_READY, _MINUTE)
            running_minutes = round(seconds[destination] * _CLASSES[train_class] / _MINUTE)
            yield Train(
                origin=origin,
                destination=destination,
                ready_time={"seconds": ready},
                max_travel_time={"seconds": 2 * running_minutes * _MINUTE + _MAX_DWELL},
                train_class=train_class,
            )


def _add_trains(problem: Problem, requests: Iterator[Train], count: int) -> None:
    """Adds the first `count` requests as T1, T2 and so on, in order of readiness."""
    trains = sorted(islice(requests, count), key=lambda train: train.ready_time.seconds)
    for number, train in enumerate(trains, 1):
        train.id = f"T{number}"
        train.max_origin_wait.seconds = _MAX_ORIGIN_WAIT
    problem.trains.extend(trains)


def _show(warning: Fault) -> None:
    print(f"warning: {warning.field}: {warning.description}", file=sys.stderr)


# For KIND:TRAINS.
FROM_FEED = {"feed-slots": listed_slots, "feed-open": around_passengers}
