"""The trips of a day, with their calls and their repeats."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence, Sized
from datetime import date
from itertools import chain, pairwise
from typing import NamedTuple

from railthread_server.formats.calls import Call
from railthread_server.formats.findings import refusal
from railthread_server.formats.gtfs.feed import Feed
from railthread_server.formats.gtfs.values import read_integer, read_time
from railthread_server.formats.patterns import DAY, Clock, Pattern
from railthread_server.formats.tables.cells import BadCell

OTHER_DAYS = "trips that do not run on this day"
# Of legs or calls. One row of frequencies.txt can stand for enough of them to fill the memory.
_MAX_ITEMS = 5_000_000


class StopTime(NamedTuple):
    """A row of stop_times.txt: one call of a trip."""

    sequence: int
    stop_id: str
    # Both are None at a call without times.
    arrival: int | None
    departure: int | None
    row: int

    def call(self, station: str) -> Call:
        return Call(station, self.arrival or 0, self.departure or 0, self.arrival is None)


class Trip(NamedTuple):
    service: str
    block: str


def read_trips(
    feed: Feed, services: Container[str], route_types: Container[int], left_out: Counter[str]
) -> dict[str, Trip | None]:
    """Each trip of the feed, or None if it is not wanted."""
    types = {}
    for row, (route, text) in _keyed_rows(feed, "routes.txt", ("route_id", "route_type")):
        with feed.cell("routes.txt", row, "route_type"):
            types[route] = read_integer(text)
    wanted: dict[str, Trip | None] = {}
    columns, optional = ("trip_id", "route_id", "service_id"), ("block_id", "trip_route_type")
    for row, cells in _keyed_rows(feed, "trips.txt", columns, optional):
        trip, route, service, block, own_type = cells
        wanted[trip], kind = None, types.get(route)
        # A bus that replaces a train can belong to the train's route.
        if own_type and service in services:
            with feed.cell("trips.txt", row, "trip_route_type"):
                kind = read_integer(own_type)
        if service not in services:
            left_out[OTHER_DAYS] += 1
        elif kind is None:
            left_out["trips of a route that routes.txt lacks"] += 1
        elif kind not in route_types:
            left_out[f"trips of route type {kind} (see --route-type)"] += 1
        else:
            wanted[trip] = Trip(service, block)
    return wanted


def _keyed_rows(
    feed: Feed, name: str, columns: Sequence[str], optional: Sequence[str] = ()
) -> Iterator[tuple[int, list[str]]]:
    """The first row of each id in the first column. A later one that differs is a fault."""
    firsts: dict[str, tuple[int, list[str]]] = {}
    for row, cells in feed.rows(name, columns, optional):
        first_row, first_cells = firsts.setdefault(cells[0], (row, cells))
        if first_row == row:
            yield row, cells
        elif first_cells != cells:
            complaint = f"is the id of row {first_row} too. Change one."
            feed.fault(name, row, columns[0], BadCell(cells[0], "DUPLICATE_ID", complaint))


def read_calls(
    feed: Feed, wanted: Mapping[str, Trip | None], left_out: Counter[str]
) -> dict[str, list[StopTime]]:
    """The calls of each wanted trip, in order."""
    name = "stop_times.txt"
    calls: dict[str, list[StopTime]] = {trip: [] for trip in wanted if wanted[trip] is not None}
    columns = ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")
    for row, (trip, sequence, stop_id, arrives, departs) in feed.rows(name, columns):
        if trip not in wanted:
            left_out["calls of a trip that trips.txt lacks"] += 1
        if trip not in calls:
            continue
        column = "stop_sequence"
        try:
            number = read_integer(sequence)
            column = "arrival_time"
            arrival = read_time(arrives) if arrives else None
            column = "departure_time"
            departure = read_time(departs) if departs else arrival
        except BadCell as error:
            feed.fault(name, row, column, error)
            continue
        arrival = departure if arrival is None else arrival
        calls[trip].append(StopTime(number, stop_id, arrival, departure, row))
    for stops in calls.values():
        stops.sort(key=lambda call: call.sequence)
        for earlier, call in pairwise(stops):
            if earlier.sequence == call.sequence and earlier[:-1] != call[:-1]:
                complaint = f"is the place of row {earlier.row} in this trip too. Change one."
                clash = BadCell(str(call.sequence), "DUPLICATE_ID", complaint)
                feed.fault(name, call.row, "stop_sequence", clash)
    return {trip: list(_past_midnight(stops)) for trip, stops in calls.items()}


def _past_midnight(calls: Sequence[StopTime]) -> Iterator[StopTime]:
    """GTFS writes 24:10:00, but some feeds start again from 0:00:00. Those times get their day."""
    latest = 0
    for call in calls:
        if call.arrival is not None and call.departure is not None:
            arrival = _not_long_before(call.arrival, latest)
            latest = _not_long_before(call.departure, arrival)
            call = call._replace(arrival=arrival, departure=latest)
        yield call


def _not_long_before(time: int, previous: int) -> int:
    while time < previous - DAY // 2:
        time += DAY
    return time


def read_repeats(feed: Feed, trips: Container[str]) -> dict[str, list[range]]:
    """For each trip that frequencies.txt repeats, the times at which it leaves its first stop."""
    name = "frequencies.txt"
    repeats: dict[str, list[range]] = {}
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    for row, (trip, start, end, headway) in feed.rows(name, columns) if feed.has(name) else ():
        if trip not in trips:
            continue
        numbers = []
        for column, text in (("start_time", start), ("end_time", end)):
            with feed.cell(name, row, column):
                numbers.append(read_time(text))
        with feed.cell(name, row, "headway_secs"):
            numbers.append(read_integer(headway, range(1, 1_000_001)))
        if len(numbers) == 3:
            if numbers[1] < numbers[0]:
                complaint = "is before the start_time. After midnight, GTFS writes 25:10:00."
                feed.fault(name, row, "end_time", BadCell(end, "END_NOT_AFTER_START", complaint))
            repeats.setdefault(trip, []).append(range(*numbers))
    return repeats


def check_size(items: Mapping[str, Sized], repeats: Mapping[str, list[range]], noun: str) -> None:
    """Raises InvalidInput if the legs or calls of the trips are too many, with their repeats."""
    size = sum(len(items[trip]) * sum(map(len, repeats.get(trip, [range(1)]))) for trip in items)
    if size > _MAX_ITEMS:
        description = f"The trips have {size:,} {noun}, and the limit is {_MAX_ITEMS:,}."
        raise refusal("--date", "TOO_LARGE", description)


def pattern_of(
    calls: Sequence[Call], repeats: list[range] | None, runs_on: Callable[[date], bool]
) -> Pattern:
    """That of a trip with at least one timed call."""
    times = [call.departure for call in calls if not call.is_estimated]
    starts = None if repeats is None else sorted(set(chain(*repeats)))
    return Pattern(times[0], max(times) - times[0], runs_on, starts, Clock.FROM_NOON)
