"""Makes a subthread of each leg between two timed calls of a trip."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Station
from railthread_server.formats.calls import Call, slot_ends
from railthread_server.formats.decoding import check_encoding
from railthread_server.formats.findings import collect_findings, refusal
from railthread_server.formats.gtfs.calendar import Calendar, read_time_zone
from railthread_server.formats.gtfs.feed import Feed, open_feed
from railthread_server.formats.gtfs.selection import Selection
from railthread_server.formats.gtfs.stops import read_stations, warn_of_namesakes
from railthread_server.formats.gtfs.trips import (
    StopTime,
    check_size,
    pattern_of,
    read_calls,
    read_repeats,
    read_trips,
)
from railthread_server.formats.patterns import Days
from railthread_server.rules import InvalidInput, find_faults


class Import(NamedTuple):
    problem: Problem
    trips: int
    # How many of each kind of thing, such as "calls without times".
    left_out: Counter[str]


class _Leg(NamedTuple):
    sequence: int
    start: str
    end: str
    departure: int
    arrival: int


def import_feed(
    path: Path, selection: Selection, warn: Callable[[Fault], object], encoding: str | None = None
) -> Import:
    """Returns a valid problem without trains. Raises InvalidInput if it has no subthreads."""
    check_encoding(encoding)
    with collect_findings(warn) as findings, open_feed(path, encoding, findings) as feed:
        result = _import(feed, selection)
    if not result.problem.subthreads:
        counts = "; ".join(f"{what}: {count:,}" for what, count in result.left_out.items())
        cause = f"Left out are {counts}." if counts else "The feed has no trips."
        description = f"No train runs on {selection.day}. {cause}"
        raise refusal(path, "NO_SERVICE", description)
    if faults := find_faults(result.problem):
        raise InvalidInput(faults)
    return result


def _import(feed: Feed, selection: Selection) -> Import:
    left_out: Counter[str] = Counter()
    services = Calendar(feed).require_services_on(selection.day)
    zone = read_time_zone(feed)
    stations = read_stations(feed, merge_by_name=selection.merge_by_name)
    wanted = read_trips(feed, services, selection.wanted_route_types, left_out)
    calls = read_calls(feed, wanted, left_out)
    repeats = read_repeats(feed, calls)
    legs = {trip: list(_legs(calls[trip], stations, selection, left_out)) for trip in calls}
    check_size(legs, repeats, "legs")
    days = Days(selection.day, selection.day, zone)
    problem = Problem(time_zone=str(zone))
    trips = 0
    slots = set()
    for trip in filter(legs.get, legs):
        own = [row.call(row.stop_id) for row in calls[trip]]
        pattern = pattern_of(own, repeats.get(trip), lambda _: True)
        for run in days.runs(pattern, looks_back=False):
            name, shift = trip + run.suffix, run.moment - pattern.start
            trips += 1
            for leg in legs[trip]:
                slot = (leg.start, leg.end, shift + leg.departure, shift + leg.arrival)
                if slot in slots:
                    left_out["legs that a coupled train runs too"] += 1
                    continue
                slots.add(slot)
                subthread = problem.subthreads.add(
                    id=f"{name}:{leg.sequence}", from_station=leg.start, to_station=leg.end
                )
                subthread.departure_time.seconds = shift + leg.departure
                subthread.arrival_time.seconds = shift + leg.arrival
    used = {station for leg in chain(*legs.values()) for station in (leg.start, leg.end)}
    served = [station for stop_id, station in stations.items() if stop_id in used]
    served = list({station.id: station for station in served}.values())
    problem.network.stations.extend(served)
    warn_of_namesakes(served, feed.findings)
    return Import(problem, trips, left_out)


def _legs(
    rows: list[StopTime],
    stations: dict[str, Station],
    selection: Selection,
    left_out: Counter[str],
) -> Iterator[_Leg]:
    timed = [row for row in rows if row.arrival is not None]
    if len(timed) < len(rows):
        left_out["calls without times, which a leg runs past"] += len(rows) - len(timed)
    if len(timed) < 2:
        left_out["trips with fewer than two timed calls"] += 1
    calls = [row.call(row.stop_id) for row in timed]
    ends = slot_ends(calls, lambda a, b: not _cause_to_leave_out(a, b, stations, selection))
    if merged := len(calls) - len(ends):
        left_out["legs that take no time, each merged with its neighbour"] += merged
    for at, following in pairwise(ends):
        start, end = calls[at], calls[following]
        if cause := _cause_to_leave_out(start, end, stations, selection):
            left_out[cause] += 1
        elif end.arrival == start.departure:
            left_out["legs that take no time"] += 1
        else:
            way = stations[start.station].id, stations[end.station].id
            yield _Leg(timed[at].sequence, *way, start.departure, end.arrival)


def _cause_to_leave_out(
    start: Call, end: Call, stations: dict[str, Station], selection: Selection
) -> str | None:
    if selection.excludes(start.station) or selection.excludes(end.station):
        return "legs at excluded stops"
    if start.station not in stations or end.station not in stations:
        return "legs at a stop that stops.txt lacks"
    if stations[start.station].id == stations[end.station].id:
        return "legs within one station"
    return "legs that arrive before they leave" if end.arrival < start.departure else None
