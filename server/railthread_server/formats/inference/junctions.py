"""Finds the lines that leave a station on the same side, and the turns that need a reversal."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from math import acos, degrees
from typing import NamedTuple

from railthread.v1.problem_pb2 import Station
from railthread_server.formats.inference.existing import distance
from railthread_server.formats.inference.sections import Edge, edge
from railthread_server.formats.inference.visits import Visit, neighbours_of

# What a locomotive needs to run round its train, in seconds.
_RUN_ROUND = 20 * 60
# Not even a railcar changes ends in less than this.
_QUICKEST_REVERSAL = 3 * 60
# Lines whose next stations are seen at less than the first angle leave on one side, and at more
# than the second on opposite sides. Between the two, curves could make it either.
_SHARP_DEGREES, _STRAIGHT_DEGREES = 90, 135


class Fork(NamedTuple):
    """Two lines that leave a station on the same side, so that their trains cross or merge."""

    station: str
    neighbours: Edge
    # The least stand of a train that goes from one to the other. 0: trains do so without any.
    reversal: int
    reason: str


def find_forks(
    visits: Mapping[str, Sequence[Visit]], stations: Mapping[str, Station]
) -> list[Fork]:
    return [fork for name, here in visits.items() for fork in _forks(name, here, stations)]


def _forks(name: str, visits: Sequence[Visit], stations: Mapping[str, Station]) -> Iterator[Fork]:
    turning = defaultdict(list)
    for visit in visits:
        turning[edge(visit.before, visit.after)].append(visit)
    neighbours = neighbours_of(visits)
    is_junction = len(neighbours) > 2
    for pair in combinations(neighbours, 2):
        angle, trains = _angle(stations, name, pair), turning[pair]
        if angle is not None and angle < _SHARP_DEGREES:
            reason = f"the lines meet at {angle:.0f} degrees"
        elif is_junction and not trains and (angle is None or angle < _STRAIGHT_DEGREES):
            reason = "no train goes from one line to the other"
        else:
            continue
        # A train that is only estimated to pass a junction may really avoid it on a chord.
        seen = [visit for visit in trains if not (is_junction and visit.call.is_estimated)]
        if all(visit.call.dwell >= _QUICKEST_REVERSAL for visit in seen):
            booked = (visit.call.dwell for visit in seen if visit.is_freight)
            yield Fork(name, pair, min([_RUN_ROUND, *booked]), reason)
        elif is_junction:
            yield Fork(name, pair, 0, reason)


def _angle(stations: Mapping[str, Station], name: str, neighbours: Edge) -> float | None:
    """The degrees between two neighbours as seen from a station, if the locations tell."""
    one, other = (distance(stations, name, neighbour) for neighbour in neighbours)
    across = distance(stations, *neighbours)
    if not one or not other or across is None:
        return None
    cosine = (one**2 + other**2 - across**2) / (2 * one * other)
    return degrees(acos(max(-1, min(1, cosine))))
