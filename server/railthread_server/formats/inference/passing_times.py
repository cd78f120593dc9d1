"""Gives each train a time at every station that it passes."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from railthread_server.formats.calls import Call, with_passing_times
from railthread_server.formats.inference.existing import ExistingTrain
from railthread_server.formats.inference.sections import Edge, SectionMap, edge
from railthread_server.formats.patterns import HOUR
from railthread_server.formats.quickest_ways import Direction

# A train that takes this many times as long as is usual, and this much more, was somewhere else.
_AWAY_FACTOR, _AWAY_SECONDS = 3, HOUR // 2
# The tables take no longer leg.
_LONGEST_LEG = 12 * HOUR


class Leg(NamedTuple):
    """A train on one section."""

    train: ExistingTrain
    start: Call
    end: Call

    @property
    def seconds(self) -> int:
        return self.end.arrival - self.start.departure

    @property
    def net_seconds(self) -> int:
        """Without the time that only keeps it behind other trains."""
        return max(0, self.seconds - self.start.pathing_time)

    @property
    def starts_at_rest(self) -> bool:
        return self.start.dwell > 0 or self.start is self.train.calls[0]

    @property
    def ends_at_rest(self) -> bool:
        return self.end.dwell > 0 or self.end is self.train.calls[-1]


def legs_by_direction(trains: Iterable[ExistingTrain]) -> dict[Direction, list[Leg]]:
    """The legs in both directions of every section, in order of departure."""
    legs = defaultdict(list)
    for train in trains:
        for start, end in pairwise(train.calls):
            legs[start.station, end.station].append(Leg(train, start, end))
            legs.setdefault((end.station, start.station), [])
    return {way: sorted(legs[way], key=lambda leg: leg.start.departure) for way in legs}


def tidy_trains(trains: Sequence[ExistingTrain], left_out: Counter[str]) -> list[ExistingTrain]:
    """The trains that go somewhere, with one call for each visit and rising times at all."""
    visits = [_visits(train, left_out) for train in trains]
    hops = Counter(edge(a.station, b.station) for calls in visits for a, b in pairwise(calls))
    return [
        replace(train, calls=with_passing_times(_in_usual_order(calls, hops), lambda _, __: 1))
        for train, calls in zip(trains, visits, strict=True)
        if calls
    ]


def _visits(train: ExistingTrain, left_out: Counter[str]) -> list[Call]:
    calls: list[Call] = []
    latest = None
    for call in train.calls:
        if not call.is_estimated:
            if call.dwell < 0 or (latest is not None and call.arrival < latest):
                left_out["times that go backwards"] += 1
                call = Call(call.station, is_estimated=True)
            else:
                latest = call.departure
        if not calls or calls[-1].station != call.station:
            calls.append(call)
        elif not call.is_estimated:
            earlier = calls.pop()
            calls.append(call if earlier.is_estimated else call._replace(arrival=earlier.arrival))
    timed = [position for position, call in enumerate(calls) if not call.is_estimated]
    if len(timed) < 2:
        left_out["trains with times at fewer than two stations"] += 1
        return []
    if untimed := len(calls) - (timed[-1] + 1 - timed[0]):
        left_out["calls without times at the start or end of a train"] += untimed
    return calls[timed[0] : timed[-1] + 1]


def _in_usual_order(calls: list[Call], hops: Counter[Edge]) -> list[Call]:
    """Swaps two passes of one minute if most trains disagree, as in a table sorted by time.

    One of the two may have no time at all.
    """
    stations = ["", *(call.station for call in calls), ""]
    for at in range(len(calls) - 1):
        one, other = calls[at : at + 2]
        before, a, b, after = stations[at : at + 4]
        is_tie = one.is_estimated or other.is_estimated or one.arrival == other.departure
        if not is_tie or one.dwell or other.dwell:
            continue
        as_given = hops[edge(before, a)] + hops[edge(b, after)]
        swapped = hops[edge(before, b)] + hops[edge(a, after)]
        if swapped > as_given and before != b and a != after:
            calls[at : at + 2] = one._replace(station=b), other._replace(station=a)
            stations[at + 1 : at + 3] = b, a
    return calls


def place_on_sections(
    train: ExistingTrain,
    sections: SectionMap,
    wanted: Container[Edge] | None,
    left_out: Counter[str],
) -> Iterator[ExistingTrain]:
    """The train with a call at every station on its way.

    Where it leaves the `wanted` sections, or the railway, it is cut into parts: ID, ID/2 and so on.
    """
    stretches = [[train.calls[0]]]
    for start, end in pairwise(train.calls):
        way = sections.way(start.station, end.station)
        usual = sum(sections.seconds(*step) for step in pairwise(way))
        if end.arrival - start.departure > min(usual * _AWAY_FACTOR + _AWAY_SECONDS, _LONGEST_LEG):
            left_out["legs so slow that the train must have left the line"] += 1
            stretches.append([end])
            continue
        # The pathing time is spread evenly, since the source does not say where it is lost.
        share = start.pathing_time // (len(way) - 1)
        stretches[-1][-1] = start._replace(pathing_time=share)
        passing = Call(
            "",
            is_estimated=True,
            line=start.line,
            line_stated_at=start.line_stated_at,
            pathing_time=share,
        )
        stretches[-1] += [*(passing._replace(station=station) for station in way[1:-1]), end]
    parts: list[list[Call]] = []
    for stretch in stretches:
        parts.append([])
        for start, end in pairwise(with_passing_times(stretch, sections.seconds)):
            if wanted is None or edge(start.station, end.station) in wanted:
                parts[-1] += [end] if parts[-1] else [start, end]
            elif parts[-1]:
                parts.append([])
    for number, calls in enumerate(filter(None, parts), 1):
        name = f"{train.id}/{number}" if number > 1 else train.id
        yield replace(train, id=name, calls=calls, aliases=(train.id, *train.aliases))
