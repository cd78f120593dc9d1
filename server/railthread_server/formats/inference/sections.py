"""Finds which stations are adjacent, and the way of a train that skips some.

A hop is a pair of stations at which some train calls one after the other. Hops are taken from the
shortest up, and one becomes a section unless the sections so far offer a likely way for it. This
is the greedy construction of a graph spanner.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from railthread.v1.problem_pb2 import Station
from railthread_server.formats.inference.existing import ExistingTrain, distance
from railthread_server.formats.quickest_ways import Direction, quickest_way, times_from

# Two stations in the order of their ids.
Edge = tuple[str, str]

# An express may be twice as fast as the stopping trains that time the sections under it.
_EXPRESS_STRETCH = 2.0
# With nothing but times to go by, the way must take little longer than the hop.
_PLAIN_STRETCH = 1.3
# Each time in a timetable may be rounded by half a minute.
_ROUNDING = 60
# Ways of up to this many times the straight distance follow the hop. Beyond the second, they are
# another line, unless a train shows otherwise.
_STRAIGHT, _WINDING = 1.25, 1.6
# Ways between the stations of one corridor take at most this many times the quickest.
_CORRIDOR_STRETCH = 1.2


def edge(one: str, other: str) -> Edge:
    return (one, other) if one < other else (other, one)


@dataclass
class _Hop:
    timed: list[int] = field(default_factory=list)
    estimated: list[int] = field(default_factory=list)
    # Some train calls at other stations between its two.
    is_spanned: bool = False
    # Stations that a train passes just before or after it, and so cannot lie within it.
    outside: set[str] = field(default_factory=set)

    @property
    def seconds(self) -> float:
        return median(self.timed or self.estimated)


class SectionMap:
    """The sections under some trains, all of whose calls have times."""

    def __init__(self, trains: Sequence[ExistingTrain], stations: Mapping[str, Station]) -> None:
        self._stations = stations
        self._hops = _hops(trains)
        # How many trains are listed as passing each timing point.
        self._passes = Counter(c.station for t in trains for c in t.calls if c.is_timing_point)
        # The usual running time to each neighbour of each station.
        self._seconds: dict[str, dict[str, float]] = defaultdict(dict)
        self._ways: dict[Edge, list[str]] = {}
        hops = self._hops
        order = sorted(hops, key=lambda ends: (hops[ends].is_spanned, hops[ends].seconds, ends))
        for ends in order:
            self._add_unless_covered(ends)
        # A hop may have been taken before the sections under it.
        for start, end in reversed(order):
            if end in self._seconds[start]:
                del self._seconds[start][end], self._seconds[end][start]
                self._add_unless_covered((start, end))

    def __contains__(self, station: str) -> bool:
        return station in self._seconds

    def seconds(self, start: str, end: str) -> float:
        """The usual running time of a section."""
        return self._seconds[start][end]

    def neighbours(self, station: str) -> set[str]:
        return set(self._seconds[station])

    def way(self, start: str, end: str) -> list[str]:
        """The stations along a hop, with both its ends."""
        if end in self._seconds[start]:
            return [start, end]
        if (ends := edge(start, end)) not in self._ways:
            self._ways[ends] = self._quickest(ends) or quickest_way(self._seconds, *ends)
        return self._ways[ends] if start < end else self._ways[ends][::-1]

    def corridor(self, stations: Sequence[str]) -> set[Edge] | None:
        """The sections on good ways from each station to the next. None if two are not joined."""
        sections = set()
        for start, end in pairwise(stations):
            ahead, behind = times_from(self._seconds, start), times_from(self._seconds, end)
            if end not in ahead:
                return None
            sections |= {
                edge(one, other)
                for one in ahead
                for other, seconds in self._seconds[one].items()
                if ahead[one] + seconds + behind[other] <= ahead[end] * _CORRIDOR_STRETCH
            }
        return sections

    def _add_unless_covered(self, ends: Edge) -> None:
        if not self._is_covered(ends):
            start, end = ends
            self._seconds[start][end] = self._seconds[end][start] = self._hops[ends].seconds

    def _is_covered(self, ends: Edge) -> bool:
        hop = self._hops[ends]
        limit = hop.seconds * _EXPRESS_STRETCH + _ROUNDING
        way = self._quickest(ends, limit)
        if not way or hop.is_spanned:
            return bool(way)
        straight = distance(self._stations, *ends)
        lengths = [distance(self._stations, *step) for step in pairwise(way)]
        if straight and None not in lengths:
            detour = sum(filter(None, lengths)) / straight
            if not _STRAIGHT < detour <= _WINDING:
                return detour <= _STRAIGHT
        return sum(self.seconds(*step) for step in pairwise(way)) <= hop.seconds * _PLAIN_STRETCH

    def _quickest(self, ends: Edge, limit: float = math.inf) -> list[str]:
        """The quickest way through stations that a hop's trains can have passed, or []."""
        hop = self._hops[ends]
        # A timing point would be listed. But one is optional if most trains between the two
        # stations omit it.
        most_passes = len(hop.timed) - 1 if hop.is_spanned else 0

        def is_barred(step: Direction) -> bool:
            is_listed = step[1] not in ends and self._passes[step[1]] > max(0, most_passes)
            return is_listed or step[1] in hop.outside

        return quickest_way(self._seconds, *ends, is_barred=is_barred, limit=limit)


def _hops(trains: Sequence[ExistingTrain]) -> dict[Edge, _Hop]:
    hops: dict[Edge, _Hop] = defaultdict(_Hop)
    neighbours = defaultdict(set)
    for train in trains:
        calls = train.calls
        for start, end in pairwise(calls):
            hop = hops[edge(start.station, end.station)]
            times = hop.estimated if start.is_estimated or end.is_estimated else hop.timed
            times.append(end.arrival - start.departure)
            neighbours[start.station].add(end.station)
            neighbours[end.station].add(start.station)
        for before, call, after in zip(calls, calls[1:], calls[2:], strict=False):
            # A train that stands may reverse, and go back past the station before.
            if not call.dwell and before.station != after.station:
                hops[edge(call.station, after.station)].outside.add(before.station)
                hops[edge(call.station, before.station)].outside.add(after.station)
    for pattern in {tuple(call.station for call in train.calls) for train in trains}:
        last: dict[str, int] = {}
        for position, station in enumerate(pattern):
            for other in neighbours[station]:
                if last.get(station, -1) < last.get(other, -1) < position - 1:
                    hops[edge(station, other)].is_spanned = True
            last[station] = position
    return dict(hops)
