"""A train's calls, from whichever source, and the times that a timetable leaves open."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

# Times to the minute make short legs take no time. This is within their rounding.
SHORTEST_LEG = 20
# An estimate may be wrong by this share of the time to the nearest call that has a time.
_ESTIMATE_ERROR = 0.25


class Call(NamedTuple):
    """A train at a station. Times are in seconds, and equal where it passes."""

    station: str
    arrival: int = 0
    departure: int = 0
    # The source gives no time, so the two above are estimates, or not yet filled in.
    is_estimated: bool = False
    # How many seconds an estimate may be wrong by.
    error: int = 0
    # It stands here only to let other trains pass.
    is_waiting: bool = False
    # The line or track on which it leaves, and the station at which that was stated.
    line: str = ""
    line_stated_at: str = ""
    # The seconds added on the way to the next call to keep it behind other trains.
    pathing_time: int = 0
    # The source lists this station for every train that passes it.
    is_timing_point: bool = False

    @property
    def dwell(self) -> int:
        return self.departure - self.arrival

    def later_by(self, seconds: int) -> "Call":
        return self._replace(arrival=self.arrival + seconds, departure=self.departure + seconds)


def with_passing_times(calls: Sequence[Call], weight: Callable[[str, str], float]) -> list[Call]:
    """Estimates times in proportion to the `weight` of each leg, and makes every leg take time."""
    result = list(calls)
    known = [
        at for at, call in enumerate(calls) if not call.is_estimated or at in (0, len(calls) - 1)
    ]
    for first, last in pairwise(known):
        if last - first == 1:
            continue
        steps = pairwise(calls[first : last + 1])
        shares = list(accumulate(weight(start.station, end.station) for start, end in steps))
        departure, arrival = calls[first].departure, calls[last].arrival
        for at, share in enumerate(shares[:-1], first + 1):
            time = departure + int((arrival - departure) * share // shares[-1])
            error = round(min(time - departure, arrival - time) * _ESTIMATE_ERROR)
            result[at] = calls[at]._replace(arrival=time, departure=time, error=error)
    for at in range(1, len(result)):
        call, previous = result[at], result[at - 1]
        if call.arrival <= previous.departure:
            arrival = previous.departure + SHORTEST_LEG
            departure = max(arrival, call.departure)
            result[at] = call._replace(arrival=arrival, departure=departure, error=SHORTEST_LEG)
    return result


def slot_ends(
    calls: Sequence[Call], can_merge: Callable[[Call, Call], bool] = lambda *_: True
) -> list[int]:
    """The positions of the calls at which a path is cut into slots.

    No time is invented for a slot. So one runs past a call without times, and past that end of a
    leg of no time at which the train stands less.
    """
    ends = [at for at, call in enumerate(calls) if not call.is_estimated]
    index = 1
    while index < len(ends):
        start, end = calls[ends[index - 1]], calls[ends[index]]
        inner = [at for at in (index, index - 1) if 0 < at < len(ends) - 1]
        if inner and start.departure == end.arrival and can_merge(start, end):
            del ends[min(inner, key=lambda at: calls[ends[at]].dwell)]
        else:
            index += 1
    return ends
