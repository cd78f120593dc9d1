"""Checks the rules that concern several trains: on tracks, in stations and at junctions.

Begun legs and fixed trains cannot move, so a conflict among only those is not a fault. Of two new
legs that are still to come, the later gets the blame.
"""

from collections.abc import Iterator, Sequence

from railthread.v1.fault_pb2 import Fault
from railthread_server.rules.conflicts import Movement, conflict_cause, show_with_buffer
from railthread_server.rules.faults import quote, quote_all, show_duration, show_time
from railthread_server.rules.layout import Move, Resource, Room, Track
from railthread_server.rules.legs import Chain
from railthread_server.rules.occupancy import Occupancy, Use

# The faults that a run which is valid alone can get from other trains, fixed trains or possessions.
CAUSED_BY_OTHERS = frozenset(
    {
        "CROSSING_CONFLICT",
        "FIXED_TRAIN_CONFLICT",
        "NO_STATION_TRACK",
        "STATION_FULL",
        "SUBTHREAD_CONFLICT",
        "SUBTHREAD_SHARED",
        "TRACK_CLOSED",
    }
)
# A fault's code, and what the train does.
_Breach = tuple[str, str]


def place(occupancy: Occupancy, chains: Sequence[Chain], now: float, time_zone: str) -> list[Fault]:
    """Add chains, and return their faults with each other and with all that was there."""
    rules = _SharedRules(occupancy, now, time_zone)
    added = [occupancy.add(chain) for chain in chains]
    return [
        chain.fault(use.position, *breach)
        for chain, uses in zip(chains, added, strict=True)
        for resource, use in uses
        for breach in rules.breaches(resource, use)
    ]


def check_alternatives(
    occupancy: Occupancy, chains: Sequence[Chain], now: float, time_zone: str
) -> Iterator[Fault]:
    """Yield the faults that each of one train's chains would have if it alone were placed.

    They have most uses in common, and those are checked for the first only.
    """
    rules, seen = _SharedRules(occupancy, now, time_zone, is_placed=False), set()
    for chain in chains:
        if chain.train.stops:  # Only then can a train be in its own way.
            faults = place(occupancy, [chain], now, time_zone)
            occupancy.remove(chain)
            yield from faults
            continue
        for resource, use in occupancy.uses_of(chain, occupancy.next_turn):
            if (key := (resource, use.start, use.end, use.leg.id)) not in seen:
                seen.add(key)
                for breach in rules.breaches(resource, use):
                    yield chain.fault(use.position, *breach)


