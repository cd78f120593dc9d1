"""Validates a problem and the options of a solve."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from zoneinfo import available_timezones

from railthread.v1.fault_pb2 import Fault
from railthread.v1.options_pb2 import Formulation, Method, Options
from railthread.v1.problem_pb2 import DwellRule, Problem
from railthread_server.rules.faults import fault, quote
from railthread_server.rules.fields import (
    check_duration,
    check_dwell_bounds,
    check_enum,
    check_number,
    check_period,
    check_time,
    check_weights,
)
from railthread_server.rules.network import KnownNetwork, check_separation
from railthread_server.rules.series import Subthreads, member_count
from railthread_server.rules.subthread_validation import SubthreadValidator
from railthread_server.rules.train_validation import check_trains


def find_faults(problem: Problem) -> list[Fault]:
    """Return every fault of the problem, with paths that start inside it."""
    network = KnownNetwork(problem)
    zone_faults = list(_check_time_zone(problem.time_zone))
    time_zone = "" if zone_faults else problem.time_zone
    subthreads = SubthreadValidator(problem, network, time_zone)
    return [
        *network.check_network(),
        *subthreads.check_listed(),
        *subthreads.check_series(),
        *subthreads.check_fixed_trains(),
        *check_separation("", problem),
        *check_duration("buffer", problem.buffer),
        *check_trains(problem, network),
        *_check_dwell_rules(problem, network),
        *check_weights("weights", problem.weights),
        *check_number("max_legs", problem.max_legs),
        *check_time("horizon_end_time", problem.horizon_end_time),
        *check_time("fixed_trains_start_time", problem.fixed_trains_start_time),
        *check_time("fixed_trains_end_time", problem.fixed_trains_end_time),
        *zone_faults,
        *check_possessions(problem, network, time_zone),
    ]


def check_formulation(options: Options, problem: Problem) -> Iterator[Fault]:
    """Yield a fault, with a path inside the options, for each rule that the formulation lacks."""
    if options.formulation != Formulation.FORMULATION_PHASES:
        return
    stations, tracks = problem.network.stations, problem.network.tracks
    users: dict[str, Iterable[str]] = {
        "stops": (f"train {quote(each.id)}" for each in problem.trains if each.stops),
        "start_allowance or stop_allowance": (
            f"series {quote(each.id)}"
            for each in problem.series
            if each.start_allowance.seconds or each.stop_allowance.seconds
        ),
        **{
            name: [f"station {quote(each.id)}" for each in stations if getattr(each, name)]
            for name in ("track_groups", "crossing_moves", "turns")
        },
        "absolute_block": (
            f"a track from {quote(each.station_a)} to {quote(each.station_b)}"
            for each in tracks
            if each.absolute_block
        ),
        "a buffer": ["the problem"] if problem.buffer.seconds else [],
    }
    for rule, names in users.items():
        for name in islice(names, 1):
            description = (
                f"The phase model cannot express {rule}, which {name} has. Use FORMULATION_ROUTES."
            )
            yield fault("formulation", "UNSUPPORTED_OPTION", description)


def find_option_faults(options: Options) -> list[Fault]:
    """Return every fault of the options, with paths that start inside them."""
    return [
        *check_enum("method", options.method, Method.DESCRIPTOR),
        *check_enum("formulation", options.formulation, Formulation.DESCRIPTOR),
        *check_duration("time_limit", options.time_limit),
        *check_number("gap_limit", options.gap_limit, most=1),
    ]


def _check_dwell_rules(problem: Problem, network: KnownNetwork) -> Iterator[Fault]:
    rules = problem.dwell_rules
    trains = {train.id for train in problem.trains}
    subthreads = Subthreads(problem)
    # These have a fault of their own, which a rule for one of their members would only repeat.
    named = problem.series if any(rule.subthread_id for rule in rules) else ()
    empty_series = {series.id for series in named if not member_count(series)}
    first_use: dict[tuple[str, str, str], int] = {}
    for index, rule in enumerate(rules):
        path = f"dwell_rules[{index}]"
        train, station, subthread = selector = rule.train_id, rule.station_id, rule.subthread_id
        if train and train not in trains:
            yield fault(f"{path}.train_id", "UNKNOWN_TRAIN", f"There is no train {quote(train)}.")
        if station:
            yield from network.check_station(f"{path}.station_id", station)
        known = not subthread or subthread in subthreads
        if not known and subthread.rpartition("#")[0] not in empty_series:
            description = subthreads.describe_unknown(subthread)
            yield fault(f"{path}.subthread_id", "UNKNOWN_SUBTHREAD", description)
        if station and subthread:
            description = (
                f"The rule names station {quote(station)} and subthread {quote(subthread)}; "
                "it may name only one of them."
            )
            yield fault(f"{path}.subthread_id", "STATION_AND_SUBTHREAD", description)
        if (first := first_use.setdefault(selector, index)) != index:
            description = f"dwell_rules[{first}] already applies to {_show_selector(rule)}."
            yield fault(path, "DUPLICATE_DWELL_RULE", description)
        yield from check_dwell_bounds(path, rule)
        yield from check_duration(f"{path}.min_stop", rule.min_stop)


def _show_selector(rule: DwellRule) -> str:
    who = f"train {quote(rule.train_id)}" if rule.train_id else "every train"
    if rule.subthread_id:
        return f"{who} after subthread {quote(rule.subthread_id)}"
    return f"{who} at {quote(rule.station_id) if rule.station_id else 'every station'}"


def _check_time_zone(name: str) -> Iterator[Fault]:
    if name and name not in _time_zones():
        description = f"{quote(name)} is not an IANA time zone, such as 'Europe/Berlin'."
        yield fault("time_zone", "UNKNOWN_TIME_ZONE", description)


@cache
def _time_zones() -> set[str]:
    # Some systems list "localtime", which means a different zone on each machine.
    return available_timezones() - {"localtime"}


def check_possessions(problem: Problem, network: KnownNetwork, time_zone: str) -> Iterator[Fault]:
    for index, possession in enumerate(problem.possessions):
        path = f"possessions[{index}]"
        start, end = possession.station_a, possession.station_b
        yield from network.check_ends(path, station_a=start, station_b=end)
        yield from network.check_track(path, start, end, possession.track)
        yield from check_period(
            path, possession, "start_time", "end_time", "END_NOT_AFTER_START", time_zone
        )
