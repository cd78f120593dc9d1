"""The limits on the size of a request."""

import grpc
import pytest

import railthread
from railthread import FixedTrain, InvalidInputError, Problem, Timetable
from railthread.v1.plan_service_pb2 import ChangePlanRequest
from railthread.v1.planning_pb2 import ReplanRequest
from railthread_server.encoding import wrap
from railthread_server.service.tasks.limits import check_lists
from railthread_server.service.tasks.list_lengths import list_paths
from tests.problems import minutes, train
from tests.rules.builders import fixed, series, stop


def refusals(client, problem):
    return [(fault.field, fault.code) for fault in client.validate(problem).faults]


def repeated(message, count):
    return type(message).FromString(message.SerializeToString() * count)


def test_a_century_of_seconds_is_solved_and_only_a_question_about_each_of_them_is_refused(client):
    problem = Problem(series=[series(id, id, 0, 100 * 365 * 1440, 10) for id in ("AB", "BC")])
    for each in problem.series:
        each.interval.seconds = 1
    problem.trains.append(request := train("T", "AC", ready=99 * 365 * 1440))
    timetable = client.solve(problem)
    assert (timetable.status, timetable.objective) == (railthread.Status.STATUS_OPTIMAL, 20)
    request.id = "extra"
    with pytest.raises(railthread.ResourceExhaustedError, match="Ask about a shorter one"):
        client.find_spare_capacity(request, problem=problem, timetable=timetable)


def test_a_bad_time_or_interval_of_a_series_is_named(client):
    problem = Problem(series=[series(id, "AB", 0, 60, 10) for id in "abc"])
    problem.series[0].ClearField("start_time")
    problem.series[1].end_time.seconds *= 1_000
    problem.series[2].interval = minutes(0)
    assert refusals(client, problem) == [
        ("series[0].start_time", "MISSING_VALUE"),
        ("series[1].end_time", "OUT_OF_RANGE"),
        ("series[2].interval", "ZERO_DURATION"),
    ]


@pytest.mark.parametrize(
    ("field", "legs", "count"),
    [("series", 0, 200_001), ("fixed_trains", 0, 100_001), ("fixed_trains", 9_901, 101)],
)
def test_too_many_series_fixed_trains_or_legs_are_one_fault(client, field, legs, count):
    item = repeated(FixedTrain(legs=[{}]), legs) if legs else {}
    assert refusals(client, repeated(Problem(**{field: [item]}), count)) == [
        (field, "BEYOND_LIMIT")
    ]


def test_ids_and_class_names_have_a_longest_length(client):
    def problem(text):
        return Problem(
            series=[series(text, "AB", 0, 60, 10, train_classes=["fast", text])],
            fixed_trains=[fixed(text, ("AB", 0, 5), track=text)],
            trains=[train("T1", "AB", train_class=text)],
        )

    assert refusals(client, problem("Ж" * 256)) == []
    assert [field for field, _ in refusals(client, problem("x" * 257))] == [
        "series[0].id",
        "series[0].train_classes[1]",
        "fixed_trains[0].id",
        "fixed_trains[0].legs[0].track",
        "trains[0].train_class",
    ]


def test_a_station_has_limits_on_its_lists_and_their_track_names(client):
    groups = [{"count": 1, "lines": [{"station": "B"}]}] * 100
    problem = Problem(network={"stations": [{"id": "A", "track_groups": groups}, {"id": "B"}]})
    assert refusals(client, problem) == []
    station, place = problem.network.stations[0], "network.stations[0].track_groups"
    station.track_groups[7].lines[0].track = "x" * 257
    assert refusals(client, problem) == [(f"{place}[7].lines[0].track", "BEYOND_LIMIT")]
    station.track_groups.add()
    assert refusals(client, problem) == [(place, "BEYOND_LIMIT")]


