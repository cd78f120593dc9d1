"""The report of a problem with series and fixed trains, in a real browser."""

import pytest

from railthread.v1.timetable_pb2 import Timetable
from tests.problems import at
from tests.report import plans


@pytest.fixture(scope="module")
def line_page(open_report):
    problem, timetable = plans.open_line()
    problem.possessions.add(
        station_a="C", station_b="B", track="1", start_time=at(150), end_time=at(165)
    )
    return open_report(problem, timetable)


@pytest.fixture
def line(line_page):
    line_page.page.select_option("#pick-corridor", label="A – C")
    line_page.press("#graph-tools", "Show all")
    return line_page


def test_fixed_trains_lie_in_grey_under_the_freight_and_no_free_member_is_drawn(line):
    assert line.lines("fixed runs") == [
        ("A", 90, "B", 102),
        ("B", 40, "A", 52),
        ("B", 102, "C", pytest.approx(110.5, abs=0.5)),
        ("B", 170, "A", 182),
    ]
    assert set(line.colours("fixed runs")) == {"rgb(152, 162, 173)"}
    assert line.lines("train runs") == [
        ("A", 60, "B", 90),
        ("A", 75, "B", 95),
        ("B", 114, "C", 124),
        ("B", 120, "C", 135),
    ]
    assert line.lines("free") == line.lines("fixed dwells") == []
    bottom_up = line.page.evaluate("graph.data.map((trace) => trace.name)")
    assert bottom_up.index("fixed runs") < bottom_up.index("train runs")


def test_tracks_and_possessions_are_marked(line):
    assert line.shapes("track") == [("A", "B"), ("A", "B"), ("B", "C")]
    assert line.shapes("single track") == line.shapes("possession") == [("B", "C")]
    line.page.locator("#graph").scroll_into_view_if_needed()
    margin = line.page.locator("#graph").bounding_box()["x"] + 30
    section = line.hover(margin, line.pixel(0, "B", "C")[1])
    assert "Load 2 trains, 1 fixed train" in section
    assert "Single track 1: headway 3 min Series fast: 10 min to C, every 1 min" in section


def test_trains_that_stand_together_have_a_lane_each(line):
    assert line.lines("train dwells") == [("B", 90, "B", 120), ("B", 95, "B", 114)]
    first, second = line.heights("train dwells")
    assert abs(first - second) == pytest.approx(5, abs=0.1)


def test_stations_are_spaced_by_running_time_or_by_distance(line):
    for spacing, ratio in (("Distance", 1 / 3), ("Running time", 2)):
        line.press("#pick-spacing", spacing)
        upper, lower = line.gaps()
        assert upper / lower == pytest.approx(ratio, rel=0.01)


def test_minutes_appear_only_when_zoomed_in(line):
    figures = " ".join(sorted(line.texts("#graph .textpoint")))
    # T1 00 30 00 15, T2 15 35 54 04, P1 30 42 50½, and the other fixed train 40 52 50 02.
    assert figures == "00 00 02 04 15 15 30 30 35 40 42 50 50½ 52 54"
    line.press("#graph-tools", "Zoom out")
    assert line.texts("#graph .textpoint") == []


def test_colour_tells_the_class_until_another_scheme_is_chosen(line):
    line.pick_train("T1")
    assert list(line.legend()) == ["fast", "heavy", "wide"]
    assert set(line.colours("picked runs")) == {line.legend()["heavy"]}

    line.press("#pick-colours", "Waiting")
    colour = line.legend()["over 20 min"]
    assert set(line.colours("picked runs")) == {colour}
    assert colour in line.page.get_attribute("#trains .swatch >> nth=0", "style")
    line.press("#pick-colours", "Class")


def test_tooltips_name_members_classes_loops_and_fixed_trains(line):
    leg = line.point_at(75, "A", "B")
    assert leg.endswith("Subthread AB-heavy#60 Track 1 For classes heavy Class heavy")
    assert line.point_at(92, "B").endswith("Standing room up to 650 m")
    assert line.point_at(96, "A", "B").startswith("Fixed train P1 · A → C Leaves A")


def test_reasons_lead_to_the_fixed_trains_in_the_way_and_give_the_usable_classes(line):
    reasons = line.text("#unscheduled tbody")
    assert "Train class Usable classes fast, heavy" in reasons
    line.press("#unscheduled", "T3")
    assert line.lines("blocking runs")[0] == ("A", 90, "B", 102)

    line.press("#details", "P1")
    assert line.text("#details tbody") == "A 01:30 B 01:42 01:42 C 01:50:30"


def test_a_fixed_train_can_be_picked_though_it_shares_an_id_and_its_legs_do_not_meet(line):
    line.pick_train("T1 (fixed)")
    assert line.text("#details tbody") == "B 00:40 A 00:52 B 02:50 A 03:02"


def test_the_network_counts_series_and_fixed_trains(line):
    assert line.text("#network-size").endswith(
        "2 sections · 8 series · 2 fixed trains · 1 possession"
    )
    assert line.texts("#network-measure button") == ["Trains", "With fixed trains"]
    line.press("#network-measure", "With fixed trains")
    [busiest] = line.edge_middles("load 5")
    assert line.hover(*busiest).startswith("A – B Load 2 trains, 3 fixed trains")


def test_series_without_any_train_give_an_empty_graph_of_their_period(open_report):
    problem, _ = plans.open_line()
    del problem.trains[:], problem.fixed_trains[:]
    report = open_report(problem, Timetable())
    assert report.stations() == ["A", "B", "C"]
    assert (report.times()[0], report.times()[-1]) == ("00:00", "16:00")
    assert "NaN" not in report.text("main")


def test_the_heading_has_the_days_of_the_trains_and_not_of_the_series(open_report):
    problem, timetable = plans.open_line()
    for series in problem.series:
        series.end_time.seconds += 24 * 3600
    assert open_report(problem, timetable).text("#period").startswith("Mon 5 Jan 2026 · ")
