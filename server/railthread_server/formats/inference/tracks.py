"""Tells single track from double, and finds the further lines that line codes show."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import NamedTuple

from railthread_server.formats.inference.passing_times import Leg
from railthread_server.formats.inference.sections import Edge, SectionMap, edge
from railthread_server.formats.quickest_ways import Direction

# Trains that cross at a station can seem to overlap by the rounding of their times.
_ROUNDING = 30
# Double track seldom ends and begins again within this running time. Few trains meet on any one
# short section, so without this a double line would come out as a patchwork.
_LONGEST_GAP = 30 * 60
# Where chance would give this many meets, it gives none only once in twenty times.
_TELLING_MEETS = 3
# If this share of the trains would meet by chance, even a clock-face timetable avoids it by design.
_BUSY_SHARE = 0.25


class TrackCount(NamedTuple):
    tracks: int
    reason: str


def count_tracks(
    legs: Mapping[Direction, Sequence[Leg]], sections: SectionMap
) -> dict[Edge, TrackCount]:
    """Two tracks where the timetable shows them, and otherwise one, which is the safe guess."""
    counts = {}
    for ends in sorted({edge(*direction) for direction in legs}):
        out, back = legs[ends], legs[ends[1], ends[0]]
        if meets := _count_meets(out, back):
            counts[ends] = TrackCount(2, f"trains meet here ({meets:,})")
        elif any(leg.start.line for leg in (*out, *back)):
            counts[ends] = TrackCount(2, "trains have line codes")
        else:
            counts[ends] = TrackCount(1, "no trains meet here")
    for ends in list(_gaps(legs, counts, sections)):
        counts[ends] = TrackCount(2, "between double sections")
    return counts


def _count_meets(out: Sequence[Leg], back: Sequence[Leg]) -> int:
    """How many pairs of opposing trains are surely on the section at once."""
    departures = [leg.start.departure for leg in back]
    longest = max((leg.seconds for leg in back), default=0)
    meets = 0
    for leg in out:
        first = bisect_left(departures, leg.start.departure - longest)
        for other in back[first : bisect_right(departures, leg.end.arrival)]:
            meets += _leaves_before_arrival(leg, other) and _leaves_before_arrival(other, leg)
    return meets


def _leaves_before_arrival(leg: Leg, other: Leg) -> bool:
    """Whether `leg` surely enters the section while the oncoming `other` is still on it."""
    calls = leg.start, other.end
    is_on_the_way = leg.start is not leg.train.calls[0] and other.end is not other.train.calls[-1]
    # On single track, one of two trains that cross has to stop.
    if is_on_the_way and not any(call.dwell or call.is_estimated or call.error for call in calls):
        return leg.start.departure <= other.end.arrival
    doubt = _ROUNDING + leg.start.error + other.end.error
    return leg.start.departure + doubt < other.end.arrival


def _gaps(
    legs: Mapping[Direction, Sequence[Leg]], counts: Mapping[Edge, TrackCount], sections: SectionMap
) -> Iterator[Edge]:
    """The single sections in short gaps between double ones, along the main flow of trains."""
    onward = _main_flow(legs, sections)
    for direction in legs:
        if counts[edge(*direction)].tracks == 1:
            continue
        gap, seconds = [], 0.0
        step = onward.get(direction)
        while step and counts[edge(*step)].tracks == 1 and seconds <= _LONGEST_GAP:
            gap.append(edge(*step))
            seconds += sections.seconds(*step)
            step = onward.get(step)
        is_short = step and seconds <= _LONGEST_GAP
        if is_short and sum(_chance_meets(legs[a, b], legs[b, a]) for a, b in gap) < _TELLING_MEETS:
            yield from gap


def _chance_meets(out: Sequence[Leg], back: Sequence[Leg]) -> float:
    """How many meets would be counted if the two directions took no notice of each other."""
    if not out or not back:
        return 0
    first = min(out[0].start.departure, back[0].start.departure)
    span = max(out[-1].end.arrival, back[-1].end.arrival) - first
    sure_out, sure_back = (
        sum(max(0, leg.seconds - _ROUNDING - leg.start.error - leg.end.error) for leg in legs)
        for legs in (out, back)
    )
    meets = (sure_out * len(back) + sure_back * len(out)) / span
    if meets >= _BUSY_SHARE * len(out):
        return meets
    # In a clock-face timetable, trains that miss each other once do so every time.
    departures = [leg.start.departure for leg in back]
    nearest = (departures[bisect_left(departures, leg.start.departure) % len(back)] for leg in out)
    gaps = Counter(time - leg.start.departure for time, leg in zip(nearest, out, strict=True))
    return meets * len(gaps) / len(out)


def _main_flow(
    legs: Mapping[Direction, Sequence[Leg]], sections: SectionMap
) -> dict[Direction, Direction]:
    """For each section, the next one: the only one, or that which shares most of its trains."""
    turns: Counter[tuple[Direction, Direction]] = Counter()
    for train in {leg.train.id: leg.train for each in legs.values() for leg in each}.values():
        stations = [call.station for call in train.calls]
        for a, b, c in zip(stations, stations[1:], stations[2:], strict=False):
            if a != c:
                turns.update([((a, b), (b, c)), ((c, b), (b, a))])
    trains = {way: len(legs[way]) + len(legs[way[1], way[0]]) for way in legs}
    return {
        step: following
        for (step, following), count in turns.items()
        if count * 2 > max(trains[step], trains[following])
        or len(sections.neighbours(step[1])) == 2
    }


def other_lines(legs: Sequence[Leg]) -> set[tuple[str, str]]:
    """The lines beside the one that freight uses, as a code and the station that states it.

    The legs are those of one direction. One line can have another code at another station, so two
    codes count as two lines only where one station states both.
    """
    by_code = defaultdict(list)
    for leg in legs:
        if leg.start.line:
            by_code[leg.start.line].append(leg)
    if len(by_code) < 2:
        return set()

    def suits_freight(code: str) -> tuple[int, float, str]:
        users = by_code[code]
        return sum(leg.train.is_freight for leg in users), median(u.seconds for u in users), code

    own = by_code.pop(max(by_code, key=suits_freight))
    stations = {leg.start.line_stated_at for leg in own}
    lines = {(code, leg.start.line_stated_at) for code in by_code for leg in by_code[code]}
    return {(code, station) for code, station in lines if station in stations}
