"""What is worked out before the page is written: gaps, legs and clock changes."""

import json
from datetime import UTC, datetime

import pytest

from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import (
    STATUS_FEASIBLE,
    STATUS_NO_SOLUTION_FOUND,
    STATUS_OPTIMAL,
    Timetable,
)
from railthread_server.report import find_previous_faults
from railthread_server.report.clock_changes import clock_changes
from railthread_server.report.page_data import page_data
from railthread_server.report.quality import describe_quality
from tests.problems import subthread
from tests.report import plans


@pytest.mark.parametrize(
    ("status", "objective", "bound", "gap"),
    [
        (STATUS_OPTIMAL, 100, 100, "0 %"),
        (STATUS_FEASIBLE, 100, 93, "7 %"),
        (STATUS_FEASIBLE, 1_000_000, 999_999.5, "0.00005 %"),
        (STATUS_FEASIBLE, 3, 2, "33.34 %"),
        (STATUS_FEASIBLE, 100, -5, "100 %"),
        (STATUS_FEASIBLE, 0, 0, "0 %"),
        (STATUS_FEASIBLE, 100, None, "not known"),
        (STATUS_NO_SOLUTION_FOUND, 0, 0, "not known"),
    ],
)
def test_the_gap_is_never_understated(status, objective, bound, gap):
    quality = describe_quality(Timetable(status=status, objective=objective, lower_bound=bound))
    assert quality["gap"] == gap
    assert (quality["verdict"] == "Proved optimal") == (status == STATUS_OPTIMAL)


def test_legs_given_by_id_alone_make_the_same_page():
    problem, timetable, previous = plans.replan()
    whole = page_data(problem, timetable, previous)
    for run in (*timetable.runs, *previous.runs):
        for leg in run.legs:
            leg.CopyFrom(type(leg)(id=leg.id))
    assert page_data(problem, timetable, previous) == whole


def test_members_given_by_id_alone_make_the_same_page():
    problem, timetable = plans.open_line()
    previous = plans.timetable(problem, {"T1": "AB-heavy#61 BC-heavy#120"})
    whole = page_data(problem, timetable, previous)
    for run in (*timetable.runs, *previous.runs):
        for leg in run.legs:
            leg.CopyFrom(type(leg)(id=leg.id))
    assert find_previous_faults(problem, previous) == []
    assert page_data(problem, timetable, previous) == whole
    assert [row.get("change") for row in whole["trains"]] == ["retimed", "added", None, None]


def test_members_given_by_id_alone_get_their_allowances_also_in_the_earlier_timetable():
    problem, timetable = plans.crossing()
    previous = plans.timetable(problem, {"F": "AB#3600 BC#4320"})
    whole = page_data(problem, timetable, previous)
    for run in (*timetable.runs, *previous.runs):
        for leg in run.legs:
            leg.CopyFrom(type(leg)(id=leg.id))
    assert page_data(problem, timetable, previous) == whole
    now, before = whole["subthreads"], whole["trains"][0]["previousLegs"]
    assert (running_minutes(now), running_minutes(before)) == ([13, 13], [12, 11])


def running_minutes(legs):
    return [(b - a) / 60 for a, b in zip(legs["departure"], legs["arrival"], strict=True)]


def test_a_begun_leg_keeps_the_arrival_that_it_had():
    problem, timetable = plans.crossing()
    timetable.runs[0].legs[0].arrival_time.seconds -= 60
    assert running_minutes(page_data(problem, timetable, None)["subthreads"]) == [12, 13]


def test_only_the_members_that_trains_take_are_written_out():
    problem, timetable = plans.crossing()
    data = page_data(problem, timetable, None)
    assert data["subthreads"]["id"] == ["AB#3600", "BC#4920"]
    assert len(json.dumps(data)) < 5000


@pytest.mark.parametrize(
    ("listed", "ways", "is_single"),
    [
        ([], ["AB1", "BA1"], True),
        ([], ["AB1"], False),
        ([], ["AB1", "BA2"], False),
        ([], ["AB", "BA"], False),
        (["1"], ["BA1"], True),
        (["1", "2"], ["AB1", "BA1"], False),
    ],
)
def test_an_edge_is_single_track_only_where_that_is_known(listed, ways, is_single):
    problem = Problem(subthreads=[subthread(way, way[:2], 0, 9, track=way[2:]) for way in ways])
    for name in listed:
        problem.network.tracks.add(station_a="A", station_b="B", name=name)
    [edge] = page_data(problem, Timetable(), None)["edges"]
    assert edge["isSingle"] == is_single


def test_a_begun_leg_that_the_catalogue_has_lost_is_still_drawn():
    problem, timetable, _ = plans.replan()
    del problem.subthreads[0]
    data = page_data(problem, timetable, None)
    assert [data["subthreads"]["id"][leg] for leg in data["trains"][0]["legs"]] == ["ab1", "bc2"]


def unix(*parts):
    return int(datetime(*parts, tzinfo=UTC).timestamp())


def test_clock_changes_are_found_to_the_second_between_distant_moments():
    changes = clock_changes("Australia/Lord_Howe", {unix(2026, 1, 1), unix(2026, 12, 1)})
    assert [(since, offset.seconds / 3600) for since, offset in changes[1:]] == [
        (unix(2026, 4, 4, 15), 10.5),
        (unix(2026, 10, 3, 15, 30), 11),
    ]


def test_a_deadline_in_the_last_year_leaves_the_present_right():
    summer = unix(2026, 7, 1)
    changes = clock_changes("Europe/Berlin", {unix(2026, 1, 1), summer, unix(9999, 12, 31, 23)})
    assert max(change for change in changes if change[0] <= summer) == (
        unix(2026, 3, 29, 1),
        (7200, "CEST"),
    )
