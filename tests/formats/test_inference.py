import random
from collections import Counter
from datetime import UTC, date
from itertools import accumulate, pairwise

import pytest

from railthread import Station
from railthread_server.formats.inference import (
    Assumptions,
    Call,
    ExistingTimetable,
    ExistingTrain,
    Period,
    infer_railway,
    railway_tables,
)
from railthread_server.formats.inference.loops import Loops
from railthread_server.formats.inference.requests import booked_stops
from railthread_server.formats.problem_file import problem_from_rows
from railthread_server.rules import InvalidInput

PERIOD = Period.of(date(2026, 1, 5), UTC, 36)


def train(text, **fields):
    """From text such as "R1: A 0, B 10-12, C ?, D 30 FL": minutes, and a line code."""
    train_id, rows = text.split(": ")
    calls = []
    for station, times, *line in map(str.split, rows.split(", ")):
        if times == "?":
            calls.append(Call(station, is_estimated=True))
        else:
            seconds = [PERIOD.start + int(float(each) * 60) for each in times.split("-")]
            code = "".join(line)
            calls.append(Call(station, seconds[0], seconds[-1], line=code, line_stated_at=station))
    return ExistingTrain(train_id, calls, **fields)


def freight(text, **fields):
    return train(text, is_freight=True, **fields)


def infer(*trains, kilometres=None, **assumptions):
    """`kilometres` has each station's distance north and east of a point on the equator."""
    stations = {
        name: Station(id=name, location={"latitude": north / 111.2, "longitude": east / 111.2})
        for name, (north, east) in (kilometres or {}).items()
    }
    trains = [train(each) if isinstance(each, str) else each for each in trains]
    return infer_railway(ExistingTimetable(PERIOD, trains, stations), Assumptions(**assumptions))


def problem_of(railway, warn=lambda _: None):
    return problem_from_rows(railway_tables(railway), warn)


def tracks(railway):
    return {"".join(ends): count.tracks for ends, count in railway.tracks.items()}


def minutes(existing):
    return {call.station: (call.arrival - PERIOD.start) / 60 for call in existing.calls}


def running_minutes(railway):
    return {each.id: each.running_time.seconds / 60 for each in problem_of(railway).series}


def refusal(*trains, **assumptions):
    with pytest.raises(InvalidInput) as caught:
        infer(*trains, **assumptions)
    return caught.value.faults[0]


def test_one_train_between_two_stations_is_a_railway():
    warnings = []
    problem = problem_of(infer("R1: A 0, B 10"), warnings.append)
    assert [(each.id, each.running_time.seconds) for each in problem.series] == [
        ("A>B", 600),
        ("B>A", 600),
    ]
    assert ([len(each.legs) for each in problem.fixed_trains], warnings) == ([1], [])


def test_an_express_passes_the_stations_that_it_skips_and_those_times_are_marked():
    railway = infer("R: A 0, B 10-11, C 41", "X: C 100, A 124")
    assert list(tracks(railway)) == ["AB", "BC"]
    assert minutes(railway.fixed_trains[1]) == {"C": 100, "B": 118, "A": 124}
    rows = railway_tables(railway)["fixed_trains"]
    assert [row[-1] for row in rows] == ["inferred", *[None] * 4, "passing time", None]


