"""Validates the trains of a problem."""

from bisect import bisect_right
from collections.abc import Iterator

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Stop, Train
from railthread_server.rules.faults import fault, quote, show_time
from railthread_server.rules.fields import (
    EARLIEST_TIME,
    LATEST_TIME,
    LONGEST_DURATION,
    check_duration,
    check_dwell_bounds,
    check_ids,
    check_number,
    check_required_time,
    check_time,
    check_weights,
    has_whole_second,
    nanoseconds,
    show_exactly,
)
from railthread_server.rules.legs import find_stops
from railthread_server.rules.network import KnownNetwork

# Above this, one unit of priority is smaller than the tolerances of a floating-point solver.
_MAX_PRIORITY = 1_000_000


def check_trains(problem: Problem, network: KnownNetwork) -> Iterator[Fault]:
    yield from check_ids("trains", [train.id for train in problem.trains])
    for index, train in enumerate(problem.trains):
        path = f"trains[{index}]"
        yield from _check_ends(path, train, network)
        yield from _check_times(path, train)
        yield from check_number(f"{path}.priority", train.priority, most=_MAX_PRIORITY)
        if train.route:
            yield from _check_route(path, train, network)
        if train.via_stations:
            yield from _check_via_stations(path, train, network)
        yield from _check_size(path, train)
        if train.stops:
            yield from _check_stops(path, train, network)
        if train.HasField("weights"):
            yield from check_weights(f"{path}.weights", train.weights)
    yield from _check_total_wait(problem)


def _check_total_wait(problem: Problem) -> Iterator[Fault]:
    """Check that the sum of the origin waits fits in Timetable.origin_wait.

    It can overflow when many trains use 1970 as a ready time that means "any time".
    """
    # Only waits of decades matter, so any one departure is precise enough.
    if problem.subthreads:
        departure = problem.subthreads[0].departure_time.seconds
    else:
        departure = problem.series[0].start_time.seconds if problem.series else 0
    waits = {
        index: departure - ready
        for index, train in enumerate(problem.trains)
        if EARLIEST_TIME <= (ready := train.ready_time.seconds) < departure <= LATEST_TIME
        and train.HasField("ready_time")
        and not train.HasField("max_origin_wait")
    }
    if sum(waits.values()) > LONGEST_DURATION:
        index = max(waits, key=waits.__getitem__)
        description = (
            f"{show_time(departure - waits[index], '')} is so long before the subthreads that "
            "the trains' waits would total more than 10,000 years."
        )
        yield fault(f"trains[{index}].ready_time", "OUT_OF_RANGE", description)


def _check_times(path: str, train: Train) -> Iterator[Fault]:
    ready, wait = train.ready_time, train.max_origin_wait
    faults = [
        *check_required_time(path, train, "ready_time"),
        *check_duration(f"{path}.max_origin_wait", wait),
    ]
    yield from faults
    if ready.nanos and not faults and train.HasField("max_origin_wait"):
        start = nanoseconds(ready)
        if not has_whole_second(start, start + nanoseconds(wait)):
            description = (
                "Trains leave on whole seconds, and there is none from the ready_time, "
                f"{ready.ToJsonString()}, to {show_exactly(wait)} later. Round the ready_time, or "
                "allow a wait of one second."
            )
            yield fault(f"{path}.max_origin_wait", "FRACTION_OF_SECOND", description)
    yield from check_duration(f"{path}.max_travel_time", train.max_travel_time)
    if train.HasField("earliest_arrival_time"):
        yield from check_time(f"{path}.earliest_arrival_time", train.earliest_arrival_time)
    if train.HasField("latest_arrival_time"):
        yield from check_time(f"{path}.latest_arrival_time", train.latest_arrival_time)


def _check_size(path: str, message: Train | Stop) -> Iterator[Fault]:
    yield from check_number(f"{path}.length_metres", message.length_metres)
    yield from check_number(f"{path}.mass_tonnes", message.mass_tonnes)


