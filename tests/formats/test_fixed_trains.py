"""A timetable with one row per call becomes fixed trains that occupy every section on their way."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.tables import (
    LINE_SETTINGS,
    SECTIONS,
    faults,
    places,
    read,
    read_warned,
    utc,
    write_line,
)

HEADER = "train,station,arrival,departure\n"


def legs(problem):
    """Each leg as its stations and track, and its times with the day of the month."""
    return [
        (
            leg.from_station + leg.to_station + leg.track,
            utc(leg.departure_time)[8:],
            utc(leg.arrival_time)[8:],
        )
        for train in problem.fixed_trains
        for leg in train.legs
    ]


@pytest.mark.parametrize(
    "calls",
    [
        HEADER + "P,C,,23:40\nP,B,23:58,0:02\nP,A,0:10,\n",
        HEADER + "P,C,23:40,\n,B,23:58,24:02\n,A,,0:10\n",
        HEADER + "P,C,,2026-01-05 23:40\nP,B,23:58,0:02\nP,A,2026-01-06 0:10,\n",
        HEADER + "P,C,,23:40\nP,B,23:58,\nP,B,,0:02+1\nP,A,0:10,\n",
        "train,station,time\nP,C,23:40\nP,B,23:58\nP,B,0:02\nP,A,0:10\n",
        "train,stop,date,arr,dep\nP,C,5.1.2026,,23:40\nP,B,5.1.2026,23:58,0:02\nP,A,5.1.2026,0:10,\n",
        "train,stop,date,arr,dep\nP,C,5.1.2026,,23:40\nP,B,,23:58,0:02\nP,A,6.1.2026,0:10,\n",
    ],
)
def test_times_roll_over_midnight_and_tracks_follow_the_direction(tmp_path, calls):
    assert legs(read(write_line(tmp_path, fixed_trains=calls))) == [
        ("CB1", "05 23:40", "05 23:58"),
        ("BA2", "06 00:02", "06 00:10"),
    ]


def test_a_single_time_is_a_pass_and_rows_of_trains_may_alternate(tmp_path):
    calls = HEADER + "P,A,,6:00\nQ,B,,6:01\nP,B,6:08,\nQ,A,6:09,\nP,C,,6:20\n"
    problem = read(write_line(tmp_path, fixed_trains=calls))
    assert [train.id for train in problem.fixed_trains] == ["P", "Q"]
    assert legs(problem)[:2] == [("AB1", "05 06:00", "05 06:08"), ("BC1", "05 06:08", "05 06:20")]


def test_the_next_day_is_that_of_the_clock_across_a_clock_change(tmp_path):
    calls = HEADER + "P,A,,23:50\nP,B,0:10,3:30\nP,C,3:50,\n"
    folder = write_line(tmp_path, fixed_trains=calls, trains="id,from,to,ready\nT,A,C,6:00\n")
    problem = read(folder, date="2026-03-28", time_zone="Europe/Berlin")
    assert legs(problem) == [("AB1", "28 22:50", "28 23:10"), ("BC1", "29 01:30", "29 01:50")]


@pytest.mark.parametrize("between", ["", "X,B,,\n"])
def test_an_express_occupies_the_sections_that_it_skips(tmp_path, between):
    calls = f"{HEADER}X,A,,6:00\n{between}X,D,6:30,\n"
    problem, warnings = read_warned(write_line(tmp_path, fixed_trains=calls))
    assert legs(problem) == [
        ("AB1", "05 06:00", "05 06:07:30"),
        ("BC1", "05 06:07:30", "05 06:22:30"),
        ("CD1", "05 06:22:30", "05 06:30"),
    ]
    assert [warning.code for warning in warnings] == ["ASSUMED_PASSING_TIME"]


def test_of_two_likely_ways_a_row_without_times_chooses_one(tmp_path):
    sections = SECTIONS + "B,E,1,15\nE,D,1,20\n"
    folder = write_line(tmp_path, sections=sections, fixed_trains=HEADER + "X,A,,6:00\nX,D,6:45,\n")
    (fault,) = faults(folder)
    assert (fault.code, "'C' or 'E'" in fault.description) == ("AMBIGUOUS_ROUTE", True)
    write_line(folder, sections=sections, fixed_trains=HEADER + "X,A,,6:00\nX,E,,\nX,D,6:45,\n")
    assert [leg[0] for leg in legs(read_warned(folder)[0])] == ["AB1", "BE1", "ED1"]


def test_a_listed_halt_between_stations_leaves_no_gap(tmp_path):
    calls = HEADER + "P,A,,6:00\nP,Halt,6:04,6:05\nP,B,6:11,\n"
    folder = write_line(tmp_path, fixed_trains=calls, stations="id\nA\nB\nC\nD\nHalt\n")
    problem, warnings = read_warned(folder)
    assert legs(problem) == [("AB1", "05 06:00", "05 06:11")]
    assert places(warnings) == [("fixed_trains.csv, row 3, column station", "IGNORED_CALL")]


def test_a_platform_is_not_taken_for_the_track_of_the_line(tmp_path):
    calls = "train,station,time,track,onward track\nP,A,6:00,2,\nP,B,6:10,1,1\nP,A,6:20,1,\n"
    problem, warnings = read_warned(write_line(tmp_path, fixed_trains=calls))
    assert [leg[0] for leg in legs(problem)] == ["AB1", "BA1"]
    assert [warning.code for warning in warnings] == ["IGNORED_COLUMN"]


def test_without_sections_the_tracks_are_those_of_the_series(tmp_path):
    series = "id,from,to,track,running time,start,end\ns,A,C,up,9,5:00,9:00\n"
    tables = {"sections": None, "fixed_trains": HEADER + "P,A,,6:00\nP,C,6:10,\n"}
    assert legs(read(write_line(tmp_path, series=series, **tables)))[0][0] == "ACup"
    write_line(tmp_path, series=series + "t,A,C,relief,9,5:00,9:00\n", **tables)
    assert places(faults(tmp_path)) == [
        ("fixed_trains.csv, row 2, column onward_track", "AMBIGUOUS_TRACK")
    ]


@pytest.mark.parametrize(
    ("rows", "place", "code"),
    [
        ("P,A,,6:00\nP,b,6:10,\n", "row 3, column station", "UNKNOWN_STATION"),
        ("P,A,,6:00\nP,B,5:10,\n", "row 3, column arrival", "CALLS_OUT_OF_ORDER"),
        ("P,A,,6:00\nP,B,6:10,6:09\nP,C,6:30,\n", "row 3, column departure", "CALLS_OUT_OF_ORDER"),
        ("P,A,,6:00\nP,B,6:00,\n", "row 2, column train", "TOO_FEW_CALLS"),
        ("P,A,,6:00\nP,B,19:10,\n", "row 3, column arrival", "LEG_TOO_LONG"),
        ("P,A,,6:00\nP,B,soon,\n", "row 3, column arrival", "INVALID_TIME"),
        ("P,A,,6:00\nP,B,,\n", "row 3", "MISSING_VALUE"),
        ("P,A,,6:00\n", "row 2, column train", "TOO_FEW_CALLS"),
        ("P,A,,6:00\nP,Y,6:30,\n", "row 3, column station", "NO_CONNECTION"),
        ("P,A,,6:00\nP,D,6:30,\nP,A,,7:00\nP,D,7:30,\n", "row 4, column station", "DUPLICATE_ID"),
    ],
)
def test_a_faulty_call_is_shown_at_its_cell(tmp_path, rows, place, code):
    folder = write_line(tmp_path, sections=SECTIONS + "Y,Z,1,5\n", fixed_trains=HEADER + rows)
    assert places(faults(folder)) == [(f"fixed_trains.csv, {place}", code)]


def test_a_conflict_of_fixed_trains_is_shown_at_a_call(tmp_path):
    calls = HEADER + "P,B,,6:00\nP,C,6:20,\nQ,D,,6:00\nQ,C,6:09,6:10\nQ,B,6:30,\n"
    (warning,) = read_warned(write_line(tmp_path, fixed_trains=calls))[1]
    assert warning.field.startswith("fixed_trains.csv")
    assert "[" not in warning.description


def test_a_faulty_fixed_leg_is_shown_at_its_cell(tmp_path):
    rows = "train,from,to,departure,arrival\nP,A,B,6:00,6:10\nQ,A,B,7:00,7:10\nP,B,D,6:10,6:40\n"
    found = faults(write_line(tmp_path, fixed_legs=rows))
    assert {fault.field for fault in found} == {"fixed_legs.csv, row 4"}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.data())
def test_any_journey_gets_an_unbroken_chain_of_legs(tmp_path_factory, data):
    minutes = data.draw(st.lists(st.sampled_from([1, 7, 45]), min_size=2, max_size=9))
    names = "ABCDEFGHIJ"[: len(minutes) + 1]
    sections = "".join(f"{a},{b},{m}\n" for (a, b), m in zip(pairwise(names), minutes, strict=True))
    stops = data.draw(st.lists(st.sampled_from(names), min_size=2, unique=True))
    times = [data.draw(st.integers(0, 1439))]
    for _ in stops[1:]:
        times.append(times[-1] + data.draw(st.sampled_from([10, 95, 700])))
    calls = "".join(
        f"P,{s},{t // 60 % 24}:{t % 60:02}\n" for s, t in zip(stops, times, strict=True)
    )
    folder = write_line(
        tmp_path_factory.mktemp("line"),
        sections="from,to,running time\n" + sections,
        fixed_trains="train,station,time\n" + calls,
        settings=LINE_SETTINGS,
    )
    chain = read_warned(folder)[0].fixed_trains[0].legs
    assert len(chain) == sum(abs(names.index(a) - names.index(b)) for a, b in pairwise(stops))
    assert all(
        (a.to_station, a.arrival_time) == (b.from_station, b.departure_time)
        for a, b in pairwise(chain)
    )
    assert chain[-1].arrival_time.seconds - chain[0].departure_time.seconds == 60 * (
        times[-1] - times[0]
    )
