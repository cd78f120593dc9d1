"""The legs of many trains as arrays, and sweeps over all of them at once.

Import this only where it is used: the server's own process starts without NumPy.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.message import Message
from numpy.typing import NDArray

from railthread_server.rules.columns import batches
from railthread_server.rules.layout import Layout, Way, WayName

Integers = NDArray[np.int64]


class Visits(NamedTuple):
    """Each time that a train is in a station. A leg is a row of the table, or -1 for none."""

    arriving_leg: Integers
    leaving_leg: Integers
    arrival: Integers
    departure: Integers


class LegColumns:
    """A row for each subthread, or for each entry of the list named `within` of each message."""

    def __init__(self, messages: Sequence[Message], within: str = "") -> None:
        numbers: dict[WayName, int] = defaultdict(count().__next__)
        parts, counts = [np.empty((3, 0), np.int64)], []
        for batch in batches(messages, within):
            names = zip(batch["from_station"], batch["to_station"], batch["track"], strict=True)
            times = batch["departure_time.seconds"], batch["arrival_time.seconds"]
            columns = map(numbers.__getitem__, names), *times
            parts.append(np.stack([np.fromiter(each, np.int64, batch.size) for each in columns]))
            counts += batch.counts
        self.way, self.departure, self.arrival = np.concatenate(parts, axis=1)
        self.owner = np.repeat(np.arange(len(counts)), counts)  # The position of its message.
        self.names = list(numbers)


class LegTable(LegColumns):
    """Those rows, with what each takes."""

    def __init__(self, messages: Sequence[Message], layout: Layout, within: str = "") -> None:
        super().__init__(messages, within)
        self.ways = [layout[name] for name in self.names]

    def of_ways(self, value: Callable[[Way], int]) -> Integers:
        """Return for each row a number that depends only on its way."""
        return self._by_row([value(way) for way in self.ways])

    def numbered(self, keys: Iterable[Hashable], numbers: dict[Any, int]) -> Integers:
        """Given a key for each way, return each row's number for it. None is -1.

        New keys are added to `numbers`.
        """
        of_way = [-1 if key is None else numbers.setdefault(key, len(numbers)) for key in keys]
        return self._by_row(of_way)

    def _by_row(self, of_way: list[int]) -> Integers:
        values: Integers = np.array(of_way, np.int64)[self.way]
        return values

    def movement(self, row: int) -> tuple[str, str, str, int, int]:
        start, end, track = self.names[self.way[row]]
        return start, end, track, int(self.departure[row]), int(self.arrival[row])

    def visits(self) -> Visits:
        """Trains stand where a leg ends and the next begins, no earlier. The rest are moments."""
        stations: dict[str, int] = {}
        start, end = (self.numbered((name[i] for name in self.names), stations) for i in (0, 1))
        rows = np.arange(len(start))
        goes_on = np.zeros(len(rows), bool)
        goes_on[:-1] = (
            (self.owner[:-1] == self.owner[1:])
            & (end[:-1] == start[1:])
            & (self.arrival[:-1] <= self.departure[1:])
        )
        first = rows[~np.roll(goes_on, 1)]
        leaves = np.where(goes_on, np.roll(self.departure, -1), self.arrival)
        return Visits(
            np.concatenate([rows, np.full(len(first), -1)]),
            np.concatenate([np.where(goes_on, rows + 1, -1), first]),
            np.concatenate([self.arrival, self.departure[first]]),
            np.concatenate([leaves, self.departure[first]]),
        )

    def find_conflicts(self) -> tuple[Integers, Integers]:
        """Return the rows that break separation with one that leaves no later, and a partner each.

        The number of conflicting pairs can be quadratic, so only one partner is named.
        """
        track = self.numbered((way.track if way.track.name else None for way in self.ways), {})
        forward = np.array([start < end for start, end, _ in self.names], bool)[self.way]
        rows = np.lexsort((forward, self.arrival, self.departure, track))
        rows = rows[track[rows] >= 0]
        track, forward = track[rows], forward[rows]
        departure, arrival = self.departure[rows], self.arrival[rows]
        # Times are whole seconds, so "strictly later" is a headway of one.
        headway = self.of_ways(lambda way: max(way.track.headway, 1))[rows]
        clearance = self.of_ways(lambda way: way.track.clearance)[rows]
        is_block = self.of_ways(lambda way: way.track.absolute_block)[rows] > 0
        partner = np.full(len(rows), -1)
        for among in forward, ~forward:
            slowest = _latest_before(arrival, track, among)
            ahead = _latest_before(departure, track, among)
            for rival, is_too_close in (
                (slowest, among & (arrival < arrival[slowest] + headway)),
                (ahead, among & (departure < departure[ahead] + headway)),
                (slowest, (~among | is_block) & (departure < arrival[slowest] + clearance)),
            ):
                partner = np.where(is_too_close & (rival >= 0), rival, partner)
        found = np.flatnonzero(partner >= 0)
        found = found[np.argsort(rows[found])]
        return rows[found], rows[partner[found]]


def keyed(segment: Integers, time: Integers) -> Integers:
    """Return numbers that sort as (segment, time). Any time plus two durations takes 40 bits."""
    return (segment << 40) + time


def running_max(time: Integers, segment: Integers) -> Integers:
    """Return the latest time so far within each segment. The segments must be in order."""
    latest: Integers = np.maximum.accumulate(keyed(segment, time))
    return latest - (segment << 40)


def _latest_before(time: Integers, segment: Integers, among: NDArray[np.bool_]) -> Integers:
    """Return the position of the latest time `among` the earlier ones of the segment, or -1."""
    key = np.where(among, keyed(segment, time), np.iinfo(np.int64).min)
    is_record = among & (key == np.maximum.accumulate(key))
    latest = np.roll(np.maximum.accumulate(np.where(is_record, np.arange(len(key)), -1)), 1)
    latest[:1] = -1
    return np.where(segment[latest] == segment, latest, -1)
