"""Subthreads that cannot both be used because they share a track."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from railthread_server.rules.network import edge

# From station, to station, track name, departure and arrival.
Movement = tuple[str, str, str, int, int]


class Conflict(NamedTuple):
    """Two movements by their positions in the input, and what the two of them do."""

    later: int
    earlier: int
    what: str


def find_conflicts(movements: Iterable[Movement]) -> Iterator[Conflict]:
    """One conflict for each movement that has any with a movement that left no later.

    Pairs can be quadratic in number, so this names a witness instead of listing them.
    """
    by_way: dict[tuple[str, str, str], list[tuple[int, int, bool, int]]] = defaultdict(list)
    for position, (start, end, track, departure, arrival) in enumerate(movements):
        if track:
            by_way[start, end, track].append((departure, arrival, start < end, position))
    for (start, end, track), entries in by_way.items():
        opposite = by_way.get((end, start, track))
        if opposite is None or (start, end) == edge(start, end):
            yield from _sweep(sorted(entries + (opposite or [])))


def _sweep(entries: list[tuple[int, int, bool, int]]) -> Iterator[Conflict]:
    # For each direction: the time and position of the last departure and the last arrival so far.
    never = (entries[0][0] - 1, -1)
    last_out, last_in = [never, never], [never, never]
    for departure, arrival, direction, position in entries:
        ahead_leaves, ahead = last_out[direction]
        slowest_arrives, slowest = last_in[direction]
        oncoming_arrives, oncoming = last_in[not direction]
        if departure < oncoming_arrives:
            yield Conflict(position, oncoming, "they meet head-on")
        elif departure == ahead_leaves:
            yield Conflict(position, ahead, "they leave together")
        elif arrival == slowest_arrives:
            yield Conflict(position, slowest, "they arrive together")
        elif arrival < slowest_arrives:
            yield Conflict(position, slowest, "one overtakes the other")
        last_out[direction] = departure, position
        if arrival > slowest_arrives:
            last_in[direction] = arrival, position
