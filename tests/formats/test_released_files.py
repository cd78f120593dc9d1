"""Every release must open the files of each earlier one. Never change those files, or these values.

Between them, the files of 1.0 set every field that its Problem and Timetable had.
"""

import pytest
from google.protobuf.timestamp_pb2 import Timestamp

from railthread import Problem, Timetable, load_timetable
from railthread_server.rules import Verifier
from tests.formats.tables import read
from tests.problems import DATA

RELEASED = DATA / "released"
MIDNIGHT = 1767567600  # Of 2026-01-05, in Berlin.


def at(hour, minute=0, second=0):
    return {"seconds": MIDNIGHT + 3600 * hour + 60 * minute + second}


def minutes(number):
    return {"seconds": 60 * number}


def leg(id, start, end, track, departure, arrival, **limits):
    ends = {"from_station": start, "to_station": end, "track": track}
    return {"id": id, **ends, "departure_time": departure, "arrival_time": arrival, **limits}


def train(id, origin, destination, ready_time, **more):
    return {"id": id, "origin": origin, "destination": destination, "ready_time": ready_time} | more


FIRST = leg(
    "a1", "007", "B", "1", at(6), at(6, 30, 30), max_length_metres=740, max_mass_tonnes=1600.5
)
SECOND = leg("b1", "B", "=C", "up", at(6, 40), at(7, 10))
LATE = leg("a2", "007", "B", "1", at(6, 5), at(6, 45))
WORKS = {
    "station_a": "B",
    "station_b": "=C",
    "track": "down",
    "start_time": at(23),
    "end_time": at(25),
}
PROBLEM = Problem(
    network={
        "stations": [
            {"id": "007", "name": "Köln, Süd", "location": {"latitude": 50.9, "longitude": -6.25}},
            {"id": "B", "name": "Брест", "max_standing_trains": 2},
            {"id": "=C", "max_standing_trains": 0},
        ],
        "tracks": [
            {"station_a": "007", "station_b": "B", "name": "1"},
            {"station_a": "B", "station_b": "=C", "name": "up"},
            {"station_a": "B", "station_b": "=C", "name": "down"},
        ],
    },
    subthreads=[FIRST, SECOND, LATE, leg("b2", "B", "=C", "down", at(23, 50), at(24, 20))],
    trains=[
        train(
            "ore",
            "007",
            "=C",
            at(5, 45),
            max_origin_wait=minutes(90),
            max_travel_time=minutes(1500),
            latest_arrival_time=at(26),
            priority=3,
            route=[{"to_station": "B", "track": "1"}, {"to_station": "=C"}],
            via_stations=["B"],
            length_metres=650.5,
            mass_tonnes=1500,
        ),
        train("grain", "007", "=C", at(6, 5), max_origin_wait=minutes(0)),
        train("coal", "B", "=C", at(6, 30), max_origin_wait=minutes(15)),
        train("steel", "B", "=C", at(6, 30), max_origin_wait=minutes(5)),
    ],
    dwell_rules=[
        {"min_dwell": minutes(2)},
        {"train_id": "ore", "station_id": "B", "min_dwell": minutes(0), "max_dwell": minutes(45)},
        {"subthread_id": "a1", "max_dwell": minutes(120)},
    ],
    weights={"running": 1, "dwell": 0.5, "origin_wait": 0.25},
    max_legs=4,
    horizon_end_time=at(30),
    time_zone="Europe/Berlin",
    possessions=[WORKS],
)
TIMES = {
    "running_time": {"seconds": 3630},
    "dwell_time": {"seconds": 570},
    "origin_wait": minutes(15),
}
TIMETABLE = Timetable(
    status="STATUS_FEASIBLE",
    runs=[{"train_id": "ore", "legs": [FIRST, SECOND], "cost": 69, **TIMES}],
    unscheduled=[
        {
            "train_id": "grain",
            "explanation": "Works close its way.",
            "reason": "REASON_POSSESSION",
            "blocking_possessions": [WORKS],
            "begun_legs": [LATE],
            "stranded_at": "B",
        },
        {
            "train_id": "coal",
            "explanation": "Another train holds its route.",
            "reason": "REASON_CAPACITY",
            "blocking_train_ids": ["ore"],
        },
        {
            "train_id": "steel",
            "explanation": "Nothing leaves in time.",
            "reason": "REASON_DEPARTURE_WINDOW",
            "relaxations": [{"limit": "LIMIT_MAX_ORIGIN_WAIT", "amount": 300}],
        },
    ],
    objective=69,
    lower_bound=0,
    served_priority=3,
    served_priority_bound=4,
    limit_reached="SEARCH_LIMIT_TIME",
    **TIMES,
)


@pytest.mark.parametrize("name", ["problem.json", "problem", "problem.xlsx"])
def test_a_problem_of_1_0_keeps_its_values(name):
    assert read(RELEASED / "1.0" / name) == PROBLEM


def test_a_timetable_of_1_0_keeps_its_values_and_stays_valid():
    timetable = load_timetable(RELEASED / "1.0" / "timetable.json")
    assert timetable == TIMETABLE
    assert not Verifier(PROBLEM, now=Timestamp(**at(6, 20))).verify(timetable).faults
