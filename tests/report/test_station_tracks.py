"""Station tracks, allowances, tight spots, conflicts and warnings, in a real browser."""

import pytest

from railthread.v1.problem_pb2 import Problem
from tests.problems import minutes, subthread, train
from tests.report import plans


@pytest.fixture(scope="module")
def crossing_page(open_report):
    problem, timetable = plans.crossing()
    timetable.warnings.add(code="NO_TRACK_GROUPS", description="Give the stations their tracks.")
    return open_report(problem, timetable)


@pytest.fixture
def crossing(crossing_page):
    crossing_page.pick_corridor("A", "D")
    crossing_page.press("#graph-tools", "Show all")
    return crossing_page


def test_legs_are_drawn_with_their_allowances(crossing):
    assert crossing.lines("train runs") == [("A", 60, "B", 73), ("B", 82, "C", 95)]
    assert crossing.lines("train dwells") == [("B", 73, "B", 82)]
    assert "Running 13 min Allowances 3 min of that" in crossing.point_at(66.5, "A", "B")


def test_a_station_has_a_line_for_each_track_and_a_train_passes_beside_one_that_stands(crossing):
    assert set(crossing.texts("#graph .ytick")) - {""} == {"A", "B [2]", "C [1]", "D"}
    assert crossing.lanes("stations", "B") == [-2.5, 2.5]
    assert crossing.lanes("stations", "C") == [0]
    assert crossing.lanes("train dwells", "B") == [-2.5]
    crossing.pick_train("P")
    leaves_b = crossing.heights("picked runs")[1]
    assert leaves_b - crossing.pixel(80, "B")[1] == pytest.approx(2.5, abs=0.1)


def test_a_station_tells_its_rules(crossing):
    assert crossing.point_at(110, "B").endswith(
        "Tracks 2 Moves apart from A and from C: 5 min 30 s Turns C → A: forbidden"
    )
    assert crossing.point_at(110, "A").endswith("Tracks not given")


def test_a_tight_spot_is_marked_and_can_be_hidden(crossing):
    assert crossing.marks("tight") == [pytest.approx(crossing.pixel(73, "B"), abs=1)]
    assert crossing.point_at(73, "B") == (
        "Tight spot · B When Mon 5 Jan 01:13 Trains F, then P To spare 1 min 30 s "
        "Why Margin of 330 s between crossing moves"
    )
    box = crossing.page.get_by_label("2 min")
    box.uncheck()
    assert crossing.marks("tight") == []
    box.check()
    crossing.pick_train("F")
    assert "Least to spare 1 min 30 s, at B" in crossing.text("#details")


def test_conflicts_among_fixed_trains_are_marked_where_they_meet(crossing):
    places = crossing.pixel(115, "C", "D"), crossing.pixel(145, "C")
    assert crossing.marks("conflicts") == [pytest.approx(place, abs=1) for place in places]
    assert crossing.point_at(145, "C").endswith("Trains S, U Why 2 trains hold 1 station track")


def test_the_table_of_spots_leads_to_the_graph(crossing):
    crossing.pick_corridor("A", "B")
    assert crossing.marks("conflicts") == []
    assert crossing.first_column("#spots") == ["B", "C – D", "C"]
    crossing.press("#spots", "C – D")
    assert (crossing.times()[0], crossing.times()[-1]) == ("01:10", "02:40")
    assert pytest.approx(crossing.pixel(115, "C", "D"), abs=1) in crossing.marks("conflicts")


def test_a_spot_on_a_long_line_opens_with_only_the_stations_around_it(open_report):
    problem = plans.single_line("ABCDEFGHIJKLMNOPQRST")
    plans.add_fixed(problem, "P", ("JK", 60, 70))
    plans.add_fixed(problem, "Q", ("KJ", 60, 70))
    report = open_report(problem, plans.timetable(problem, {}))
    report.pick_corridor("A", "T")
    report.press("#spots", "J – K")
    assert report.stations() == list("CDEFGHIJKLMNOPQR")


def test_warnings_and_the_stations_in_a_trains_way_are_shown(crossing):
    assert crossing.text("#warnings") == "Warning. Give the stations their tracks."
    assert crossing.text("#unscheduled tbody").endswith("Turn At stations B")
    crossing.pick_train("G")
    assert crossing.texts("#graph .ytick tspan[style*='#b4232a']") == ["B"]