@pytest.mark.parametrize(
    ("trains", "kilometres", "sections"),
    [
        # No one train shows the way, but the times agree.
        (["1: A 0, B 10", "2: B 0, C 10", "X: A 50, C 68"], None, "AB BC"),
        # The express is quicker than one of the sections under it.
        (["R: A 0, B 10, C 13", "X: A 50, C 59"], None, "AB BC"),
        # A new line beside an old one, and a ring.
        (["R: A 0, B 30, C 60", "X: A 100, C 120"], None, "AB AC BC"),
        (["R: A 0, B 10, C 20, D 30, A 40"], None, "AB AD BC CD"),
        # A triangle: the train passed B before A, so does not run to C through it.
        (["R: A 0, B 3, C 6", "F: B 50, A 53, C 58"], None, "AB AC BC"),
        # The express turns back at A, where it stands, and passes B again.
        (["R: A 0, B 3, C 6", "X: B 50, A 53-58, C 63"], None, "AB BC"),
        # Places decide where times cannot.
        (["1: A 0, B 10", "2: B 0, C 10", "X: A 50, C 62"], None, "AB AC BC"),
        (["1: A 0, B 10", "2: B 0, C 10", "X: A 50, C 62"], [(0, 0), (1, 9), (0, 20)], "AB BC"),
        (["1: A 0, B 10", "2: B 0, C 10", "3: A 50, C 70"], [(0, 0), (9, 5), (0, 9)], "AB AC BC"),
        # Two passes of one minute are listed in the wrong order.
        (
            ["1: A 0, B 5, C 6, D 9", "2: A 20, B 25, C 26, D 29", "3: A 40, C 45, B 45, D 49"],
            None,
            "AB BC CD",
        ),
        (
            ["1: A 0, B 5, C 6, D 9", "2: A 20, B 25, C 26, D 29", "3: A 40, C 45, B ?, D 49"],
            None,
            "AB BC CD",
        ),
    ],
)
def test_which_stations_are_adjacent(trains, kilometres, sections):
    railway = infer(*trains, kilometres=dict(zip("ABC", kilometres or (), strict=False)))
    assert " ".join(tracks(railway)) == sections


def test_a_train_that_leaves_the_line_and_returns_blocks_nothing_meanwhile():
    railway = infer("R: A 0, B 10, C 20, D 30, E 40", "F: A 100, B 110, D 400, E 410")
    assert {each.id: "".join(minutes(each)) for each in railway.fixed_trains} == {
        "R": "ABCDE",
        "F": "AB",
        "F/2": "DE",
    }


def test_untimed_instant_and_backward_calls_still_give_valid_legs():
    railway = infer("R: Z ?, A 0, B ?, C 10, D 10, E 5, F 20-21, F 22, G 30", "S: A 5, A 9")
    [legs] = [each.legs for each in problem_of(railway).fixed_trains]
    assert "".join(leg.to_station for leg in legs) == "BCDEFG"
    assert railway.left_out == {
        "times that go backwards": 1,
        "calls without times at the start or end of a train": 1,
        "trains with times at fewer than two stations": 1,
    }


def test_trains_that_cross_at_a_station_show_a_loop_on_single_track():
    railway = infer("1: A 0, B 10-11, C 21-23, D 30", "2: D 12, C 22, B 32-33, A 43")
    assert tracks(railway) == {"AB": 1, "BC": 1, "CD": 1}
    stations = problem_of(railway).network.stations
    assert {s.id: s.max_standing_trains for s in stations} == {"A": 1, "B": 0, "C": 1, "D": 1}


def test_trains_that_meet_between_stations_show_double_track_and_short_gaps_are_filled():
    trains = ["1: A 0, B 10, C 20, D 30, E 40", "2: B 0, A 10", "3: D 20, C 30"]
    assert tracks(infer(*trains)) == {"AB": 2, "BC": 2, "CD": 2, "DE": 1}
    assert set(tracks(infer(*trains, is_double_track=True)).values()) == {2}


def test_trains_that_cross_without_stopping_show_double_track():
    assert tracks(infer("1: A 0, B 10, C 20", "2: C 0, B 10, A 20")) == {"AB": 2, "BC": 2}


def test_a_busy_gap_on_which_no_trains_meet_stays_single():
    out = [f"o{t}: A {t}, B {t + 10}, C {t + 20}, D {t + 30}" for t in range(0, 300, 24)]
    back = [f"b{t}: D {t + 12}, C {t + 22}, B {t + 32}, A {t + 42}" for t in range(0, 300, 24)]
    assert tracks(infer(*out, *back)) == {"AB": 2, "BC": 1, "CD": 2}


def test_an_estimated_passing_time_is_no_proof_of_double_track():
    assert tracks(infer("R: A 0, B 10-11, C 21", "X: C 2, A 22", "S: A 50, B 60")) == {
        "AB": 1,
        "BC": 1,
    }


