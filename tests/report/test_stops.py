"""The report of trains that stop, reverse and come back, in a real browser."""

import pytest

from railthread import Problem
from tests.problems import at, minutes, subthread, train
from tests.report import plans


@pytest.fixture(scope="module")
def page(open_report):
    legs = [("AJ", 60, 70), ("JT", 70, 80), ("TJ", 110, 120), ("JB", 120, 130)]
    legs += [("JA", 140, 150), ("AJ", 150, 160), ("JB", 160, 170), ("BJ", 190, 200)]
    terminal = {"station": "T", "min_dwell": minutes(20), "mass_tonnes": 900}
    problem = Problem(
        subthreads=[subthread(f"s{number}", *leg) for number, leg in enumerate(legs)],
        trains=[
            train("branch", "AB", ready=60, stops=[terminal], mass_tonnes=1800),
            train("round", "JJ", ready=140, stops=[{"station": "A"}, {"station": "B"}]),
            train("late", "AA", ready=300, stops=[{"station": "T", "latest_arrival_time": at(9)}]),
        ],
    )
    problem.trains[1].weights.running = 10
    problem.trains[2].ready_time.nanos = 5
    late = {"train_id": "late", "reason": "REASON_STOP_WINDOW"}
    runs = {"branch": "s0 s1 s2 s3", "round": "s4 s5 s6 s7"}
    return open_report(problem, plans.timetable(problem, runs, unscheduled=[late], objective=470))


def test_a_train_that_serves_a_branch_is_drawn_whole_with_its_stop(page):
    page.pick_train("branch")
    assert page.lines("picked runs") == [
        ("A", 60, "J", 70),
        ("J", 70, "T", 80),
        ("J", 120, "B", 130),
        ("T", 110, "J", 120),
    ]
    assert "Stop 1 T Dwell 30 min" in page.point_at(95, "T")
    assert "At least 20 min Goes on with 900 t" in page.point_at(85, "T")
    assert "Train 900 t" in page.point_at(115, "T", "J")
    assert "T (stop) 01:20 01:50" in page.text("#details")


def test_a_train_that_turns_back_through_its_origin_has_the_stations_in_line(page):
    page.pick_train("round")
    assert page.stations() in (list("AJB"), list("BJA"))
    assert len(page.lines("picked runs")) == 4
    assert "Stop 1 A" in page.point_at(150, "A")
    assert "Cost 400" in page.text("#details")
    assert "Running 440 1 h 20 min × 1 to 10" in page.text("#summary-cost")


def test_the_dwell_that_a_stop_asks_for_is_not_waiting(page):
    # Of the 30 minutes that "branch" stands, it asks for 20.
    assert "Longest 20 min: round 30 min in all" in page.text("#summary-waiting")


def test_an_unscheduled_round_trip_is_shown_on_the_way_to_its_stop(page):
    page.pick_train("late")
    assert page.stations() in (list("AJT"), list("TJA"))
    assert "Stop window" in page.text("#details")
    assert "A, B" in page.text("#trains tbody")
