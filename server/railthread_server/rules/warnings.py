"""Finds input that is valid but probably a mistake."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, TypeVar

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Subthread, SubthreadSeries
from railthread_server.rules.claims import factors_of
from railthread_server.rules.conflicts import conflict_cause
from railthread_server.rules.coverage import Coverage
from railthread_server.rules.distant_times import catalogue_period, find_distant_times
from railthread_server.rules.dwell import CrossedBounds, DwellRules
from railthread_server.rules.faults import fault, quote, quote_all, show_duration, show_time
from railthread_server.rules.fields import has_whole_second, nanoseconds
from railthread_server.rules.layout import Layout
from railthread_server.rules.network import edge, show_edge, spelling_key

if TYPE_CHECKING:
    from railthread_server.rules.leg_table import LegTable

_LISTED_PER_CODE = 20
_SECONDS_PER_YEAR = 365.25 * 24 * 3_600
_Finding = TypeVar("_Finding")


def find_warnings(problem: Problem) -> list[Fault]:
    """Return the warnings for a valid problem: the first few of each code, and a count of more."""
    from railthread_server.rules.leg_table import LegTable

    layout = Layout(problem)
    listed = LegTable(problem.subthreads, layout)
    fixed = LegTable(problem.fixed_trains, layout, "legs")
    return [
        *_distant_times(problem, listed, fixed),
        *_conflicts(problem, listed),
        *_fixed_train_conflicts(problem, fixed),
        *_overfull_groups(problem, fixed),
        *Coverage(problem).of_requests(),
        *_similar_stations(problem, listed, fixed),
        *_no_headway(problem),
        *_unnamed_tracks(problem),
        *_unknown_classes(problem),
        *_crossed_dwell_bounds(problem),
        *_empty_arrival_windows(problem),
        *_zero_weights(problem),
        *_unused_possessions(problem),
        *_incomplete_locations(problem),
    ]


def _summarise(
    code: str,
    collection: str,
    findings: Sequence[_Finding],
    describe: Callable[[_Finding], tuple[int, str]],
) -> Iterator[Fault]:
    for index, description in map(describe, findings[:_LISTED_PER_CODE]):
        yield fault(f"{collection}[{index}]", code, description)
    yield from _count_unlisted(code, collection, len(findings))


def _count_unlisted(code: str, collection: str, count: int) -> Iterator[Fault]:
    if (rest := count - _LISTED_PER_CODE) > 0:
        yield fault(collection, code, f"Warnings of this kind that are not listed: {rest:,}.")


def _similar_stations(problem: Problem, listed: "LegTable", fixed: "LegTable") -> Iterator[Fault]:
    """Find ids that differ only in case, spacing, width or zeros, and so make a second line."""
    names = {each.id: spelling_key(each.name) for each in problem.network.stations}
    ends = [(each.from_station, each.to_station) for each in problem.series]
    ends += [way[:2] for way in chain(listed.names, fixed.names)]
    spellings = defaultdict(list)
    for station in sorted(set(chain.from_iterable(ends))):
        # Listed stations with names of their own are told apart by those.
        key = re.sub(r"^0+(?=\d)|\.0$", "", spelling_key(station))
        spellings[key, names.get(station, "")].append(station)
    for alike in [each for each in spellings.values() if each[1:]][:_LISTED_PER_CODE]:
        description = (
            f"{' and '.join(map(quote, alike))} are taken for different stations. "
            "If they are one, spell it one way."
        )
        yield fault("series" if problem.series else "subthreads", "SIMILAR_STATIONS", description)


def _distant_times(problem: Problem, listed: "LegTable", fixed: "LegTable") -> Iterator[Fault]:
    if (period := catalogue_period(problem, listed)) is None:
        return
    code, zone = "TIME_FAR_FROM_CATALOGUE", problem.time_zone
    distant = list(find_distant_times(problem, period, listed, fixed))
    for path, time in distant[:_LISTED_PER_CODE]:
        side, end = ("before", period.start) if time < period.start else ("after", period.end)
        years = round(abs(time - end) / _SECONDS_PER_YEAR)
        description = (
            f"{show_time(time, zone)} is about {'a year' if years == 1 else f'{years:,} years'} "
            f"{side} the catalogue, which {'begins' if time < end else 'ends'} at "
            f"{show_time(end, zone)}. Check its date."
        )
        yield fault(path, code, description)
    if distant:
        yield from _count_unlisted(code, distant[-1][0].partition("[")[0], len(distant))


def _conflicts(problem: Problem, listed: "LegTable") -> Iterator[Fault]:
    """Warn of conflicts among listed subthreads. The members of a series are meant to conflict."""
    rows, partners = listed.find_conflicts()

    def describe(index: int) -> tuple[int, str]:
        later, earlier = int(rows[index]), int(partners[index])
        return later, (
            f"Subthreads {quote(problem.subthreads[earlier].id)} and "
            f"{quote(problem.subthreads[later].id)} conflict "
            f"{_show_conflict(listed, earlier, later)}. No timetable uses both."
        )

    return _summarise("SUBTHREAD_CONFLICT", "subthreads", range(len(rows)), describe)


def _fixed_train_conflicts(problem: Problem, fixed: "LegTable") -> Iterator[Fault]:
    """Yield one warning that counts the conflicting legs of fixed trains and names the first."""
    rows, partners = fixed.find_conflicts()
    if len(rows):
        later, earlier = rows[0], partners[0]
        first, second = (
            quote(problem.fixed_trains[fixed.owner[row]].id) for row in (earlier, later)
        )
        description = (
            f"Legs of fixed trains that break separation with an earlier one: {len(rows):,}. "
            f"They stay as they are. For example, {first} and {second} "
            f"conflict at {show_time(int(fixed.departure[later]), problem.time_zone)} "
            f"{_show_conflict(fixed, earlier, later)}."
        )
        yield fault("fixed_trains", "FIXED_TRAIN_CONFLICT", description)


def _show_conflict(legs: "LegTable", earlier: int, later: int) -> str:
    first, second = legs.movement(earlier), legs.movement(later)
    cause = conflict_cause(first, second, legs.ways[legs.way[later]].track)
    return f"on track {quote(second[2])} {show_edge(*second[:2])}: {cause}"


def _overfull_groups(problem: Problem, fixed: "LegTable") -> Iterator[Fault]:
    from railthread_server.rules.fixed_traffic import find_overfull_groups

    if found := find_overfull_groups(fixed):
        count, room, time, train = found
        name, moment = quote(problem.fixed_trains[train].id), show_time(time, problem.time_zone)
        description = (
            f"Times that a fixed train finds too few tracks in a station: {count:,}. They stay as "
            f"they are. For example, {name} overfills track_groups[{room.group}] of "
            f"{quote(room.station)}, which has {room.size}, at {moment}. Check that count."
        )
        yield fault("fixed_trains", "FIXED_TRAINS_OVERFILL_STATION", description)


def _no_headway(problem: Problem) -> Iterator[Fault]:
    """Warn of series or fixed trains without a headway. One that is given as 0 is intended."""
    if not (problem.series or problem.fixed_trains) or problem.HasField("headway"):
        return
    if not any(track.HasField("headway") for track in problem.network.tracks):
        description = (
            "No headway is set, for the whole problem or for any track. "
            "Trains may follow each other one second apart."
        )
        yield fault("headway", "NO_HEADWAY", description)


def _unnamed_tracks(problem: Problem) -> Iterator[Fault]:
    """Warn once of subthreads to which the problem's separation cannot apply."""
    tracks = problem.network.tracks
    if not (
        problem.fixed_trains
        or problem.headway.seconds
        or problem.clearance.seconds
        or problem.buffer.seconds
        or any(t.headway.seconds or t.clearance.seconds or t.absolute_block for t in tracks)
    ):
        return
    if unnamed := [index for index, each in enumerate(problem.subthreads) if not each.track]:
        description = (
            f"Subthreads that name no track, of which this is the first: {len(unnamed):,}. "
            "They keep no headway or clearance, from fixed trains or any others."
        )
        yield fault(f"subthreads[{unnamed[0]}].track", "TRACK_NOT_NAMED", description)