def test_overtaking_and_standing_freight_show_loops():
    railway = infer(
        "R: A 0, B 10-16, C 26-27, D 40",
        "X: A 5, B 13, C 20, D 28",
        freight("F: C 100, D 110-130, E 140"),
        freight("G: C 105, D 115-135, E 145"),
    )
    assert railway.loops["B"] == Loops(1, "trains overtake here", 2)
    assert railway.loops["D"] == Loops(2, "freight trains stand here", 2)


def test_freight_is_no_faster_than_its_speed_or_than_the_fastest_train():
    places = {"A": (0, 0), "B": (0, 20), "C": (0, 22)}
    railway = infer("R: A 0, B 10, C 16", kilometres=places, freight_speed=60)
    assert running_minutes(railway) == {"A>B": 22, "B>A": 22, "B>C": 6, "C>B": 6}


def test_freight_schedules_give_each_class_its_time_without_pathing_time():
    held = freight("3: A 200, B 215", train_class="fast", speed=120)
    held.calls[0] = held.calls[0]._replace(pathing_time=330)
    railway = infer(
        held,
        freight("1: A 0, B 20", train_class="slow", speed=80),
        freight("2: B 100, A 124", train_class="slow", speed=80),
        train("X: B 300, C 305", speed=160),
    )
    # Each freight leg is from rest to rest, and so has three minutes of allowances in it.
    assert running_minutes(railway) == {
        "A>B": 17,
        "B>A": 21,
        "A>B:fast": 6.5,
        "B>A:fast": 6.5,
        "B>C": 10,
        "C>B": 10,
    }


def test_running_times_are_kept_to_the_second_unless_an_interval_is_given():
    for assumptions, expected in ({}, (435, 1)), ({"interval": 60}, (420, 60)):
        series = problem_of(infer("R: A 0, B 7.25", **assumptions)).series[0]
        assert (series.running_time.seconds, series.interval.seconds) == expected


def allowances(railway):
    [series, *_] = problem_of(railway).series
    return series.start_allowance.seconds, series.stop_allowance.seconds


def stopping_at_c(make, count, start, stop):
    """One train that passes C, and `count` that lose these minutes by a stand of 5 there."""
    calls = [
        f"A {t}, B {t + 10}, C {t + 20 + stop}-{t + 25 + stop}, D {t + 35 + stop + start}, "
        f"E {t + 50}"
        for t in range(100, 100 * (count + 1), 100)
    ]
    calls.append("A 0, B 10, C 20, D 30, E 40")
    return [make(f"T{number}: {text}") for number, text in enumerate(calls)]


@pytest.mark.parametrize(
    ("make", "count", "expected"),
    [(freight, 5, (210, 30)), (freight, 4, (120, 60)), (train, 5, (210, 60))],
)
def test_allowances_come_from_enough_trains_that_stop_where_others_pass(make, count, expected):
    assert allowances(infer(*stopping_at_c(make, count, 3.5, 0.5))) == expected


def test_booked_times_lose_the_allowances_in_them_but_never_more_than_half():
    found = running_minutes(infer(*stopping_at_c(freight, 5, 3.5, 0.5)))
    assert (found["B>C"], found["C>D"]) == (10, 10)
    assert running_minutes(infer(freight("F: A 0, B 2")))["A>B"] == 1


def test_allowances_are_rounded_up_to_an_interval_that_is_given():
    assert allowances(infer(*stopping_at_c(freight, 5, 3.5, 0.5), interval=60)) == (240, 60)


def station_tracks(*trains, **assumptions):
    stations = problem_of(infer(*trains, **assumptions)).network.stations
    return {each.id: [group.count for group in each.track_groups] for each in stations}


def test_a_station_has_a_track_for_each_train_that_is_there_at_once():
    crossing = ["1: A 0, B 10-11, C 21-30, D 40", "2: D 12, C 22-24, B 34-35, A 45"]
    assert station_tracks(*crossing) == {"A": [2], "B": [1], "C": [2], "D": [2]}
    assert station_tracks(*crossing, "3: A 5, B 15, C 23, D 33")["C"] == [3]


def test_an_estimated_passing_time_is_no_proof_of_a_third_track():
    crossing = ["1: A 0, B 10-30, C 40", "2: C 2, B 12-25, A 35"]
    assert station_tracks(*crossing, "X: A 5, C 25")["B"] == [2]


