"""The stations that the stops of a feed belong to."""

from math import cos, hypot, radians

from railthread.v1.problem_pb2 import Location, Station
from railthread_server.formats.findings import Findings
from railthread_server.formats.gtfs.feed import Feed
from railthread_server.formats.tables.cells import BadCell
from railthread_server.formats.tables.numbers import NumberReader
from railthread_server.rules.network import spelling_key

_NAME = "stops.txt"
# Stops of one name that lie further apart than this, about 2 km, are different places.
_NEAR_DEGREES = 0.02


def read_stations(feed: Feed, *, merge_by_name: bool) -> dict[str, Station]:
    """The station of each stop id, in the order of the file."""
    stops: dict[str, Station] = {}
    parents: dict[str, str] = {}
    optional = ("stop_name", "stop_lat", "stop_lon", "parent_station")
    for row, (stop_id, name, latitude, longitude, parent) in feed.rows(
        _NAME, ["stop_id"], optional
    ):
        stop = Station(id=stop_id, name=name, location=_location(feed, row, latitude, longitude))
        if not stop_id:
            feed.fault(_NAME, row, "stop_id", BadCell("", "MISSING_VALUE", "is empty. Fill it in."))
        elif stops.setdefault(stop_id, stop) != stop:
            error = BadCell(stop_id, "DUPLICATE_ID", "is the id of another stop too. Change one.")
            feed.fault(_NAME, row, "stop_id", error)
        parents[stop_id] = parent
    stations = {stop_id: stops[_root_station(stop_id, parents)] for stop_id in stops}
    if not merge_by_name:
        return stations
    namesakes: dict[str, list[Station]] = {}
    return {stop_id: _first_namesake(station, namesakes) for stop_id, station in stations.items()}


def warn_of_namesakes(stations: list[Station], findings: Findings) -> None:
    namesakes: dict[str, list[Station]] = {}
    if count := sum(_first_namesake(station, namesakes) is not station for station in stations):
        description = (
            f"{count:,} of the stations have the name of another close by, and no train can change "
            "between the two. --merge-by-name makes them one."
        )
        findings.warn("stops.txt", "SIMILAR_STATIONS", description)


def _root_station(stop_id: str, parents: dict[str, str]) -> str:
    # A boarding area belongs to a platform, and that to a station.
    for _ in range(2):
        if parents[stop_id] and parents[stop_id] in parents:
            stop_id = parents[stop_id]
    return stop_id


def _first_namesake(station: Station, namesakes: dict[str, list[Station]]) -> Station:
    if not station.name:
        return station
    known = namesakes.setdefault(spelling_key(station.name), [])
    for other in known:
        if _are_near(station, other):
            return other
    known.append(station)
    return station


def _are_near(one: Station, other: Station) -> bool:
    if not (one.HasField("location") and other.HasField("location")):
        return True
    north = one.location.latitude - other.location.latitude
    east = (one.location.longitude - other.location.longitude) * cos(radians(one.location.latitude))
    return hypot(north, east) <= _NEAR_DEGREES


def _location(feed: Feed, row: int, latitude: str, longitude: str) -> Location | None:
    degrees = []
    for column, text, most in (("stop_lat", latitude, 90), ("stop_lon", longitude, 180)):
        if text:
            with feed.cell(_NAME, row, column):
                value = NumberReader(".").number(text, may_be_grouped=False)
                if abs(value) > most:
                    raise BadCell(text, "OUT_OF_RANGE", f"is not from -{most} to {most} degrees.")
                degrees.append(value)
    # Feeds write 0, 0 for a place that they do not know.
    if len(degrees) < 2 or not any(degrees):
        return None
    return Location(latitude=degrees[0], longitude=degrees[1])