def _unknown_classes(problem: Problem) -> Iterator[Fault]:
    """Warn of trains whose class no subthread or series takes."""
    listed: set[str] = set()
    for slot in _slots(problem):
        if not slot.train_classes:
            return
        listed.update(slot.train_classes)
    classes = quote_all(sorted(listed))

    def describe(index: int) -> tuple[int, str]:
        train = problem.trains[index]
        has = f"class {quote(train.train_class)}" if train.train_class else "no class"
        return index, (
            f"Train {quote(train.id)} has {has}, so it cannot run: the subthreads and series "
            f"take only {classes}."
        )

    trains = enumerate(problem.trains if listed else ())
    unknown = [index for index, train in trains if train.train_class not in listed]
    yield from _summarise("UNKNOWN_TRAIN_CLASS", "trains", unknown, describe)


def _slots(problem: Problem) -> Iterator[Subthread | SubthreadSeries]:
    return chain(problem.subthreads, problem.series)


def _crossed_dwell_bounds(problem: Problem) -> Iterator[Fault]:
    def describe(bounds: CrossedBounds) -> tuple[int, str]:
        minimum, maximum, train, station = bounds
        return minimum.rule, (
            f"Its min_dwell, {show_duration(int(minimum.seconds))}, is above the max_dwell of "
            f"dwell_rules[{maximum.rule}], {show_duration(int(maximum.seconds))}. A train cannot "
            f"go on from where both apply, as for {quote(train)} at {quote(station)}."
        )

    crossed = list(DwellRules(problem).find_crossed_bounds())
    return _summarise("DWELL_BOUNDS_CROSS", "dwell_rules", crossed, describe)