def test_a_double_line_has_a_loop_only_on_the_side_that_shows_one():
    trains = [
        "R: A 0, B 10-16, C 26-27, D 40",
        "X: A 5, B 13, C 20, D 28",
        "S: D 0, C 9, B 13, A 20",
    ]
    railway = infer(*trains, is_double_track=True)
    assert [railway.loops[name].towards for name in "BC"] == [("C",), ()]
    found = station_tracks(*trains, is_double_track=True)
    assert (found["B"], found["C"]) == ([2, 1], [1, 1])


BRANCHES = ["1: A 0, J 10, B 20", "2: A 30, J 40, C 50"]


def test_a_junction_of_double_lines_without_a_loop_has_a_track_for_each_line():
    junction = problem_of(infer(*BRANCHES, is_double_track=True)).network.stations[1]
    lines = [
        (group.count, *(line.station for line in group.lines)) for group in junction.track_groups
    ]
    assert (junction.id, sorted(lines)) == ("J", [(1, "A"), (1, "B"), (1, "C")])


@pytest.mark.parametrize(
    ("trains", "places", "reversals", "forks"),
    [
        (BRANCHES, {}, {"BC": 20}, ["BC"]),
        # A freight train shows how long it takes, and a railcar that the move is no run-through.
        ([*BRANCHES, freight("F: B 60, J 70-82, C 92")], {"C": (3, 9)}, {"BC": 12}, ["BC"]),
        ([*BRANCHES, "R: B 60, J 70-74, C 84"], {"C": (3, 9)}, {"BC": 20}, ["BC"]),
        # Trains go round a curve without a stand, but still cross the others.
        ([*BRANCHES, "R: B 60, J 70, C 80"], {"C": (3, 9)}, {}, ["BC"]),
        # A train without a time at the junction may never come there.
        ([*BRANCHES, "R: B 60, J ?, C 80"], {"C": (3, 9)}, {"BC": 20}, ["BC"]),
        # No train goes straight on from A to B, but the lines are in line.
        (
            ["1: A 0, J 10", "2: B 30, J 40", "3: A 60, J 70, C 80"],
            {"C": (3, 9)},
            {"BC": 20},
            ["BC"],
        ),
        # A terminus with two lines, and a plain station at which all trains end.
        (["1: B 0, J 10-18, C 28"], {"C": (3, 9)}, {"BC": 20}, ["BC"]),
        (["1: A 0, J 10", "2: J 20, B 30"], {}, {}, []),
    ],
)
def test_reversals_and_crossing_moves_follow_from_places_and_moves(
    trains, places, reversals, forks
):
    kilometres = places and {"A": (0, -10), "J": (0, 0), "B": (0, 10)} | places
    stations = problem_of(infer(*trains, kilometres=kilometres)).network.stations
    [junction] = [each for each in stations if each.id == "J"]
    turns = {t.from_station + t.to_station: t.min_dwell.seconds / 60 for t in junction.turns}
    assert turns == reversals | {pair[::-1]: time for pair, time in reversals.items()}
    assert junction.max_standing_trains or not reversals
    assert [
        pair.first.station + pair.second.station
        for pair in junction.crossing_moves
        if pair.margin.seconds == 180
    ] == forks * 4


def test_the_margins_are_set_and_the_tables_say_that_tracks_were_inferred():
    railway = infer("1: A 0, B 10-12, C 20", "2: C 1, B 11, A 21")
    problem = problem_of(railway)
    crossing = problem.network.stations[1]
    assert (problem.buffer.seconds, crossing.reoccupation_time.seconds) == (60, 60)
    assert [pair.margin.seconds for pair in crossing.crossing_moves] == [120]
    assert railway_tables(railway)["stations"][2][-1] == "tracks: trains cross here"
    assert [station.tracks_inferred for station in problem.network.stations] == [True] * 3


def test_a_train_on_another_line_leaves_the_freight_line_free():
    railway = infer(freight("F: A 0 SL, B 10, C 20"), "X: A 3 FL, C 15", "R: A 30, B 38 UP, C 46")
    problem = problem_of(railway)
    assert {each.id: [leg.track for leg in each.legs] for each in problem.fixed_trains} == {
        "F": ["1", "1"],
        "X": ["FL to B", "1"],
        "R": ["1", "1"],
    }
    assert tracks(railway) == {"AB": 2, "BC": 2}


