"""Fractions of a second are rounded to the side that keeps each limit."""

import copy
import math
import random
from fractions import Fraction

import pytest
from google.protobuf.message_factory import GetMessageClass

from railthread.v1 import job_service_pb2, planning_pb2, scheduler_service_pb2
from railthread.v1.problem_pb2 import Problem
from railthread_server.rules import find_faults, member, member_count, round_to_seconds
from tests.problems import stored, train
from tests.rules.builders import series

UP, DOWN, KEPT = (101, 0), (100, 0), (100, 250_000_000)
SIDES = {
    UP: """
        Problem.headway Problem.clearance Track.headway Track.clearance Train.ready_time
        Train.earliest_arrival_time Stop.min_dwell Stop.earliest_departure_time DwellRule.min_dwell
        DwellRule.min_stop Possession.end_time Subthread.departure_time Subthread.arrival_time
        SubthreadSeries.running_time SubthreadSeries.start_time VerifyRequest.now ReplanRequest.now
        OfferRoutesRequest.now FindSpareCapacityRequest.now FindPossessionWindowRequest.duration
        FindPossessionWindowRequest.possession.start_time Problem.buffer Station.reoccupation_time
        CrossingMoves.margin Turn.min_dwell SubthreadSeries.start_allowance
        SubthreadSeries.stop_allowance Problem.fixed_trains_start_time
    """,
    DOWN: """
        Problem.horizon_end_time Train.max_origin_wait Train.max_travel_time DwellRule.max_dwell
        Train.latest_arrival_time Stop.max_dwell Stop.latest_arrival_time Possession.start_time
        SubthreadSeries.end_time FindPossessionWindowRequest.possession.end_time
        Problem.fixed_trains_end_time
    """,
    KEPT: """
        Options.time_limit SubthreadSeries.interval Run.running_time Run.dwell_time Run.origin_wait
        Timetable.running_time Timetable.dwell_time Timetable.origin_wait
        OfferRoutesRequest.time_limit
    """,
}
REQUESTS = [
    message
    for module in (scheduler_service_pb2, planning_pb2, job_service_pb2)
    for name, message in module.DESCRIPTOR.message_types_by_name.items()
    if name.endswith("Request")
]


def time_paths(descriptor):
    """Each chain of fields that leads from a message type to a time or a duration."""
    for field in descriptor.fields:
        if field.message_type and field.message_type.name in ("Timestamp", "Duration"):
            yield [field]
        elif field.message_type:
            yield from ([field, *rest] for rest in time_paths(field.message_type))


@pytest.mark.parametrize("descriptor", [each for each in REQUESTS if any(time_paths(each))])
def test_every_time_and_duration_of_a_request_goes_to_its_side(descriptor):
    side_of = {name: side for side, names in SIDES.items() for name in names.split()}
    for path in time_paths(descriptor):
        message = request = GetMessageClass(descriptor)()
        for field in path[:-1]:
            message = getattr(message, field.name)
            if field.is_repeated:
                message = [message.add() for _ in range(3)][1]
        value = getattr(message, path[-1].name)
        value.seconds, value.nanos = KEPT
        if path[-1].name == "start_time":
            message.end_time.seconds = 200
        round_to_seconds(request)
        whole = ".".join([descriptor.name, *(field.name for field in path)])
        expected = side_of.get(whole) or side_of[f"{message.DESCRIPTOR.name}.{path[-1].name}"]
        assert (value.seconds, value.nanos) == expected, whole


def exact(seconds):
    whole = math.floor(seconds)
    return {"seconds": whole, "nanos": int((seconds - whole) * 10**9)}


def some_seconds(rng):
    """Whole seconds, quarters or nanoseconds, near zero or far from it."""
    parts = rng.choice([1, 4, 10**9])
    return Fraction(rng.randrange(rng.choice([1, 3, 10**6]) * parts + 1), parts)