def _check_ends(path: str, train: Train, network: KnownNetwork) -> Iterator[Fault]:
    yield from network.check_station(f"{path}.origin", train.origin)
    yield from network.check_station(f"{path}.destination", train.destination)
    if train.origin and train.origin == train.destination and not train.stops:
        description = f"{quote(train.origin)} is also the origin; a round trip needs a stop."
        yield fault(f"{path}.destination", "SAME_STATION", description)


def _check_stops(path: str, train: Train, network: KnownNetwork) -> Iterator[Fault]:
    made = len(find_stops(train, (step.to_station for step in train.route)))
    before = train.origin
    for number, stop in enumerate(train.stops):
        stop_path, station = f"{path}.stops[{number}]", stop.station
        station_path = f"{stop_path}.station"
        if not network.knows(station):
            yield from network.check_station(station_path, station)
        elif station == before:
            other = "stop before" if number else "origin"
            description = f"{quote(station)} is also the {other}; the two must differ."
            yield fault(station_path, "SAME_STATION", description)
        elif station == train.destination and number == len(train.stops) - 1:
            description = f"{quote(station)} is also the destination; the last stop must differ."
            yield fault(station_path, "SAME_STATION", description)
        elif train.route and number == made:
            order = " after the stop before it" if number else ""
            description = f"The fixed route does not pass {quote(station)}{order}."
            yield fault(station_path, "STOP_NOT_ON_ROUTE", description)
        before = station
        yield from check_dwell_bounds(stop_path, stop)
        yield from check_time(f"{stop_path}.latest_arrival_time", stop.latest_arrival_time)
        yield from check_time(f"{stop_path}.earliest_departure_time", stop.earliest_departure_time)
        yield from _check_size(stop_path, stop)


def _check_route(path: str, train: Train, network: KnownNetwork) -> Iterator[Fault]:
    stops = find_stops(train, (step.to_station for step in train.route))
    here = train.origin
    visited = {here}
    for index, step in enumerate(train.route):
        step_path = f"{path}.route[{index}]"
        station_path = f"{step_path}.to_station"
        yield from network.check_station(station_path, step.to_station)
        yield from network.check_track(step_path, here, step.to_station, step.track)
        here = step.to_station
        if here and here in visited:
            description = f"The route comes back to {quote(here)} without a stop in between."
            yield fault(station_path, "REPEATED_STATION", description)
        if index in stops:
            visited.clear()
        visited.add(here)
    if here != train.destination:
        description = (
            f"The route ends at {quote(here)}, not at the destination {quote(train.destination)}."
        )
        yield fault(f"{path}.route", "ROUTE_MISSES_DESTINATION", description)


def _check_via_stations(path: str, train: Train, network: KnownNetwork) -> Iterator[Fault]:
    places: dict[str, list[int]] = {}
    for place, step in enumerate(train.route):
        places.setdefault(step.to_station, []).append(place)
    reached = -1
    seen = set()
    for index, via in enumerate(train.via_stations):
        via_path = f"{path}.via_stations[{index}]"
        if not network.knows(via):
            yield from network.check_station(via_path, via)
        elif via in (train.origin, train.destination) and not train.stops:
            end = "origin" if via == train.origin else "destination"
            description = f"{quote(via)} is the train's {end}, not a station on the way."
            yield fault(via_path, "REPEATED_STATION", description)
        elif via in seen and not train.stops:
            yield fault(via_path, "REPEATED_STATION", f"{quote(via)} is named twice.")
        elif via in places and places[via][-1] > reached:
            reached = places[via][bisect_right(places[via], reached)]
        elif train.route:
            order = " after the via stations before it" if via in places else ""
            description = f"The fixed route does not pass {quote(via)}{order}."
            yield fault(via_path, "VIA_NOT_ON_ROUTE", description)
        seen.add(via)