def test_a_corridor_keeps_its_own_sections_and_the_trains_on_them():
    trains = ["R: A 0, B 10, C 20, D 30", "S: B 50, X 60", "T: Y 0, Z 10"]
    railway = infer(*trains, corridor=["b", "D"])
    assert [minutes(each) for each in railway.fixed_trains] == [{"B": 10, "C": 20, "D": 30}]
    codes = [refusal(*trains, corridor=ends).code for ends in ("AZ", "AQ", "A")]
    assert codes == ["NO_CONNECTION", "UNKNOWN_STATION", "MISSING_VALUE"]


def test_chosen_trains_become_requests_with_their_route_and_their_own_stops():
    booked = freight("F1: A 60, B 70-75, C 85-95, B 105, D 120", train_class="heavy")
    booked.calls[1] = booked.calls[1]._replace(is_waiting=True)
    yesterday = freight("F0: A 0, B 10", is_of_other_day=True)
    late = freight("F2: A 2100, B 2110")
    railway = infer(booked, yesterday, late, "R: A 0, B 8", requests=["freight"])
    problem = problem_of(railway)
    [request] = problem.trains
    assert (request.origin, request.destination, request.train_class) == ("A", "D", "heavy")
    assert request.ready_time.seconds == PERIOD.start + 3600
    assert [step.to_station for step in request.route] == ["B", "C", "B", "D"]
    assert [(stop.station, stop.min_dwell.seconds) for stop in request.stops] == [("C", 600)]
    assert [each.id for each in problem.fixed_trains] == ["F0", "F2", "R"]
    assert refusal(booked, requests=["F*", "G*"]).description.startswith("'G*' matches no train")


def test_a_train_that_comes_round_to_a_station_again_gets_a_stop_on_the_way():
    calls = train("F: A 0, B 5, C 10, D 15, B 20, A 25").calls
    assert [call.station for call in booked_stops(calls)] == ["D"]


@pytest.mark.parametrize("seed", range(25))
def test_a_tree_is_found_again_and_its_tables_chain_on_the_grid(seed):
    draw = random.Random(seed)
    size, scale = draw.choice([2, 5, 12, 40]), draw.choice([1, 4, 15])
    parents = {n: draw.randrange(max(0, n - 3), n) for n in range(1, size)}
    lengths = {n: scale * draw.uniform(1, 3) for n in parents}
    trains = []
    for number, (last, is_express) in enumerate((n, x) for n in parents for x in (False, True)):
        way = [last]
        while way[-1]:
            way.append(parents[way[-1]])
        pace = draw.uniform(0.7, 1) if is_express else 1
        times = accumulate((lengths[n] * pace for n in way[:-1]), initial=draw.randrange(600))
        calls = [f"s{n} {round(time * 2) / 2}" for n, time in zip(way, times, strict=True)]
        kept = [call for call in calls[1:-1] if not is_express or draw.random() < 0.3]
        trains.append(f"t{number}: " + ", ".join([calls[0], *kept, calls[-1]]))
    interval = draw.choice([30, 60, 120])
    railway = infer(*trains, interval=interval, requests=["t1"])
    assert {frozenset(ends) for ends in railway.tracks} == {
        frozenset((f"s{n}", f"s{parent}")) for n, parent in parents.items()
    }
    warnings = []
    problem = problem_of(railway, warnings.append)
    # The trains are drawn with no regard for each other.
    conflicts = {"FIXED_TRAIN_CONFLICT", "FIXED_TRAINS_OVERFILL_STATION"}
    assert {warning.code for warning in warnings} <= conflicts
    room = {s.id: sum(group.count for group in s.track_groups) for s in problem.network.stations}
    timed = (call for each in railway.fixed_trains for call in each.calls if not call.is_estimated)
    assert all(count <= room[name] for (name, _), count in Counter(c[:2] for c in timed).items())
    assert {each.running_time.seconds % interval for each in problem.series} == {0}
    for fixed in problem.fixed_trains:
        assert all(one.to_station == other.from_station for one, other in pairwise(fixed.legs))
