"""The things that trains share, and which of them a leg takes."""

from dataclasses import dataclass
from typing import NamedTuple

from railthread.v1 import problem_pb2 as pb
from railthread_server.rules.network import Edge, edge
from railthread_server.rules.separation import Separations

# From station, to station and track name.
WayName = tuple[str, str, str]


@dataclass(eq=False, slots=True)
class Track:
    """A named track, or else all that the subthreads without a name have between two stations."""

    ends: Edge
    name: str
    headway: int
    clearance: int
    absolute_block: bool
    reach: int  # A leg that leaves this long after another arrives never conflicts with it.


@dataclass(eq=False, slots=True)
class Room:
    """A group of station tracks, or with no `group` a station's places for standing trains."""

    station: str
    group: int | None
    size: int
    reoccupation: int = 0


class Move(NamedTuple):
    """One of a pair of crossing moves."""

    station: str
    pair: int
    is_first: bool
    margin: int

    @property
    def rival(self) -> "Move":
        return self._replace(is_first=not self.is_first)


Resource = Track | Room | Move


class WayEnd(NamedTuple):
    """What a leg takes at one of its stations."""

    group: Room | None
    moves: tuple[Move, ...]


class Way(NamedTuple):
    track: Track
    leaving: WayEnd
    arriving: WayEnd


_UNLIMITED = WayEnd(None, ())


class Layout(dict[WayName, Way]):
    """Each way of a problem, worked out when it is first asked for."""

    def __init__(self, problem: pb.Problem) -> None:
        self.buffer = problem.buffer.seconds
        stations = problem.network.stations
        self.standing = {
            each.id: Room(each.id, None, each.max_standing_trains)
            for each in stations
            if each.HasField("max_standing_trains")
        }
        self.stations = {
            each.id: each for each in stations if each.track_groups or each.crossing_moves
        }
        self._separations = Separations(problem)
        self._blocks = {
            (edge(each.station_a, each.station_b), each.name)
            for each in problem.network.tracks
            if each.absolute_block
        }
        self._tracks: dict[tuple[Edge, str], Track] = {}
        self._groups: dict[str, list[tuple[Room, set[tuple[str, str]]]]] = {}

    def __missing__(self, name: WayName) -> Way:
        start, end, track = name
        way = self[name] = Way(
            self._track(edge(start, end), track),
            self._end(start, end, track, arriving=False),
            self._end(end, start, track, arriving=True),
        )
        return way

    def _track(self, ends: Edge, name: str) -> Track:
        if (key := (ends, name)) not in self._tracks:
            headway, clearance = self._separations.of(*ends, name) if name else (0, 0)
            is_block, reach = key in self._blocks, max(headway, clearance)
            self._tracks[key] = Track(ends, name, headway, clearance, is_block, reach)
        return self._tracks[key]

    def _end(self, here: str, neighbour: str, track: str, *, arriving: bool) -> WayEnd:
        if (station := self.stations.get(here)) is None:
            return _UNLIMITED
        line = {(neighbour, track), (neighbour, "")}
        groups = self._groups.get(here) or self._read_groups(station)
        rooms = [room for room, lines in groups if lines & line]
        rooms = rooms or [room for room, lines in groups if not lines]
        moves = tuple(
            Move(here, index, is_first, pair.margin.seconds)
            for index, pair in enumerate(station.crossing_moves)
            for move, is_first in ((pair.first, True), (pair.second, False))
            if move.arriving == arriving and (move.station, move.track) in line
        )
        return WayEnd(rooms[0] if rooms else None, moves)

    def _read_groups(self, station: pb.Station) -> list[tuple[Room, set[tuple[str, str]]]]:
        name, reoccupation = station.id, station.reoccupation_time.seconds
        self._groups[name] = [
            (
                Room(name, index, group.count, reoccupation),
                {(line.station, line.track) for line in group.lines},
            )
            for index, group in enumerate(station.track_groups)
        ]
        return self._groups[name]
