"""Infers a railway from the trains that run on it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from railthread_server.formats.findings import closest, quoted, refusal
from railthread_server.formats.inference.allowances import Allowances, find_allowances
from railthread_server.formats.inference.existing import ExistingTimetable, ExistingTrain, distance
from railthread_server.formats.inference.junctions import Fork, find_forks
from railthread_server.formats.inference.loops import Loops, find_loops
from railthread_server.formats.inference.passing_times import (
    legs_by_direction,
    place_on_sections,
    tidy_trains,
)
from railthread_server.formats.inference.requests import choose_requests
from railthread_server.formats.inference.running_times import RunningTimes, running_times
from railthread_server.formats.inference.sections import Edge, SectionMap
from railthread_server.formats.inference.tracks import TrackCount, count_tracks, other_lines
from railthread_server.formats.inference.visits import visits_by_station
from railthread_server.formats.quickest_ways import Direction


@dataclass(frozen=True)
class Assumptions:
    """What a timetable does not tell. Durations are in seconds."""

    # In km/h, for sections on which no freight train shows the running time.
    freight_speed: float = 80
    headway: int = 180
    # A second divides every running time, so none has to be rounded.
    interval: int = 1
    # Patterns of the trains to turn into requests.
    requests: Sequence[str] = ()
    # If given, only the lines from each of these stations to the next are kept.
    corridor: Sequence[str] = ()
    # Every section has two tracks, whether or not the timetable shows it.
    is_double_track: bool = False


@dataclass(frozen=True)
class Railway:
    source: ExistingTimetable
    headway: int
    interval: int
    tracks: dict[Edge, TrackCount]
    # The lines beside the two tracks, each as its code and the station that states it.
    other_lines: dict[Direction, set[tuple[str, str]]]
    running_times: dict[Edge, RunningTimes]
    allowances: Allowances
    loops: dict[str, Loops]
    forks: list[Fork]
    # Both have a call at every station that they pass.
    fixed_trains: list[ExistingTrain]
    requests: list[ExistingTrain]
    left_out: Counter[str]


def infer_railway(source: ExistingTimetable, assumptions: Assumptions) -> Railway:
    """Raises InvalidInput if no train runs, or an assumption names nothing."""
    left_out = source.left_out.copy()
    trains = tidy_trains(source.trains, left_out)
    sections = SectionMap(trains, source.stations)
    wanted = _corridor(source, sections, assumptions.corridor)
    trains = _with_unique_ids(
        [part for train in trains for part in place_on_sections(train, sections, wanted, left_out)]
    )
    if not trains:
        counts = "; ".join(f"{what}: {count:,}" for what, count in left_out.items())
        cause = f" Left out are {counts}." if counts else ""
        raise refusal("--date", "NO_SERVICE", f"No train runs on {source.period.day}.{cause}")
    chosen = choose_requests(trains, assumptions.requests, source.period, left_out)
    trains = [train for train in trains if train.alternative_to not in chosen]
    # A request is to run as fast as it is booked to, whatever kind of train it is.
    trains = [replace(train, is_freight=True) if train.id in chosen else train for train in trains]
    legs = legs_by_direction(trains)
    tracks = count_tracks(legs, sections)
    if assumptions.is_double_track:
        tracks = dict.fromkeys(tracks, TrackCount(2, "as given"))
    allowances = find_allowances(legs, assumptions.interval)
    times = {
        (start, end): running_times(
            legs[start, end],
            legs[end, start],
            distance(source.stations, start, end),
            assumptions.freight_speed,
            allowances,
            assumptions.interval,
        )
        for start, end in tracks
    }
    visits = visits_by_station(trains)
    return Railway(
        source,
        assumptions.headway,
        assumptions.interval,
        tracks,
        {direction: lines for direction in legs if (lines := other_lines(legs[direction]))},
        times,
        allowances,
        find_loops(visits, tracks),
        find_forks(visits, source.stations),
        [train for train in trains if train.id not in chosen],
        [train for train in trains if train.id in chosen],
        left_out,
    )


def _corridor(
    source: ExistingTimetable, sections: SectionMap, names: Sequence[str]
) -> set[Edge] | None:
    if not names:
        return None
    stations = [_station_named(name, source, sections) for name in names]
    if len(set(stations)) < 2 or any(one == other for one, other in pairwise(stations)):
        description = "Give it once for each end, and for any station between, in their order."
        raise refusal("--corridor", "MISSING_VALUE", description)
    if (wanted := sections.corridor(stations)) is None:
        raise refusal("--corridor", "NO_CONNECTION", "No trains join these stations.")
    return wanted


def _station_named(name: str, source: ExistingTimetable, sections: SectionMap) -> str:
    """The station with this id, or the only one with this name."""
    if name in sections:
        return name
    ids: dict[str, set[str]] = {}
    for station in {call.station for train in source.trains for call in train.calls}:
        if station in sections:
            known = source.stations.get(station)
            for each in (station, known.name if known else ""):
                ids.setdefault(each.casefold(), set()).add(station)
    matches = sorted(ids.get(name.casefold(), ()))
    if len(matches) == 1:
        return matches[0]
    if matches:
        description = f"{quoted(name)} may be {quoted(matches[0])} or {quoted(matches[1])}."
    else:
        similar = closest(name.casefold(), ids)
        hint = f" Is it {quoted(similar)}?" if similar else ""
        description = f"No train calls at {quoted(name)}.{hint}"
    raise refusal("--corridor", "UNKNOWN_STATION", description)


def _with_unique_ids(trains: Sequence[ExistingTrain]) -> list[ExistingTrain]:
    """The id made for a part of a train, or for its run on another day, may be taken."""
    unique: dict[str, ExistingTrain] = {}
    for train in trains:
        while train.id in unique:
            train = replace(train, id=train.id + "+")
        unique[train.id] = train
    return list(unique.values())