def test_the_notes_say_only_what_the_problem_leaves_open(crossing, open_report):
    notes = crossing.text("#graph-notes")
    assert notes.startswith("The tracks between stations are inferred")
    assert "No station tracks are given for A, D," in notes

    problem = plans.single_line("AB")
    problem.network.tracks.add(station_a="A", station_b="B", name="1")
    for station in problem.network.stations:
        station.track_groups.add(count=2_000_000_000)
    report = open_report(problem, plans.timetable(problem, {}))
    assert not report.page.is_visible("#graph-notes")
    assert not report.page.is_visible("#warnings")

    problem.network.stations[1].tracks_inferred = True
    notes = open_report(problem, plans.timetable(problem, {})).text("#graph-notes")
    assert notes.startswith("The tracks of B were inferred from a timetable.")

    unnamed = Problem(subthreads=[subthread("s", "AB", 0, 9)])
    notes = open_report(unnamed, plans.timetable(unnamed, {})).text("#graph-notes")
    assert notes.startswith("No track is named on 1 section,")


def test_trains_keep_to_the_tracks_of_their_group_and_a_siding_lies_outside(open_report):
    stop = {"station": "B", "min_dwell": minutes(5), "in_siding": True}
    problem = plans.single_line("ABC", trains=[train("F", "AC", stops=[stop]), train("G", "CA")])
    problem.network.stations[1].track_groups.add(count=2, lines=[{"station": "A"}])
    problem.network.stations[1].track_groups.add(count=1)
    plans.add_fixed(problem, "P", ("AB", 70, 80), ("BC", 100, 110))
    runs = {"F": "AB#3600 BC#7200", "G": "CB#4200 BA#6000"}
    report = open_report(problem, plans.timetable(problem, runs))

    assert "B [2+1]" in report.texts("#graph .ytick")
    assert report.lanes("stations", "B") == [-5, 0, 5]
    assert report.lanes("fixed dwells", "B") == [-5]
    assert sorted(report.lanes("train dwells", "B")) == [5, 10]


def test_termini_and_junctions_are_named_before_the_stations_beside_them(open_report):
    names = [f"S{number}" for number in range(200)]
    problem = plans.single_line([*names])
    problem.subthreads.append(subthread("branch", ("S101", "S150"), 0, 9))
    problem.trains.extend([train("F", ("S0", "S51")), train("G", ("S33", "S199"))])
    report = open_report(problem, plans.timetable(problem, {}, unscheduled=unscheduled(problem)))
    report.pick_corridor("S0", "S199", via="S120")
    named = set(report.stations())
    assert named >= {"S0", "S33", "S51", "S101", "S199"}
    assert named.isdisjoint({"S32", "S34", "S50", "S52", "S100", "S102"})


def unscheduled(problem):
    return [{"train_id": each.id} for each in problem.trains]


def test_names_stay_text(open_report):
    markup = "<img src=x onerror=alert(1)><b>%{x}</b>"
    problem, timetable = plans.crossing()
    for station in problem.network.stations:
        station.name = f"<b>{station.id}</b>&amp;"
    for slot in (*problem.series, *(leg for each in problem.fixed_trains for leg in each.legs)):
        slot.track = markup
    problem.fixed_trains[0].id = problem.trains[0].id = timetable.runs[0].train_id = markup
    timetable.warnings.add(description=markup)
    report = open_report(problem, timetable)
    report.pick_corridor("A", "D")
    a, b, *_ = names = [station.name for station in problem.network.stations]

    assert report.stations() == names
    assert f"{b} When Mon 5 Jan 01:13 Trains {markup}, then {markup}" in report.point_at(73, b)
    assert f"from {a} and" in report.point_at(110, b)
    assert f"On track {markup}," in report.text("#spots")
    assert markup in report.text("#warnings")
    assert markup in report.text("#summary-waiting")
    assert a in report.text("#graph-notes")
    assert f"At stations {b}" in report.text("#unscheduled")
    report.pick_train("G")
    assert sorted(report.stations()) == names
    assert report.page.locator("main img, #tooltip img, #tooltip b").count() == 0
