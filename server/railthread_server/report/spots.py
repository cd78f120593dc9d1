"""Finds the places that deserve a second look: tight spots, and conflicts among fixed trains."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from railthread.v1.problem_pb2 import Problem
from railthread_server.rules.conflicts import Movement, conflict_cause
from railthread_server.rules.faults import show_duration
from railthread_server.rules.fixed_traffic import FixedUses
from railthread_server.rules.layout import Layout, Move, Room, Track
from railthread_server.rules.leg_table import LegTable
from railthread_server.rules.legs import Chain
from railthread_server.rules.occupancy import Occupancy, Use

# Timetables are read in minutes, so less than one beyond the buffer is as good as none.
_TIGHT_SECONDS = 60


class TrainName(NamedTuple):
    id: str
    is_fixed: bool  # A fixed train may have the id of a scheduled one.


class Place(NamedTuple):
    station: str
    time: int
    neighbour: str = ""  # The other end of the track, if the spot is on one.
    share: float = 0  # Of the way there.


class Spot(NamedTuple):
    place: Place
    trains: tuple[TrainName, ...]
    what: str
    # How late the first train can be here before it hinders the second. None for a conflict.
    spare: int | None = None


def tight_under(problem: Problem) -> int:
    """Return the seconds to spare below which a spot is tight."""
    return problem.buffer.seconds + _TIGHT_SECONDS


def find_tight_spots(problem: Problem, chains: Iterable[Chain]) -> list[Spot]:
    """Return the tightest first, and one for a pair of trains at a station."""
    finder = _TightSpots(problem)
    uses = [use for chain in chains for use in finder.occupancy.add(chain)]
    spots: list[Spot] = []
    for resource, use in uses:
        if isinstance(resource, Move):
            spots += finder.at_crossing(resource, use)
        elif isinstance(resource, Track):
            spots += finder.on_track(resource, use) if resource.name else ()
        elif resource.group is not None:
            spots += finder.in_group(resource, use)
    tightest: dict[object, Spot] = {}
    for spot in sorted(spots, key=lambda spot: (spot.spare, spot.place.time)):
        tightest.setdefault((spot.trains, spot.place.station), spot)
    return list(tightest.values())


def find_fixed_conflicts(problem: Problem) -> list[Spot]:
    """Return in order of time where fixed trains break separation or overfill a station."""
    layout = Layout(problem)
    spots = [*_on_tracks(problem, layout), *_in_stations(problem, layout)]
    return sorted(spots, key=lambda spot: spot.place.time)


class _TightSpots:
    """Widens the buffer to the limit of a tight spot, and sees which trains then come too close."""

    def __init__(self, problem: Problem) -> None:
        self.occupancy = Occupancy(problem)
        self._limit = self.occupancy.layout.buffer = tight_under(problem)

    def on_track(self, track: Track, use: Use) -> Iterator[Spot]:
        own = use.leg[:5]
        for start, _, train, other in self._others(track, use):
            if start < use.start or (spare := self._spare(own, other, track)) is None:
                continue
            place, rule, least = _nearest(own, other), "Clearance", track.clearance
            if own[0] == other[0]:
                if track.absolute_block and other[3] - own[4] - least == spare:
                    place, rule = Place(own[1], own[4], own[0]), "Absolute block, clearance"
                else:
                    rule, least = "Headway", track.headway
            what = f"{rule} of {show_duration(least)} on track {track.name}"
            yield Spot(place, (TrainName(use.train_id, False), train), what, spare)

    def at_crossing(self, move: Move, use: Use) -> Iterator[Spot]:
        clear = use.end - self._limit
        for start, _, train, _ in self._others(move.rival, use):
            if start >= clear:
                what = f"Margin of {show_duration(move.margin)} between crossing moves"
                trains = TrainName(use.train_id, False), train
                yield Spot(Place(move.station, use.start), trains, what, start - clear)

    def in_group(self, room: Room, use: Use) -> Iterator[Spot]:
        free = use.end - self._limit
        others = sorted(self._others(room, use))
        for time, _, train, _ in others:
            there = {each for start, end, each, _ in others if start <= time < max(end, start + 1)}
            if time >= free and len(there) >= room.size:
                trains = TrainName(use.train_id, False), train
                place = Place(room.station, free - room.reoccupation)
                yield Spot(place, trains, "The next train needs its station track", time - free)
                return

    def _others(
        self, resource: Track | Move | Room, use: Use
    ) -> Iterator[tuple[int, int, TrainName, Movement]]:
        """Yield the other trains' uses during this one. They are on time, so have no buffer."""
        for other in self.occupancy.scheduled(resource, use.start, use.end):
            if other.turn != use.turn:
                train = TrainName(other.train_id, False)
                yield other.start, other.end - self._limit, train, other.leg[:5]
        for start, end, name, movement in self.occupancy.fixed(resource, use.start, use.end):
            yield start, end, TrainName(name, True), movement

    def _spare(self, first: Movement, second: Movement, track: Track) -> int | None:
        """Return the largest buffer that fits, or None if that is enough or not even 0 does."""

        def conflicts(buffer: int) -> bool:
            return conflict_cause(first, second, track, buffer) is not None

        spare = bisect_left(range(self._limit + 1), True, key=conflicts) - 1
        return spare if 0 <= spare < self._limit else None


def _on_tracks(problem: Problem, layout: Layout) -> Iterator[Spot]:
    legs = LegTable(problem.fixed_trains, layout, "legs")
    for later, earlier in zip(*legs.find_conflicts(), strict=True):
        first, second = legs.movement(earlier), legs.movement(later)
        cause = conflict_cause(first, second, layout[first[:3]].track)
        ids = (problem.fixed_trains[legs.owner[row]].id for row in (earlier, later))
        trains = tuple(TrainName(name, True) for name in ids)
        yield Spot(_nearest(first, second), trains, f"On track {first[2]}, {cause}")


def _in_stations(problem: Problem, layout: Layout) -> Iterator[Spot]:
    uses = FixedUses(problem.fixed_trains, layout)
    for room, time in dict.fromkeys((room, at) for room, at, _ in uses if isinstance(room, Room)):
        there = dict.fromkeys(name for _, _, name, _ in uses.during(room, time, time + 1))
        if len(there) > room.size:
            trains = tuple(TrainName(name, True) for name in there)
            tracks = "1 station track" if room.size == 1 else f"{room.size} station tracks"
            yield Spot(Place(room.station, time), trains, f"{len(there)} trains hold {tracks}")


def _nearest(own: Movement, other: Movement) -> Place:
    """Return where two legs on one track cross, or else the end at which they are nearest."""
    start, end, _, departure, arrival = own
    at_start, at_end = other[3:] if other[0] == start else (other[4], other[3])
    before, after = at_start - departure, at_end - arrival
    if before * after < 0:
        share = before / (before - after)
        return Place(start, round(departure + share * (arrival - departure)), end, share)
    return Place(start, departure, end) if abs(before) <= abs(after) else Place(end, arrival, start)
