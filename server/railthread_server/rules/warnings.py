"""What a valid problem may contain, but probably does not mean to."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem
from railthread_server.rules.conflicts import Conflict, find_conflicts
from railthread_server.rules.dwell import Crossing, DwellRules
from railthread_server.rules.faults import fault, quote, show_duration
from railthread_server.rules.network import edge, show_edge

_LISTED_PER_CODE = 20
_Finding = TypeVar("_Finding")


def find_warnings(problem: Problem) -> list[Fault]:
    """Warnings about a valid problem. Of each code the first few are listed, the rest counted."""
    return [
        *_conflicts(problem),
        *_crossed_dwell_bounds(problem),
        *_zero_weights(problem),
        *_possessions_off_the_catalogue(problem),
        *_half_locations(problem),
    ]


def _summarise(
    code: str,
    collection: str,
    findings: Sequence[_Finding],
    describe: Callable[[_Finding], tuple[int, str]],
) -> Iterator[Fault]:
    for index, description in map(describe, findings[:_LISTED_PER_CODE]):
        yield fault(f"{collection}[{index}]", code, description)
    if (rest := len(findings) - _LISTED_PER_CODE) > 0:
        yield fault(collection, code, f"Warnings of this kind that are not listed: {rest:,}.")


def _conflicts(problem: Problem) -> Iterator[Fault]:
    def describe(conflict: Conflict) -> tuple[int, str]:
        later, earlier = problem.subthreads[conflict.later], problem.subthreads[conflict.earlier]
        return conflict.later, (
            f"Subthreads {quote(earlier.id)} and {quote(later.id)} conflict on track "
            f"{quote(later.track)} {show_edge(later.from_station, later.to_station)}: "
            f"{conflict.what}. No timetable uses both."
        )

    conflicts = find_conflicts(
        (s.from_station, s.to_station, s.track, s.departure_time.seconds, s.arrival_time.seconds)
        for s in problem.subthreads
    )
    return _summarise("SUBTHREAD_CONFLICT", "subthreads", sorted(conflicts), describe)


def _crossed_dwell_bounds(problem: Problem) -> Iterator[Fault]:
    def describe(crossing: Crossing) -> tuple[int, str]:
        least, longest, train, station = crossing
        return least.rule, (
            f"Its min_dwell, {show_duration(int(least.seconds))}, is above the max_dwell of "
            f"dwell_rules[{longest.rule}], {show_duration(int(longest.seconds))}. A train cannot "
            f"go on from where both apply, as for {quote(train)} at {quote(station)}."
        )

    crossings = list(DwellRules(problem).find_crossings())
    return _summarise("DWELL_BOUNDS_CROSS", "dwell_rules", crossings, describe)


def _zero_weights(problem: Problem) -> Iterator[Fault]:
    weights = problem.weights
    if problem.HasField("weights") and not (
        weights.running or weights.dwell or weights.origin_wait
    ):
        description = "All three are 0, so no route is better than another. Absent, each is 1."
        yield fault("weights", "ALL_WEIGHTS_ZERO", description)


def _possessions_off_the_catalogue(problem: Problem) -> Iterator[Fault]:
    """Without listed tracks a misspelt possession is no fault, yet it would close nothing."""
    if problem.network.tracks or not problem.possessions:
        return

    def describe(index: int) -> tuple[int, str]:
        possession = problem.possessions[index]
        track = f"on track {quote(possession.track)} " if possession.track else ""
        ends = show_edge(possession.station_a, possession.station_b)
        return index, f"No subthread runs {track}{ends}, so this closes nothing."

    ways = {(s.from_station, s.to_station, s.track) for s in problem.subthreads}
    tracks = {(edge(start, end), name) for start, end, name in ways}
    edges = {ends for ends, _ in tracks}
    idle = []
    for index, possession in enumerate(problem.possessions):
        ends, name = edge(possession.station_a, possession.station_b), possession.track
        if not ({(ends, name), (ends, "")} & tracks if name else ends in edges):
            idle.append(index)
    yield from _summarise("POSSESSION_CLOSES_NOTHING", "possessions", idle, describe)


def _half_locations(problem: Problem) -> Iterator[Fault]:
    """Protobuf does not tell a coordinate that was left out from one that is 0."""
    stations = problem.network.stations

    def describe(index: int) -> tuple[int, str]:
        name = "longitude" if stations[index].location.latitude else "latitude"
        return index, f"The {name} of {quote(stations[index].id)} is 0 or left out."

    halves = [
        index
        for index, station in enumerate(stations)
        if bool(station.location.latitude) != bool(station.location.longitude)
    ]
    return _summarise("ONE_COORDINATE", "network.stations", halves, describe)