def test_a_departure_window_keeps_its_whole_seconds_and_is_refused_if_it_has_none():
    rng, refused = random.Random(1), 0
    for _ in range(300):
        ready, wait = rng.choice([-(10**9), 0, 2 * 10**9]) + some_seconds(rng), some_seconds(rng)
        problem = Problem(trains=[train("T1", "AB")])
        request = problem.trains[0]
        request.ClearField("ready_time")
        request.MergeFrom(type(request)(ready_time=exact(ready), max_origin_wait=exact(wait)))
        faults = find_faults(problem)
        round_to_seconds(problem)
        assert find_faults(problem) == faults
        first, last = math.ceil(ready), math.floor(ready + wait)
        if first > last:
            refused += 1
            (fault,) = faults
            assert (fault.field, fault.code) == ("trains[0].max_origin_wait", "FRACTION_OF_SECOND")
        else:
            assert not faults
            assert request.ready_time.ToNanoseconds() == first * 10**9
            assert request.max_origin_wait.ToNanoseconds() == (last - first) * 10**9
    assert 10 < refused < 150


def test_a_series_keeps_its_members_and_each_is_rounded_as_if_listed():
    rng = random.Random(2)
    for _ in range(300):
        start, span, interval = 10**9 + some_seconds(rng), some_seconds(rng), rng.choice([1, 2, 60])
        times = {"start_time": exact(start), "end_time": exact(start + span)}
        problem = Problem(series=[{**times, "interval": exact(interval)}])
        round_to_seconds(problem)
        count = span // interval + 1
        assert member_count(problem.series[0]) == count
        last = member(problem.series[0], count - 1)
        assert last.departure_time.seconds == math.ceil(start + (count - 1) * interval)


def bounds(least, longest):
    return {"min_dwell": exact(least), "max_dwell": exact(longest)}


def period(start, end):
    return {"start_time": exact(10**9 + start), "end_time": exact(10**9 + end)}


def changed_series(**fields):
    result = series("ab", "AB", 0, 60, 10)
    for name in fields:
        result.ClearField(name)
    result.MergeFrom(type(result)(**fields))
    return result


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"dwell_rules": [bounds(90.5, 90.5)]}, "FRACTION_OF_SECOND"),
        ({"dwell_rules": [bounds(90.75, 90.25)]}, "MIN_DWELL_ABOVE_MAX"),
        (
            {"trains": [train("T1", "AA", stops=[{"station": "B", **bounds(0.25, 0.5)}])]},
            "FRACTION_OF_SECOND",
        ),
        ({"headway": {"nanos": -1}}, "NEGATIVE_VALUE"),
        ({"headway": {"seconds": -1, "nanos": 1}}, "NEGATIVE_VALUE"),
        ({"headway": {"seconds": 2**63 - 1, "nanos": 1}}, "OUT_OF_RANGE"),
        ({"horizon_end_time": {"nanos": 10**9}}, "OUT_OF_RANGE"),
        (
            {"possessions": [{"station_a": "A", "station_b": "B", **period(0.5, 0.5)}]},
            "END_NOT_AFTER_START",
        ),
        ({"series": [changed_series(**period(0.5, 0.25))]}, "END_BEFORE_START"),
        ({"series": [changed_series(start_time=exact(-0.5), end_time=None)]}, "MISSING_VALUE"),
        ({"series": [changed_series(interval=exact(60.5))]}, "FRACTION_OF_SECOND"),
    ],
)
def test_rounding_hides_no_fault(fields, code):
    problem = Problem(**fields)
    (fault,) = find_faults(problem)
    round_to_seconds(problem)
    assert find_faults(problem) == [fault]
    assert fault.code == code


@pytest.mark.parametrize("name", ["paper.json", "tiny-open/case-39.json"])
def test_one_fraction_changes_nothing_else(name):
    expected = stored(name)
    problem = copy.deepcopy(expected)
    problem.subthreads[2].arrival_time.FromMilliseconds(
        expected.subthreads[2].arrival_time.ToMilliseconds() - 1
    )
    problem.trains[1].max_travel_time.nanos = 1
    round_to_seconds(problem)
    assert problem == expected