class _SharedRules:
    def __init__(
        self, occupancy: Occupancy, now: float, time_zone: str, *, is_placed: bool = True
    ) -> None:
        """`is_placed` says whether the uses to be checked are in the occupancy."""
        self._scheduled, self._fixed = occupancy.scheduled, occupancy.fixed
        self._buffer, self._first_new = occupancy.layout.buffer, occupancy.next_turn
        self._now, self._time_zone, self._is_placed = now, time_zone, is_placed

    def breaches(self, resource: Resource, use: Use) -> Iterator[_Breach]:
        if isinstance(resource, Track):
            return self.on_track(resource, use)
        if isinstance(resource, Room):
            return self.in_room(resource, use)
        return self.at_crossing(resource, use)

    def on_track(self, track: Track, use: Use) -> Iterator[_Breach]:
        start, end, _, _, leg, _ = use
        for other in self._scheduled(track, start, end):
            if other is use or other.end <= start:
                continue
            if other.leg.id == leg.id:
                if (other.turn, other.position) < (use.turn, use.position):
                    carries = f"which also carries train {quote(other.train_id)}"
                    yield "SUBTHREAD_SHARED", f"takes {quote(leg.id)}, {carries}"
                    return
            elif track.name and self._must_avoid(use, other, _rank(other) < _rank(use)):
                buffer = self._buffer * (other.turn != use.turn)
                if cause := _cause(use, other.leg[:5], track, buffer, buffer):
                    rival = f"train {quote(other.train_id)} on {quote(other.leg.id)}"
                    yield (
                        "SUBTHREAD_CONFLICT",
                        f"on {quote(leg.id)} conflicts with {rival}: {cause}",
                    )
                    break
        for _, _, name, movement in () if leg.begun else self._fixed(track, start, end):
            if cause := _cause(use, movement, track, self._buffer, 0):
                rival = (
                    f"fixed train {quote(name)}, which leaves {quote(movement[0])} at "
                    f"{show_time(movement[3], self._time_zone)}"
                )
                yield "FIXED_TRAIN_CONFLICT", f"on {quote(leg.id)} conflicts with {rival}: {cause}"
                return

    def at_crossing(self, move: Move, use: Use) -> Iterator[_Breach]:
        """A move is in use for its margin, so two that overlap are too close."""
        period = move.rival, use.start, use.end
        rivals = [
            (other.start, f"train {quote(other.train_id)}", self._buffer)
            for other in self._scheduled(*period)
            if other.end > use.start
            and other.turn != use.turn
            and self._must_avoid(use, other, (other.start, other.turn) < (use.start, use.turn))
        ]
        if not use.leg.begun:
            rivals += [
                (at, f"fixed train {quote(name)}", 0) for at, _, name, _ in self._fixed(*period)
            ]
        for time, rival, buffer in rivals[:1]:
            margin = show_with_buffer(move.margin, buffer if time < use.start else self._buffer)
            predicate = (
                f"crosses the path of {rival} at {quote(move.station)} at "
                f"{show_time(use.start, self._time_zone)}: they are "
                f"{show_duration(abs(time - use.start))} apart, and the margin of "
                f"crossing_moves[{move.pair}] is {margin}"
            )
            yield "CROSSING_CONFLICT", predicate

    def in_room(self, room: Room, use: Use) -> Iterator[_Breach]:
        start, end = use.start, use.end
        near, fixed = self._scheduled(room, start, end), self._fixed(room, start, end)
        if len(near) + len(fixed) - self._is_placed < room.size:
            return
        # Each with its period, its train, and whether it can still be changed.
        holders = [(since, until, (-1, name), False) for since, until, name, _ in fixed]
        present = set()
        for other in near:
            if other.end <= start or other.turn == use.turn:
                continue
            if self._yields(use, other, (other.start, other.turn) < (start, use.turn)):
                continue
            holders.append((*other[:2], (other.turn, other.train_id), self._is_to_come(other)))
            if other.start <= start and not use.leg.begun:
                present.add(other.turn)
                if len(present) >= room.size:  # No need to go through a whole pile of trains.
                    break
        if len(holders) < room.size:
            return
        # A station is at its fullest just as some train arrives.
        for time in sorted({start, *(max(since, start) for since, *_ in holders)}):
            there = [holder[2:] for holder in holders if holder[0] <= time < holder[1]]
            names = [name for _, name in sorted({train for train, _ in there})]
            if len(names) >= room.size and (not use.leg.begun or any(free for _, free in there)):
                yield self._overfull(room, time, names)
                return

    def _overfull(self, room: Room, time: int, names: list[str]) -> _Breach:
        where = f"at {quote(room.station)} at {show_time(time, self._time_zone)}"
        if room.group is None:
            beside = f" beside {quote_all(names)}" if names else ""
            return "STATION_FULL", f"is standing {where}{beside}; the limit is {room.size}"
        held = f", held by {quote_all(names)}" if names else ""
        return "NO_STATION_TRACK", (
            f"finds no free track {where}: track_groups[{room.group}] has {room.size}{held}"
        )

    def _is_to_come(self, use: Use) -> bool:
        return not use.leg.begun and use.leg.departure >= self._now

    def _yields(self, use: Use, other: Use, is_earlier: bool) -> bool:
        """Whether the other use is the one to blame if the two do not fit together."""
        is_new = other.turn >= self._first_new
        return is_new and not other.leg.begun and (use.leg.begun or not is_earlier)

    def _must_avoid(self, use: Use, other: Use, is_earlier: bool) -> bool:
        is_binding = not use.leg.begun or self._is_to_come(other)
        return is_binding and not self._yields(use, other, is_earlier)


def _rank(use: Use) -> tuple[int, int, bool, int, int]:
    return use.start, use.end, use.leg.start < use.leg.end, use.turn, use.position


def _cause(use: Use, other: Movement, track: Track, buffer: int, other_buffer: int) -> str | None:
    own = use.leg[:5]
    if own[3:] <= other[3:]:
        return conflict_cause(own, other, track, buffer)
    return conflict_cause(other, own, track, other_buffer)
