"""The named tracks of a problem as a graph, to find the way between two stations."""

from collections import defaultdict
from functools import cache
from itertools import pairwise

from railthread.v1.problem_pb2 import Problem
from railthread_server.formats.findings import UnplacedFault, closest_name, quoted
from railthread_server.formats.quickest_ways import Direction, quickest_way

# A second way that takes at most this many times as long could be the one that is meant.
_PLAUSIBLE_DETOUR = 1.5
# The running time assumed for a listed track on which nothing is offered.
_UNKNOWN_SECONDS = 600


class NoWay(UnplacedFault):
    """A way or a track cannot be determined."""


class TrackMap:
    """Built from the series, the subthreads with a named track, and the listed tracks."""

    def __init__(self, problem: Problem) -> None:
        self._used: dict[Direction, set[str]] = defaultdict(set)
        self._listed: dict[frozenset[str], set[str]] = defaultdict(set)
        # The least running time to each neighbour of each station.
        self._seconds: dict[str, dict[str, int]] = defaultdict(dict)
        self.way = cache(self._way)
        for series in problem.series:
            seconds = series.running_time.seconds
            self._add(series.from_station, series.to_station, series.track, seconds)
        for each in problem.subthreads:
            seconds = each.arrival_time.seconds - each.departure_time.seconds
            self._add(each.from_station, each.to_station, each.track, seconds)
        for start, end in self._used:
            self._seconds[end].setdefault(start, self._seconds[start][end])
        for track in problem.network.tracks:
            if track.name:
                self._listed[frozenset((track.station_a, track.station_b))].add(track.name)
                self._seconds[track.station_a].setdefault(track.station_b, _UNKNOWN_SECONDS)
                self._seconds[track.station_b].setdefault(track.station_a, _UNKNOWN_SECONDS)

    def __contains__(self, station: str) -> bool:
        return station in self._seconds

    def similar_station(self, name: str) -> str | None:
        """The station that `name` may be a misspelling of."""
        return closest_name(name, self._seconds)

    def running_time(self, start: str, end: str) -> int:
        """The least running time between two adjacent stations, in seconds."""
        return self._seconds[start][end]

    def neighbours(self, station: str) -> list[str]:
        return [other for other in self._seconds.get(station, ()) if other != station]

    def count(self, start: str, end: str) -> int | None:
        """1 for single track, 2 for a track each way, and None if trains have a choice."""
        try:
            return len({self.track(start, end), self.track(end, start)})
        except NoWay:
            return None

    def sides_of_double_line(self, station: str) -> list[str]:
        """The two neighbours of a station on a plain double line, or else none."""
        sides = self.neighbours(station)
        return sides if [self.count(station, side) for side in sides] == [2, 2] else []

    def names(self, start: str, end: str) -> set[str]:
        """The names of all tracks between two stations."""
        used = (self._used.get(direction, ()) for direction in ((start, end), (end, start)))
        return self._listed.get(frozenset((start, end)), set()).union(*used)

    def track(self, start: str, end: str) -> str:
        """The one track that trains take between two adjacent stations, or raises NoWay."""
        names = self._used.get((start, end)) or self.names(start, end)
        if not names:
            description = f"No named track joins {quoted(start)} and {quoted(end)}."
            raise NoWay("UNKNOWN_TRACK", description)
        if len(names) > 1:
            description = (
                f"From {quoted(start)} to {quoted(end)} there are the tracks "
                f"{', '.join(map(quoted, sorted(names)))}. Name one."
            )
            raise NoWay("AMBIGUOUS_TRACK", description)
        return next(iter(names))

    def _add(self, start: str, end: str, track: str, seconds: int) -> None:
        if track:
            self._used[start, end].add(track)
            # Validation refuses a time below 1 s later, but the search must end before that.
            neighbours = self._seconds[start]
            neighbours[end] = max(1, min(seconds, neighbours.get(end, seconds)))

    def _way(self, start: str, end: str) -> list[str]:
        """The stations from `start` to `end`. Raises NoWay if no one way is clearly meant."""
        if end in self._seconds.get(start, ()):
            return [start, end]
        ends = f"from {quoted(start)} to {quoted(end)}"
        if not (best := quickest_way(self._seconds, start, end)):
            raise NoWay("NO_CONNECTION", f"No track leads {ends}. Add the missing section.")
        limit = sum(self.running_time(*step) for step in pairwise(best)) * _PLAUSIBLE_DETOUR
        for step in pairwise(best):
            if other := quickest_way(self._seconds, start, end, is_barred=step.__eq__, limit=limit):
                pairs = zip(best, other, strict=False)
                first, second = next(pair for pair in pairs if pair[0] != pair[1])
                description = (
                    f"The way {ends} may be through {quoted(first)} or {quoted(second)}. "
                    "Add a row for the station that is meant."
                )
                raise NoWay("AMBIGUOUS_ROUTE", description)
        return best
