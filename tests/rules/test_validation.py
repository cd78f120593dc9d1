"""Each kind of bad input gets its own code, its field's path and its value."""

import math
import pickle
from datetime import UTC, datetime

import pytest
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem
from railthread_server.example import example_problem
from railthread_server.rules import InvalidInput, check_formulation, find_faults, find_option_faults
from tests.problems import DATA, at, dwell, large_data, read, stored, subthread, train
from tests.rules.builders import fixed, series, steps, stop

# From the departure of the last member of "cd" to the last second of the year 2999.
TO_THE_END = int((datetime(3000, 1, 1, tzinfo=UTC) - at(60)).total_seconds()) - 1
JUNCTION = {
    "track_groups": [{"count": 2, "lines": [{"station": "B", "track": "1"}]}, {}],
    "crossing_moves": [{"first": {"station": "B"}, "second": {"station": "D", "arriving": True}}],
    "turns": [{"from_station": "B", "to_station": "B"}],
}
AT_C = "network.stations[2]"


def valid_problem():
    return Problem(
        network={
            "stations": [{"id": name} | (JUNCTION if name == "C" else {}) for name in "ABCDE"],
            "tracks": [
                {"station_a": a, "station_b": b, "name": "1"} for a, b in ["AB", "BC", "CD", "AC"]
            ],
        },
        subthreads=[subthread("s1", "AB", 0, 10, track="1"), subthread("s2", "CB", 20, 30)],
        series=[series("cd", "CD", 0, 60, 10), series("dc", "DC", 0, 0, 10, every=5)],
        fixed_trains=[fixed("P1", ("AB", 0, 5), ("DC", 0, 5)), fixed("T1")],
        trains=[
            train("T1", "AD", route=steps("BCD")),
            train("T2", "AD", via_stations=["B", "C"]),
            train("T3", "AA", stops=[stop("C", longest=1), stop("D")]),
            train("T4", "AA", stops=[stop("C")], route=steps("BCBA")),
        ],
        dwell_rules=[dwell(1, 5), dwell(2, train_id="T1"), dwell(3, subthread_id="cd#60")],
        possessions=[
            {"station_a": "B", "station_b": "A", "start_time": at(0), "end_time": at(5)},
        ],
    )


def changed(path, value):
    """The valid problem with the field at a path replaced, or cleared by None."""
    message = problem = valid_problem()
    *steps, name = path.replace("[", ".").replace("]", "").split(".")
    for step in steps:
        message = message[int(step)] if step.isdigit() else getattr(message, step)
    message.ClearField(name)
    message.MergeFrom(type(message)(**{name: value}))
    return problem


def found(faults):
    return [(fault.field, fault.code) for fault in faults]


def test_a_member_must_arrive_in_range_with_its_allowances():
    problem = changed("series[0].stop_allowance", {"seconds": TO_THE_END - 600})
    assert not find_faults(problem)
    problem.series[0].start_allowance.seconds = 1
    assert found(find_faults(problem)) == [("series[0].running_time", "OUT_OF_RANGE")]


def test_a_fault_far_down_a_long_list_has_its_own_place():
    problem = Problem(
        subthreads=[subthread(f"s{n}", "AB", 0, 10 * (n != 700)) for n in range(900)],
        series=[series(f"r{n}", "AB", 0, 60, 10 * (n != 600)) for n in range(900)],
        fixed_trains=[fixed(f"P{n}", ("AB", 0, 5), ("BA", 0, 5 * (n != 800))) for n in range(900)],
    )
    assert [field for field, _ in found(find_faults(problem))] == [
        "subthreads[700].arrival_time",
        "series[600].running_time",
        "fixed_trains[800].legs[1].arrival_time",
    ]


@pytest.mark.parametrize(
    ("case", "rule"),
    [
        ("braking", "start_allowance or stop_allowance"),
        ("meet-at-a-halt", "track_groups, which station 'Birch' has"),
        ("flat-junction", "crossing_moves"),
        ("reversal", "turns"),
        ("absolute-block", "absolute_block"),
        ("buffer", "a buffer"),
    ],
)
def test_the_phase_model_refuses_each_running_rule_by_name(case, rule):
    problem = stored(f"rules/{case}.json")
    faults = list(check_formulation(Options(formulation="FORMULATION_PHASES"), problem))
    assert set(found(faults)) == {("formulation", "UNSUPPORTED_OPTION")}
    assert any(rule in fault.description for fault in faults)
    assert not list(check_formulation(Options(), problem))


