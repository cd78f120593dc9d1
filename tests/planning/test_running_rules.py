"""Allowances, station tracks, crossing moves and turns in planning, on cases worked out by eye."""

import pytest

from railthread import FixedTrain, Problem, Reason, Station, SubthreadSeries
from railthread.v1 import planning_pb2 as pb
from railthread_server import planning
from tests.planning.oracle import solved
from tests.problems import at, dwell, minutes, routes, subthread, train

OPPOSING_ARRIVALS = {
    "first": {"station": "A", "arriving": True},
    "second": {"station": "C", "arriving": True},
    "margin": minutes(3),
}


def through_b(*trains, fields=None, **station):
    """A to C stands at B from 20 to 30. The other way only leads to B, and arrives at 22."""
    legs = [
        subthread("ab", "AB", 10, 20, track="1"),
        subthread("bc", "BC", 30, 40, track="1"),
        subthread("cb", "CB", 12, 22, track="1"),
    ]
    stations = [Station(id="A"), Station(id="B", name="Bridge", **station), Station(id="C")]
    return Problem(subthreads=legs, trains=trains, network={"stations": stations}, **fields or {})


def refusal(problem):
    request = pb.OfferRoutesRequest(
        problem=problem, timetable=solved(problem), train=train("T", "AC")
    )
    return planning.offer_routes(request).unscheduled


@pytest.mark.parametrize("turn", [{"forbidden": True}, {"min_dwell": minutes(11)}])
def test_a_turn_that_cannot_be_made_is_named_by_its_station(turn):
    turns = [{"from_station": "A", "to_station": "C", **turn}]
    why = refusal(through_b(turns=turns, fields={"dwell_rules": [dwell(0, 10)]}))
    assert (why.reason, why.blocking_station_ids) == (Reason.REASON_TURN, ["B"])
    assert "turn freely at Bridge" in why.explanation


def test_a_group_without_tracks_is_a_physical_limit():
    why = refusal(through_b(track_groups=[{"count": 0}]))
    assert (why.reason, why.blocking_station_ids) == (Reason.REASON_PHYSICAL_LIMIT, ["B"])


@pytest.mark.parametrize(
    "station", [{"track_groups": [{"count": 1}]}, {"crossing_moves": [OPPOSING_ARRIVALS]}]
)
def test_a_reason_names_the_station_and_the_train_in_the_way(station):
    why = refusal(through_b(train("Rival", "CB"), **station))
    assert (why.reason, why.blocking_train_ids) == (Reason.REASON_CAPACITY, ["Rival"])
    assert why.blocking_station_ids == ["B"]
    assert "held by Rival, and finds no free track or way at Bridge." in why.explanation

    fixed = FixedTrain(id="P", legs=[subthread("", "CB", 12, 22, track="1")])
    why = refusal(through_b(fields={"fixed_trains": [fixed]}, **station))
    assert (why.reason, why.blocking_fixed_train_ids) == (Reason.REASON_FIXED_TRAINS, ["P"])
    assert why.blocking_station_ids == ["B"]


def test_a_conflict_on_the_line_names_no_station():
    why = refusal(through_b(train("Rival", "AB"), crossing_moves=[OPPOSING_ARRIVALS]))
    assert (why.blocking_train_ids, why.blocking_station_ids) == (["Rival"], [])


def test_the_double_of_a_member_has_its_allowances():
    series = SubthreadSeries(
        id="ab",
        from_station="A",
        to_station="B",
        track="1",
        start_time=at(0),
        end_time=at(60),
        interval=minutes(60),
        running_time=minutes(10),
        start_allowance=minutes(2),
        stop_allowance=minutes(1),
    )
    problem = Problem(series=[series], trains=[train("T1", "AB"), train("T2", "AB")])
    [found] = planning.find_bottlenecks(pb.FindBottlenecksRequest(problem=problem)).bottlenecks
    assert (found.subthread.id, found.cost_saving, found.proved) == ("ab#0", 60, True)


def test_a_double_is_not_bound_to_the_group_of_a_named_track():
    closed = {"count": 0, "lines": [{"station": "A", "track": "1"}]}
    problem = through_b(train("T", "AC"), track_groups=[closed, {"count": 1}])
    [found] = planning.find_bottlenecks(pb.FindBottlenecksRequest(problem=problem)).bottlenecks
    assert (found.subthread.id, found.priority_gain, found.proved) == ("ab", 1, True)


def test_a_train_that_would_lose_its_run_chooses_first_even_without_time():
    legs = [subthread(f"s{n}", "AB", 20 * n, 20 * n + 10) for n in range(4)]
    problem = Problem(
        subthreads=legs, trains=[train("Easy", "AB"), train("Due", "AB", arrive_by=50)]
    )
    runs = [{"train_id": "Easy", "legs": legs[:1]}, {"train_id": "Due", "legs": legs[1:2]}]
    problem.possessions.add(station_a="A", station_b="B", start_time=at(0), end_time=at(40))
    request = pb.ReplanRequest(
        problem=problem, timetable={"runs": runs}, options={"time_limit": {"nanos": 1}}
    )
    assert routes(planning.replan(request).timetable) == {"Easy": ["s3"], "Due": ["s2"]}