def _empty_arrival_windows(problem: Problem) -> Iterator[Fault]:
    def describe(index: int) -> tuple[int, str]:
        train, zone = problem.trains[index], problem.time_zone
        earliest = train.earliest_arrival_time.seconds + (train.earliest_arrival_time.nanos > 0)
        return index, (
            f"Train {quote(train.id)} cannot run: it may arrive from {show_time(earliest, zone)}, "
            f"but must arrive by {show_time(train.latest_arrival_time.seconds, zone)}."
        )

    empty = [
        index
        for index, train in enumerate(problem.trains)
        if train.HasField("earliest_arrival_time")
        and train.HasField("latest_arrival_time")
        and not has_whole_second(
            nanoseconds(train.earliest_arrival_time), nanoseconds(train.latest_arrival_time)
        )
    ]
    return _summarise("EMPTY_ARRIVAL_WINDOW", "trains", empty, describe)


def _zero_weights(problem: Problem) -> Iterator[Fault]:
    def describe(index: int) -> tuple[int, str]:
        return index, (
            f"The three weights of train {quote(problem.trains[index].id)} are 0, so none of its "
            "routes is better than another. Absent, they are the problem's."
        )

    if not any(factors_of(problem)):
        description = "All three are 0, so no route is better than another. Absent, each is 1."
        yield fault("weights", "ALL_WEIGHTS_ZERO", description)
    zero = [index for index, train in enumerate(problem.trains) if not any(factors_of(train))]
    yield from _summarise("ALL_WEIGHTS_ZERO", "trains", zero, describe)


def _unused_possessions(problem: Problem) -> Iterator[Fault]:
    """Warn of possessions that close nothing. Without listed tracks, validation accepts them."""
    if problem.network.tracks or not problem.possessions:
        return

    def describe(index: int) -> tuple[int, str]:
        possession = problem.possessions[index]
        track = f"on track {quote(possession.track)} " if possession.track else ""
        ends = show_edge(possession.station_a, possession.station_b)
        return index, f"No subthread runs {track}{ends}, so this closes nothing."

    directed_tracks = {(s.from_station, s.to_station, s.track) for s in _slots(problem)}
    tracks = {(edge(start, end), name) for start, end, name in directed_tracks}
    edges = {ends for ends, _ in tracks}
    unused = []
    for index, possession in enumerate(problem.possessions):
        ends, name = edge(possession.station_a, possession.station_b), possession.track
        if not ({(ends, name), (ends, "")} & tracks if name else ends in edges):
            unused.append(index)
    yield from _summarise("POSSESSION_CLOSES_NOTHING", "possessions", unused, describe)


def _incomplete_locations(problem: Problem) -> Iterator[Fault]:
    """Warn of locations with one coordinate of 0, which is how protobuf reads an absent one."""
    stations = problem.network.stations

    def describe(index: int) -> tuple[int, str]:
        name = "longitude" if stations[index].location.latitude else "latitude"
        return index, f"The {name} of {quote(stations[index].id)} is 0 or left out."

    incomplete = [
        index
        for index, station in enumerate(stations)
        if bool(station.location.latitude) != bool(station.location.longitude)
    ]
    return _summarise("ONE_COORDINATE", "network.stations", incomplete, describe)