@pytest.mark.parametrize(
    ("path", "value", "code", "shown"),
    [
        ("network.stations[4].id", "A", "DUPLICATE_ID", "'A'"),
        ("network.stations[4].id", "", "MISSING_VALUE", ""),
        ("network.stations[0].location.latitude", 91, "OUT_OF_RANGE", "91"),
        ("network.stations[0].location.longitude", -181, "OUT_OF_RANGE", "-181"),
        ("network.stations[0].max_standing_trains", -1, "NEGATIVE_VALUE", "-1"),
        (f"{AT_C}.track_groups[0].count", -1, "NEGATIVE_VALUE", "-1"),
        (f"{AT_C}.track_groups[0].lines[0].station", "", "MISSING_VALUE", ""),
        (f"{AT_C}.track_groups[0].lines[0].station", "X", "UNKNOWN_STATION", "'X'"),
        (f"{AT_C}.track_groups[0].lines[0].station", "C", "SAME_STATION", "'C'"),
        (f"{AT_C}.track_groups[0].lines[0].station", "E", "UNKNOWN_TRACK", "'E'"),
        (f"{AT_C}.track_groups[0].lines[0].track", "9", "UNKNOWN_TRACK", "'9'"),
        (f"{AT_C}.reoccupation_time", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        (f"{AT_C}.crossing_moves[0].first", None, "MISSING_VALUE", "move"),
        (f"{AT_C}.crossing_moves[0].second.station", "X", "UNKNOWN_STATION", "'X'"),
        (f"{AT_C}.crossing_moves[0].second.track", "9", "UNKNOWN_TRACK", "'9'"),
        (f"{AT_C}.crossing_moves[0].margin", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        (f"{AT_C}.turns[0].from_station", "", "MISSING_VALUE", ""),
        (f"{AT_C}.turns[0].to_station", "E", "UNKNOWN_TRACK", "'E'"),
        (f"{AT_C}.turns[0].min_dwell", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        ("buffer", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        ("series[0].start_allowance", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        ("series[0].stop_allowance", {"nanos": -1}, "NEGATIVE_VALUE", "-1e-09 s"),
        ("network.tracks[3].station_b", "X", "UNKNOWN_STATION", "'X'"),
        ("network.tracks[3].station_b", "A", "SAME_STATION", "'A'"),
        ("subthreads[1].id", "s1", "DUPLICATE_ID", "subthreads[0]"),
        ("subthreads[0].id", "", "MISSING_VALUE", ""),
        ("subthreads[0].from_station", "X", "UNKNOWN_STATION", "'X'"),
        ("subthreads[0].to_station", "", "MISSING_VALUE", ""),
        ("subthreads[0].to_station", "A", "SAME_STATION", "'A'"),
        ("subthreads[0].track", "9", "UNKNOWN_TRACK", "'9'"),
        ("subthreads[0].departure_time", None, "MISSING_VALUE", ""),
        ("subthreads[0].arrival_time", None, "MISSING_VALUE", ""),
        ("subthreads[0].arrival_time", at(0), "ARRIVAL_NOT_AFTER_DEPARTURE", "2026-01-05 00:00"),
        ("subthreads[0].arrival_time.nanos", 10**9, "OUT_OF_RANGE", "1000000000"),
        ("subthreads[0].departure_time.nanos", -5, "OUT_OF_RANGE", "-5"),
        ("subthreads[0].arrival_time", Timestamp(seconds=2**62), "OUT_OF_RANGE", str(2**62)),
        ("subthreads[0].departure_time", Timestamp(seconds=-(2**40)), "OUT_OF_RANGE", "-10995"),
        ("subthreads[0].max_length_metres", -1, "NEGATIVE_VALUE", "-1"),
        ("subthreads[0].max_length_metres", math.inf, "NOT_FINITE", "inf"),
        ("subthreads[0].max_mass_tonnes", math.nan, "NOT_FINITE", "nan"),
        ("trains[1].id", "T1", "DUPLICATE_ID", "'T1'"),
        ("trains[1].origin", "a", "UNKNOWN_STATION", "'a'"),
        ("trains[1].destination", "A", "SAME_STATION", "'A'"),
        ("trains[1].ready_time", None, "MISSING_VALUE", ""),
        ("trains[1].earliest_arrival_time", Timestamp(seconds=10**12), "OUT_OF_RANGE", "10000"),
        ("trains[1].latest_arrival_time", Timestamp(seconds=10**12), "OUT_OF_RANGE", "10000"),
        ("trains[1].max_origin_wait", {"seconds": -60}, "NEGATIVE_VALUE", "-1 min"),
        ("trains[1].max_origin_wait", {"nanos": -1}, "NEGATIVE_VALUE", "-1e-09 s"),
        ("trains[1].weights.dwell", -1, "NEGATIVE_VALUE", "-1"),
        ("trains[1].weights.running", 1e7, "OUT_OF_RANGE", "10000000"),
        ("trains[2].stops[0].station", "", "MISSING_VALUE", ""),
        ("trains[2].stops[0].station", "X", "UNKNOWN_STATION", "'X'"),
        ("trains[2].stops[0].station", "A", "SAME_STATION", "origin"),
        ("trains[2].stops[1].station", "C", "SAME_STATION", "stop before"),
        ("trains[2].stops[1].station", "A", "SAME_STATION", "destination"),
        ("trains[2].stops[0].min_dwell", {"seconds": 61}, "MIN_DWELL_ABOVE_MAX", "61 s"),
        ("trains[2].stops[0].max_dwell", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        ("trains[2].stops[0].latest_arrival_time", {"seconds": 10**12}, "OUT_OF_RANGE", "10000"),
        ("trains[2].stops[0].earliest_departure_time", {"nanos": -1}, "OUT_OF_RANGE", "-1"),
        ("trains[2].stops[1].length_metres", -1, "NEGATIVE_VALUE", "-1"),
        ("trains[2].stops[1].mass_tonnes", math.nan, "NOT_FINITE", "nan"),
        ("trains[1].max_travel_time", {"seconds": 2**62}, "OUT_OF_RANGE", str(2**62)),
        ("trains[1].priority", -2, "NEGATIVE_VALUE", "-2"),
        ("trains[1].priority", 1_000_001, "OUT_OF_RANGE", "1000001"),
        ("trains[1].length_metres", -0.5, "NEGATIVE_VALUE", "-0.5"),
        ("trains[1].mass_tonnes", math.inf, "NOT_FINITE", "inf"),
        ("trains[0].route", [{"to_station": "B"}], "ROUTE_MISSES_DESTINATION", "'B'"),
        ("trains[0].route[1].to_station", "X", "UNKNOWN_STATION", "'X'"),
        ("trains[0].route[1].track", "2", "UNKNOWN_TRACK", "'2'"),
        ("dwell_rules[1].train_id", "T9", "UNKNOWN_TRAIN", "'T9'"),
        ("dwell_rules[1].station_id", "X", "UNKNOWN_STATION", "'X'"),
        ("dwell_rules[1].subthread_id", "s9", "UNKNOWN_SUBTHREAD", "'s9'"),
        ("dwell_rules[0].min_dwell", {"seconds": 301}, "MIN_DWELL_ABOVE_MAX", "301 s"),
        ("dwell_rules[0].max_dwell", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        ("weights.running", -1, "NEGATIVE_VALUE", "-1"),
        ("weights.dwell", math.nan, "NOT_FINITE", "nan"),
        ("weights.origin_wait", 1e300, "OUT_OF_RANGE", "1e+300"),
        ("max_legs", -1, "NEGATIVE_VALUE", "-1"),
        ("horizon_end_time", {"seconds": 10**12}, "OUT_OF_RANGE", "10000"),
        ("time_zone", "Europe/Berlim", "UNKNOWN_TIME_ZONE", "Berlim"),
        ("time_zone", "Europe", "UNKNOWN_TIME_ZONE", "'Europe'"),
        ("time_zone", "localtime", "UNKNOWN_TIME_ZONE", "localtime"),
        ("possessions[0].station_a", "X", "UNKNOWN_STATION", "'X'"),
        ("possessions[0].track", "2", "UNKNOWN_TRACK", "'2'"),
        ("possessions[0].start_time", None, "MISSING_VALUE", ""),
        ("possessions[0].end_time", at(0), "END_NOT_AFTER_START", "2026-01-05"),
        ("series[1].id", "", "MISSING_VALUE", ""),
        ("series[0].from_station", "X", "UNKNOWN_STATION", "'X'"),
        ("series[0].to_station", "C", "SAME_STATION", "'C'"),
        ("series[0].track", "", "MISSING_VALUE", ""),
        ("series[0].track", "9", "UNKNOWN_TRACK", "'9'"),
        ("series[0].running_time", None, "MISSING_VALUE", ""),
        ("series[0].running_time", {}, "ZERO_DURATION", "0 s"),
        ("series[0].running_time", {"seconds": -60}, "NEGATIVE_VALUE", "-1 min"),
        ("series[0].running_time", {"seconds": 2**62}, "OUT_OF_RANGE", "10,000 years"),
        ("series[0].running_time", {"seconds": TO_THE_END + 1}, "OUT_OF_RANGE", "2999"),
        ("series[0].interval", {}, "ZERO_DURATION", "0 s"),
        ("series[0].interval", {"seconds": -5}, "NEGATIVE_VALUE", "-5 s"),
        ("series[0].interval", {"nanos": 5 * 10**8}, "FRACTION_OF_SECOND", "0.5 s"),
        ("series[0].start_time", None, "MISSING_VALUE", ""),
        ("series[0].start_time", Timestamp(seconds=-(2**62)), "OUT_OF_RANGE", str(2**62)),
        ("series[0].end_time", None, "MISSING_VALUE", ""),
        ("series[0].end_time", at(-1), "END_BEFORE_START", "2026-01-04 23:59"),
        ("series[0].max_length_metres", -1, "NEGATIVE_VALUE", "-1"),
        ("series[0].max_mass_tonnes", math.nan, "NOT_FINITE", "nan"),
        ("subthreads[0].id", "cd#60", "DUPLICATE_ID", "series[0]"),
        ("fixed_trains[1].id", "P1", "DUPLICATE_ID", "fixed_trains[0]"),
        ("fixed_trains[1].id", "", "MISSING_VALUE", ""),
        ("fixed_trains[0].legs[0].track", "", "MISSING_VALUE", ""),
        ("fixed_trains[0].legs[1].track", "9", "UNKNOWN_TRACK", "'9'"),
        ("fixed_trains[0].legs[1].to_station", "X", "UNKNOWN_STATION", "'X'"),
        ("fixed_trains[0].legs[1].departure_time", None, "MISSING_VALUE", ""),
        ("fixed_trains[0].legs[1].arrival_time", at(0), "ARRIVAL_NOT_AFTER_DEPARTURE", "00:00"),
        ("headway", {"seconds": -60}, "NEGATIVE_VALUE", "-1 min"),
        ("clearance", {"nanos": -5 * 10**8}, "NEGATIVE_VALUE", "-0.5 s"),
        ("network.tracks[1].headway", {"seconds": 2**62}, "OUT_OF_RANGE", "10,000 years"),
        ("network.tracks[1].clearance", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        ("network.stations[0].max_standing_length_metres", -1, "NEGATIVE_VALUE", "-1"),
        ("network.stations[0].max_standing_length_metres", math.nan, "NOT_FINITE", "nan"),
        ("dwell_rules[0].min_stop", {"seconds": -1}, "NEGATIVE_VALUE", "-1 s"),
        ("dwell_rules[2].subthread_id", "cd#61", "UNKNOWN_SUBTHREAD", "'cd#0' to 'cd#60'"),
        ("dwell_rules[2].subthread_id", "cd", "UNKNOWN_SUBTHREAD", "'cd#0' to 'cd#60'"),
    ],
)
def test_a_bad_value_is_one_fault_at_its_own_field(path, value, code, shown):
    faults = find_faults(changed(path, value))
    assert found(faults) == [(path.removesuffix(".nanos"), code)]
    assert shown in faults[0].description


@pytest.mark.parametrize(
    ("path", "value", "field", "code"),
    [
        ("network.tracks[3].station_a", "B", "network.tracks[3].name", "DUPLICATE_TRACK"),
        ("subthreads[1].to_station", "E", "subthreads[1].track", "UNKNOWN_TRACK"),
        ("trains[1].via_stations", ["X"], "trains[1].via_stations[0]", "UNKNOWN_STATION"),
        ("trains[1].via_stations", ["A"], "trains[1].via_stations[0]", "REPEATED_STATION"),
        ("trains[1].via_stations", ["D"], "trains[1].via_stations[0]", "REPEATED_STATION"),
        ("trains[1].via_stations", ["B", "B"], "trains[1].via_stations[1]", "REPEATED_STATION"),
        ("trains[0].via_stations", ["E"], "trains[0].via_stations[0]", "VIA_NOT_ON_ROUTE"),
        ("trains[0].via_stations", ["C", "B"], "trains[0].via_stations[1]", "VIA_NOT_ON_ROUTE"),
        (
            "trains[0].route",
            steps("BACD"),
            "trains[0].route[1].to_station",
            "REPEATED_STATION",
        ),
        ("trains[2].stops", None, "trains[2].destination", "SAME_STATION"),
        ("trains[0].stops", [stop("E")], "trains[0].stops[0].station", "STOP_NOT_ON_ROUTE"),
        (
            "trains[0].stops",
            [stop("C"), stop("B")],
            "trains[0].stops[1].station",
            "STOP_NOT_ON_ROUTE",
        ),
        ("trains[3].route", steps("BACA"), "trains[3].route[1].to_station", "REPEATED_STATION"),
        ("trains[3].route", steps("CDCA"), "trains[3].route[2].to_station", "REPEATED_STATION"),
        ("trains[3].via_stations", list("BBB"), "trains[3].via_stations[2]", "VIA_NOT_ON_ROUTE"),
        ("trains[3].via_stations", list("AB"), "trains[3].via_stations[1]", "VIA_NOT_ON_ROUTE"),
        ("dwell_rules[1].train_id", "", "dwell_rules[1]", "DUPLICATE_DWELL_RULE"),
        ("series", [series("cd", "CD", 0, 60, 10)] * 2, "series[1].id", "DUPLICATE_ID"),
        ("series[0].train_classes", ["a", ""], "series[0].train_classes[1]", "MISSING_VALUE"),
        ("subthreads[0].train_classes", [""], "subthreads[0].train_classes[0]", "MISSING_VALUE"),
        (
            "dwell_rules",
            [dwell(1, station_id="B", subthread_id="s1")],
            "dwell_rules[0].subthread_id",
            "STATION_AND_SUBTHREAD",
        ),
    ],
)
def test_values_that_contradict_each_other_are_one_fault(path, value, field, code):
    assert found(find_faults(changed(path, value))) == [(field, code)]


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("network", {"tracks": valid_problem().network.tracks}),
        ("network.tracks", None),
        ("subthreads", None),
        ("subthreads[0].departure_time", Timestamp()),
        ("trains[0].via_stations", ["B", "C"]),
        ("trains[1].origin", "E"),
        ("trains[1].stops", [stop("D"), stop("A"), stop("B")]),
        ("trains[2].via_stations", ["B", "A", "B"]),
        ("trains[3].via_stations", ["B", "C", "B", "A"]),
        ("trains[1].ready_time", at(0.01)),
        ("subthreads[0].arrival_time", at(10.01)),
        ("clearance", {"nanos": 5 * 10**8}),
        ("trains[1].latest_arrival_time", at(-60)),
        ("dwell_rules[0].min_dwell", {"seconds": 300}),
        ("time_zone", "Europe/Berlin"),
        ("subthreads[0].id", "cd"),
        ("subthreads[0].id", "cd#61"),
        ("subthreads[0].id", "cd#07"),
        ("series[0].running_time", {"seconds": TO_THE_END}),
        ("series[0].end_time", at(500 * 365 * 1_440)),
        ("dwell_rules[0].min_stop", {"seconds": 600}),
    ],
)
def test_unusual_but_legal_values_are_valid(path, value):
    assert not find_faults(changed(path, value))


def test_all_faults_come_at_once_and_a_bad_track_is_named_wherever_it_is_used():
    problem = changed("time_zone", "Mars")
    problem.subthreads.extend(subthread(name, "AB", 9, 9, track="7") for name in ("x", "y"))
    assert found(find_faults(problem)) == [
        ("subthreads[2].track", "UNKNOWN_TRACK"),
        ("subthreads[2].arrival_time", "ARRIVAL_NOT_AFTER_DEPARTURE"),
        ("subthreads[3].track", "UNKNOWN_TRACK"),
        ("subthreads[3].arrival_time", "ARRIVAL_NOT_AFTER_DEPARTURE"),
        ("time_zone", "UNKNOWN_TIME_ZONE"),
    ]


def test_stations_are_known_from_subthreads_and_all_are_known_where_there_is_nothing():
    problem = Problem(trains=[train("T1", "AC")])
    assert not find_faults(Problem())
    assert not find_faults(problem)
    problem.subthreads.append(subthread("s1", "BA", 0, 5))
    assert found(find_faults(problem)) == [("trains[0].destination", "UNKNOWN_STATION")]


def test_stations_are_known_from_series_and_fixed_trains():
    problem = Problem(
        series=[series("ab", "AB", 0, 60, 10)],
        fixed_trains=[fixed("P1", ("CD", 0, 5))],
        trains=[train("T1", "AD"), train("T2", "CB"), train("T3", "AE")],
    )
    assert found(find_faults(problem)) == [("trains[2].destination", "UNKNOWN_STATION")]


@pytest.mark.parametrize(
    "slots",
    [{"subthreads": [subthread("s1", "AB", 0, 5)]}, {"series": [series("ab", "AB", 0, 60, 5)]}],
)
def test_waits_that_no_timetable_could_total_are_refused(slots):
    trains = [train(f"T{number}", "AB") for number in range(200)]
    problem = Problem(**slots, trains=trains)
    for request in problem.trains:
        request.ready_time.seconds = 0
    assert found(find_faults(problem)) == [("trains[0].ready_time", "OUT_OF_RANGE")]
    del problem.trains[100:]
    assert not find_faults(problem)


def test_a_value_is_shown_short_and_without_control_characters():
    (fault,) = find_faults(changed("trains[1].origin", "\x1b[2JКöln\n" + "x" * 10_000))
    assert r"\x1b[2JКöln\n" in fault.description
    assert len(fault.description) < 200


@pytest.mark.parametrize(
    ("name", "value", "code"),
    [
        ("method", 9, "UNKNOWN_ENUM_VALUE"),
        ("formulation", -1, "UNKNOWN_ENUM_VALUE"),
        ("time_limit", {"nanos": -1}, "NEGATIVE_VALUE"),
        ("time_limit", {"nanos": 10**9}, "OUT_OF_RANGE"),
        ("gap_limit", math.nan, "NOT_FINITE"),
        ("gap_limit", -0.1, "NEGATIVE_VALUE"),
        ("gap_limit", 5, "OUT_OF_RANGE"),
    ],
)
def test_a_bad_option_is_named(name, value, code):
    assert found(find_option_faults(Options(**{name: value}))) == [(name, code)]


def test_a_time_limit_may_have_a_fraction():
    assert not find_option_faults(Options(time_limit={"nanos": 1000}, gap_limit=1))


def test_invalid_input_keeps_its_faults_between_processes():
    faults = find_faults(Problem(trains=[{}] * 3))
    error = pickle.loads(pickle.dumps(InvalidInput(faults)))
    assert error.faults == faults
    assert str(error).startswith("trains[0].id: ")
    assert str(error).endswith("and 2 more")


def test_every_stored_problem_is_valid():
    paths = [*DATA.glob("paper*.json"), *DATA.glob("tiny*/*.json")]
    assert len(paths) >= 87
    assert [path.name for path in paths if find_faults(read(path))] == []


def test_a_real_network_is_valid():
    assert not find_faults(read(large_data("problems/germany.json.gz")))


def test_the_bundled_example_is_the_papers_network():
    assert example_problem() == stored("paper.json")
