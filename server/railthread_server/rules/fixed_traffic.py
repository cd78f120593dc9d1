"""What fixed trains take, in arrays. As with `leg_table`, import this only where it is used."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from railthread.v1.problem_pb2 import FixedTrain
from railthread_server.rules.conflicts import Movement
from railthread_server.rules.layout import Layout, Resource, Room
from railthread_server.rules.leg_table import Integers, LegTable, keyed, running_max


class _Uses(NamedTuple):
    resource: Integers  # Its number, or -1 where the leg takes none.
    start: Integers
    end: Integers
    row: Integers


class FixedUses:
    """The uses of each resource by some fixed trains, in order of time. They keep no buffer."""

    def __init__(self, trains: Sequence[FixedTrain], layout: Layout) -> None:
        self.gone: Collection[str] = ()  # The ids of those that no longer run so.
        self._ids = [train.id for train in trains]
        legs = LegTable(trains, layout, "legs")
        self._names = legs.names
        self._legs = [each.data for each in (legs.owner, legs.way, legs.departure, legs.arrival)]
        # By resource: where its uses begin and end, in the columns that follow.
        self._ranges: dict[Resource, tuple[int, int, list[memoryview]]] = {}
        for kind in _track_uses, _move_uses, _group_uses:
            numbers: dict[Resource, int] = {}
            uses = kind(legs, numbers)
            order = np.flatnonzero(uses.resource >= 0)
            order = order[np.argsort(keyed(uses.resource, uses.start)[order])]
            resource, start, end, row = (column[order] for column in uses)
            columns = [each.data for each in (start, end, running_max(end, resource), row)]
            bounds = np.searchsorted(resource, np.arange(len(numbers) + 1)).tolist()
            self._ranges |= {key: (bounds[n], bounds[n + 1], columns) for key, n in numbers.items()}

    def during(
        self, resource: Resource, start: int, end: int
    ) -> list[tuple[int, int, str, Movement]]:
        """Return the start, end, train id and leg of each use that overlaps a period."""
        found = []
        if place := self._ranges.get(resource):
            first, last, (starts, ends, latest_ends, rows) = place
            for position in range(bisect_right(latest_ends, start, first, last), last):
                if starts[position] >= end:
                    break
                if ends[position] > start:
                    found.append((starts[position], ends[position], *self._leg(rows[position])))
        return [use for use in found if use[2] not in self.gone] if self.gone else found

    def __iter__(self) -> Iterator[tuple[Resource, int, int]]:
        for resource, (first, last, (starts, ends, _, _)) in self._ranges.items():
            yield from ((resource, starts[each], ends[each]) for each in range(first, last))

    def _leg(self, row: int) -> tuple[str, Movement]:
        owners, ways, departures, arrivals = self._legs
        return self._ids[owners[row]], (*self._names[ways[row]], departures[row], arrivals[row])


def find_overfull_groups(legs: LegTable) -> tuple[int, Room, int, int] | None:
    """Count the visits that find no free track, and give the group, time and train of the first."""
    numbers: dict[Resource, int] = {}
    uses = _group_uses(legs, numbers)
    order = np.lexsort((uses.start, legs.owner[uses.row], uses.resource))
    group, start, end, row = (column[order[uses.resource[order] >= 0]] for column in uses)
    train = legs.owner[row]
    # A train counts once, so each of its holds is cut to what its earlier ones leave.
    is_first = (np.diff(group, prepend=-1) != 0) | (np.diff(train, prepend=-1) != 0)
    until = running_max(end, np.cumsum(is_first))
    since = np.where(is_first, start, np.maximum(start, np.roll(until, 1)))
    arrived, left = (
        np.searchsorted(np.sort(keyed(group, times)), keyed(group, start), side="right")
        for times in (since, until)
    )
    rooms = [room for room in numbers if isinstance(room, Room)]
    found = np.flatnonzero(arrived - left > np.array([room.size for room in rooms], int)[group])
    if not len(found):
        return None
    first = found[np.argmin(start[found])]
    return len(found), rooms[group[first]], int(start[first]), int(train[first])


def _track_uses(legs: LegTable, numbers: dict[Resource, int]) -> _Uses:
    track = legs.numbered((way.track for way in legs.ways), numbers)
    end = legs.arrival + legs.of_ways(lambda way: way.track.reach)
    return _Uses(track, legs.departure, end, np.arange(len(track)))


def _move_uses(legs: LegTable, numbers: dict[Resource, int]) -> _Uses:
    made = [
        (number, numbers.setdefault(move, len(numbers)), is_arriving, move.margin)
        for number, way in enumerate(legs.ways)
        for is_arriving, way_end in enumerate((way.leaving, way.arriving))
        for move in way_end.moves
    ]
    way, move, is_arriving, margin = np.array(made, np.int64).reshape(-1, 4).T
    first, last = (np.searchsorted(way, legs.way, side) for side in ("left", "right"))
    row = np.repeat(np.arange(len(first)), last - first)
    entry = first[row] + np.arange(len(row)) - np.searchsorted(row, row)
    time = np.where(is_arriving[entry], legs.arrival[row], legs.departure[row])
    return _Uses(move[entry], time, time + margin[entry], row)


def _group_uses(legs: LegTable, numbers: dict[Resource, int]) -> _Uses:
    coming = legs.numbered((way.arriving.group for way in legs.ways), numbers)
    going = legs.numbered((way.leaving.group for way in legs.ways), numbers)
    if not numbers:
        return _Uses(*np.empty((4, 0), np.int64))
    visits = legs.visits()
    has_arrived = visits.arriving_leg >= 0
    row = np.where(has_arrived, visits.arriving_leg, visits.leaving_leg)
    group = np.where(has_arrived, coming[row], going[row])
    after = np.array([max(room.reoccupation, 1) for room in numbers if isinstance(room, Room)])
    return _Uses(group, visits.arrival, visits.departure + after[group], row)
