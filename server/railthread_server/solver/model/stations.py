"""Reads what a problem says of its stations: rooms, crossing moves and turns."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from railthread.v1.problem_pb2 import DwellRule, Move, Problem, Station

from ..kernels.arrays import CROSSING, ROOM, STATION, TURN, UNLIMITED, UNSET, Ints, Records

DwellBounds = tuple[int, int, int]  # The least and longest dwell, and the least stop.
TrackKey = tuple[str, str, str]  # Its two stations in order, and its name.


def rule_bounds(rule: DwellRule) -> DwellBounds:
    """A rule's bounds in seconds, each UNSET where it is absent."""
    return (
        rule.min_dwell.seconds if rule.HasField("min_dwell") else UNSET,
        rule.max_dwell.seconds if rule.HasField("max_dwell") else UNSET,
        rule.min_stop.seconds if rule.HasField("min_stop") else UNSET,
    )


def track_key(one: str, other: str, name: str) -> TrackKey:
    return (one, other, name) if one <= other else (other, one, name)


def named_by_rules(problem: Problem) -> Iterator[TrackKey]:
    """Tracks that turns and crossing moves can refer to, whether or not any subthread is on them.

    The one without a name takes the fixed legs on all tracks that are not known.
    """
    for station in problem.network.stations:
        for pair in station.crossing_moves:
            for move in pair.first, pair.second:
                yield track_key(station.id, move.station, move.track)
        for turn in station.turns:
            yield track_key(station.id, turn.from_station, "")
            yield track_key(station.id, turn.to_station, "")


class StationLayout:
    """The records for the stations that have numbers. One more stands for all the others."""

    def __init__(self, problem: Problem, numbers: Mapping[str, int]) -> None:
        self._problem, self._numbers = problem, numbers
        self._stations = [each for each in problem.network.stations if each.id in numbers]
        count = len(numbers) + 1
        self.stations = np.full(count, np.array((np.inf, UNSET, UNSET, UNSET, 0, 0, 0), STATION))
        rooms = [(UNLIMITED, 0, number) for number in range(count)]
        turns: list[tuple[int, int, int]] = []
        # By station, neighbour and track, each "" where it is left open.
        self._groups: dict[tuple[str, str, str], int] = {}
        fixed_tails = [0] * count  # By room. No buffer is kept behind a fixed train.
        for station in self._stations:
            number = numbers[station.id]
            if station.max_standing_length_metres:
                self.stations["loop_length"][number] = station.max_standing_length_metres
            if station.HasField("max_standing_trains"):
                rooms[number] = station.max_standing_trains, 0, number
            reoccupation = station.reoccupation_time.seconds
            for group in station.track_groups:
                for line in [(each.station, each.track) for each in group.lines] or [("", "")]:
                    self._groups.setdefault((station.id, *line), len(rooms))
                fixed_tails.append(max(reoccupation, 1))
                rooms.append((group.count, max(reoccupation + problem.buffer.seconds, 1), number))
            if station.turns:
                record = self.stations[number]
                record["first_turn"], record["turn_count"] = len(turns), len(station.turns)
                turns += self._turns_of(station)
        self.rooms, self.turns = np.array(rooms, ROOM), np.array(turns, TURN)
        self.fixed_tails, self.has_groups = np.array(fixed_tails), len(rooms) > count
        for rule in problem.dwell_rules:
            if not rule.train_id and rule.station_id in numbers:
                record = self.stations[numbers[rule.station_id]]
                record["min_dwell"], record["max_dwell"], record["min_stop"] = rule_bounds(rule)

    def group(self, station: str, neighbour: str, track: str) -> int:
        """The room in which a train on some line takes a track, or UNSET."""
        groups = self._groups
        listing = [
            groups[key]
            for key in ((station, neighbour, track), (station, neighbour, ""))
            if key in groups
        ]
        return min(listing) if listing else groups.get((station, "", ""), UNSET)

    def crossings(self, tracks: Mapping[TrackKey, int]) -> tuple[Records, Ints]:
        """The CROSSING records in order, and for each twice its track plus 1 if it is upward."""
        between = defaultdict(list)
        for (one, other, name), track in tracks.items():
            between[one, other].append((name, track))

        def ways(station: str, move: Move) -> list[tuple[int, int, bool]]:
            start, end = (move.station, station) if move.arriving else (station, move.station)
            is_upward = self._numbers[start] < self._numbers[end]
            return [
                (track, self._numbers[start], is_upward)
                for name, track in between[track_key(start, end, "")[:2]]
                if move.track in ("", name)
            ]

        margins: dict[tuple[int, ...], int] = {}
        for station in self._stations:
            for pair in station.crossing_moves:
                for own, rival in (pair.first, pair.second), (pair.second, pair.first):
                    for track, _, is_upward in ways(station.id, own):
                        for way in ways(station.id, rival):
                            key = 2 * track + is_upward, own.arriving, *way, rival.arriving
                            margins[key] = max(margins.get(key, 0), pair.margin.seconds)
        keys, buffer = sorted(margins), self._problem.buffer.seconds
        records = np.array([(margins[key], buffer, *key[1:]) for key in keys], CROSSING)
        return records, np.array([key[0] for key in keys], np.int64)

    def _turns_of(self, station: Station) -> Iterator[tuple[int, int, int]]:
        for turn in station.turns:
            least = UNLIMITED if turn.forbidden else turn.min_dwell.seconds
            yield self._numbers[turn.from_station], self._numbers[turn.to_station], least