def test_a_train_has_at_most_fifty_stops(client):
    problem = Problem(trains=[train("T1", "AD", stops=[*map(stop, "BC" * 25)])])
    assert refusals(client, problem) == []
    problem.trains[0].stops.append(stop("B"))
    assert refusals(client, problem) == [("trains[0].stops", "BEYOND_LIMIT")]


@pytest.mark.parametrize("call", ["offer_routes", "find_spare_capacity"])
def test_the_train_of_a_planning_request_has_the_same_limits(client, call):
    extra = train("x" * 257, "AD", train_class="x" * 257, stops=[*map(stop, "BCA" * 17)])
    with pytest.raises(InvalidInputError) as refusal:
        getattr(client, call)(extra, problem=Problem(), timetable=Timetable())
    assert [(fault.field, fault.code) for fault in refusal.value.faults] == [
        (f"train.{name}", "BEYOND_LIMIT") for name in ("id", "train_class", "stops")
    ]


def with_empty_entries(path, count):
    """The bytes of a request with `count` entries at a path, shared out over two parents."""
    half = wrap(path[-1].number, b"") * (count // 2)
    halves = half, half + wrap(path[-1].number, b"") * (count % 2)
    for field in reversed(path[:-1]):
        halves = [wrap(field.number, each) for each in halves]
    return b"".join(halves)


def path_to(name):
    paths = list_paths(ReplanRequest.DESCRIPTOR)
    return next(path for path in paths if ".".join(field.name for field in path) == name)


@pytest.mark.parametrize(
    ("name", "most", "field"),
    [
        ("problem.network.stations", 1_000_000, "problem.network.stations"),
        ("problem.dwell_rules", 2_000_000, "problem.dwell_rules"),
        ("problem.possessions", 1_000_000, "problem.possessions"),
        ("problem.trains.stops", 1_000_000, "problem.trains"),
        ("timetable.runs.legs", 5_000_000, "timetable.runs"),
        ("timetable.runs.legs.train_classes", 10_000_000, "timetable.runs"),
        ("pinned_train_ids", 200_000, "pinned_train_ids"),
    ],
)
def test_a_list_at_any_depth_is_counted_exactly_without_parsing(name, most, field):
    assert check_lists(ReplanRequest, with_empty_entries(path_to(name), most)) == []
    (fault,) = check_lists(ReplanRequest, with_empty_entries(path_to(name), most + 1))
    assert (fault.field, fault.code) == (field, "BEYOND_LIMIT")
    assert fault.description.startswith(f"{most + 1:,} ")


@pytest.mark.parametrize(
    "method",
    [
        "JobService/SubmitJob",
        *(f"SchedulerService/{name}" for name in ("Solve", "Verify", "Replan", "OfferRoutes")),
    ],
)
def test_too_many_dwell_rules_or_large_malformed_bytes_are_refused(channel, method):
    call = channel.unary_unary(f"/railthread.v1.{method}")
    for request, cause in (
        (with_empty_entries(path_to("problem.dwell_rules"), 2_000_001), "2,000,001 dwell rules"),
        (b"\xff" * 300_000, "not a serialised railthread.v1."),
    ):
        with pytest.raises(grpc.RpcError) as refusal:
            call(request)
        assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
        assert cause in refusal.value.details()


@pytest.mark.parametrize("count", [200_000, 5_000_001])
def test_a_change_with_too_many_edits_is_refused_before_the_server_reads_it(channel, count):
    edits = wrap(ChangePlanRequest.EDITS_FIELD_NUMBER, b"") * count
    # A server that had parsed the request would first miss its plan_id.
    with pytest.raises(grpc.RpcError, match=f"{count:,} edits are more than"):
        channel.unary_unary("/railthread.v1.PlanService/ChangePlan")(edits)


def test_one_trains_route_and_via_stations_have_a_longest_length(client):
    extra = train("T1", "AB", via_stations=["C"] * 10_001, route=[{}] * 10_001)
    assert refusals(client, Problem(trains=[extra])) == [
        (f"trains[0].{name}", "BEYOND_LIMIT") for name in ("via_stations", "route")
    ]
