"""For the arc-flow baseline: the subthreads that may lie on a route of a train."""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from google.protobuf.message import Message

from railthread import Problem, Subthread, Train
from railthread_server.rules.dwell import DwellRules


class Arc(NamedTuple):
    """A subthread, with times in seconds. Arcs sort by departure."""

    departure: int
    arrival: int
    position: int
    start: str
    end: str
    track: str


def limit(message: Message, name: str) -> float:
    return float(getattr(message, name).seconds) if message.HasField(name) else math.inf


class Reachability:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._dwell_rules = DwellRules(problem)
        self._leaving: dict[str, list[Arc]] = defaultdict(list)
        for position, s in enumerate(problem.subthreads):
            if not self._is_closed(s):
                times = s.departure_time.seconds, s.arrival_time.seconds
                arc = Arc(*times, position, s.from_station, s.to_station, s.track)
                self._leaving[arc.start].append(arc)
        for arcs in self._leaving.values():
            arcs.sort()

    def successors(self, train: Train) -> dict[Arc, list[Arc]]:
        """Each arc that a pass forwards and a pass backwards leave, with those that may follow."""
        max_travel, max_legs = limit(train, "max_travel_time"), self._problem.max_legs or math.inf
        onward, behind = self._forwards(train, max_travel, max_legs)
        ahead: dict[Arc, tuple[float, float]] = {}  # earliest arrival, and fewest further legs
        kept = {}
        for arc in reversed(onward):
            following = [other for other in onward[arc] if other in ahead]
            arrival: float = arc.arrival
            further: float = 0
            if arc.end != train.destination:
                if not following:
                    continue
                arrival = min(ahead[other][0] for other in following)
                further = min(ahead[other][1] for other in following) + 1
            left, legs = behind[arc]
            if arrival - left <= max_travel and legs + further <= max_legs:
                ahead[arc], kept[arc] = (arrival, further), following
        return kept

    def _forwards(
        self, train: Train, max_travel: float, max_legs: float
    ) -> tuple[dict[Arc, list[Arc]], dict[Arc, tuple[int, int]]]:
        """In order of departure: what follows each arc, and its latest start and fewest legs."""
        ready = train.ready_time.seconds
        queue = self._options(train, train.origin, ready, ready + limit(train, "max_origin_wait"))
        behind = {arc: (arc.departure, 1) for arc in queue}
        onward: dict[Arc, list[Arc]] = {}
        while queue:
            arc = heapq.heappop(queue)
            left, legs = behind[arc]
            onward[arc] = []
            if arc.end == train.destination or legs >= max_legs:
                continue
            arrived_by = self._problem.subthreads[arc.position].id
            least, longest = self._dwell_rules.bounds(train.id, arc.end, arrived_by)
            latest = min(arc.arrival + longest.seconds, left + max_travel)
            for other in self._options(train, arc.end, arc.arrival + least.seconds, latest):
                if other.end not in (arc.start, train.origin):
                    onward[arc].append(other)
                    if other not in behind:
                        heapq.heappush(queue, other)
                    best_left, best_legs = behind.get(other, (left, legs + 1))
                    behind[other] = max(best_left, left), min(best_legs, legs + 1)
        return onward, behind

    def _options(self, train: Train, station: str, earliest: float, latest: float) -> list[Arc]:
        leaving = self._leaving[station]
        first = bisect_left(leaving, (earliest,))
        arcs = leaving[first : bisect_right(leaving, (latest, math.inf))]
        deadline = min(
            limit(train, "latest_arrival_time"), limit(self._problem, "horizon_end_time")
        )
        arcs = [arc for arc in arcs if arc.arrival <= deadline]
        if train.route or train.length_metres or train.mass_tonnes:
            return [arc for arc in arcs if self._suits(train, arc)]
        return arcs

    def _suits(self, train: Train, arc: Arc) -> bool:
        subthread = self._problem.subthreads[arc.position]
        stations = [train.origin, *(step.to_station for step in train.route)]
        on_route = not train.route or any(
            way == (arc.start, arc.end) and step.track in ("", arc.track)
            for way, step in zip(pairwise(stations), train.route, strict=True)
        )
        return (
            on_route
            and train.length_metres <= (subthread.max_length_metres or math.inf)
            and train.mass_tonnes <= (subthread.max_mass_tonnes or math.inf)
        )

    def _is_closed(self, subthread: Subthread) -> bool:
        return any(
            closure.start_time.seconds < subthread.arrival_time.seconds
            and subthread.departure_time.seconds < closure.end_time.seconds
            and {closure.station_a, closure.station_b}
            == {subthread.from_station, subthread.to_station}
            and (closure.track in ("", subthread.track) or not subthread.track)
            for closure in self._problem.possessions
        )
