"""Validates the network, and the references to its stations and tracks."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Line, Move, Problem, Station, Track
from railthread_server.rules.columns import batches
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.fields import check_duration, check_ids, check_number, check_present

Edge = tuple[str, str]


def edge(station_a: str, station_b: str) -> Edge:
    """Return the two stations in sorted order, as one key for both directions."""
    return (station_a, station_b) if station_a <= station_b else (station_b, station_a)


def show_edge(station_a: str, station_b: str) -> str:
    return f"between {quote(station_a)} and {quote(station_b)}"


def check_separation(prefix: str, message: Problem | Track) -> Iterator[Fault]:
    """Check the headway and clearance of a problem or a track."""
    for name in ("headway", "clearance"):
        if message.HasField(name):
            yield from check_duration(prefix + name, getattr(message, name))


class KnownNetwork:
    """The stations and tracks of a problem, listed or inferred."""

    def __init__(self, problem: Problem) -> None:
        self._network = problem.network
        self._track_names: dict[Edge, set[str]] = defaultdict(set)
        for track in problem.network.tracks:
            self._track_names[edge(track.station_a, track.station_b)].add(track.name)
        self._stations = {station.id for station in problem.network.stations}
        self._why_unknown = "is not among the network's stations"
        if not self._stations:
            self._why_unknown = "is not on the railway: no track or time slot begins or ends there"
            self._stations.update(*self._track_names)
            for batch in chain(
                batches(problem.subthreads),
                batches(problem.series),
                batches(problem.fixed_trains, "legs"),
            ):
                self._stations.update(batch["from_station"], batch["to_station"])
        self._valid_ways: set[tuple[str, str, str]] = set()

    def check_network(self) -> Iterator[Fault]:
        stations = self._network.stations
        yield from check_ids("network.stations", [station.id for station in stations])
        for index, station in enumerate(stations):
            path = f"network.stations[{index}]"
            location = station.location
            yield from check_number(f"{path}.location.latitude", location.latitude, -90, 90)
            yield from check_number(f"{path}.location.longitude", location.longitude, -180, 180)
            yield from check_number(f"{path}.max_standing_trains", station.max_standing_trains)
            if length := station.max_standing_length_metres:
                yield from check_number(f"{path}.max_standing_length_metres", length)
            yield from self._check_station_rules(path, station)
        first_use: dict[tuple[Edge, str], int] = {}
        for index, track in enumerate(self._network.tracks):
            path = f"network.tracks[{index}]"
            ends = track.station_a, track.station_b
            if not self._has_way(*ends, ""):
                yield from self.check_ends(path, station_a=ends[0], station_b=ends[1])
            yield from check_separation(f"{path}.", track)
            if (first := first_use.setdefault((edge(*ends), track.name), index)) != index:
                description = (
                    f"Track {quote(track.name)} {show_edge(*ends)} is already "
                    f"network.tracks[{first}]."
                )
                yield fault(f"{path}.name", "DUPLICATE_TRACK", description)

    def _check_station_rules(self, path: str, station: Station) -> Iterator[Fault]:
        if station.HasField("reoccupation_time"):
            yield from check_duration(f"{path}.reoccupation_time", station.reoccupation_time)
        for index, group in enumerate(station.track_groups):
            place = f"{path}.track_groups[{index}]"
            yield from check_number(f"{place}.count", group.count)
            for number, line in enumerate(group.lines):
                yield from self._check_line(f"{place}.lines[{number}]", station.id, line)
        for index, pair in enumerate(station.crossing_moves):
            place = f"{path}.crossing_moves[{index}]"
            for name in ("first", "second"):
                if pair.HasField(name):
                    yield from self._check_line(f"{place}.{name}", station.id, getattr(pair, name))
                else:
                    description = "A move is required, but none is given."
                    yield fault(f"{place}.{name}", "MISSING_VALUE", description)
            yield from check_duration(f"{place}.margin", pair.margin)
        for index, turn in enumerate(station.turns):
            place = f"{path}.turns[{index}]"
            for name in ("from_station", "to_station"):
                yield from self._check_neighbour(f"{place}.{name}", station.id, getattr(turn, name))
            yield from check_duration(f"{place}.min_dwell", turn.min_dwell)

    def _check_line(self, path: str, here: str, line: Line | Move) -> list[Fault]:
        if self._has_way(here, line.station, line.track):
            return []
        faults = list(self._check_neighbour(f"{path}.station", here, line.station))
        return faults or list(self.check_track(path, here, line.station, line.track))

    def _check_neighbour(self, path: str, here: str, neighbour: str) -> Iterator[Fault]:
        yield from self.check_station(path, neighbour)
        if here and neighbour == here:
            description = f"{quote(here)} is the station itself. Name one of its neighbours."
            yield fault(path, "SAME_STATION", description)
        for missing in self.check_track("", here, neighbour, ""):
            yield fault(path, missing.code, missing.description)

    def has_ways(self, ways: set[tuple[str, str, str]]) -> bool:
        """Return whether each (from, to, track) passes `check_ends` and `check_track`."""
        self._valid_ways.update([way for way in ways - self._valid_ways if self._has_way(*way)])
        return ways <= self._valid_ways

    def _has_way(self, start: str, end: str, name: str) -> bool:
        if start == end or not (self.knows(start) and self.knows(end)):
            return False
        names = self._track_names.get(edge(start, end), ())
        return not self._track_names or bool(names and (not name or name in names))

    def knows(self, station: str) -> bool:
        # A problem that names no station anywhere else accepts any station.
        return bool(station) and (station in self._stations or not self._stations)

    def check_station(self, path: str, station: str) -> Iterator[Fault]:
        yield from check_present(path, station)
        if station and not self.knows(station):
            yield fault(path, "UNKNOWN_STATION", f"Station {quote(station)} {self._why_unknown}.")

    def check_ends(self, path: str, **ends: str) -> Iterator[Fault]:
        """Check that two stations are known and differ. The keywords are their field names."""
        for name, station in ends.items():
            yield from self.check_station(f"{path}.{name}", station)
        (first_name, first), (second_name, second) = ends.items()
        if first and first == second:
            description = f"{quote(second)} is also the {first_name}; the two must differ."
            yield fault(f"{path}.{second_name}", "SAME_STATION", description)

    def check_track(self, path: str, start: str, end: str, name: str) -> Iterator[Fault]:
        """If tracks are listed, check that one joins the stations and has `name`, if given."""
        if not self._track_names or start == end or not (self.knows(start) and self.knows(end)):
            return
        names = self._track_names.get(edge(start, end))
        if names is None:
            description = f"The network has no track {show_edge(start, end)}."
        elif name and name not in names:
            description = f"The network has no track {quote(name)} {show_edge(start, end)}."
        else:
            return
        yield fault(f"{path}.track", "UNKNOWN_TRACK", description)


def spelling_key(name: str) -> str:
    """Return what is left of a station's name without its case, spacing and width."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return "".join(c for c in plain if not c.isspace() and unicodedata.category(c) != "Cf")
