"""Finds the tracks of each station, and whether a train can stand there clear of the line."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from railthread_server.formats.inference.sections import Edge, edge
from railthread_server.formats.inference.tracks import TrackCount
from railthread_server.formats.inference.visits import Visit, neighbours_of

# No train blocks a running line for this long, in seconds.
_LONG_STAND = 10 * 60


class Loops(NamedTuple):
    # How many new trains can stand there at once.
    trains: int
    reason: str
    # All its tracks, with the running lines.
    tracks: int
    # On a double line, the neighbour that each loop's trains run towards.
    towards: tuple[str, ...] = ()
    # At a plain junction of double lines, the tracks for the trains from each neighbour.
    by_line: tuple[tuple[str, int], ...] = ()


def find_loops(
    visits: Mapping[str, Sequence[Visit]], tracks: Mapping[Edge, TrackCount]
) -> dict[str, Loops]:
    """The loops of every station. Without a sign of one in the timetable, it has none."""
    return {station: _loops(station, here, tracks) for station, here in visits.items()}


def _loops(station: str, visits: Sequence[Visit], tracks: Mapping[Edge, TrackCount]) -> Loops:
    neighbours = neighbours_of(visits)
    single = {other for other in neighbours if tracks[edge(station, other)].tracks == 1}
    sign = _sign_of_a_loop(visits, set(neighbours), single)
    freight = (visit.call for visit in visits if visit.is_freight and visit.call.dwell)
    standing = max(1, _most_at_once((c.arrival, c.departure) for c in freight)) if sign else 0
    reason = sign or "no sign of a loop"
    if not single and not sign and len(neighbours) > 2:
        # Were its tracks shared, a train could pass one that stands on the line that it came by.
        by_line = tuple(
            (other, max(1, _most_present(visit for visit in visits if visit.before == other)))
            for other in neighbours
        )
        return Loops(standing, reason, sum(count for _, count in by_line), by_line=by_line)
    if single or len(neighbours) != 2:
        least = 2 if sign or len(single) < len(neighbours) else 1
        count = max(least, _most_present(visits))
        return Loops(standing, reason + f", and {count} trains at once" * (count > least), count)
    towards: list[str] = []
    for behind, ahead in (neighbours, neighbours[::-1]):
        own = [v for v in visits if v.before == behind or (not v.before and v.after == ahead)]
        least = 2 if _sign_of_a_loop(own, set(neighbours), single) else 1
        towards += [ahead] * (max(least, _most_present(own)) - 1)
    if towards and not sign:
        reason = "trains in one direction are here at once"
    return Loops(standing, reason, 2 + len(towards), tuple(towards))


def _sign_of_a_loop(visits: Sequence[Visit], neighbours: set[str], single: set[str]) -> str:
    if any(visit.is_freight and visit.call.dwell for visit in visits):
        return "freight trains stand here"
    for position, visit in enumerate(visits):
        for later in range(position + 1, len(visits)):
            other = visits[later]
            if other.call.arrival > visit.call.departure:
                break
            if visit.after in single and visit.after == other.before:
                return "trains cross here"
            if other.after in single and other.after == visit.before:
                return "trains cross here"
            if _overtakes(other, visit):
                return "trains overtake here"
    if any(not visit.before or not visit.after for visit in visits):
        return "trains start or end here"
    if any(visit.before == visit.after for visit in visits):
        return "trains turn back here"
    if any(visit.call.dwell >= _LONG_STAND for visit in visits):
        return "trains stand long here"
    return "double track ends here" if single and single != neighbours else ""


def _overtakes(fast: Visit, slow: Visit) -> bool:
    is_same_way = bool(fast.before) and (fast.before, fast.after) == (slow.before, slow.after)
    return (
        is_same_way
        and slow.call.arrival + fast.call.error < fast.call.arrival
        and fast.call.departure + fast.call.error < slow.call.departure
    )


def _most_present(visits: Iterable[Visit]) -> int:
    """The most trains that are surely there at once. One that passes is there for a second."""
    calls = (visit.call for visit in visits if not visit.call.is_estimated)
    return _most_at_once((call.arrival, call.departure + 1) for call in calls)


def _most_at_once(periods: Iterable[tuple[int, int]]) -> int:
    changes = sorted(each for start, end in periods for each in ((start, 1), (end, -1)))
    return max(accumulate(change for _, change in changes), default=0)
