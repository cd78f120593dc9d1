"""Which places are tight, and where fixed trains conflict."""

import random

import pytest

from railthread_server.report.page_data import page_data
from railthread_server.rules import Verifier
from tests.problems import START, minutes, train
from tests.report import plans


def spots(problem, runs):
    """Each spot as (trains, station, minute, seconds to spare, why)."""
    data = page_data(problem, plans.timetable(problem, runs), None)
    start = START.timestamp() - data["clock"]["epoch"]
    return [
        (
            " ".join(name for name, _ in spot["trains"]),
            data["stations"][spot["station"]]["id"],
            (spot["time"] - start) / 60,
            spot.get("spare"),
            spot["what"],
        )
        for spot in data["spots"]
    ]


@pytest.mark.parametrize(
    ("leg", "expected"),
    [
        (("BA", 75, 85), [("F P", "B", 73, 60, "Clearance of 1 min on track 1")]),
        (("BA", 76, 85), []),
        (("AB", 64.5, 90), [("F P", "A", 60, 90, "Headway of 3 min on track 1")]),
        (("AB", 70, 77), [("F P", "B", 73, 60, "Headway of 3 min on track 1")]),
        # To be late takes it away from a train ahead.
        (("AB", 57, 70), []),
        (("BA", 49, 59), []),
    ],
)
def test_a_spot_is_tight_with_under_a_minute_beyond_the_buffer(leg, expected):
    problem = plans.single_line(buffer=minutes(1), trains=[train("F", "AB")])
    plans.add_fixed(problem, "P", leg)
    assert spots(problem, {"F": "AB#3600"}) == expected


def test_a_block_is_tight_where_the_train_ahead_leaves_it():
    problem = plans.single_line("AB", trains=[train("F", "AB"), train("G", "AB")])
    problem.network.tracks.add(station_a="A", station_b="B", name="1", absolute_block=True)
    assert spots(problem, {"G": "AB#4450", "F": "AB#3600"}) == [
        ("F G", "B", 73, 10, "Absolute block, clearance of 1 min on track 1")
    ]


@pytest.mark.parametrize(("tracks", "is_tight"), [(1, True), (2, False)])
def test_a_station_is_tight_only_if_the_next_train_has_no_other_track(tracks, is_tight):
    problem = plans.single_line(trains=[train("F", "AB"), train("G", "CB")])
    problem.network.stations[1].track_groups.add(count=tracks)
    problem.network.stations[1].reoccupation_time.seconds = 120
    tight = [("F G", "B", 73, 30, "The next train needs its station track")]
    assert spots(problem, {"F": "AB#3600", "G": "CB#3750"}) == tight * is_tight


def test_the_least_to_spare_is_the_largest_buffer_that_the_verifier_accepts():
    draw, rules_seen = random.Random(1), set()
    for _ in range(600):
        problem, timetable = plans.crossing()
        del problem.fixed_trains[:]
        problem.buffer.seconds = 240
        problem.network.stations[2].reoccupation_time.seconds = draw.choice([0, 90])
        for ends in "AB", "BC", "CD":
            block = draw.random() < 0.3
            problem.network.tracks.add(
                station_a=ends[0], station_b=ends[1], name="1", absolute_block=block
            )
        for name in "PQ":
            way, leaves = draw.choice(["AB", "BA", "BC", "CB", "DC"]), draw.randrange(240, 420) / 4
            plans.add_fixed(problem, name, (way, leaves, leaves + draw.randrange(4, 12)))
        found = [spot for spot in spots(problem, {"F": "AB#3600 BC#4920"}) if spot[3] is not None]
        if fits(problem, timetable, buffer=0):
            assert fits(problem, timetable, found[0][3] if found else 300)
            assert not found or not fits(problem, timetable, found[0][3] + 1)
            rules_seen |= {spot[4].split()[0] for spot in found[:1]}
    assert rules_seen == {"Headway", "Clearance", "Absolute", "Margin", "The"}


def fits(problem, timetable, buffer):
    problem.buffer.seconds = buffer
    return not Verifier(problem).verify_runs(timetable.runs)


def test_fixed_trains_conflict_on_the_line_and_in_a_full_station():
    problem, _ = plans.crossing()
    plans.add_fixed(problem, "V", ("BA", 82, 99))
    assert spots(problem, {}) == [
        ("P V", "B", 80, None, "On track 1, they leave 2 min apart, and the headway is 3 min"),
        ("R Q", "D", 115, None, "On track 1, they meet head-on"),
        ("S U", "C", 145, None, "2 trains hold 1 station track"),
    ]
