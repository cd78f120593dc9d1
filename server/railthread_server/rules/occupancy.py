"""An index of what journeys occupy, so that new ones are verified against only a few of them."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import Generic, TypeVar

from railthread.v1.problem_pb2 import Problem
from railthread_server.rules.conflicts import Movement, conflict_cause
from railthread_server.rules.separation import Separations
from railthread_server.rules.station_rules import standing_places

# The subthread id and the movement of each leg.
Journey = Sequence[tuple[str, Movement]]
_Owner = TypeVar("_Owner", bound=Hashable)


class Occupancy(Generic[_Owner]):
    """The tracks and standing places that journeys take, each with its owner."""

    def __init__(self, problem: Problem) -> None:
        self._separations, self._places = Separations(problem), standing_places(problem)
        self._on_track: dict[Hashable, list[tuple[Movement, _Owner]]] = defaultdict(list)
        self._in_station: dict[str, list[tuple[int, int, _Owner]]] = defaultdict(list)

    def add(self, owner: _Owner, journey: Journey) -> None:
        for subthread_id, movement in journey:
            self._on_track[_track_of(subthread_id, movement)].append((movement, owner))
        for station, start, end in self._stays(journey):
            self._in_station[station].append((start, end, owner))

    def remove(self, owner: _Owner, journey: Journey) -> None:
        for subthread_id, movement in journey:
            self._on_track[_track_of(subthread_id, movement)].remove((movement, owner))
        for station, start, end in self._stays(journey):
            self._in_station[station].remove((start, end, owner))

    def in_the_way(self, journeys: Sequence[Journey]) -> dict[_Owner, None]:
        """Return the owners whose journeys may break a rule together with some new ones."""
        found: dict[_Owner, None] = {}
        for journey in journeys:
            for subthread_id, movement in journey:
                found.update(dict.fromkeys(self._conflicting(subthread_id, movement)))
            for station, start, end in self._stays(journey):
                stays = self._in_station.get(station, ())
                beside = [owner for since, until, owner in stays if since < end and start < until]
                if len(beside) + len(journeys) > self._places[station]:
                    found.update(dict.fromkeys(beside))
        return found

    def between(self, station_a: str, station_b: str, start: int, end: int) -> Iterator[_Owner]:
        """Yield the owners of the legs between two stations, on any track, within a period."""
        for uses in self._on_track.values():
            if uses and uses[0][0][:2] in ((station_a, station_b), (station_b, station_a)):
                yield from (owner for leg, owner in uses if leg[3] < end and start < leg[4])

    def _conflicting(self, subthread_id: str, movement: Movement) -> Iterator[_Owner]:
        if uses := self._on_track.get(_track_of(subthread_id, movement)):
            separation = self._separations.of(*movement[:3])
            since, until = movement[3] - separation.margin, movement[4] + separation.margin
            for other, owner in uses:
                is_near = other[3] < until and since < other[4]
                if is_near and conflict_cause(other, movement, separation):
                    yield owner

    def _stays(self, journey: Journey) -> Iterator[tuple[str, int, int]]:
        for (_, leg), (_, onward) in pairwise(journey if self._places else ()):
            if leg[1] in self._places and leg[4] < onward[3]:
                yield leg[1], leg[4], onward[3]


def _track_of(subthread_id: str, movement: Movement) -> Hashable:
    """A subthread without a named track is a track of its own."""
    start, end, track, _, _ = movement
    if not track:
        return subthread_id
    return (start, end, track) if start < end else (end, start, track)
